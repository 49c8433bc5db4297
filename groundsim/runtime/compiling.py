"""Compiles a run's kernels before its nodes start, so that no node compiles under its watchdog."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress

from fsw.core_kernels import CORE_KERNELS
from fsw.kernel_cache import when_compiling
from fsw.navigator import Navigator
from fsw.state.layout import SetupError
from groundsim.children import child_environment, usable_cores
from groundsim.errors import InputError
from groundsim.runtime.navigators import build_target
from groundsim.scenario.schema import Scenario
from groundsim.simulation.simulation import Simulation
from groundsim.truth.world import World
from interfaces.plugins import PluginError
from interfaces.process import manual_collection

COMPILING = "Compiling the kernels. This is done once, and takes about half a minute."
_HELPER_NICENESS = 5


def compiled_simulation(scenario: Scenario, tell: Callable[[str], None] = lambda _: None) -> Simulation:
    """Build a simulation, and load every kernel that its truth and navigators need.

    That compiles each one that is missing or damaged: the models here, and the core in other processes meanwhile.
    """
    helpers: list[subprocess.Popen[bytes]] = []
    with ExitStack() as stack:

        def on_first_miss() -> None:
            tell(COMPILING)
            stack.enter_context(manual_collection())
            for name in CORE_KERNELS if usable_cores() > 1 else ():
                with suppress(OSError):  # whatever a helper does not do is done here
                    helpers.append(stack.enter_context(_helper(name)))
                    stack.callback(helpers[-1].kill)

        stack.enter_context(when_compiling(on_first_miss))
        try:
            simulation = Simulation(World(scenario))
            simulation.load_kernels()
            for helper in helpers:
                helper.wait()
            _load_navigators(simulation)
        except (SetupError, PluginError) as error:
            raise InputError(str(error)) from error.__cause__
    for name, table in scenario.navigators.items():
        if table.target and not table.external:
            build_target(scenario, name, simulation.setup_of(name), tell)
    return simulation


def _helper(name: str) -> subprocess.Popen[bytes]:
    command, nothing = [sys.executable, "-P", "-m", "fsw.core_kernels", name], subprocess.DEVNULL
    helper = subprocess.Popen(command, env=child_environment(), stdin=nothing, stdout=nothing, stderr=nothing)
    with suppress(OSError):  # the models take longest, so the helpers give way to them
        os.setpriority(os.PRIO_PROCESS, helper.pid, os.nice(0) + _HELPER_NICENESS)
    return helper


def _load_navigators(simulation: Simulation) -> None:
    """The simulation has compiled the models' kernels. A channel that is written in Python may call more."""
    loaded: set[str] = set()
    for name, uplink in simulation.uplinks.items():
        if not (kinds := {"filter", *(source.kind for source in uplink.setup.sources)}) <= loaded:
            Navigator(simulation.setup_of(name))
            loaded |= kinds
