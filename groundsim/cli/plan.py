"""navloop plan"""

import json
from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.options import Data, ScenarioName, Settings
from groundsim.cli.study_options import AsJson, Duration, NavigatorName
from groundsim.errors import InputError


def plan(
    scenario: ScenarioName,
    source: Annotated[
        str, typer.Option("--from", metavar="prior|truth", help="Linearise about the estimate or the truth.")
    ] = "prior",
    best: Annotated[int, typer.Option(min=1, max=100, metavar="K", help="How many passes to choose.")] = 1,
    by: Annotated[
        str, typer.Option(metavar="sigma|position|velocity|overall", help="The gain to choose by.")
    ] = "sigma",
    inflate: Annotated[bool, typer.Option("--inflate", help="Add the prior's H P H' to the noise.")] = False,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scenario with the chosen passes in it.")
    ] = None,
    run: Annotated[Path | None, typer.Option("--run", metavar="RUN", help="Write RUN/plan.json.")] = None,
    navigator: NavigatorName = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Override the scenario's seed.")] = None,
    duration: Duration = None,
    settings: Settings = None,
    data: Data = None,
    as_json: AsJson = False,
) -> None:
    """Rank candidate tracking passes by information gain, and choose the best. `[planning]` sets the window."""
    from groundsim.formats.output import write_new
    from groundsim.records.folder import RunFolder
    from groundsim.scenario.loading import load_scenario, scenario_text
    from groundsim.studies.planning import solve
    from groundsim.studies.planning.candidates import CandidatePasses
    from interfaces.checkpoint import write_atomically

    if run:
        RunFolder(run).read_scenario()
    if schedule and schedule.exists():
        raise InputError(f"--schedule {schedule}: it exists, and nothing is overwritten; name a new file")
    named = [(key, value) for key, value in (("seed", seed), ("duration", duration)) if value is not None]
    candidates = CandidatePasses(load_scenario(scenario, [*(settings or ()), *named], data), navigator)
    text = json.dumps(found := solve.plan(candidates, source, best, by, inflate))
    print(text if as_json else solve.plan_text(found))
    if run:
        write_atomically(run / "plan.json", f"{text}\n".encode())
    if schedule:
        write_new({schedule: scenario_text(candidates.scenario_with(map(solve.pass_of, found["best"]))).splitlines()})
