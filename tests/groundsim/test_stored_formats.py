"""What users stored with a release opens whole in every later one. Never make these files again."""

import shutil

import pytest

import groundsim
from tests.support import ROOT, kinds


def test_a_run_stopped_in_format_1_opens_replays_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run")
    stored = groundsim.load(folder)
    orbit = stored.navigators["nav-a"].spacecraft["a"].orbit
    assert (stored.summary["status"], len(orbit)) == ("interrupted", 8)
    replayed = groundsim.replay(folder, out=tmp_path / "replay")
    assert replayed.navigators["nav-a"].spacecraft["a"].orbit == pytest.approx(orbit, abs=1e-3)

    resumed = groundsim.resume(folder)
    fresh = groundsim.run(folder / "scenario.toml", out=tmp_path / "fresh")
    assert ("warm_start", "latest.ckpt") in kinds(resumed)
    for name in ("nav-a", "nav-b"):
        ends = [run.navigators[name].spacecraft["b"].orbit[-1] for run in (resumed, fresh)]
        assert ends[0] == pytest.approx(ends[1], abs=1e-3)
