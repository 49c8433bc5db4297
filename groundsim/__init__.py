"""What stays on the ground: scenarios, truth, sensor emulators, the conductor and analysis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from groundsim.errors import InputError, RunError

if TYPE_CHECKING:
    from groundsim.analysis.campaign.driver import campaign
    from groundsim.analysis.check import check
    from groundsim.analysis.results import Run, load
    from groundsim.display.report.run import report
    from groundsim.runtime.replay import replay
    from groundsim.runtime.run import resume, run
    from groundsim.runtime.steering import Remote
    from groundsim.runtime.uplink import first_uplink

__all__ = [
    "InputError",
    "Remote",
    "Run",
    "RunError",
    "campaign",
    "check",
    "first_uplink",
    "load",
    "replay",
    "report",
    "resume",
    "run",
]

# Imported on first use, so that the command line and the sensor processes start without numba.
_HOMES = {
    "Run": "analysis.results",
    "Remote": "runtime.steering",
    "campaign": "analysis.campaign.driver",
    "check": "analysis.check",
    "report": "display.report.run",
    "load": "analysis.results",
    "replay": "runtime.replay",
    "resume": "runtime.run",
    "run": "runtime.run",
    "first_uplink": "runtime.uplink",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
