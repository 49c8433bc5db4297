"""Sensors, forces, state blocks and bodies from files outside navloop."""

import shutil

import numpy as np
import pytest

import groundsim
from groundsim.display.live.watch import Watch
from groundsim.estimation.smoothing.figures import figures
from groundsim.estimation.smoothing.solve import smooth
from tests.checking import navloop
from tests.manual import blocks
from tests.support import ONLY_CROSSLINK, ROOT, fault, fly, kinds, pair

ALTIMETER, OUTGASSING = (ROOT / f"docs/examples/plugins/{name}.py" for name in ("altimeter", "outgassing"))
TWIN = ROOT / "tests/plugins/twin.py"
RADAR = {"sensors.radar": {"kind": "altimeter", "spacecraft": "a"}}
VENT = {"forces.vent": {"kind": "outgassing", "spacecraft": "a", "acceleration_mps2": 2e-5, "sigma_mps2": 1e-5}}

RELEASED_STYLE = """
from fsw.estimation.srif import Rows
from interfaces.arrays import Array

@kernel
def linearise_altitude(own: int, radius_m: float, sigma_m: float, values: Array, state: Array, rows: Rows) -> None:
    position_m = vector_at(state, own)
    rows.residual[0] = values[0] - (norm(position_m) - radius_m)
    put(rows.partials[0], own, unit(position_m))
    rows.noise[0, 0] = sigma_m**2

def linearise(self, time_s: float, values: Array, state: Array, root: Array, rows: Rows) -> None:
    told = self.source.parameters
    linearise_altitude(self.own, told["surface_radius_m"], told["sigma_m"], values, state, rows)

del Height.bind
Height.linearise = linearise
"""

pytestmark = pytest.mark.usefixtures("forget_plugins")


def edited(source, folder, old="", new="", more=""):
    assert old in source.read_text()
    (path := folder / source.name).write_text(source.read_text().replace(old, new, 1) + more)
    return {"plugins": [str(path)]}


@pytest.mark.parametrize("path", [ALTIMETER, OUTGASSING], ids=lambda path: path.stem)
def test_the_manual_shows_the_example_as_it_is(path):
    shown = "".join(blocks((ROOT / "docs/sensors.md").read_text(), "python"))
    assert "".join(path.read_text().split()) in "".join(shown.split())


@pytest.mark.slow
def test_a_sensor_gets_links_faults_replay_the_smoother_and_the_pages(tmp_path):
    changes = (
        edited(ALTIMETER, tmp_path) | RADAR | {"duration": "30m", "links.slow": {"source": "radar", "delay": "25s"}}
    )
    changes |= fault("bias_step", "radar", "10m", length="3m", sigmas=40)
    flown = fly(tmp_path / "processes", changes, mode="lockstep")
    assert fly(tmp_path / "inline", changes).summary["digest"] == flown.summary["digest"]
    assert 0.5 < flown.summary["navigators"]["nav-a"]["channels"]["radar.altitude"]["nis"] < 1.7
    assert {("sensor_isolated", "radar"), ("sensor_readmitted", "radar")} <= set(kinds(flown))

    (tmp_path / ALTIMETER.name).unlink()
    run = groundsim.load(shutil.move(flown.folder, tmp_path / "moved"))
    assert groundsim.replay(run.folder, out=tmp_path / "replay").summary["digest"] == run.summary["digest"]
    assert "radar" in str(figures(smooth(run, None, (), 0, 50)))
    assert "radar altitude" in groundsim.report(run).read_text()
    assert "radar" in str(next(state for state in iter(Watch(run.log, run.scenario).look, None) if state["is_over"]))


def test_a_channel_written_for_the_first_release_gives_the_same_estimates(tmp_path):
    compiled = fly(tmp_path / "new", {"plugins": [str(ALTIMETER)]} | RADAR)
    called_back = fly(tmp_path / "old", edited(ALTIMETER, tmp_path, more=RELEASED_STYLE) | RADAR)
    assert compiled.summary["navigators"]["nav-a"]["channels"]["radar.altitude"]["fused"] > 50
    assert called_back.summary["digest"] == compiled.summary["digest"]


def test_a_force_acts_on_the_truth_and_is_estimated(tmp_path):
    vented, hour = {"plugins": [str(OUTGASSING)]} | VENT, {"duration": "1h"}
    told = vented | hour | {"forces.vent.sigma_mps2": 0.0, "navigators.nav-a.assume.vent.sigma_mps2": 3e-5}
    run = fly(tmp_path / "vented", told | {"navigators.nav-a.assume.vent.acceleration_mps2": 0.0})
    history, calm = run.navigators["nav-a"], fly(tmp_path / "calm", {"duration": "10s"})
    push_mps = run.truth.orbits["a"][1, 3:] - calm.truth.orbits["a"][1, 3:]
    assert np.linalg.norm(push_mps) == pytest.approx(2e-5 * 10, rel=1e-3)
    value, sigma = (table["vent.acceleration_mps2"][-1] for table in (history.parameters, history.parameter_sigmas))
    assert abs(value - 2e-5) < 3 * sigma < 1e-5
    ignored = fly(tmp_path / "ignored", vented | {"duration": "10s", "forces.vent.modelled": False})
    assert "vent.acceleration_mps2" not in ignored.navigators["nav-a"].parameters


