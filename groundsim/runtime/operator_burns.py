"""An operator's command to a thruster."""

from typing import Annotated

import numpy as np
from pydantic import Field

from groundsim.scenario.table import Duration, Name, Table
from groundsim.simulation.simulation import Simulation
from interfaces.messages import GROUND, BurnCommand, Command


class OperatorBurn(Table):
    thruster: Name
    delta_v_rtn_mps: Annotated[list[Annotated[float, Field(ge=-1e4, le=1e4)]], Field(min_length=3, max_length=3)]
    start_ns: Duration | None = None
    """Default: as soon as the thruster's latency allows."""


def post_burn(simulation: Simulation, command: Command) -> None:
    """Send a command on its way, if it is a burn. It has been checked, or is from the log."""
    if command.action == "burn" and simulation.loop:
        keys, frame = OperatorBurn.model_validate(command.settings), command.sample_ns // simulation.scenario.step_ns
        change_mps, start_ns = np.array(keys.delta_v_rtn_mps), keys.start_ns or 0
        burn = BurnCommand(thruster=keys.thruster, number=frame, start_ns=start_ns, delta_v_mps=change_mps, is_rtn=True)
        simulation.loop.post(GROUND, frame, burn, simulation.frame)
