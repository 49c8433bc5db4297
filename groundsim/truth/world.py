"""The models that a scenario chooses, loaded once and shared by the truth and the uplink."""

from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.gravity import MAX_DEGREE, GravityField, builtin_field
from groundsim.environment.own_field import field_from
from groundsim.environment.trajectory import Trajectory
from groundsim.errors import InputError
from groundsim.formats.timescales import parse_epoch
from groundsim.scenario.body import define_bodies
from groundsim.scenario.files import ephemerides_of, under_key
from groundsim.scenario.schema import Scenario
from groundsim.seeds import stream
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import SUN_GM_M3PS2


class World:
    """Building one raises `InputError` if the scenario asks for more than the data files hold."""

    def __init__(self, scenario: Scenario) -> None:
        define_bodies(scenario.bodies)  # another scenario may have taken their names since it was loaded
        self.scenario, self.body = scenario, BODIES[scenario.body]
        self.ephemerides = Ephemerides(
            scenario.body, parse_epoch(scenario.epoch), scenario.truth.spk, scenario.truth.pck
        )
        self.ephemerides.require(scenario.duration_ns / NS_PER_S)
        self.segment = lru_cache(maxsize=16)(self.ephemerides.segment)
        degrees = {"truth.degree": scenario.truth.degree}
        degrees |= {f"navigators.{name}.degree": table.degree or 0 for name, table in scenario.navigators.items()}
        for key, degree in degrees.items():
            if (model := self.body.field) and degree > model.degree and not scenario.truth.gravity:
                top = f"{model.name} ends at degree {model.degree}"
                if model.degree >= MAX_DEGREE:
                    raise InputError(
                        f"{key}: {degree} is above the file's; {top}, and at most {MAX_DEGREE} can be used"
                    )
                if not scenario.truth.power_law:
                    raise InputError(f"{key}: {degree} is too high; {top}, so for more name a file in truth.gravity")
            if degree > MAX_DEGREE:
                raise InputError(f"{key}: {degree} is above the limit; use at most {MAX_DEGREE}")
        self.third_body = BODIES[self.body.third_body]
        if scenario.truth.drag and not (self.body.atmosphere or self.third_body.atmosphere):
            raise InputError(f"truth.drag: {self.body.title} has no atmosphere here; set it to false")
        self.field = _study_field(scenario, self._read_field(degrees))
        self.love_number = self.body.love_number * scenario.truth.tides
        self.third_body_gm_m3ps2 = self.third_body.gm_m3ps2 * scenario.truth.third_body
        self.sun_gm_m3ps2 = SUN_GM_M3PS2 * scenario.truth.sun

    @cached_property
    def trajectories(self) -> dict[str, Trajectory]:
        """The orbits that are read from files. With no truth, they reach no further than the epoch."""
        found, end_ns = {}, self.scenario.end_ns * self.scenario.truth.known
        for name, pieces in ephemerides_of(self.scenario).items():
            with under_key(f"spacecraft.{name}.oem"):
                found[name] = Trajectory(self.ephemerides, pieces, end_ns)
        return found

    def _read_field(self, degrees: dict[str, int]) -> GravityField:
        truth = self.scenario.truth
        if not (path := truth.gravity or self.body.gravity_file):
            return builtin_field(self.scenario.body, max(degrees.values()))
        with under_key("truth.gravity" if truth.gravity else f"bodies.{self.body.name}.gravity"):
            field = field_from(Path(path), max(degrees.values()), self.body, self.ephemerides.epoch, truth.tides)
        if above := [key for key, degree in degrees.items() if degree > field.degree]:
            top = f"{path} ends at degree {field.degree}, so set {' and '.join(above)} to at most that"
            raise InputError(f"{above[0]}: {degrees[above[0]]} is above the file's; {top}")
        return field

    def onboard_field(self, navigator: str) -> GravityField:
        """Return the true field to a navigator's degree, before any error that the scenario gives it."""
        degree = self.scenario.navigators[navigator].degree
        return self.field.truncated(self.scenario.truth.degree if degree is None else degree)

    def omitted_power(self, degree: int) -> Array:
        """Return the power of each degree of the real field above `degree`."""
        return self.field.power[degree + 1 : self.scenario.truth.degree + 1]


def _study_field(scenario: Scenario, field: GravityField) -> GravityField:
    if law := scenario.truth.power_law:
        degrees = np.arange(field.degree + 1)
        scales = np.where(
            degrees <= (field.degree if law.knee_degree is None else law.knee_degree), law.scale, law.scale_above
        )
        sphere = field.truncated(0).padded(field.degree)
        field = sphere.with_draws(scales / np.maximum(degrees, 1) ** 2, stream(scenario.seed, "field"))
    if scenario.truth.order is not None:
        field = field.padded(0)
        field.cosine[:, scenario.truth.order + 1 :] = field.sine[:, scenario.truth.order + 1 :] = 0.0
    return field
