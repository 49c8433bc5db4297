"""navloop run"""

from functools import partial
from typing import Annotated

import typer

from groundsim.cli.check_options import Check, exit_by_verdict
from groundsim.cli.options import Data, Duration, Live, Out, Port, Report, ScenarioName, Settings, StopAfter


def run(
    scenario: ScenarioName,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of every random stream.")] = None,
    duration: Duration = None,
    mode: Annotated[str | None, typer.Option(metavar="lockstep|realtime|inline", help="How frames are paced.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="In real time or with --live, run X times as fast.")
    ] = None,
    settings: Settings = None,
    data: Data = None,
    stop_after: StopAfter = None,
    live: Live = False,
    port: Port = None,
    report: Report = True,
    check: Check = False,
) -> None:
    """Fly a scenario, and print each navigator's error against its sigma, and the verdict."""
    from groundsim.display.present import present
    from groundsim.runtime.run import run as fly

    flight = partial(
        fly,
        scenario,
        out=out,
        seed=seed,
        duration=duration,
        mode=mode,
        speed=speed,
        overrides=settings or (),
        data=data,
        stop_after=stop_after,
    )
    result = present(flight, live, port, report)
    if check:
        exit_by_verdict(result.verdict)
