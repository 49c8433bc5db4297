"""A spacecraft's `initial_state`: a file's orbit at the epoch, kept in the scenario as a position and a velocity."""

from pathlib import Path

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.pieces import read_pieces
from groundsim.environment.trajectory import Trajectory
from groundsim.formats.dates import instant_of
from groundsim.formats.timescales import parse_epoch
from groundsim.scenario.patterns import under_key
from groundsim.scenario.schema import Scenario


def with_initial_states(scenario: Scenario) -> Scenario:
    crafts = dict(scenario.spacecraft)
    for name, craft in scenario.spacecraft.items():
        if craft.initial_state:
            epoch = parse_epoch(scenario.epoch)
            ephemerides = Ephemerides(scenario.body, epoch, scenario.truth.spk, scenario.truth.pck)
            with under_key(f"spacecraft.{name}.initial_state"):
                pieces = read_pieces(Path(craft.initial_state), craft.oem_object, (instant_of(epoch),) * 2)
                state = Trajectory(ephemerides, pieces, 0).orbit_at(0).tolist()
            keys = {"position_m": state[:3], "velocity_mps": state[3:], "initial_state": None, "oem_object": None}
            crafts[name] = craft.model_copy(update=keys)
    return scenario.model_copy(update={"spacecraft": crafts})
