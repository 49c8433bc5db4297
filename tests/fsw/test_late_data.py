from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsw import Navigator
from fsw.estimation.filter import Filter
from interfaces.messages import NavigatorSetup, Sample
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


def test_a_rewind_does_a_bounded_amount_of_work_in_each_frame(recording, monkeypatch):
    uplink, samples = recording
    navigator = tuned(uplink, rewind_frames=60, replay_steps=4)
    deliver(navigator, [], 50)
    frames_run, advance = [], Filter.advance
    monkeypatch.setattr(
        Filter, "advance", lambda self, to_ns: (frames_run.append(-(-to_ns // STEP)), advance(self, to_ns))
    )
    work = []
    for frame in range(50, 70):
        frames_run.clear()
        estimate = navigator.step(frame * STEP, [message for _, message in samples] if frame == 50 else []).estimate
        assert estimate.sample_ns == frame * STEP
        work.append(len(set(frames_run)))
    assert max(work) == 5
    assert navigator.is_settled


def test_skipping_frames_gives_the_same_estimate(recording):
    uplink, samples = recording
    steady, skipping = Navigator(uplink), Navigator(uplink)
    deliver(steady, samples, 101)
    skipping.step(50 * STEP, [message for _, message in samples])
    skipping.step(100 * STEP)
    assert np.array_equal(steady.committed[1], skipping.committed[1])
