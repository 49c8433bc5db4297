"""A log's truth, estimates and residuals as numpy arrays, with one row for each time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from groundsim.formats.log import read_log
from groundsim.records.accuracy import nees_of, to_rtn
from groundsim.records.estimates import fits
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.codec import DecodeError, decode
from interfaces.messages import GROUND, Estimate, FrameEnd, Innovation, Message, Orbits, Residuals, StateNames

Wanted = TypeVar("Wanted", bound=Message)


@dataclass(frozen=True)
class TruthHistory:
    time_s: Array
    orbits: dict[str, Array]
    """By spacecraft: inertial position (m) and velocity (m/s). Row k is frame k. With no truth, they are NaN."""


@dataclass(frozen=True)
class OrbitHistory:
    """One spacecraft as one navigator saw it."""

    orbit: Array
    covariance: Array
    truth: Array

    @property
    def error(self) -> Array:
        return self.orbit - self.truth

    @property
    def error_rtn_m(self) -> Array:
        return np.asarray(np.einsum("fij,fj->fi", to_rtn(self.truth), self.error[:, :3]))

    @property
    def sigma_rtn_m(self) -> Array:
        axes = to_rtn(np.where(np.isnan(self.truth), self.orbit, self.truth))
        return np.asarray(np.sqrt(np.einsum("fij,fjk,fik->fi", axes, self.covariance[:, :3, :3], axes)))

    @property
    def nees(self) -> Array:
        return nees_of(self.error, self.covariance)


@dataclass(frozen=True)
class NavigatorHistory:
    """The frames that a navigator answered."""

    frame: NDArray[np.int64]
    time_s: Array
    mode: list[str]
    spacecraft: dict[str, OrbitHistory]
    parameters: dict[str, Array]
    parameter_sigmas: dict[str, Array]


@dataclass(frozen=True)
class ResidualHistory:
    """One channel's measurements. The numbers are NaN for one that was never compared with the filter."""

    time_s: Array
    verdict: NDArray[np.str_]
    residual: Array
    sigma: Array
    nis: Array


def messages_of(log: Path, wanted: type[Wanted], sender: str | None = None) -> Iterator[tuple[str, Wanted]]:
    """Yield each readable message of one type that was sent to the record, with its sender."""
    for record in read_log(log, [wanted.TYPE]):
        if record.route.receiver == GROUND and sender in (None, record.route.sender):
            try:
                message = decode(record.data)
            except DecodeError:
                continue
            if isinstance(message, wanted):
                yield record.route.sender, message


def count_frames(log: Path, scenario: Scenario) -> int:
    """Return how many frames the ground opened."""
    records = read_log(log, [Orbits.TYPE if scenario.truth.known else FrameEnd.TYPE])
    times_ns = (record.time_ns for record in records if record.route.sender == record.route.receiver == GROUND)
    return min(scenario.frames, max(times_ns, default=-1) // scenario.step_ns + 1)


def read_truth(log: Path, scenario: Scenario) -> TruthHistory:
    """A frame that is lost to damage keeps its row, as NaN."""
    width, unknown = 6 * len(scenario.spacecraft), np.full(6 * len(scenario.spacecraft), np.nan)
    known = {
        message.frame: message.orbits
        for _, message in messages_of(log, Orbits, GROUND)
        if 0 <= message.frame < scenario.frames and len(message.orbits) == width
    }
    frames = max(known, default=-1) + 1 if scenario.truth.known else count_frames(log, scenario)
    rows = [known.get(frame, unknown) for frame in range(frames)]
    orbits = np.array(rows).reshape(len(rows), len(scenario.spacecraft), 6)
    time_s = np.arange(len(rows)) * scenario.step_ns / NS_PER_S
    return TruthHistory(time_s, {name: orbits[:, row] for row, name in enumerate(scenario.spacecraft)})


def read_navigator(log: Path, scenario: Scenario, name: str, truth: TruthHistory) -> NavigatorHistory:
    crafts, frames = scenario.spacecraft_of(name), len(truth.time_s)
    estimates = [e for _, e in messages_of(log, Estimate, name) if fits(e, len(crafts)) and 0 <= e.frame < frames]
    frame = np.array([estimate.frame for estimate in estimates], dtype=np.int64)
    orbits = np.array([estimate.orbits for estimate in estimates]).reshape(-1, len(crafts), 6)
    covariances = np.array([estimate.covariances for estimate in estimates]).reshape(-1, len(crafts), 6, 6)
    names = next((message.parameters for _, message in messages_of(log, StateNames, name)), [])
    values = _table([estimate.parameters for estimate in estimates], len(names))
    sigmas = _table([estimate.parameter_sigmas for estimate in estimates], len(names))
    return NavigatorHistory(
        frame=frame,
        time_s=truth.time_s[frame],
        mode=[estimate.mode for estimate in estimates],
        spacecraft={
            c: OrbitHistory(orbits[:, k], covariances[:, k], truth.orbits[c][frame]) for k, c in enumerate(crafts)
        },
        parameters=dict(zip(names, values.T, strict=True)),
        parameter_sigmas=dict(zip(names, sigmas.T, strict=True)),
    )


def read_residuals(log: Path, name: str) -> dict[str, ResidualHistory]:
    """Return a navigator's innovation records by `SOURCE.CHANNEL`, in order of sample time."""
    channels: dict[str, list[Innovation]] = {}
    for _, message in messages_of(log, Residuals, name):
        for entry in message.innovations:
            channels.setdefault(f"{entry.source}.{entry.channel}", []).append(entry)
    histories = {}
    for channel, entries in channels.items():
        entries.sort(key=lambda entry: entry.sample_ns)
        width = max((len(entry.residual) for entry in entries if entry.residual is not None), default=0)
        histories[channel] = ResidualHistory(
            time_s=np.array([entry.sample_ns for entry in entries]) / NS_PER_S,
            verdict=np.array([entry.verdict for entry in entries]),
            residual=_table([entry.residual for entry in entries], width),
            sigma=_table([entry.sigma for entry in entries], width),
            nis=np.array([entry.nis for entry in entries], dtype=float),
        )
    return histories


def _table(rows: list[Array | None], width: int) -> Array:
    missing = np.full(width, np.nan)
    return np.array([missing if row is None or len(row) != width else row for row in rows]).reshape(len(rows), width)
