"""What stays on the ground: scenarios, truth, sensor emulators, the runtime, records and studies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from groundsim.errors import InputError, RunError

if TYPE_CHECKING:
    from groundsim.display.report.run import report
    from groundsim.records.results import Run, load
    from groundsim.runtime.replay import replay
    from groundsim.runtime.run import resume, run
    from groundsim.runtime.steering import Remote
    from groundsim.simulation.partials import check_partials
    from groundsim.simulation.uplink import first_uplink
    from groundsim.studies.campaign.driver import campaign
    from groundsim.studies.check import check
    from groundsim.target.scenario_build import build

__all__ = [
    "InputError",
    "Remote",
    "Run",
    "RunError",
    "build",
    "campaign",
    "check",
    "check_partials",
    "first_uplink",
    "load",
    "replay",
    "report",
    "resume",
    "run",
]

# Imported on first use, so that the command line and the sensor processes start without numba.
_HOMES = {
    "Run": "records.results",
    "Remote": "runtime.steering",
    "build": "target.scenario_build",
    "campaign": "studies.campaign.driver",
    "check": "studies.check",
    "check_partials": "simulation.partials",
    "report": "display.report.run",
    "load": "records.results",
    "replay": "runtime.replay",
    "resume": "runtime.run",
    "run": "runtime.run",
    "first_uplink": "simulation.uplink",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
