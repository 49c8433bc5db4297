"""The keys that choose the truth's forces."""

from typing import Annotated

from pydantic import Field

from groundsim.scenario.table import AnyCase, FilePath, Name, Table


class PowerLaw(Table):
    """In place of the body's field, one drawn from the seed. A coefficient's sigma is scale / degree²."""

    scale: Annotated[float, Field(ge=0.0, le=0.01)]
    """The scale, up to `knee_degree`."""
    knee_degree: Annotated[int, Field(ge=0)] | None = None
    """Default: the scale holds for all degrees."""
    scale_above: Annotated[float, Field(ge=0.0, le=0.01)] = 0.0
    """The scale above that degree."""


class TruthForces(Table):
    """The forces on the real spacecraft."""

    known: bool = True
    """With `false` there is no truth: the orbits are only first estimates, and every source must be recorded."""
    gravity: FilePath | None = None
    """A gravity file, for the navigators too. Default: [the body's own](bodies.md#built-in-bodies)."""
    spk: FilePath | None = None
    """An SPK kernel of the Sun, the Earth and the Moon. Default: DE440."""
    pck: FilePath | None = None
    """A binary PCK kernel of the body's axes. Default: DE440's for the Moon, the IERS's for the Earth."""
    degree: Annotated[int, Field(ge=0)] = 200
    """Degree and order of the field; by default no more than it has. Along an OEM, it bounds the omitted gravity."""
    order: Annotated[int, Field(ge=0)] | None = None
    """Leave out the orders above this, on board too. Degree 2 and order 0 is J2 alone."""
    power_law: PowerLaw | None = None
    tides: bool = False
    """The solid tides of degree 2 that the third body and the Sun raise, on board too."""
    drag: bool = False
    """Drag in the atmosphere, on board too."""
    third_body: bool = True
    """Third-body gravity: the Moon's on an Earth orbit, and the Earth's at the Moon or at Mars."""
    third_body_degree: Annotated[int, Field(ge=0)] | None = None
    """That of the third body's own field. Default: 0, unless [the run goes far](bodies.md#far-orbits)."""
    third_body_gravity: FilePath | None = None
    """A gravity file of the third body. Default: its built-in field."""
    third_body_shadow: bool | None = None
    """The third body eclipses the Sun too. Default: true in a run that goes far."""
    planets: bool | None = None
    """The planets' gravity, on board too. Default: true in a run that goes far, if the Sun's is on."""
    perturbers: Annotated[list[Annotated[Name, AnyCase]], Field(max_length=32)] | None = None
    """What `planets` stands for: planets, and the scenario's `bodies`. Default: the body's list, or all the planets."""
    sun: bool = True
    """The Sun's gravity."""
    radiation_pressure: bool = True
    """Solar radiation pressure on a sphere or on plates, with eclipses."""
