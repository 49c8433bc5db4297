"""A star camera that is kept pointed at a beacon on the other spacecraft.

Its four rules for a fix are from section V of Psiaki, "Absolute Orbit and Gravity Determination using Relative
Position Measurements Between Two Satellites".
"""

import math
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from groundsim.environment.bodies import BODIES
from groundsim.environment.geometry import angle_between, cross, is_hidden, length, normals, orbit_axes
from groundsim.scenario.table import AnyCase, Sigma
from groundsim.sensors.emulator import Emulator, PairSensorTable
from groundsim.sensors.light_time import Motion, aberrated, line_to_sender
from interfaces.arrays import Array
from interfaces.constants import ARCSEC_RAD, SUN_RADIUS_M
from interfaces.messages import OK, Bearing, Truth

Rule = Literal["sun", "third_body", "sunlit_surface", "occulted"]
_RULES: tuple[Rule, ...] = ("sun", "third_body", "sunlit_surface", "occulted")
_BORESIGHT_KEYS = ("boresight_sigma_arcsec", "boresight_drift_sigma_arcsec")
Misalignment = Annotated[float, Field(ge=0.0, le=3600.0)]
_PROBES = 500
_MOST_OCCULTED = 2.0 / 3.0
_STAR_RAD = 60.0 * ARCSEC_RAD
"""A third body of a smaller angular radius, such as the Earth from Mars, is one more star."""
_SURFACE_RAD = math.radians(10.0)
"""A third body that looks larger than this and than the central body is the surface, and the latter the light."""


class CameraTable(PairSensorTable):
    """The inertial direction to a beacon. The central body or the third body blocks it when in between."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("sigma_arcsec", "light_time", "aberration", *_BORESIGHT_KEYS)

    kind: Literal["camera"]
    sigma_arcsec: Sigma = 5.0
    """White noise about each of the two axes across the line of sight."""
    polar_noise: bool = False
    """Put that noise on right ascension and declination instead, as Yim, Crassidis and Junkins do."""
    field_radius_deg: Annotated[float, Field(gt=0.0, lt=90.0)] = 15.0
    """The field of view is a circle about the beacon."""
    rules: list[Annotated[Rule, AnyCase]] = Field(default_factory=lambda: list(_RULES))
    """What in the field prevents a fix: `sun`, `third_body`, `sunlit_surface`, and two thirds of it `occulted`."""
    light_time: bool | None = None
    """It sees the beacon where that was when the light left. Default: false."""
    aberration: bool | None = None
    """Its own velocity turns the direction from which the light comes. Default: false."""
    boresight_sigma_arcsec: Misalignment | None = None
    """A constant boresight error is drawn with this sigma on each of two axes, and the navigators estimate it."""
    boresight_drift_sigma_arcsec: Misalignment | None = None
    """The same for the amplitudes of its drift, as the cosine and the sine of the angle from orbit noon."""

    def parameters(self) -> dict[str, float]:
        options = {"is_polar": self.polar_noise, "light_time": self.light_time, "aberration": self.aberration}
        given = {key: 1.0 for key, is_on in options.items() if is_on}
        given |= {k.replace("arcsec", "rad"): size * ARCSEC_RAD for k in _BORESIGHT_KEYS if (size := getattr(self, k))}
        return {"sigma_rad": self.sigma_arcsec * ARCSEC_RAD} | given


class CameraEmulator(Emulator[CameraTable, Bearing]):
    TABLE = CameraTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        self._third_body = BODIES[self.body.third_body]
        steady, drift = (ARCSEC_RAD * (getattr(self.table, key) or 0.0) for key in _BORESIGHT_KEYS)
        self.boresight_rad = hardware.normal(size=(2, 3)) * [steady, drift, drift] if steady or drift else None
        """For each of the camera's x and y axes: the constant, and the amplitudes of the cosine and the sine."""
        return {}

    def measure(self, truth: Truth) -> Bearing:
        assert truth.target_orbit is not None
        error_rad, own_m, target_m = self.noise.normal(size=2), truth.orbit[:3], truth.target_orbit[:3]
        if is_hidden(own_m, target_m, self.body.radius_m, truth.third_body_m, self._third_body.radius_m):
            return Bearing(status="blocked")
        line = target_m - own_m
        line /= length(line)
        across = normals(line)
        if (status := self._availability(truth, line, across)) != OK:
            return Bearing(status=status)
        if self.table.light_time or self.table.aberration or self.boresight_rad is not None:
            line = self._misaligned(truth, self._apparent(truth, line))
            across = normals(line)
        if self.table.polar_noise:
            east = np.array([-line[1], line[0], 0.0])  # its length is the cosine of the declination
            across = np.array([east, cross(line, east) / length(east)]) if length(east) > 0.01 else across
        seen = line + (error_rad * (self.table.sigma_arcsec * ARCSEC_RAD)).dot(across)
        return Bearing(direction=seen / length(seen))

    def offset(self, sample: Bearing, sigmas: float) -> None:
        assert sample.direction is not None
        angle = sigmas * self.table.sigma_arcsec * ARCSEC_RAD
        sample.direction = math.cos(angle) * sample.direction + math.sin(angle) * normals(sample.direction)[0]

    def _apparent(self, truth: Truth, line: Array) -> Array:
        assert truth.target_orbit is not None
        if self.table.light_time:
            own, beacon = (Motion(orbit, self.body.gm_m3ps2) for orbit in (truth.orbit, truth.target_orbit))
            line = line_to_sender(own, beacon, 0.0)
            line /= length(line)
        return aberrated(line, truth.orbit[3:]) if self.table.aberration else line

    def _misaligned(self, truth: Truth, line: Array) -> Array:
        """The camera's z axis is on the beacon, and its y axis as near to the orbit's normal as that allows."""
        if self.boresight_rad is None:
            return line
        axes = orbit_axes(truth.orbit)
        overhead, ahead, _ = axes.dot(truth.sun_m).tolist()
        from_noon, x = math.atan2(-ahead, overhead), cross(axes[2], line)
        x = x / length(x) if length(x) > 1e-12 else normals(line)[0]
        x_rad, y_rad = self.boresight_rad.dot([1.0, math.cos(from_noon), math.sin(from_noon)])
        seen = line + x_rad * x + y_rad * cross(line, x)
        return np.asarray(seen / length(seen))

    def _availability(self, truth: Truth, line: Array, across: Array) -> str:
        rules, field, (x, y, z, *_) = self.table.rules, math.radians(self.table.field_radius_deg), truth.orbit.tolist()
        near, far, centre_m, far_m = self.body, self._third_body, [0.0, 0.0, 0.0], truth.third_body_m.tolist()
        if far.radius_m / math.dist(far_m, (x, y, z)) > max(
            math.sin(_SURFACE_RAD), near.radius_m / math.hypot(x, y, z)
        ):
            near, far, centre_m, far_m = far, near, far_m, centre_m
        down = centre_m[0] - x, centre_m[1] - y, centre_m[2] - z
        body_angle, beacon = math.asin(min(1.0, near.radius_m / math.hypot(*down))), line.tolist()
        lights = (
            ("sun", "sun", truth.sun_m.tolist(), SUN_RADIUS_M, 0.0),
            ("third_body", far.name, far_m, far.radius_m, _STAR_RAD),
        )
        for rule, name, light_m, radius_m, least_rad in lights:
            towards = light_m[0] - x, light_m[1] - y, light_m[2] - z
            size = math.asin(min(1.0, radius_m / math.hypot(*towards)))
            is_in_field = rule in rules and size > least_rad and angle_between(beacon, towards) < field + size
            if is_in_field and angle_between(down, towards) + size > body_angle:  # and not wholly hidden
                return f"{name}_in_view"
        apart = angle_between(beacon, down)
        if apart >= field + body_angle:
            return OK
        view = np.array([line, *across])
        if "sunlit_surface" in rules and _sees_daylight(
            -np.array(down), truth.sun_m - centre_m, near.radius_m, field, view
        ):
            return "sunlit_surface"
        return "occulted" if "occulted" in rules and covered_share(field, body_angle, apart) >= _MOST_OCCULTED else OK


