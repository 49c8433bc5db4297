"""navloop resume"""

from functools import partial

from groundsim.cli.check_options import Check, exit_by_verdict
from groundsim.cli.options import Live, Port, Report, RunPath, StopAfter


def resume(
    run: RunPath,
    stop_after: StopAfter = None,
    live: Live = False,
    port: Port = None,
    report: Report = True,
    check: Check = False,
) -> None:
    """Go on with a run that was stopped by Ctrl-C or --stop-after, in its own folder."""
    from groundsim.display.present import present
    from groundsim.runtime.run import resume as go_on

    result = present(partial(go_on, run, stop_after=stop_after), live, port, report)
    if check:
        exit_by_verdict(result.verdict)
