"""What a node is told when it starts."""

from groundsim.runtime.injected import Injected
from groundsim.simulation.simulation import Simulation
from interfaces.messages import Message, Welcome


def opening_of(simulation: Simulation, injected: Injected, name: str, run_id: str) -> list[Message]:
    """Return the `welcome` and the setup of a node that is to start with the next frame."""
    scenario = simulation.scenario
    table = scenario.nodes[name]
    welcome = Welcome(
        scenario=scenario.name,
        run_id=run_id,
        frame=simulation.frame,
        step_ns=scenario.step_ns,
        realtime=scenario.mode == "realtime",
        sensors=scenario.sensors_of(name) if name in scenario.navigators else [],
        overrun=scenario.realtime.overrun,
        backlog_frames=scenario.realtime.backlog_frames,
        cpu_slowdown=table.cpu_slowdown,
        cpu=table.cpu,
        priority=table.priority,
    )
    return [welcome, *simulation.setup_of(name), *injected.messages_for(name)]