def test_a_body_and_a_state_block(tmp_path):
    changes = ONLY_CROSSLINK | {"plugins": [str(TWIN)], "body": "twin", "truth.degree": 0, "navigators.*.degree": 0}
    ramp = {"states": "crosslink.code_bias_m", "model": "drifting", "settings": {"rate_sigma": 0.01}}
    changes |= {"navigators.nav-a.parameters.ramp": ramp, "passes.goldstone.enabled": False, "truth.third_body": False}
    run = fly(tmp_path, changes)
    orbit = run.truth.orbits["a"]
    energies = (orbit[:, 3:] ** 2).sum(axis=1) / 2 - 3e12 / np.linalg.norm(orbit[:, :3], axis=1)
    assert energies == pytest.approx(-3e12 / (2 * (1.2e6 + 150e3)), rel=1e-6)
    assert run.navigators["nav-a"].parameter_sigmas["crosslink.code_bias_m.rate"][-1] < 0.002
    checks = groundsim.check_partials("lunar-pair", overrides=pair(changes))
    assert [check.passed for check in checks] == [True] * 3


def test_right_partials_pass_and_so_do_the_built_in_ones():
    changes = {"plugins": [str(ALTIMETER), str(OUTGASSING)], "passes.goldstone.start": 0} | RADAR | VENT
    checks = groundsim.check_partials("lunar-pair", overrides=pair(changes))
    assert [(check.by, check.passed) for check in checks] == [
        ("the position of a", True),
        ("the velocity of a", True),
        ("vent.acceleration_mps2", True),
    ]
    everything = groundsim.check_partials("lunar-pair", overrides=pair(changes), builtin=True)
    assert (len(everything) > 20, [str(check) for check in everything if check.passed is False]) == (True, [])


@pytest.mark.parametrize(
    ("source", "old", "new", "words"),
    [
        (ALTIMETER, "unit(position_m))", "position_m)", "Height of 'radar' has wrong partials by the position of a"),
        (ALTIMETER, "put(rows.partials[0], altimeter.orbit, unit(position_m))", "", "it gives 0 where"),
        (ALTIMETER, "[0], altimeter.orbit,", "[0], altimeter.orbit + 3,", "wrong partials by the velocity of a"),
        (OUTGASSING, "-1.0, outer", "1.0, outer", "Outgassing of 'vent' has wrong partials by the velocity of a"),
    ],
)
def test_wrong_partials_are_named_by_the_check_and_before_a_run(source, old, new, words, tmp_path):
    changes = edited(source, tmp_path, old, new) | (RADAR if source is ALTIMETER else VENT) | {"duration": "20s"}
    with pytest.warns(RuntimeWarning) as caught:
        run = fly(tmp_path / "run", changes)
    assert any(words in str(warning.message) for warning in caught)
    result = navloop("partials", run.folder / "scenario.toml")
    assert (result.exit_code, words in result.stdout) == (3, True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("class Height(Channel):", "class Height(Channel)", r"cannot be loaded: SyntaxError.*line \d+"),
        ("from fsw.kernel", "from nowhere", "No module named 'nowhere'"),
        ('register_sensor("altimeter"', 'register_sensor("camera"', "there is a sensor named 'camera' already"),
        ('TYPE = "altitude"', 'TYPE = "bearing"', "there is a message of TYPE 'bearing' already"),
        ('register_sensor("altimeter"', 'register_sensor("sonar"', "For another, name its plug-in in 'plugins'"),
        ("def parameters(", "def parametres(", "AltimeterTable must define `parameters`"),
        ("def offset(", "def ofset(", "AltimeterEmulator failed: .*offset"),
        ("self.table.ceiling_m", "self.table.ceiling", r"AltimeterEmulator failed: AttributeError.*line \d+"),
        ("return Altitude(altitude_m=altitude_m + noise_m)", "return 5.0", "must return a Sample"),
        ("message.altitude_m is None", "message.height is None", "Height failed: AttributeError"),
        ("[message.altitude_m]", "[message.altitude_m, 1.0]", "returned 2 values, and VALUES is 1"),
        ("def bind(", "def bound(", "must define `bind` or `linearise`"),
        ("altimeter.sigma_m**2", "altimeter.sigma**2", "linearise_altitude does not compile: [^\x1b]*sigma"),
        ("altimeter.sigma_m**2", "0.0", "a positive variance"),
    ],
)
def test_a_broken_plugin_is_refused_with_its_cause_before_anything_is_written(old, new, words, tmp_path):
    with pytest.raises(groundsim.InputError, match=words):
        fly(tmp_path / "run", edited(ALTIMETER, tmp_path, old, new) | RADAR)
    assert not (tmp_path / "run").exists()


def test_a_plugin_that_fails_in_flight_ends_the_run_with_its_name(tmp_path):
    changes = edited(
        ALTIMETER, tmp_path, "self.noise.normal()", "self.noise.normal() * (1 // (truth.sample_ns < 3e11))"
    )
    with pytest.raises(groundsim.RunError, match="AltimeterEmulator failed: ZeroDivisionError"):
        fly(tmp_path / "run", changes | RADAR)
