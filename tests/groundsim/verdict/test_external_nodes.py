"""External nodes that misbehave, in whole runs under --check."""

import copy

import numpy as np
import pytest

import groundsim
from fsw.node import NavigatorNode
from groundsim.display.live.watch import Watch
from interfaces.codec import decode
from interfaces.messages import GROUND, Estimate
from tests.checking import failures, run_pair, summary_in
from tests.external import ALL_EXTERNAL, TINY, navigator, sensor, started
from tests.support import wait_for

SHORT = TINY | ALL_EXTERNAL | {"duration": "40s", "requirements.waive": ["convergence"]}
SPOILT_FRAMES = range(32, 39)
"""Most of the scored frames, but not the last."""


def run_with(folder, changes, *arguments, build_navigator=NavigatorNode):
    def join(serve, name, *build):
        address = wait_for(lambda: (folder / "address.txt").exists() and (folder / "address.txt").read_text())
        serve(name, address.strip(), *build)

    nodes = [started(join, sensor, "crosslink"), started(join, navigator, "nav-a", build_navigator)]
    result = run_pair(folder, SHORT | changes, "--check", *arguments)
    for node in nodes:
        node.result(timeout=120)
    return result.exit_code, summary_in(folder)


def spoiling(spoil):
    """Return a navigator that sends, in some frames, the list that `spoil` makes of its estimate."""

    class Spoiler(NavigatorNode):
        def __init__(self, context):
            super().__init__(context)
            self.author = context.author

        def step(self, tick, inputs):
            output = super().step(tick, inputs)
            if tick.frame in SPOILT_FRAMES:
                packet = output.packets[GROUND]
                place = [isinstance(decode(part), Estimate) for part in packet].index(True)
                packet[place : place + 1] = map(self.author.write, spoil(decode(packet[place])))
            return output

    return Spoiler


def changed(key, change):
    def spoil(estimate):
        setattr(estimate, key, change(copy.copy(getattr(estimate, key))))
        return [estimate]

    return spoil


def with_entries(entries):
    """Return identity covariances with some entries of the first one changed."""
    covariances = np.tile(np.eye(6), (2, 1, 1))
    for place, value in entries.items():
        covariances[0][place] = value
    return lambda _: covariances.ravel()


def test_a_sound_external_navigator_passes(tmp_path):
    code, summary = run_with(tmp_path, {}, build_navigator=spoiling(lambda estimate: [estimate]))
    assert (code, [kind for kind in summary["event_counts"] if kind.startswith("estimate_")]) == (0, [])


@pytest.mark.parametrize(
    ("spoil", "problem", "words"),
    [
        (lambda estimate: [], "missing", "7 missing"),
        (changed("orbits", lambda orbits: orbits[:6]), "misshapen", "7 misshapen"),
        (changed("covariances", lambda covariances: covariances[:12]), "misshapen", "7 misshapen"),
        (changed("orbits", lambda orbits: orbits * np.nan), "non_finite", "7 non-finite"),
        (changed("covariances", with_entries({(0, 0): np.inf})), "non_finite", "7 non-finite"),
        (changed("orbits", lambda orbits: orbits * 1e300), "non_finite", "7 non-finite"),
        (changed("covariances", np.zeros_like), "not_positive_definite", "positive definite"),
        (changed("covariances", with_entries({(0, 1): 2, (1, 0): 2})), "not_positive_definite", "positive definite"),
        (changed("covariances", with_entries({(0, 1): 0.5})), "not_positive_definite", "not symmetric"),
        (changed("frame", lambda frame: frame - 1), "wrong_frame", "7 for the wrong frame"),
        (lambda estimate: [estimate, estimate], "repeated", "7 repeated"),
    ],
)
def test_each_kind_of_bad_estimate_has_a_finding_and_an_event(spoil, problem, words, tmp_path):
    code, summary = run_with(tmp_path, {}, build_navigator=spoiling(spoil))
    assert (code, words in failures(summary["verdict"])["estimates"]) == (3, True)
    run = groundsim.load(tmp_path)
    for events in (summary["events"], run.events):
        found = [(e["time_s"], e["kind"], e["subject"]) for e in events if e["kind"].startswith("estimate_")]
        assert found == [(32.0, f"estimate_{problem}", "nav-a")]
    assert len(run.navigators["nav-a"].time_s) >= summary["frames"] - len(SPOILT_FRAMES)


def test_the_report_and_the_live_page_show_an_estimate_of_nan(tmp_path):
    run_with(tmp_path, {}, build_navigator=spoiling(changed("orbits", lambda orbits: orbits * np.nan)))
    run = groundsim.load(tmp_path)
    text = groundsim.report(run).read_text()
    assert all(words in text for words in ("Estimates missing or invalid", "estimate_non_finite"))
    watched = next(state for state in iter(Watch(run.log, run.scenario).look, None) if state["is_over"])
    assert "NaN or infinity in an estimate" in str(watched["events"])


@pytest.mark.parametrize(("least", "expected"), [(0.8, []), (0.9, ["estimates", "min_availability"])])
def test_gaps_are_allowed_as_far_as_the_required_availability(least, expected, tmp_path):
    _, summary = run_with(tmp_path, {"requirements.min_availability": least}, build_navigator=spoiling(lambda _: []))
    assert list(failures(summary["verdict"])) == expected
