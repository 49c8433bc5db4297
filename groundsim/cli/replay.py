"""navloop replay"""

from groundsim.cli.check_options import Check, exit_by_verdict
from groundsim.cli.options import Out, Report, RunPath, Settings


def replay(
    run: RunPath, out: Out = None, settings: Settings = None, report: Report = True, check: Check = False
) -> None:
    """Run the navigators again on a run's recorded inputs, with the same tuning or another."""
    from groundsim.display.present import conclude
    from groundsim.runtime.replay import replay as play

    result = play(run, out=out, overrides=settings or ())
    conclude(result, report)
    if check:
        exit_by_verdict(result.verdict, result.summary["status"] == "failed")
