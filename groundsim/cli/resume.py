"""navloop resume"""

from functools import partial

from groundsim.cli.options import Live, Port, Report, RunPath, StopAfter


def resume(
    run: RunPath, stop_after: StopAfter = None, live: Live = False, port: Port = None, report: Report = True
) -> None:
    """Go on with a run that was stopped by Ctrl-C or --stop-after, in its own folder."""
    from groundsim.display.present import present
    from groundsim.runtime.run import resume as go_on

    present(partial(go_on, run, stop_after=stop_after), live, port, report)
