"""Compiles a run's kernels before its nodes start."""

from collections.abc import Callable
from pathlib import Path

from fsw.kernel import cache_folder
from fsw.navigator import Navigator
from groundsim.runtime.simulation import Simulation


def _missing(simulation: Simulation) -> dict[Path, str]:
    """Return a navigator for each set of kernels that is not in the cache yet, by the file that will say that it is."""
    markers = {}
    for name, uplink in simulation.uplinks.items():
        for kind in ("filter", *(source.kind for source in uplink.setup.sources)):
            markers[cache_folder() / f"built-{kind}"] = name
    return {marker: name for marker, name in markers.items() if not marker.exists()}


def compile_kernels(simulation: Simulation, tell: Callable[[str], None] = lambda news: None) -> None:
    """Fill the cache here, so that the children do not all compile at once."""
    if missing := _missing(simulation):
        tell("Compiling the kernels. This is done once, and takes about a minute.")
    for marker, name in missing.items():
        Navigator(simulation.setup_of(name))
        marker.touch()
