"""A navigator's errors against truth, and their consistency with what it claims."""

import hashlib
import math
from collections import Counter
from typing import Any

import numpy as np

from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.messages import FUSED, TOO_LATE, Estimate, Innovation

_BATCH_FRAMES = 256


def to_rtn(true_orbits: Array) -> Array:
    """Return for each orbit the matrix whose rows are radial, along the track and across it."""
    radial, across = true_orbits[..., :3], np.cross(true_orbits[..., :3], true_orbits[..., 3:])
    radial, across = (axis / np.linalg.norm(axis, axis=-1, keepdims=True) for axis in (radial, across))
    return np.stack([radial, np.cross(across, radial), across], axis=-2)


def nees_of(errors: Array, covariances: Array) -> Array:
    """Return the normalised estimation errors squared. They are NaN if some covariance is singular."""
    try:
        return np.asarray((errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=-1))
    except np.linalg.LinAlgError:
        return np.full(errors.shape[:-1], np.nan)


def fits(estimate: Estimate, spacecraft: int) -> bool:
    return len(estimate.orbits) == 6 * spacecraft and len(estimate.covariances) == 36 * spacecraft


class Accuracy:
    """Sums over the scoring window, taken a batch at a time so that memory does not grow with the run."""

    def __init__(self, scenario: Scenario, name: str, first_scored: int) -> None:
        self._names, self._first_scored = scenario.spacecraft_of(name), first_scored
        self._first_scored_ns = first_scored * scenario.step_ns
        self._rows = [list(scenario.spacecraft).index(craft) for craft in self._names]
        self._batch: list[tuple[Array, Array, Array]] = []
        self._has_truth = scenario.truth.known
        self._squares: dict[str, list[float]] = {}
        self._sums, self._scored = np.zeros((len(self._names), 7)), 0
        self._verdicts: dict[str, Counter[str]] = {}
        self._nis: dict[str, list[float]] = {}
        self._modes: Counter[str] = Counter()
        self.digest = hashlib.sha256()
        self.states = 6 * len(self._names)
        self.unusable = 0

    def add_estimate(self, estimate: Estimate, data: bytes, true_orbits: Array | None) -> None:
        self.digest.update(data)
        self._modes[estimate.mode] += 1
        if not fits(estimate, len(self._names)):
            self.unusable += 1
        elif estimate.frame >= self._first_scored and (true_orbits is not None or not self._has_truth):
            if true_orbits is None:  # the errors then come out as no number, and the sigmas as usual
                true_orbits = np.full(6 * (max(self._rows) + 1), np.nan)
            self._batch.append((estimate.orbits, estimate.covariances, true_orbits))
            if len(self._batch) == _BATCH_FRAMES:
                self._sum_batch()

    def add_innovation(self, entry: Innovation) -> None:
        channel = f"{entry.source}.{entry.channel}"
        self._verdicts.setdefault(channel, Counter())[entry.verdict] += 1
        is_scored = entry.verdict == FUSED and entry.sample_ns >= self._first_scored_ns
        if is_scored and entry.nis is not None and entry.residual is not None:
            sums = self._nis.setdefault(channel, [0.0, 0.0])
            sums[0] += entry.nis
            sums[1] += len(entry.residual)
            if entry.sigma is not None:
                squares = self._squares.setdefault(channel, [0.0, 0.0])
                squares[0] += sum(value * value for value in entry.residual.tolist())
                squares[1] += sum(value * value for value in entry.sigma.tolist())

    def figures(self) -> dict[str, Any]:
        self._sum_batch()
        verdicts = sum(self._verdicts.values(), Counter())
        received, fused, too_late = verdicts.total(), verdicts[FUSED], verdicts[TOO_LATE]
        channels = {
            name: {"nis": self._mean_nis([name]), **self._residual_figures(name), **counts}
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

    def _sum_batch(self) -> None:
        if not self._batch:
            return
        orbits, covariances, truth = (np.array(column) for column in zip(*self._batch, strict=True))
        truth = truth.reshape(len(truth), -1, 6)[:, self._rows]
        errors, covariances = orbits.reshape(truth.shape) - truth, covariances.reshape(*truth.shape, 6)
        with np.errstate(all="ignore"):
            variances = np.diagonal(covariances, axis1=-2, axis2=-1)
            self._sums[:, :3] += (np.einsum("fcij,fcj->fci", to_rtn(truth), errors[..., :3]) ** 2).sum(axis=0)
            self._sums[:, 3] += (errors[..., 3:] ** 2).sum(axis=(0, 2))
            self._sums[:, 4] += variances[..., :3].sum(axis=(0, 2))
            self._sums[:, 5] += variances[..., 3:].sum(axis=(0, 2))
            self._sums[:, 6] += nees_of(errors, covariances).sum(axis=0)
        self._scored += len(self._batch)
        self._batch.clear()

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
