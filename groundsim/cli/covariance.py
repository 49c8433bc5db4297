"""navloop covariance"""

import json
from typing import Annotated

import typer

from groundsim.cli.options import Data, ScenarioName, Settings
from groundsim.cli.study_options import AsJson, Duration, NavigatorName


def covariance(
    scenario: ScenarioName,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Analyse each value of a key. Repeatable.")
    ] = None,
    navigator: NavigatorName = None,
    duration: Duration = None,
    settings: Settings = None,
    data: Data = None,
    as_json: AsJson = False,
) -> None:
    """Run a linear covariance analysis: a navigator's sigmas along the nominal orbit, with no simulated noise."""
    from groundsim.estimation.study_text import covariance_text
    from groundsim.scenario.loading import load_scenario
    from groundsim.scenario.sweep import sweep_cases
    from groundsim.studies import covariance as analysis

    changes = [*(settings or ()), *([f"duration={duration}"] if duration else ())]
    cases = [(case, load_scenario(scenario, [*changes, *case.items()], data)) for case in sweep_cases(sweep or [])]
    results = [analysis.covariance(loaded, navigator) | {"swept": case} for case, loaded in cases]
    whole = {"format": analysis.COVARIANCE_FORMAT, "cases": results} if sweep else results[0]
    print(json.dumps(whole, indent=2, default=str) if as_json else covariance_text(results))
