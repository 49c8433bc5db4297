"""navloop resume"""

from functools import partial
from typing import Annotated

import typer

from groundsim.cli.check_options import Check, exit_by_verdict
from groundsim.cli.options import Live, Port, Report, RunPath, StopAfter


def resume(
    run: RunPath,
    stop_after: StopAfter = None,
    live: Live = False,
    port: Port = None,
    report: Report = True,
    check: Check = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change log.max_size_mb or log.resume_interval."),
    ] = None,
) -> None:
    """Go on with a run that was stopped or killed, or that failed, from the last frame in its log."""
    from groundsim.display.present import present
    from groundsim.runtime.run import resume as go_on

    result = present(partial(go_on, run, stop_after=stop_after, overrides=settings or ()), live, port, report)
    if check:
        exit_by_verdict(result.verdict)
