"""A cislunar run's orbits, in three views of the rotating frame."""

from typing import Any

import numpy as np

from groundsim.display.charts import GREY, Chart, axis, colour, dots, line, plain, symbol
from groundsim.display.page import Section
from groundsim.display.rotating_view import Mark, RotatingView, rotating_view
from groundsim.records.paths import Paths

_VIEWS = {"From the north": (0, 1), "From the side": (0, 2), "Along the x axis": (1, 2)}


def section(paths: Paths) -> Section:
    if not (view := rotating_view(paths)):
        return Section("Orbits")
    note = f"The {'true' if paths.is_truth else 'estimated'} orbits in the rotating frame. A dot marks each one's end."
    note += " Lengths are scaled with the bodies' distance, so that both stand still." * view.is_scaled
    return Section("Orbits", note, [_chart(view, title, *axes) for title, axes in _VIEWS.items()], columns=3)


def _chart(view: RotatingView, title: str, across: int, up: int) -> Chart:
    traces = []
    for k, (name, path_km) in enumerate(view.paths_km.items()):
        traces.append(line(name, path_km[:, across], path_km[:, up], colour(k), width=1.2))
        traces.append(dots("", path_km[-1:, across], path_km[-1:, up], colour(k), symbol(k), 7))
        corners_km = np.array([path_km.min(axis=0), path_km.max(axis=0)])  # Plotly leaves a margin only about markers
        traces.append(dots("", corners_km[:, across], corners_km[:, up], "rgba(0,0,0,0)") | {"hoverinfo": "skip"})
    marks = view.marks if across == 0 else view.marks[:1]
    traces.append(dots("", [mark.x_km for mark in marks], [0.0] * len(marks), GREY, size=4))
    titles, style = (view.x_title, "y, ahead (km)", "z, north (km)"), {"zeroline": False, "exponentformat": "SI"}
    layout = {"shapes": [*map(_disc, marks)], "annotations": [*map(_label, marks)]}
    return Chart(title, traces, axis(titles[across], **style), axis(titles[up], scaleanchor="x", **style), 340, layout)


def _disc(mark: Mark) -> dict[str, Any]:
    edges = {"x0": mark.x_km - mark.radius_km, "x1": mark.x_km + mark.radius_km}
    edges |= {"y0": -mark.radius_km, "y1": mark.radius_km}
    return {"type": "circle", "layer": "below", "fillcolor": "#9aa5b1", "line": {"width": 0}, **edges}


def _label(mark: Mark) -> dict[str, Any]:
    place = {"x": mark.x_km, "y": mark.radius_km, "yanchor": "bottom", "yshift": 4}
    return {"text": plain(mark.name), "showarrow": False, **place}
