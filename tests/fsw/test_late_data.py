from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsw import Navigator
from fsw.estimation.timeline import AHEAD_FRAMES, most_frames_run
from interfaces.messages import Bearing, NavigatorSetup, Sample
from tests.support import fault, fly, inputs_of

STEP = 10**10
FRAMES = 40


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Samples between the frames, with faults that make the filter's opinion of its sensors change."""
    changes = {"sensors.camera.phase": "3s", "sensors.gradiometer.period": "7s", "passes.goldstone.start": "31s"}
    changes |= fault("cycle_slip", "crosslink", slip_m=50.0) | fault("stuck", "gradiometer", length="1m")
    uplink, frames = inputs_of(fly(tmp_path_factory.mktemp("late"), changes))
    return uplink, [
        (k, m) for k, (_, messages) in enumerate(frames[:FRAMES]) for m in messages if isinstance(m, Sample)
    ]


def tuned(uplink, **tuning):
    return Navigator(
        replace(m, tuning=replace(m.tuning, **tuning)) if isinstance(m, NavigatorSetup) else m for m in uplink
    )


def deliver(navigator, arrivals, frames):
    verdicts = Counter()
    for frame in range(frames):
        report = navigator.step(frame * STEP, [message for due, message in arrivals if due == frame])
        verdicts.update(
            (entry.source, entry.channel, entry.sample_ns, entry.verdict == "too_late") for entry in report.innovations
        )
    return verdicts


@settings(max_examples=25)
@given(st.integers(0, 4), st.integers(0, 25), st.integers(4, 9), st.integers(4, 9), st.randoms(use_true_random=True))
def test_delayed_shuffled_and_duplicated_data_gives_the_prompt_estimate(
    recording, lag, rewind, snapshots, steps, chance
):
    uplink, samples = recording
    tuning = {"lag_frames": lag, "rewind_frames": rewind, "snapshots": snapshots, "replay_steps": steps}
    prompt, late = tuned(uplink, **tuning), tuned(uplink, **tuning)
    copies = [sample for sample in samples for _ in range(chance.choice([1, 1, 2, 3]))]
    arrivals = [(frame + chance.choice([0, lag + rewind, chance.randint(0, lag + rewind)]), m) for frame, m in copies]
    chance.shuffle(arrivals)
    frames = FRAMES + lag + 3 * rewind + 8
    assert deliver(late, arrivals, frames) == deliver(prompt, samples, frames)
    assert late.is_settled
    assert late.committed[0] == prompt.committed[0]
    assert np.array_equal(late.committed[1], prompt.committed[1])


def test_data_older_than_the_ring_is_counted_and_not_used(recording):
    uplink, samples = recording
    navigator, deaf = (tuned(uplink, lag_frames=1, rewind_frames=5) for _ in range(2))
    verdicts = deliver(navigator, [(frame + 7, message) for frame, message in samples], FRAMES + 8)
    deliver(deaf, [], FRAMES + 8)
    assert {is_too_late for *_, is_too_late in verdicts} == {True}
    assert np.array_equal(navigator.committed[1], deaf.committed[1])


def frames_run(navigator, frame, messages=()):
    assert navigator.step(frame * STEP, messages).estimate.sample_ns == frame * STEP
    return navigator.core.timeline.runner.frames_run


def test_a_rewind_does_a_bounded_amount_of_work_in_each_frame(recording):
    uplink, samples = recording
    navigator = tuned(uplink, rewind_frames=60, replay_steps=4)
    deliver(navigator, [], 50)
    work = [frames_run(navigator, frame, [m for _, m in samples] if frame == 50 else []) for frame in range(50, 70)]
    assert max(work) == most_frames_run(navigator.setup.tuning) == 5
    assert navigator.is_settled


def test_a_rewind_during_acquisition_reaches_the_bound_and_no_more(recording):
    uplink, samples = recording
    navigator = tuned(uplink, rewind_frames=60, replay_steps=4, acquisition_frames=20, acquisition_steps=6)
    work = [frames_run(navigator, frame, [m for due, m in samples if due + 15 == frame]) for frame in range(120)]
    assert max(work) == most_frames_run(navigator.setup.tuning) == 11
    assert work[-1] == 1
    assert not navigator.filter.status.is_acquiring


def verdicts_of(report):
    return [entry.verdict for entry in report.innovations if entry.channel == "bearing"]


@pytest.fixture
def bearing():
    return Bearing(source="camera", direction=np.array([0.0, 0.6, 0.8]))


def test_a_sample_from_the_far_future_is_refused_and_displaces_nothing(recording, bearing):
    navigator = Navigator(recording[0])
    ring = len(navigator.core.timeline.backlog.frames)
    furthest, beyond, same_slot = (
        replace(bearing, sample_ns=frame * STEP) for frame in (AHEAD_FRAMES, AHEAD_FRAMES + 1, AHEAD_FRAMES + ring)
    )
    assert verdicts_of(navigator.step(0, [furthest, beyond, same_slot])) == ["too_early"] * 2
    assert len(verdicts_of(navigator.step(AHEAD_FRAMES * STEP))) == 1


def test_a_flood_overflows_its_own_places_and_no_other_channels(recording, bearing):
    uplink, samples = recording
    others = [message for frame, message in samples if frame == 1 and message.TYPE != "bearing"]
    flood = [replace(bearing, sample_ns=STEP - k) for k in range(700)]
    report = Navigator(uplink).step(STEP, others + flood)
    assert verdicts_of(report).count("overflow") == len(flood) - 3
    assert len(verdicts_of(report)) == len(flood)
    kept = [entry for entry in report.innovations if entry.channel != "bearing"]
    assert len(kept) >= len(others) > 0
    assert {entry.verdict for entry in kept} == {"fused"}


def test_skipping_frames_gives_the_same_estimate(recording):
    uplink, samples = recording
    steady, skipping = Navigator(uplink), Navigator(uplink)
    deliver(steady, samples, 101)
    skipping.step(50 * STEP, [message for _, message in samples])
    skipping.step(100 * STEP)
    assert np.array_equal(steady.committed[1], skipping.committed[1])
