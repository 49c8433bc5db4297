"""What stays on the ground: scenarios, truth, sensor emulators, the runtime, records and studies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from groundsim.errors import InputError, RunError

if TYPE_CHECKING:
    from groundsim.display.describe import inspect
    from groundsim.display.report.run import report
    from groundsim.export import export as export_run
    from groundsim.records.dataframes import campaign_dataframe
    from groundsim.records.results import Run, load
    from groundsim.runtime.replay import replay
    from groundsim.runtime.run import resume, run
    from groundsim.runtime.steering import Remote
    from groundsim.scenario.json_schema import json_schema
    from groundsim.scenario.loading import load_scenario
    from groundsim.scenario.schema import Scenario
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
    "Scenario",
    "build",
    "campaign",
    "campaign_dataframe",
    "check",
    "check_partials",
    "export_run",
    "first_uplink",
    "inspect",
    "json_schema",
    "load",
    "load_scenario",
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
    "Scenario": "scenario.schema",
    "campaign_dataframe": "records.dataframes",
    "export_run": "export:export",  # `groundsim.export` is the package
    "inspect": "display.describe",
    "json_schema": "scenario.json_schema",
    "load_scenario": "scenario.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, _, own_name = _HOMES[name].partition(":")
    return getattr(import_module(f"{__name__}.{module}"), own_name or name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
