"""Checks that a navigator answers each frame with one valid estimate, and makes an event when it does not."""

from collections import Counter
from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsim.records.fault_times import FaultTimes
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.codec import DecodeError, NonFiniteError
from interfaces.messages import Estimate, Event

PROBLEMS = {
    "missing": "missing",
    "misshapen": "misshapen",
    "non_finite": "non-finite (NaN, infinite or absurdly large)",
    "not_positive_definite": "with a covariance that is not symmetric and positive definite",
    "wrong_frame": "for the wrong frame",
    "repeated": "repeated",
}
"""What can be wrong with a frame's estimate, in words. Each has an event, whose kind is `estimate_` and the key."""
EVENT_KINDS = tuple(f"estimate_{problem}" for problem in PROBLEMS)
UNSETTLED_MODES = ("acquiring", "diverged")
"""In these modes a navigator does not claim to have a solution."""
_LARGEST_VALUE = 1e60
"""Below this, squares and sums of the numbers are finite too."""
_SYMMETRY_TOLERANCE = 1e-4
"""The difference between two correlations that rounding can explain, even in single precision."""
_BATCH_FRAMES = 256
_QUIET_FRAMES = 30
"""Problems of one kind that follow each other within this many frames make one event."""
_MOST_EVENTS_OF_A_KIND = 20


class ValidEstimates(NamedTuple):
    """A batch, with a row for each frame and then one for each spacecraft."""

    frames: NDArray[np.int64]
    orbits: Array
    covariances: Array
    truths: list[Array | None]
    """For each frame, the true orbits that came with its `frame_end`."""


def fits(estimate: Estimate, spacecraft: int) -> bool:
    return len(estimate.orbits) == 6 * spacecraft and len(estimate.covariances) == 36 * spacecraft


def are_positive_definite(covariances: Array) -> NDArray[np.bool_]:
    """Say for each frame whether all its covariances are symmetric and positive definite.

    The test is made on the correlations, so that it does not depend on the units.
    """
    with np.errstate(all="ignore"):
        sigmas = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
        correlations = covariances / sigmas[..., :, None] / sigmas[..., None, :]
        asymmetry = np.abs(correlations - correlations.swapaxes(-1, -2)).max(axis=(1, 2, 3))
    are_valid = np.asarray(asymmetry <= _SYMMETRY_TOLERANCE)  # a variance of zero or less makes this NaN
    if not _has_cholesky_factor(correlations[are_valid]):
        are_valid[are_valid] = [_has_cholesky_factor(frame) for frame in correlations[are_valid]]
    return are_valid


def _has_cholesky_factor(matrices: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)).all())
    except np.linalg.LinAlgError:
        return False


