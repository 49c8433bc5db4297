"""navloop observability"""

import json

from groundsim.cli.options import Data, ScenarioName, Settings
from groundsim.cli.study_options import AsJson, Duration, NavigatorName


def observability(
    scenario: ScenarioName,
    navigator: NavigatorName = None,
    duration: Duration = None,
    settings: Settings = None,
    data: Data = None,
    as_json: AsJson = False,
) -> None:
    """Analyse the state's observability: rank, condition number, weakest directions and batch sigmas."""
    from groundsim.estimation.study_text import observability_text
    from groundsim.scenario.loading import load_scenario
    from groundsim.studies import observability as analysis

    changes = [*(settings or ()), *([f"duration={duration}"] if duration else ())]
    result = analysis.observability(load_scenario(scenario, changes, data), navigator)
    print(json.dumps(result, indent=2) if as_json else observability_text(result))
