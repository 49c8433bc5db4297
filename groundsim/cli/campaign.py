"""navloop campaign"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.check_options import Check, exit_by_verdict
from groundsim.cli.options import Data, Duration, ScenarioName, Settings
from groundsim.errors import RunError


def campaign(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or that of the campaign to resume.")],
    runs: Annotated[int, typer.Option(metavar="N", help="Monte Carlo runs for each point of the sweeps.")] = 1,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Run each value. Several sweeps make a grid.")
    ] = None,
    disperse: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LAW(A,B)", help="Draw a key for each run: normal, uniform, loguniform or integers."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The first run's seed.")] = None,
    duration: Duration = None,
    settings: Settings = None,
    data: Data = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one per core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    check: Check = False,
) -> None:
    """Run Monte Carlo cases and sweeps, and report percentiles, a chi-square test of the NEES, and a verdict."""
    from groundsim.children import has_spare_core
    from groundsim.studies.campaign.local_worker import head_start

    with ExitStack() as stack:
        if has_spare_core() and not scheduler:
            stack.enter_context(head_start())
        from groundsim.display.report.campaign import campaign_report
        from groundsim.display.terminal import ProgressBar, print_campaign
        from groundsim.studies.campaign.driver import campaign as fly

        results = fly(
            scenario,
            out=out,
            runs=runs,
            sweeps=sweep or (),
            dispersions=disperse or (),
            seed=seed,
            duration=duration,
            overrides=settings or (),
            data=data,
            workers=workers,
            scheduler=scheduler,
            observer=stack.enter_context(ProgressBar()),
        )
    print_campaign(results, campaign_report(out))
    if not results["completed"]:
        raise RunError(f"every case failed, the first with: {results['cases'][0]['error']}")
    if check:
        exit_by_verdict(results["verdict"])