class EstimateCheck:
    """One navigator. An estimate belongs to the `frame_end` that follows it, and must name the same frame.

    The numbers are tested a batch at a time. Call `flush` before reading `events` or `solution_frame`.
    """

    def __init__(
        self, scenario: Scenario, name: str, faults: FaultTimes, on_valid: Callable[[ValidEstimates], None] | None
    ) -> None:
        self._name, self._faults, self._on_valid = name, faults, on_valid
        self._spacecraft, self._step_ns = len(scenario.spacecraft_of(name)), scenario.step_ns
        self._is_realtime = scenario.mode == "realtime"
        self._waiting: Estimate | None = None
        self._is_answered = False
        self._batch: list[tuple[Estimate, Array | None]] = []
        self._counts: Counter[str] = Counter()
        self._latest_problem_frames: dict[str, int] = {}
        self._event_counts: Counter[str] = Counter()
        self._final_mode: str | None = None
        self.closed_frame = -1
        self.solution_frame = -1
        """The latest frame with a valid estimate in a settled mode."""
        self.events: list[Event] = []

    def resume(self) -> None:
        """The run goes on after a stop. A log of format 1 may have ended inside a packet, which is then sent again."""
        self._waiting, self._is_answered = None, False

    def add(self, estimate: Estimate) -> None:
        if self._waiting is not None:
            problem = "repeated" if estimate.frame == self._waiting.frame else "wrong_frame"
            self._report(problem, self.closed_frame + 1, "one frame was answered with more than one estimate")
        elif fits(estimate, self._spacecraft):
            self._waiting = estimate
        else:
            sizes = f"{len(estimate.orbits)} and {len(estimate.covariances)}"
            wanted = f"{6 * self._spacecraft} and {36 * self._spacecraft}"
            self._report(
                "misshapen", self.closed_frame + 1, f"orbits and covariances have {sizes} values, not {wanted}"
            )
        self._is_answered = True

    def add_unreadable(self, error: DecodeError) -> None:
        if isinstance(error, NonFiniteError):
            self._report("non_finite", self.closed_frame + 1, f"NaN or infinity in an estimate ({error})")
        else:
            self._report("misshapen", self.closed_frame + 1, f"an estimate cannot be read ({error})")
        self._is_answered = True

    def close_frame(self, frame: int, opened_frame: int, truth: Array | None = None) -> None:
        """Take a `frame_end`. `opened_frame` is the latest frame that the ground had opened when it came."""
        estimate, is_answered = self._waiting, self._is_answered
        self._waiting, self._is_answered = None, False
        if not self.closed_frame < frame <= opened_frame:
            if estimate and 0 <= frame <= self.closed_frame:
                self._report("repeated", self.closed_frame, f"frame {frame} was answered again, or out of order")
            elif estimate:
                self._report("wrong_frame", self.closed_frame + 1, f"frame {frame} was answered, but is not open")
            return
        self.skip_to(frame)
        self.closed_frame = frame
        if not is_answered:
            self._report("missing", frame, f"frame {frame} was closed with its estimate missing")
        elif estimate and estimate.frame != frame:
            self._report("wrong_frame", frame, f"frame {frame} was answered with the estimate of {estimate.frame}")
        elif estimate:
            self._batch.append((estimate, truth))
            if len(self._batch) == _BATCH_FRAMES:
                self.flush()

    def skip_to(self, frame: int) -> None:
        """Account for the frames before this one that the navigator never closed."""
        first, count = self.closed_frame + 1, frame - self.closed_frame - 1
        if count <= 0:
            return
        self.closed_frame = frame - 1
        if self._faults.is_out_by_plan(self._name, first, frame - 1):
            self._counts["planned_outage"] += count
        elif self._is_realtime:  # these count against the deadlines
            self._counts["skipped"] += count
        else:
            self._report("missing", first, f"the estimates of frames {first} to {frame - 1} are missing", count)

    def flush(self) -> None:
        if not self._batch:
            return
        batch, truths = zip(*self._batch, strict=True)
        self._batch = []
        frames = np.array([estimate.frame for estimate in batch], dtype=np.int64)
        orbits = np.array([estimate.orbits for estimate in batch]).reshape(len(batch), -1, 6)
        covariances = np.array([estimate.covariances for estimate in batch]).reshape(len(batch), -1, 6, 6)
        largest = np.maximum(np.abs(orbits).max(axis=(1, 2)), np.abs(covariances).max(axis=(1, 2, 3)))
        are_finite = largest < _LARGEST_VALUE
        are_valid = are_finite & are_positive_definite(covariances)
        for estimate, is_finite, is_valid in zip(batch, are_finite.tolist(), are_valid.tolist(), strict=True):
            frame = estimate.frame
            if is_valid:
                self._counts["valid"] += 1
                self._final_mode = estimate.mode[:40]
                if estimate.mode not in UNSETTLED_MODES:
                    self._counts["solutions"] += 1
                    self.solution_frame = frame
            elif is_finite:
                detail = f"a covariance of frame {frame} is not symmetric and positive definite"
                self._report("not_positive_definite", frame, detail)
            else:
                self._report("non_finite", frame, f"frame {frame} has a number too large to be taken as finite")
        if self._on_valid and are_valid.any():
            kept = list(compress(truths, are_valid))
            self._on_valid(ValidEstimates(frames[are_valid], orbits[are_valid], covariances[are_valid], kept))

    def figures(self, frames: int) -> dict[str, Any]:
        self.flush()
        counts = {key: self._counts[key] for key in ("valid", *PROBLEMS, "skipped", "planned_outage")}
        availability = self._counts["solutions"] / frames if frames > 0 else None
        return counts | {"availability": availability, "final_mode": self._final_mode}

    def _report(self, problem: str, frame: int, detail: str, count: int = 1) -> None:
        self._counts[problem] += count
        latest, self._latest_problem_frames[problem] = self._latest_problem_frames.get(problem), frame + count - 1
        is_news = latest is None or frame - latest > _QUIET_FRAMES
        if is_news and self._event_counts[problem] < _MOST_EVENTS_OF_A_KIND:
            self._event_counts[problem] += 1
            time_ns = max(0, frame) * self._step_ns
            self.events.append(Event(sample_ns=time_ns, kind=f"estimate_{problem}", subject=self._name, detail=detail))
