"""Compiles a run's kernels before its nodes start, so that no node compiles under its watchdog."""

from fsw.navigator import Navigator
from fsw.state.layout import SetupError
from groundsim.errors import InputError
from groundsim.simulation.simulation import Simulation
from interfaces.plugins import PluginError

COMPILING = "Compiling the kernels. This is done once, and takes about half a minute."


def compile_kernels(simulation: Simulation) -> None:
    """Load every kernel that the truth and the navigators need. That compiles each one that is missing or damaged."""
    loaded: set[str] = set()
    try:
        simulation.load_kernels()
        for name, uplink in simulation.uplinks.items():
            # The simulation has compiled the models' kernels. A channel that is written in Python may call more.
            if not (kinds := {"filter", *(source.kind for source in uplink.setup.sources)}) <= loaded:
                Navigator(simulation.setup_of(name))
                loaded |= kinds
    except (SetupError, PluginError) as error:
        raise InputError(str(error)) from error.__cause__
