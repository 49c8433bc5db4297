"""Compiles a run's kernels before its nodes start, so that no node compiles under its watchdog."""

from collections.abc import Callable

from fsw.kernel_cache import when_compiling
from fsw.navigator import Navigator
from groundsim.simulation.simulation import Simulation

COMPILING = "Compiling the kernels. This is done once, and takes about a minute."


def compile_kernels(simulation: Simulation, tell: Callable[[str], None] = lambda news: None) -> None:
    """Load every kernel that the truth and the navigators need. That compiles each one that is missing or damaged."""
    loaded: set[str] = set()
    with when_compiling(lambda: tell(COMPILING)):
        simulation.load_kernels()
        for name, uplink in simulation.uplinks.items():
            if not (kinds := {"filter", *(source.kind for source in uplink.setup.sources)}) <= loaded:
                Navigator(simulation.setup_of(name))
                loaded |= kinds
