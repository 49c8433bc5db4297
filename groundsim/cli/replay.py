"""navloop replay"""

from groundsim.cli.options import Out, RunPath, Settings


def replay(run: RunPath, out: Out = None, settings: Settings = None) -> None:
    """Run the navigators again on a run's recorded inputs, with the same tuning or another."""
    from groundsim.display.terminal import print_summary
    from groundsim.runtime.replay import replay as play

    result = play(run, out=out, overrides=settings or ())
    print_summary(result.summary, result.folder)
