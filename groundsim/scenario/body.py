"""The table of a body that a scenario defines by data alone."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from groundsim.environment.axes import Axes, FileAxes, IauRotation
from groundsim.environment.bodies import BODIES, EARTH, SUN, Body
from groundsim.environment.conic import Conic
from groundsim.environment.planets import PLANETS
from groundsim.errors import suggest
from groundsim.formats.timescales import DAY_S
from groundsim.scenario.table import AnyCase, Entry, FilePath, Name, Table
from interfaces.constants import ASTRONOMICAL_UNIT_M, SUN_GM_M3PS2
from interfaces.messages.uplink import Atmosphere

Angle = Annotated[float, Field(ge=-360.0, le=360.0)]
OtherBody = Annotated[Name, AnyCase]
Profile = Annotated[list[Annotated[float, Field(ge=0.0, le=1e6)]], Field(min_length=2, max_length=200)]
_AXIS_KEYS = ("pole_right_ascension_deg", "pole_declination_deg", "spin_deg_per_day")
_DENSITIES_KGPM3 = 10.0, 30_000.0
_NEWTON_M3PKGS2 = 6.6743e-11


class BodyOrbit(Table):
    """A body's path as a fixed ellipse. The elements are on the ecliptic and equinox of J2000, as JPL lists them."""

    centre: OtherBody = SUN
    """`sun`, or for a moon the body that it goes round."""
    epoch_jd: Annotated[float, Field(ge=2e6, le=3e6)]
    """The Julian date of the elements, in TDB."""
    semi_major_axis_au: Annotated[float, Field(ge=0.01, le=200.0)] | None = None
    """The size of the ellipse."""
    semi_major_axis_km: Annotated[float, Field(ge=0.01, le=3e10)] | None = None
    """In place of that."""
    eccentricity: Annotated[float, Field(ge=0.0, le=0.999)] = 0.0
    """Its shape."""
    inclination_deg: Annotated[float, Field(ge=0.0, le=180.0)] = 0.0
    """To the ecliptic."""
    node_deg: Angle = 0.0
    """The longitude of the ascending node."""
    periapsis_argument_deg: Angle = 0.0
    """From the node to the periapsis."""
    mean_anomaly_deg: Angle = 0.0
    """At `epoch_jd`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.semi_major_axis_au is None) == (self.semi_major_axis_km is None):
            raise ValueError("give either 'semi_major_axis_au' or 'semi_major_axis_km'")
        return self

    def conic(self, gm_m3ps2: float) -> Conic:
        axis_m = 1e3 * (self.semi_major_axis_km or 0.0) + ASTRONOMICAL_UNIT_M * (self.semi_major_axis_au or 0.0)
        angles = self.inclination_deg, self.node_deg, self.periapsis_argument_deg, self.mean_anomaly_deg
        return Conic(self.centre, gm_m3ps2, self.epoch_jd, axis_m, self.eccentricity, angles)


class BodyAtmosphere(Table):
    """A mean atmosphere that turns with a body, for `truth.drag`. The density is exponential between the heights."""

    heights_km: Profile
    """Above the body's radius, rising."""
    densities_kgpm3: Profile
    """One for each height, falling."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.heights_km) != len(self.densities_kgpm3) or any(b <= a for a, b in pairwise(self.heights_km)):
            raise ValueError("'heights_km' must rise, and 'densities_kgpm3' must have a value for each")
        if any(not 1e-30 < b < a for a, b in pairwise(self.densities_kgpm3)):
            raise ValueError("'densities_kgpm3' must fall with height, and stay above 1e-30")
        return self


class BodyTable(Entry):
    """[A body of your own](bodies.md#define-a-body), to orbit or to be perturbed by."""

    gm_m3ps2: Annotated[float, Field(ge=1e-6, le=1e18)]
    """Its gravitational parameter. In orbit about it, that of its gravity file holds."""
    radius_km: Annotated[float, Field(ge=1e-3, le=2e5)]
    """The sphere from which altitudes count, and that casts its shadow, blocks signals and ends a run."""
    gravity: FilePath | None = None
    """A gravity file, in its axes. Default: a point mass."""
    love_number: Annotated[float, Field(ge=0.0, le=1.5)] = 0.0
    """k2, for `truth.tides`."""
    pole_right_ascension_deg: Angle | None = None
    """Of its north pole in ICRF, at J2000. This and the next five are the IAU's rotational elements."""
    pole_declination_deg: Annotated[float, Field(ge=-90.0, le=90.0)] | None = None
    """The same."""
    pole_right_ascension_deg_per_century: Angle = 0.0
    """The drift of the pole."""
    pole_declination_deg_per_century: Angle = 0.0
    """The same."""
    prime_meridian_deg: Angle = 0.0
    """The angle W at J2000."""
    spin_deg_per_day: Annotated[float, Field(ge=-4400.0, le=4400.0)] | None = None
    """The rate of W. The tables of its axes hold for a day of at least 2 hours."""
    pck: FilePath | None = None
    """In place of the pole: a binary PCK kernel with its axes alone."""
    orbit: BodyOrbit | None = None
    naif_id: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    """In place of `orbit`: its number in `spk`, or else in the planets' ephemeris."""
    spk: FilePath | None = None
    """An SPK kernel that links it to the Sun, a planet or a barycentre."""
    third_body: OtherBody | None = None
    """The one other body that can have a field and a shadow. Default: the centre of its `orbit`, or else the Earth."""
    perturbers: Annotated[list[OtherBody], Field(max_length=32)] | None = None
    """The planets and bodies that pull as point masses, besides that one and the Sun. Default: all the planets."""
    atmosphere: BodyAtmosphere | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [getattr(self, key) is not None for key in _AXIS_KEYS]
        if any(given[:2]) if self.pck else (any(given) or self.gravity) and not all(given):
            raise ValueError(f"for its axes give either {', '.join(map(repr, _AXIS_KEYS))}, or 'pck'")
        if self.atmosphere and self.spin_deg_per_day is None:
            raise ValueError("an atmosphere turns with its body; give 'spin_deg_per_day'")
        if not (self.orbit or self.naif_id) or (self.orbit and self.spk):
            raise ValueError("to say where it is, give either the table 'orbit', or 'naif_id' and perhaps 'spk'")
        density_kgpm3 = self.gm_m3ps2 / _NEWTON_M3PKGS2 / (4.0 / 3.0 * math.pi * (1e3 * self.radius_km) ** 3)
        if not _DENSITIES_KGPM3[0] < density_kgpm3 < _DENSITIES_KGPM3[1]:
            raise ValueError(f"its density would be {density_kgpm3:.3g} kg/m3; check the units of GM and the radius")
        return self

    @property
    def parent(self) -> str | None:
        return self.orbit.centre if self.orbit and self.orbit.centre != SUN else None

    def body(self, name: str, centre_gm_m3ps2: float) -> Body:
        """This reads no file, so a sensor on another machine can do it too."""
        conic = self.orbit.conic(centre_gm_m3ps2 + self.gm_m3ps2) if self.orbit else None
        distance_m = conic.semi_major_axis_m if conic else ASTRONOMICAL_UNIT_M
        return Body(
            name=name,
            radius_m=1e3 * self.radius_km,
            gm_m3ps2=self.gm_m3ps2,
            influence_m=distance_m * (self.gm_m3ps2 / centre_gm_m3ps2) ** 0.4,
            third_body=self.third_body or self.parent or EARTH.name,
            love_number=self.love_number,
            naif_id=self.naif_id or 0,
            axes=self._axes(name),
            atmosphere=self._atmosphere(),
            is_distant=True,
            gravity_file=self.gravity,
            spk=self.spk,
            orbit=conic,
            perturbers=None if self.perturbers is None else tuple(self.perturbers),
            is_from_scenario=True,
        )

    def _axes(self, name: str) -> Axes:
        if self.pck:
            return FileAxes(self.pck, name)
        if self.pole_right_ascension_deg is None or self.pole_declination_deg is None:
            return IauRotation((-90.0, 0.0), (90.0, 0.0), (0.0, 0.0))  # ICRF's own
        return IauRotation(
            (self.pole_right_ascension_deg, self.pole_right_ascension_deg_per_century),
            (self.pole_declination_deg, self.pole_declination_deg_per_century),
            (self.prime_meridian_deg, self.spin_deg_per_day or 0.0),
        )

    def _atmosphere(self) -> Atmosphere | None:
        if not self.atmosphere:
            return None
        return Atmosphere(
            radius_m=1e3 * self.radius_km,
            flattening=0.0,
            spin_radps=math.radians(self.spin_deg_per_day or 0.0) / DAY_S,
            heights_km=np.array(self.atmosphere.heights_km, float),
            densities_kgpm3=np.array(self.atmosphere.densities_kgpm3, float),
        )


def known_bodies(tables: Mapping[str, BodyTable] | None) -> list[str]:
    """Return the bodies that a scenario may name. Those of another scenario in this process are not among them."""
    return [*(name for name in BODIES if not BODIES[name].is_from_scenario), *map(str.lower, tables or ())]


def define_bodies(tables: Mapping[str, BodyTable] | None) -> None:
    """Register a scenario's bodies, in place of any of the same names from an earlier one. Raises `ValueError`."""
    if not tables:
        return
    own, known = {name.lower(): table for name, table in tables.items()}, known_bodies(tables)
    for name in own:
        _check_names(name, own, known)
    for name, table in own.items():
        centre = own.get(table.parent) or BODIES[table.parent] if table.parent else None
        BODIES[name] = table.body(name, centre.gm_m3ps2 if centre else SUN_GM_M3PS2)


def define_bodies_from(data: Mapping[str, Any] | None) -> None:
    """The same, from the tables as a sensor is sent them."""
    define_bodies({name: BodyTable.model_validate(table) for name, table in (data or {}).items()})


def _check_names(name: str, own: Mapping[str, BodyTable], known: list[str]) -> None:
    table = own[name]
    if name == SUN or known.count(name) > 1:
        raise ValueError(f"there is a body named {name!r} already; choose another name")
    named = [("orbit.centre", table.parent, known), ("third_body", table.third_body, known)]
    for key, other, choices in named + [("perturbers", other, [*known, *PLANETS]) for other in table.perturbers or ()]:
        if other == name:
            raise ValueError(f"{name}.{key} is the body itself; name another")
        if other and other not in choices:
            raise ValueError(
                f"{name}.{key}: there is no body named {other!r}; {suggest(other, dict.fromkeys(choices))}"
            )
    parent = table.parent
    for _ in own:
        parent = own[parent].parent if parent and parent in own else None
    if parent:
        raise ValueError(f"{name}.orbit.centre: the centres go round in a circle; one orbit must be about the Sun")
