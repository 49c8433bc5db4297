"""A navigator's errors against truth, and their consistency with what it claims."""

import hashlib
import math
from collections import Counter
from collections.abc import Collection
from itertools import compress
from typing import Any

import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.records.estimates import ValidEstimates, fits
from groundsim.records.far_orbits import time_scales
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FUSED, TOO_LATE, Estimate, Innovation

LEVEL_SHARE, LEVEL_ORBITS = 0.1, 4
"""A sigma is level when, after this many orbits, it peaks within this share in the last two quarters of the run."""
_SAMPLED_FRAMES = 64
_LARGEST_FIGURE = 1e100
"""A NEES or NIS beyond this is taken as this, so that it fails its test and does not overflow."""
_MOST_NAMES, _MOST_CHANNELS = 32, 4096
"""A node may invent modes, verdicts and channels. Beyond so many, they are counted as `other`."""


def to_rtn(true_orbits: Array) -> Array:
    """Return for each orbit the matrix whose rows are radial, along the track and across it."""
    radial, across = true_orbits[..., :3], np.cross(true_orbits[..., :3], true_orbits[..., 3:])
    radial, across = (axis / np.linalg.norm(axis, axis=-1, keepdims=True) for axis in (radial, across))
    return np.stack([radial, np.cross(across, radial), across], axis=-2)


def nees_of(errors: Array, covariances: Array) -> Array:
    """Return the normalised estimation errors squared. One is NaN if its covariance is singular."""
    try:
        return np.asarray((errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=-1))
    except np.linalg.LinAlgError:
        if errors.ndim == 1:
            return np.array(np.nan)
        return np.array([nees_of(error, covariance) for error, covariance in zip(errors, covariances, strict=True)])


def _bounded(name: str, known: Collection[str], most: int) -> str:
    return name if name in known or len(known) < most else "other"


