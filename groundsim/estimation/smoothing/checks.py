"""The checks that need no truth: McReynolds' filter-smoother test, and the ratios of residuals to their sigmas."""

import math
from collections import Counter
from typing import Any

import numpy as np

from groundsim.estimation.smoothing.series import new_envelope, series_of, thinned
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, Innovation

LIMIT, PASSING_SHARE = 3.0, 0.99
_LEAST_GAIN = 1e-6
"""If smoothing reduces a variance by less than this fraction, the test statistic is only rounding error."""


def mcreynolds(difference: Array, filtered_variance: Array, smoothed_variance: Array) -> Array:
    """Return filter minus smoother, divided by the sigma of that difference. It is NaN where the two are equal."""
    gain = filtered_variance - smoothed_variance
    return np.asarray(difference / np.sqrt(np.where(gain > _LEAST_GAIN * filtered_variance, gain, np.nan)))


def consistency(ratios: Array) -> dict[str, Any]:
    sizes = np.abs(ratios[np.isfinite(ratios)])
    if not len(sizes):
        return {"points": 0, "share_under_3": None, "rms": None, "largest": None, "passes": None}
    share = float(np.mean(sizes < LIMIT))
    figures = {"points": len(sizes), "share_under_3": share, "rms": float(np.sqrt(np.mean(sizes**2)))}
    return figures | {"largest": float(sizes.max()), "passes": share >= PASSING_SHARE}


def consistency_over(times_s: Array, ratios: Array) -> dict[str, Any]:
    return consistency(ratios) | {"series": thinned(times_s, ratios)}


class _Ratios:
    def __init__(self, end_s: float) -> None:
        self.peaks, self.verdicts, self.sums = new_envelope(end_s), Counter[str](), np.zeros(4)


class ResidualRatios:
    """By source and channel. A rejected measurement is included if its residual was computed."""

    def __init__(self, scenario: Scenario, end_s: float) -> None:
        self._scenario, self._end_s = scenario, end_s
        self._channels: dict[tuple[str, str], _Ratios] = {}

    def add(self, entry: Innovation) -> None:
        if (key := (entry.source, entry.channel)) not in self._channels:
            self._channels[key] = _Ratios(self._end_s)
        channel, ratios = self._channels[key], entry.ratio
        channel.verdicts[entry.verdict] += 1
        for ratio in () if ratios is None else ratios.tolist():
            channel.sums += 1.0, ratio, ratio * ratio, abs(ratio) < LIMIT
            channel.peaks.add(entry.sample_ns / NS_PER_S, ratio)

    def figures(self) -> dict[str, dict[str, Any]]:
        found = {}
        for (source, name), channel in sorted(self._channels.items()):
            scalars, *sums = channel.sums.tolist()
            mean, square, share = (total / scalars if scalars else None for total in sums)
            found[f"{source}.{name}"] = {
                "station": getattr(self._scenario.sources[source], "station", None),
                "measurements": channel.verdicts.total(),
                "rejected": channel.verdicts.total() - channel.verdicts[FUSED],
                "mean": mean,
                "rms": None if square is None else math.sqrt(square),
                "share_under_3": share,
                "series": series_of(channel.peaks),
            }
        return found
