"""What a notebook shows of a run: the verdict as plain HTML, and the report's main plots in a frame of their own."""

import html
import tempfile
from pathlib import Path

from groundsim.display.charts import TimeAxis
from groundsim.display.page import number, write_page
from groundsim.display.report import accuracy, measurements
from groundsim.records.report_data import ReportData
from groundsim.records.results import Run
from groundsim.records.verdict.finding import overall
from interfaces.clock import NS_PER_S

_MARKS = {True: "✓", False: "✕", None: "○"}
_HEADINGS = {"position_rms_m": "error (m)", "position_sigma_m": "sigma (m)", "nees": "NEES"}


def run_html(run: Run) -> str:
    """The verdict needs no script, so it shows in a notebook that is not trusted, too."""
    summary, outcome = run.summary, overall(run.verdict)
    title = f"{summary['scenario']}, on {summary['data']} data: {_MARKS[outcome.holds]} {outcome.headline}"
    findings = [[f"{_MARKS[f['passed']]} {f['headline']}", f["reason"]] for f in run.verdict["findings"]]
    scores = [
        [name, craft, *(number(figures[key]) for key in _HEADINGS)]
        for name, navigator in summary["navigators"].items()
        for craft, figures in navigator["spacecraft"].items()
    ]
    return (
        f"<h3>{html.escape(title)}</h3>{_table(['finding', 'reason'], findings)}"
        f"{_table(['navigator', 'spacecraft', *_HEADINGS.values()], scores)}"
        '<iframe title="Plots" sandbox="allow-scripts allow-downloads" style="width:100%;height:760px;border:0" '
        f'srcdoc="{html.escape(_plots(run))}"></iframe>'
    )


def _plots(run: Run) -> str:
    gathered = ReportData(run.log, run.scenario, 1.0)
    time = TimeAxis.over(max(1, run.summary["frames"] - 1) * run.scenario.step_ns / NS_PER_S)
    sections = [
        accuracy.overview(gathered.tracks, time),
        accuracy.components(gathered.tracks, time),
        measurements.ratios(gathered, time),
    ]
    with tempfile.TemporaryDirectory() as folder:
        page = write_page(Path(folder, "plots.html"), run.scenario.name, [str(run.folder)], [sections])
        return page.read_text("utf-8")


def _table(headings: list[str], rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(c)}</{tag}>' for c in cells) + "</tr>"

    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"
