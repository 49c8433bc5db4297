"""Plotly figures as plain data, in one style. Plotly reads text as markup, so users' text is escaped here."""

import base64
import html
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from interfaces.arrays import Array

Trace: TypeAlias = dict[str, Any]
Values: TypeAlias = Array | Sequence[float | None]

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#222222",
)
GREY = "#6B7280"
_COLOURS = BLUE, ORANGE, GREEN, PURPLE, BLACK, SKY, VERMILION
_SYMBOLS = "circle", "square-open", "diamond", "x", "triangle-up"
_UNITS = {"m2pkg_rts": "m²/kg/√s", "mps_rts": "m/s/√s", "e_rts": "E/√s", "rts": "1/√s", "mps2_rthz": "m/s²/√Hz"}
_UNITS |= {"mps": "m/s", "mps2": "m/s²", "ps2": "s⁻²", "ps3": "s⁻³", "m3ps2": "m³/s²", "m2pkg": "m²/kg", "m2": "m²"}
_UNITS |= {"e": "E", "e_per_h": "E/h", "radps": "rad/s", "hz": "Hz"}
_UNITS |= {name: name for name in ("m", "km", "kg", "s", "rad", "deg", "arcsec", "ppm", "frames")}
"""By the ending of a name. The first that fits applies."""
_DURATIONS = {"coherence", "count", "delay", "duration", "every", "goal", "jitter", "lead", "length", "life"}
_DURATIONS |= {"offset", "period", "phase", "start", "step", "time", "timeout", "window"}


class TimeAxis(NamedTuple):
    """Time since the epoch, in a unit that suits the run."""

    unit: str
    unit_s: float
    end_s: float

    @classmethod
    def over(cls, end_s: float) -> "TimeAxis":
        units = ("d", 86_400.0), ("h", 3600.0), ("min", 60.0)
        return cls(*next(((unit, size) for unit, size in units if end_s >= 3 * size), ("s", 1.0)), end_s)

    @property
    def axis(self) -> dict[str, Any]:
        return axis(f"time ({self.unit})", range=[0.0, self.end_s / self.unit_s])

    def scaled(self, points: tuple[Array, Array]) -> tuple[Array, Array]:
        return points[0] / self.unit_s, points[1]


@dataclass
class Chart:
    title: str
    traces: list[Trace]
    x: dict[str, Any]
    y: dict[str, Any]
    height: int = 250
    layout: dict[str, Any] = field(default_factory=dict)
    is_wide: bool = False

    def figure(self) -> dict[str, Any]:
        return {"data": self.traces, "layout": {"xaxis": self.x, "yaxis": self.y, **self.layout}}


def clock(time_s: float) -> str:
    """Return a time since the epoch as days, hours, minutes and seconds."""
    minutes, milliseconds = divmod(round(max(time_s, 0.0) * 1000), 60_000)
    days = f"{minutes // 1440}d " if minutes >= 1440 else ""
    seconds = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
    return f"{days}{minutes // 60 % 24:02}:{minutes % 60:02}:{seconds}"


def unit_of(name: str) -> str:
    """Return the unit in which a state's name or a scenario's key ends. Durations are in seconds."""
    last = name.removesuffix(".mean").rpartition(".")[2]
    endings = (unit for ending, unit in _UNITS.items() if last.endswith(f"_{ending}"))
    return "s" if last.rpartition("_")[2] in _DURATIONS else next(endings, "no unit")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def symbol(index: int) -> str:
    return _SYMBOLS[index % len(_SYMBOLS)]


def plain(text: str) -> str:
    """Return text that Plotly shows as it stands."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, **settings}


def log_axis(title: str) -> dict[str, Any]:
    return axis(title, type="log")


def lane_axis(labels: Sequence[str]) -> dict[str, Any]:
    """Return an axis whose values 0, 1, ... are named, from the top down."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label) for label in labels]}
    return {**ticks, "range": [len(labels) - 0.4, -0.6], "zeroline": False, "fixedrange": True}


def packed(values: Values, kind: str = "f4") -> dict[str, str]:
    """Return numbers in Plotly's binary form. None is a gap."""
    with np.errstate(over="ignore"):
        array = np.array(values, dtype=float).astype(f"<{kind}")
    return {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode()}


def unpacked(values: dict[str, str]) -> Array:
    return np.frombuffer(base64.b64decode(values["bdata"]), f"<{values['dtype']}").astype(float)


def line(name: str, x: Values, y: Values, shade: str, dash: str = "solid", width: float = 1.4, **more: Any) -> Trace:
    """An empty name keeps the trace out of the legend."""
    style = {"mode": "lines", "line": {"color": shade, "dash": dash, "width": width}}
    return {"name": plain(name), "showlegend": bool(name), "x": packed(x), "y": packed(y), **style, **more}


def dots(name: str, x: Values, y: Values, shade: str, symbol: str = "circle", size: int = 5) -> Trace:
    return line(name, x, y, shade, mode="markers", marker={"color": shade, "symbol": symbol, "size": size})


def band(
    name: str,
    low: tuple[Array, Array],
    high: tuple[Array, Array],
    shade: str,
    kind: str = "f4",
    is_outline: bool = False,
) -> Trace:
    """Return the area between two lines. Areas on top of each other blend, so all but one should be outlines."""
    x, y = (np.concatenate([upper, lower[::-1]]) for lower, upper in zip(low, high, strict=True))
    style: Trace = {"dash": "dot", "width": 1.0} if is_outline else _filled(shade)
    return line(name, x, [], shade, hoverinfo="skip", **style) | {"y": packed(y, kind)}


def boxes(name: str, x: tuple[Array, Array], y: tuple[Array, Array], shade: str) -> Trace:
    """Return areas from their left and right edges, and their lower and upper ones."""
    gaps = np.full(len(x[0]), np.nan)
    corners = np.column_stack([x[0], x[1], x[1], x[0], gaps]), np.column_stack([y[0], y[0], y[1], y[1], gaps])
    return line(name, corners[0].ravel(), corners[1].ravel(), shade, hoverinfo="skip", **_filled(shade))


def _filled(shade: str) -> Trace:
    red, green, blue = bytes.fromhex(shade.removeprefix("#"))
    return {"width": 0, "fill": "toself", "fillcolor": f"rgba({red},{green},{blue},0.22)"}


def levels(name: str, ends: tuple[float, float], *heights: float) -> Trace:
    """Return dashed horizontal lines."""
    x = [value for _ in heights for value in (*ends, None)]
    return line(name, x, [value for y in heights for value in (y, y, None)], BLACK, "dash", 1.0)


def stripes(name: str, spans: Sequence[tuple[float, float]]) -> dict[str, Any]:
    """Return a chart's layout with these intervals of its x axis shaded."""
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "fillcolor": "rgba(107,114,128,0.16)"}
    shapes = [
        style | {"x0": start, "x1": end, "line": {"width": 0}, "name": name, "showlegend": k == 0}
        for k, (start, end) in enumerate(spans)
    ]
    return {"shapes": shapes}
