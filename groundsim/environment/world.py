"""The models that a scenario chooses, loaded once and shared by the truth and the uplink."""

from functools import lru_cache

from groundsim.environment.bodies import BODIES, SUN_GM_M3PS2
from groundsim.environment.gravity import FIELD_NAMES, FILE_DEGREES, MAX_DEGREE, builtin_field
from groundsim.environment.sky import Sky
from groundsim.environment.timescales import parse_epoch
from groundsim.errors import InputError
from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S


class World:
    """Building one raises `InputError` if the scenario asks for more than the data files hold."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.body = scenario, BODIES[scenario.body]
        self.sky = Sky(scenario.body, parse_epoch(scenario.epoch))
        self.sky.require(scenario.duration_ns / NS_PER_S)
        self.segment = lru_cache(maxsize=16)(self.sky.segment)
        degrees = {"truth.degree": scenario.truth.degree}
        degrees |= {f"navigators.{name}.degree": table.degree or 0 for name, table in scenario.navigators.items()}
        for key, degree in degrees.items():
            if degree > FILE_DEGREES[scenario.body]:
                top = f"{FIELD_NAMES[scenario.body]} ends at degree {FILE_DEGREES[scenario.body]}"
                raise InputError(f"{key}: {degree} is above the file's; {top}, and at most {MAX_DEGREE} can be used")
            if degree > MAX_DEGREE:
                raise InputError(f"{key}: {degree} is above the limit; use at most {MAX_DEGREE}")
        self.field = builtin_field(scenario.body, max(degrees.values()))
        self.third_body_gm_m3ps2 = BODIES[self.body.third_body].gm_m3ps2 * scenario.truth.third_body
        self.sun_gm_m3ps2 = SUN_GM_M3PS2 * scenario.truth.sun
