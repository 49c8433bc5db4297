"""What a command shows of a run: the progress bar, the live page, the closing tables and the report."""

from collections.abc import Callable
from contextlib import ExitStack

from groundsim.display.live.host import LivePage
from groundsim.display.terminal import ProgressBar, print_summary
from groundsim.errors import InputError
from groundsim.records.results import Run


def present(start_run: Callable[..., Run], live: bool, port: int | None, report: bool) -> Run:
    """`start_run` takes an `observer` and a `remote`."""
    if port is not None and not live:
        raise InputError(f"--port {port}: it is the live page's; add --live")
    with ExitStack() as stack:
        with ProgressBar() as bar:
            page = stack.enter_context(LivePage(bar, port or 0)) if live else None
            run = start_run(observer=page or bar, remote=page.remote if page else None)
        conclude(run, report)
    return run


def conclude(run: Run, report: bool) -> None:
    print_summary(run.summary, run.folder)
    if report:  # the summary is final by now, so the report's libraries are no part of the ground's peak memory
        from groundsim.display.report.run import report as write_report

        print(f"The report is {write_report(run)}")
