"""What ends a crosslink's lock, and what a station's file says of relativity."""

import numpy as np
import pytest

import groundsim
from groundsim import InputError
from groundsim.environment.bodies import BODIES, MOON
from groundsim.export import export
from groundsim.records.histories import messages_of
from groundsim.scenario.loading import load_scenario
from interfaces.messages import Crosslink
from interfaces.messages.samples import RadioCrosslink
from tests.support import ONLY_CROSSLINK, fault, fly, pair

TINY = ONLY_CROSSLINK | {"truth.degree": 4, "navigators.*.degree": 4}
KINDS = {"crosslink": Crosslink, "radio_crosslink": RadioCrosslink}


def locks(run, kind):
    """Return the time at which each lock began."""
    samples = [sample for _, sample in messages_of(run.log, KINDS[kind], "crosslink") if sample.status == "ok"]
    return sorted({sample.lock // 10**9 for sample in samples})


@pytest.mark.parametrize("kind", KINDS)
def test_a_loss_of_power_gives_a_new_ambiguity(kind, tmp_path):
    run = fly(tmp_path, TINY | {"sensors.crosslink.kind": kind} | fault("off", "crosslink", length="3m"))
    samples = {sample.sample_ns // 10**9: sample for _, sample in messages_of(run.log, KINDS[kind], "crosslink")}
    before_m, after_m = (samples[time_s].carrier_m - samples[time_s].code_m for time_s in (110, 300))
    assert (locks(run, kind), run.summary["event_counts"]["new_lock"]) == ([0, 300], 1)
    assert abs(after_m - before_m) > 10.0


@pytest.mark.parametrize(
    ("kind", "keys", "starts_s"),
    [
        ("crosslink", {"duty_period": "4m", "duty_length": "30s"}, [0, 240, 480]),
        ("radio_crosslink", {"contacts": [["1m", "121s"], ["125s", "4m"]]}, [60, 130]),  # no sample sees the gap
    ],
)
def test_scheduled_silence_ends_the_lock_and_is_no_fault(kind, keys, starts_s, tmp_path):
    run = fly(tmp_path, TINY | {"sensors.crosslink": {"kind": kind, **keys}})
    assert locks(run, kind) == starts_s
    assert "sensor_silent" not in run.summary["event_counts"]
    assert next(f for f in run.summary["verdict"]["findings"] if f["name"] == "sensors")["passed"]


def test_there_is_no_link_beyond_the_longest_range_and_its_export_plays(tmp_path):
    run = fly(tmp_path / "run", TINY | {"sensors.crosslink.max_range_m": 264e3})
    ranges_m = np.linalg.norm((run.truth.orbits["a"] - run.truth.orbits["b"])[:, :3], axis=1)
    statuses = [sample.status for _, sample in messages_of(run.log, Crosslink, "crosslink")]
    assert statuses == ["out_of_range" if range_m > 264e3 else "ok" for range_m in ranges_m]
    assert len(set(statuses)) == 2
    export(run.folder, "tdm", out=tmp_path / "files")
    assert "crosslink" in load_scenario(next(tmp_path.rglob("recorded.toml"))).recorded


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors.crosslink.duty_length": "1h"}, "shorter than 'duty_period'"),
        ({"sensors.crosslink.contacts": [[0, 10]]}, "not both"),
        ({"sensors.crosslink.observables": ["code", "code"]}, "lists one twice"),
        ({"sensors.crosslink.observables": ["code"]} | fault("cycle_slip", "crosslink", slip_m=1), "no carrier"),
        ({"sensors.x": {"kind": "crosslink", "spacecraft": "a", "target": "b", "duty_period": 9}}, "give both"),
        ({"sensors.x": {"kind": "crosslink", "spacecraft": "a", "target": "b", "contacts": [[9, 5]]}}, "end after"),
        ({"passes.x": {"station": "PERTH", "spacecraft": "a", "start": 0, "relativity": True}}, "for two-way"),
    ],
)
def test_a_link_that_cannot_be_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario("flight-pair", changes)


def test_relativity_is_refused_at_a_body_that_does_not_go_round_the_earth(monkeypatch):
    assert BODIES["moon"] is MOON
    monkeypatch.setattr(type(MOON), "relativistic_frame", 0)
    with pytest.raises(InputError, match="only at the Earth and its moons"):
        load_scenario("flight-pair")


@pytest.mark.parametrize("is_relativistic", [False, True])
def test_a_file_is_played_with_relativity_unless_navloop_made_it_without(is_relativistic, tmp_path):
    service = {"observables": ["range"], "start": 0, "relativity": is_relativistic}
    run = groundsim.run(
        "lunar-pair", out=tmp_path / "run", mode="inline", overrides=pair(TINY | {"passes.goldstone": service})
    )
    export(run.folder, "tdm", out=tmp_path / "files")
    scenario, tdm = next(tmp_path.rglob("recorded.toml")), next(tmp_path.rglob("goldstone.tdm"))
    scenario.write_text("".join(line for line in scenario.read_text().splitlines(True) if "relativity" not in line))

    def first_residual_m(run):
        return run.residuals["nav-a"]["goldstone.range"].residual[0, 0]

    assert first_residual_m(groundsim.run(scenario, out=tmp_path / "own")) == pytest.approx(
        first_residual_m(run), abs=0.01
    )
    tdm.write_text(tdm.read_text().replace("NAVLOOP", "JPL"))
    gained_m = first_residual_m(run) - first_residual_m(groundsim.run(scenario, out=tmp_path / "foreign"))
    assert gained_m == pytest.approx(0.0, abs=0.01) if is_relativistic else 8.0 < gained_m < 12.0
    assert load_scenario(scenario, {"sensors.goldstone.relativity": False}).sensors["goldstone"].relativity is False