def _sees_daylight(position_m: Array, sun_m: Array, radius_m: float, field_rad: float, axes: Array) -> bool:
    """Both places are from the centre of the body."""
    towards_centre_m, towards_sun_m = np.array([axes.dot(-position_m), axes.dot(sun_m)]).dot(_probes(field_rad))
    half_chord_m2 = towards_centre_m * towards_centre_m - (position_m.dot(position_m) - radius_m**2)
    hits = np.minimum(towards_centre_m, half_chord_m2) > 0.0
    reach_m = towards_centre_m[hits] - np.sqrt(half_chord_m2[hits])
    return len(reach_m) > 0 and bool((reach_m * towards_sun_m[hits]).max() > -position_m.dot(sun_m))


@cache
def _probes(field_rad: float) -> Array:
    """Return directions that cover the field evenly, on a spiral. The first row is along its axis."""
    count = np.arange(_PROBES) + 0.5
    axial, turn = 1.0 - (1.0 - math.cos(field_rad)) * count / _PROBES, count * math.pi * (3.0 - math.sqrt(5.0))
    return np.array([axial, np.sqrt(1.0 - axial**2) * np.cos(turn), np.sqrt(1.0 - axial**2) * np.sin(turn)])


def covered_share(field: float, disc: float, apart: float) -> float:
    """Return the share of one circle on the sky that another covers, from their radii and distance in radians."""
    if apart >= field + disc:
        return 0.0
    if apart <= abs(field - disc):
        return (1.0 - math.cos(min(field, disc))) / (1.0 - math.cos(field))

    def corner(opposite: float, one: float, other: float) -> float:
        cosine = (math.cos(opposite) - math.cos(one) * math.cos(other)) / (math.sin(one) * math.sin(other))
        return math.acos(max(-1.0, min(1.0, cosine)))

    # The Gauss-Bonnet theorem, on the lens between the two circles.
    turning = corner(disc, field, apart) * math.cos(field) + corner(field, disc, apart) * math.cos(disc)
    return (math.pi - corner(apart, field, disc) - turning) / (math.pi * (1.0 - math.cos(field)))
