"""The charts of each estimated clock's time error against its sigma."""

from groundsim.display.charts import TimeAxis
from groundsim.display.page import Section
from groundsim.display.report.accuracy import error_chart
from groundsim.records.tracks import TIME_ERROR, TIME_SIGMA, Tracks

_MOST_CHARTS = 24


def section(tracks: Tracks, time: TimeAxis) -> Section:
    note = "The estimated clock bias less the true one. With no source of true time, its sigma grows without bound."
    clocks = [(f"{c} by {name}", e) for name, track in tracks.navigators.items() for c, e in track.clocks.items()]
    part = Section("Clocks", note, columns=2)
    for name, envelope in clocks[:_MOST_CHARTS]:
        part.blocks.append(error_chart(f"{name}: time", "time error (s)", envelope, (TIME_ERROR, TIME_SIGMA), time))
    return part