class Accuracy:
    """Sums over the scoring window, taken a batch at a time so that memory does not grow with the run."""

    def __init__(self, scenario: Scenario, name: str, first_scored: int, last_frame: int) -> None:
        self._names, self._first_scored = scenario.spacecraft_of(name), first_scored
        self._first_scored_ns, self._last_frame = first_scored * scenario.step_ns, last_frame
        self._rows = [list(scenario.spacecraft).index(craft) for craft in self._names]
        self._has_truth, self._no_truth = scenario.truth.known, np.full(6 * len(scenario.spacecraft), np.nan)
        self._end_s, self._gm_m3ps2 = last_frame * scenario.step_ns / NS_PER_S, BODIES[scenario.body].gm_m3ps2
        self._squares: dict[str, list[float]] = {}
        self._sums, self._scored = np.zeros((len(self._names), 7)), 0
        self._peak_variances_m2, self._last_orbits = np.zeros((2, len(self._names))), np.zeros((len(self._names), 6))
        self._scenario, self._stride = scenario, max(1, last_frame // _SAMPLED_FRAMES)
        self._sampled: dict[int, Array] = {}
        self._verdicts: dict[str, Counter[str]] = {}
        self._nis: dict[str, list[float]] = {}
        self._modes: Counter[str] = Counter()
        self.digest = hashlib.sha256()
        self.states = 6 * len(self._names)
        self.unusable = 0

    def add_estimate(self, estimate: Estimate, data: bytes) -> None:
        """Count any estimate that can be read. Those that are valid come again, to `add_valid`."""
        self.digest.update(data)
        self._modes[_bounded(estimate.mode, self._modes, _MOST_NAMES)] += 1
        self.unusable += not fits(estimate, len(self._names))

    def add_valid(self, batch: ValidEstimates) -> None:
        variances = np.diagonal(batch.covariances, axis1=-2, axis2=-1)
        quarters, self._last_orbits = np.minimum(4 * batch.frames // max(1, self._last_frame), 3), batch.orbits[-1]
        for peaks_m2, quarter in zip(self._peak_variances_m2, (2, 3), strict=True):
            peaks_m2[:] = np.vstack([peaks_m2, variances[quarters == quarter, :, :3].sum(axis=-1)]).max(axis=0)
        is_sampled = batch.frames % self._stride == 0
        self._sampled |= zip(batch.frames[is_sampled].tolist(), batch.orbits[is_sampled], strict=True)
        can_be_scored = np.array([truth is not None or not self._has_truth for truth in batch.truths])
        if not (rows := np.flatnonzero(can_be_scored & (batch.frames >= self._first_scored)).tolist()):
            return
        # With no truth the errors come out as no number, and the sigmas as usual.
        truths = [self._no_truth if batch.truths[row] is None else batch.truths[row] for row in rows]
        truth = np.array(truths).reshape(len(rows), -1, 6)[:, self._rows]
        errors, variances = batch.orbits[rows] - truth, variances[rows]
        with np.errstate(all="ignore"):
            self._sums[:, :3] += (np.einsum("fcij,fcj->fci", to_rtn(truth), errors[..., :3]) ** 2).sum(axis=0)
            self._sums[:, 3] += (errors[..., 3:] ** 2).sum(axis=(0, 2))
            self._sums[:, 4] += variances[..., :3].sum(axis=(0, 2))
            self._sums[:, 5] += variances[..., 3:].sum(axis=(0, 2))
            nees = np.abs(nees_of(errors, batch.covariances[rows]))
            self._sums[:, 6] += np.fmin(nees, _LARGEST_FIGURE).sum(axis=0) if self._has_truth else np.nan
        self._scored += len(rows)

    def convergence_figures(self) -> dict[str, Any]:
        """`level` lists the spacecraft whose sigma has levelled off.

        A first estimate may be better than the sensors can keep up, and its sigma then rises to a level. `drift_s`
        has, for each spacecraft that goes far, how long a first error of velocity would add to that of position.
        """
        periods_s = math.tau * np.sqrt(np.linalg.norm(self._last_orbits[:, :3], axis=1) ** 3 / self._gm_m3ps2)
        far = time_scales(self._scenario, self._names, self._sampled)
        for name, scales in far.items():
            periods_s[self._names.index(name)] = scales.period_s
        drifts_s = {name: min(scales.radian_s, self._first_scored_ns / NS_PER_S) for name, scales in far.items()}
        third_m, last_m = np.sqrt(self._peak_variances_m2)
        are_level = (self._end_s >= LEVEL_ORBITS * periods_s) & (np.abs(last_m - third_m) < LEVEL_SHARE * third_m)
        scalars = round(sum(sums[1] for sums in self._nis.values()))
        figures = {"level": list(compress(self._names, are_level)), "scored_scalars": scalars}
        return figures | {"drift_s": drifts_s} if drifts_s else figures

    def add_innovation(self, entry: Innovation) -> None:
        if (verdicts := self._verdicts.get(channel := f"{entry.source}.{entry.channel}")) is None:
            channel = _bounded(channel, self._verdicts, _MOST_CHANNELS)
            verdicts = self._verdicts.setdefault(channel, Counter())
        verdicts[FUSED if entry.verdict == FUSED else _bounded(entry.verdict, verdicts, _MOST_NAMES)] += 1
        is_scored = entry.verdict == FUSED and entry.sample_ns >= self._first_scored_ns
        if is_scored and entry.nis is not None and entry.residual is not None:
            sums = self._nis.setdefault(channel, [0.0, 0.0])
            sums[0] += min(abs(entry.nis), _LARGEST_FIGURE)
            sums[1] += len(entry.residual)
            if entry.sigma is not None:
                squares = self._squares.setdefault(channel, [0.0, 0.0])
                squares[0] += sum(value * value for value in entry.residual.tolist())
                squares[1] += sum(value * value for value in entry.sigma.tolist())

    def figures(self) -> dict[str, Any]:
        verdicts = sum(self._verdicts.values(), Counter())
        received, fused, too_late = verdicts.total(), verdicts[FUSED], verdicts[TOO_LATE]
        channels = {
            name: {**counts, "nis": self._mean_nis([name]), **self._residual_figures(name)}
            for name, counts in sorted(self._verdicts.items())
        }
        return {
            "states": self.states,
            "nis": self._mean_nis(list(self._nis)),
            "measurements": {
                "received": received,
                "fused": fused,
                "rejected": received - fused - too_late,
                "too_late": too_late,
            },
            "channels": channels,
            "modes": dict(self._modes),
            "unusable_messages": self.unusable,
            "scored_frames": self._scored,
            "spacecraft": {name: self._craft_figures(sums) for name, sums in zip(self._names, self._sums, strict=True)},
        }

    def _residual_figures(self, channel: str) -> dict[str, float | None]:
        """Return the RMS of one scalar's residual and of its predicted sigma, in SI units."""
        scalars = self._nis[channel][1] if channel in self._squares else 0
        means = [total / scalars for total in self._squares[channel]] if scalars else [math.nan] * 2
        residual, sigma = (math.sqrt(mean) if math.isfinite(mean) else None for mean in means)
        return {"residual_rms": residual, "residual_sigma": sigma}

    def _mean_nis(self, channels: list[str]) -> float | None:
        scalars = sum(self._nis[name][1] for name in channels if name in self._nis)
        return sum(self._nis[name][0] for name in channels) / scalars if scalars else None

    def _craft_figures(self, sums: Array) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            means = sums / self._scored
            figures = np.append(np.sqrt([means[:3].sum(), *means[:6]]), means[6])
        position, *rtn, velocity, position_sigma, velocity_sigma, nees = (
            float(value) if np.isfinite(value) else None for value in figures
        )
        return {
            "position_rms_m": position,
            "velocity_rms_mps": velocity,
            "position_sigma_m": position_sigma,
            "velocity_sigma_mps": velocity_sigma,
            "position_rms_rtn_m": rtn,
            "nees": nees,
        }
