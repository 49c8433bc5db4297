"""A station's biases and delays: the nominal values that a navigator is given, and the true ones."""

from groundsim.environment.bodies import BODIES
from groundsim.scenario.schema import Scenario
from groundsim.scenario.sensor import SensorTable
from groundsim.scenario.tracking import CALIBRATION_KEYS, Calibration, PassTable
from groundsim.seeds import stream
from interfaces.messages.uplink import NEWTONIAN


def calibration_of(scenario: Scenario, table: SensorTable | PassTable) -> dict[str, float]:
    """Return the values and sigmas of a source, if it is a station that has any."""
    if not isinstance(table, Calibration) or (isinstance(table, PassTable) and not table.observables):
        return {}
    craft = scenario.spacecraft[table.spacecraft]
    keys = {key: getattr(table, key) or 0.0 for key in CALIBRATION_KEYS}
    if isinstance(table, PassTable) and table.zenith_delay_m is None:
        keys["zenith_delay_m"] = scenario.sites[table.station].zenith_delay_m
    return keys | {key: getattr(craft, key) for key in ("transponder_delay_s", "transponder_delay_sigma_s")}


def relativity_of(scenario: Scenario, table: SensorTable | PassTable) -> int:
    is_on = getattr(table, "relativity", None)
    if is_on is None:
        is_on = scenario.is_distant(table)
    return BODIES[scenario.body].relativistic_frame if is_on else NEWTONIAN


def true_calibration(scenario: Scenario, name: str) -> dict[str, float]:
    """Return a pass's true values, without their sigmas. All the stations see the same transponder."""
    table = scenario.passes[name]
    nominal, values = calibration_of(scenario, table), {}
    for key, value in nominal.items():
        term, _, unit = key.rpartition("_")
        if not term.endswith("_sigma"):
            owner = ("spacecraft", table.spacecraft) if term == "transponder_delay" else ("pass", name)
            values[key] = value + nominal[f"{term}_sigma_{unit}"] * stream(scenario.seed, *owner, term).normal()
    return values
