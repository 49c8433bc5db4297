"""navloop replay"""

from groundsim.cli.options import Out, Report, RunPath, Settings


def replay(run: RunPath, out: Out = None, settings: Settings = None, report: Report = True) -> None:
    """Run the navigators again on a run's recorded inputs, with the same tuning or another."""
    from groundsim.display.present import conclude
    from groundsim.runtime.replay import replay as play

    conclude(play(run, out=out, overrides=settings or ()), report)
