"""navloop run"""

from typing import Annotated

import typer

from groundsim.cli.options import Data, Out, ScenarioName, Settings, StopAfter


def run(
    scenario: ScenarioName,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of every random stream.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Simulated time, such as 90m or 6h.")] = None,
    mode: Annotated[str | None, typer.Option(metavar="lockstep|realtime|inline", help="How frames are paced.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="X", help="In real time, run X times as fast.")] = None,
    settings: Settings = None,
    data: Data = None,
    stop_after: StopAfter = None,
) -> None:
    """Fly a scenario, and print each navigator's error against its sigma."""
    from groundsim.display.terminal import ProgressBar, print_summary
    from groundsim.runtime.run import run as fly

    with ProgressBar() as bar:
        result = fly(
            scenario,
            out=out,
            seed=seed,
            duration=duration,
            mode=mode,
            speed=speed,
            overrides=settings or (),
            data=data,
            stop_after=stop_after,
            observer=bar,
        )
    print_summary(result.summary, result.folder)
