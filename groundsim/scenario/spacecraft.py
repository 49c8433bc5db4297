"""A spacecraft's table, and the table of the forces on it in truth."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.clock import ClockTable
from groundsim.scenario.table import AnyCase, Entry, FilePath, Name, Offset, Period, Share, Table, Triple
from groundsim.scenario.truth_forces import TruthForces
from interfaces.clock import NS_PER_S

Angle = Annotated[float, Field(ge=-360.0, le=360.0)]
Altitude = Annotated[float, Field(le=1e7)]
Delay = Annotated[float, Field(ge=0.0, le=0.01)]
Speed = Annotated[float, Field(ge=0.0, le=1e4)]


class Plate(Table):
    """One flat face that sunlight falls on. A sheet that is lit from both sides is two plates."""

    area_m2: Annotated[float, Field(gt=0.0, le=1e6)]
    """Its area."""
    normal: Triple
    """Its outward normal, of any length."""
    follows_sun: bool = False
    """If true, `normal` is in Sun-pointing axes: z to the Sun, and y as close as possible to the spacecraft's y."""
    specular: Share = 0.0
    """The fraction of the light that is reflected specularly."""
    diffuse: Share = 0.0
    """The fraction that is reflected diffusely. The rest is absorbed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.hypot(*self.normal) < 1e-12:
            raise ValueError("'normal' has no direction")
        if self.specular + self.diffuse > 1.0:
            raise ValueError("'specular' and 'diffuse' add up to more than all the light")
        return self


class ManoeuvreTable(Entry):
    """An impulse, with errors of execution that are drawn from the seed. A momentum unload has only `sigma_mps`."""

    spacecraft: Name
    """The spacecraft that makes it. An orbit that is read from an OEM already includes it."""
    time_ns: Period
    """When. One after the run's end still counts in a prediction."""
    delta_v_rtn_mps: Annotated[list[Annotated[float, Field(ge=-1e4, le=1e4)]], Field(min_length=3, max_length=3)] = (
        Field(default_factory=lambda: [0.0] * 3)
    )
    """What is commanded: radial, along the track and across it."""
    sigma_mps: Speed = 0.0
    """The sigma of a fixed execution error on each axis, independent of the magnitude."""
    size_sigma: Share = 0.0
    """The sigma of the magnitude error, as a fraction of the magnitude."""
    pointing_sigma_deg: Annotated[float, Field(ge=0.0, le=30.0)] = 0.0
    """The sigma of the pointing error, about each axis."""
    announced: bool = True
    """The navigators are told the command and these sigmas. If not, they must find out from their measurements."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (any(self.delta_v_rtn_mps) or self.sigma_mps):
            raise ValueError("it does nothing; give 'delta_v_rtn_mps', or 'sigma_mps' for a momentum unload")
        return self


class Spacecraft(Entry):
    """An orbit at the epoch: osculating elements on the body's equator, an inertial state, or a file."""

    periapsis_km: Altitude | None = None
    """The lowest altitude above the body's mean radius."""
    apoapsis_km: Altitude | None = None
    """The highest. Default: a circle."""
    inclination_deg: Annotated[float, Field(ge=0.0, le=180.0)] = 0.0
    """To the body's equator at the epoch."""
    node_deg: Angle = 0.0
    """The ascending node's longitude on the body at the epoch."""
    periapsis_argument_deg: Angle = 0.0
    """From the node to the periapsis."""
    mean_anomaly_deg: Angle = 0.0
    """From the periapsis."""
    lead_ns: Offset = 0
    """Start this much further along the orbit."""
    position_m: Triple | None = None
    """In place of the elements: from the body's centre, in ICRF axes."""
    velocity_mps: Triple | None = None
    """Goes with `position_m`."""
    oem: FilePath | None = None
    """In place of either: a CCSDS OEM. The truth is then interpolated in it, and not propagated."""
    oem_object: str | None = None
    """The OBJECT_NAME or OBJECT_ID to take, if the file has several."""
    srp_m2pkg: Annotated[float, Field(ge=0.0, le=100.0)] = 0.02
    """Reflectivity times area over mass, as the navigators are told it."""
    srp_error: Annotated[float, Field(ge=0.0, le=1.0)] = 0.1
    """The true coefficient differs from that by a random fraction with this sigma."""
    drag_m2pkg: Annotated[float, Field(ge=0.0, le=100.0)] = 0.004
    """With `truth.drag`: drag coefficient times area over mass, as the navigators are told it. 0 is drag-free."""
    drag_error: Annotated[float, Field(ge=0.0, le=1.0)] = 0.2
    """The true coefficient differs from that by a random fraction with this sigma."""
    attitude: Annotated[Literal["nadir", "sun", "inertial"], AnyCase] = "nadir"
    """For the antenna and the plates. `nadir`: z down, x ahead. `sun`: z to the Sun, y northward. `inertial`: ICRF."""
    antenna_m: Annotated[list[Annotated[float, Field(ge=-1e3, le=1e3)]], Field(min_length=3, max_length=3)] | None = (
        None
    )
    """The antenna of two-way tracking and of a `radio_crosslink`, from the centre of mass, in the spacecraft's axes."""
    transponder_delay_s: Delay = 0.0
    """The nominal transponder delay of a two-way signal, which the navigators are given."""
    transponder_delay_sigma_s: Delay = 0.0
    """The true delay differs from that by a draw with this sigma. Unless it is 0, the navigators estimate it."""
    mass_kg: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    """Goes with `plates`. The radiation coefficient then scales their force, which is nominal at `srp_m2pkg`."""
    plates: dict[Name, Plate] = Field(default_factory=dict, max_length=100)
    clock: ClockTable | None = None

    @model_validator(mode="after")
    def _check_plates(self) -> Self:
        if self.plates and not (self.mass_kg and self.srp_m2pkg):
            raise ValueError("with 'plates', give 'mass_kg', and an 'srp_m2pkg' above 0")
        return self

    @model_validator(mode="after")
    def _check_orbit(self) -> Self:
        if (self.position_m is None) != (self.velocity_mps is None):
            raise ValueError("give both 'position_m' and 'velocity_mps'")
        angles = self.inclination_deg, self.node_deg, self.periapsis_argument_deg, self.mean_anomaly_deg, self.lead_ns
        has_elements = self.periapsis_km is not None or self.apoapsis_km is not None or any(angles)
        if self.oem_object is not None and self.oem is None:
            raise ValueError("'oem_object' goes with 'oem'")
        if self.oem is not None:
            if has_elements or self.position_m is not None:
                raise ValueError("give either 'oem' or an orbit of its own, not both")
        elif self.position_m is not None:
            if has_elements:
                raise ValueError("give either elements or 'position_m' and 'velocity_mps', not both")
        elif self.periapsis_km is None:
            raise ValueError("it has no orbit; give 'periapsis_km', or 'position_m' and 'velocity_mps', or 'oem'")
        elif self.periapsis_km <= 0.0:
            raise ValueError(f"impossible orbit: periapsis_km = {self.periapsis_km:g} is not above the surface")
        elif self.apoapsis_km is not None and self.apoapsis_km < self.periapsis_km:
            raise ValueError(f"impossible orbit: apoapsis_km must be at least periapsis_km, {self.periapsis_km:g}")
        return self


class TruthTable(TruthForces):
    """The forces on the real spacecraft."""

    integrator_step_ns: Period = 5 * NS_PER_S
    """The Runge-Kutta step. It does not depend on the frame's length or the sample times."""

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if not NS_PER_S // 100 <= self.integrator_step_ns <= 300 * NS_PER_S:
            raise ValueError("'integrator_step' must be from 10ms to 5m")
        return self
