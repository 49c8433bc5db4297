"""navloop resume"""

from groundsim.cli.options import RunPath, StopAfter


def resume(run: RunPath, stop_after: StopAfter = None) -> None:
    """Go on with a run that was stopped by Ctrl-C or --stop-after, in its own folder."""
    from groundsim.display.terminal import ProgressBar, print_summary
    from groundsim.runtime.run import resume as go_on

    with ProgressBar() as bar:
        result = go_on(run, stop_after=stop_after, observer=bar)
    print_summary(result.summary, result.folder)
