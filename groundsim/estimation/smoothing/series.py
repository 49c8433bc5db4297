"""Time series that are downsampled for plotting, with their peaks preserved."""

from groundsim.records.envelope import Envelope
from interfaces.arrays import Array

BINS = 250
"""A series keeps its lowest and its highest point in each of this many equal spans of time."""


def rounded(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]


def new_envelope(span_s: float) -> Envelope:
    return Envelope(1, max(span_s, 1e-9) / BINS * (1.0 + 1e-6), BINS)


def series_of(envelope: Envelope, start_s: float = 0.0) -> dict[str, list[float]]:
    times_s, values = envelope.line(0)
    return {"time_s": (start_s + times_s).tolist(), "value": rounded(values)}


def thinned(times_s: Array, values: Array) -> dict[str, list[float]]:
    """Return a downsampled series, without its NaN values."""
    envelope = new_envelope(times_s[-1] - times_s[0])
    envelope.add_rows(times_s - times_s[0], values[:, None])
    return series_of(envelope, times_s[0])
