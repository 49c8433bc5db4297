import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from groundsim import InputError
from groundsim.cli import app
from groundsim.scenario.catalogue import builtin_paths
from groundsim.scenario.loading import load_scenario, scenario_text
from groundsim.scenario.table import format_duration, parse_duration
from groundsim.simulation.simulation import Simulation
from groundsim.truth.world import World
from tests.downlink import write_downlink
from tests.gnss import write_receiver
from tests.samples import damaged, saved, write_pair
from tests.support import pair

TEXT = builtin_paths()["lunar-pair"].read_text()
FAULT = 'faults.f={{kind="{}", node="{}", start="1h"{}}}'.format
BAD = [
    ("sensors.camera.sigma_arcsek=3", "sensors.camera: unknown key 'sigma_arcsek'; did you mean 'sigma_arcsec'"),
    ("duraton=3h", "did you mean 'duration'"),
    ("sensor.camera.kind=camera", "did you mean 'sensors'"),
    ("sensors.camra.sigma_arcsec=3", "did you mean 'camera'"),
    ("sensors.camera.kind=camara", "sensors.camera.kind: did you mean 'camera'"),
    ("sensors.camera.target=c", "sensors.camera.target: there is no spacecraft named 'c'"),
    ("sensors.camera.sigma_arcsec=nan", "finite"),
    ("seed=true", "seed: it should be a valid integer"),
    ("step=soon", "step: 'soon' is not a duration"),
    ("step=0", "step: it must be longer than zero"),
    ("duration=1s", "duration: it must be at least one step"),
    ("seed", "dotted.key=value"),
    ("body=pluto", "choose from moon, earth"),
    ("spacecraft.a.periapsis_km=-5", "spacecraft.a: impossible orbit"),
    ("spacecraft.a.apoapsis_km=20", "impossible orbit: apoapsis_km must be at least"),
    ("spacecraft.c={position_m=[2e3,0,0], velocity_mps=[0,1.6,0]}", "inside the body"),
    ("spacecraft.c={position_m=[2e6,0,0], velocity_mps=[0,3e6,0]}", "faster than anything"),
    ("spacecraft.c={position_m=[2e6,0,0], velocity_mps=[0,900,0]}", "below the surface"),
    ("spacecraft.b={inclination_deg=89.2, node_deg=0, lead=156}", "at the same place"),
    ("truth.degree=1201", "truth.degree: 1201 is above the file's; GRGM1200A ends at degree 1200"),
    ("navigators.nav-a.degree=5000", "navigators.nav-a.degree: 5000 is above the file's"),
    ("epoch=2200-01-01", "outside the ephemeris DE440; keep it between 1849-12-27 and 2150-01-21"),
    ("epoch=2150-01-20T12:00:00", "outside the ephemeris"),
    ("epoch=2024-02-30", "is not a UTC time"),
    ("epoch=2024-02-20T23:59:60", "is not a UTC time"),
    ('navigators.nav-a={spacecraft=["a"], sources=["crosslink"]}', "involves 'b'"),
    ("navigators.nav-a.assume.camera.period=3", "no noise key named 'period'"),
    ("navigators.camera.degree=3", "need different names"),
    ("passes.goldstone.station=DSS-41", "no station named 'DSS-41'"),
    ("links.slow.source=radio", "links.slow.source: there is no sensor or pass"),
    ("ground.listen=tcp://192.0.2.1:5570", "needs CURVE keys"),
    ("ground.keys=no-such-folder", "is missing or is not a key"),
    (FAULT("off", "camra", ""), "did you mean 'camera'"),
    (FAULT("off", "nav-a", ""), "can only be stalled or killed"),
    (FAULT("cycle_slip", "camera", ", slip_m=1"), "is a camera, which has no carrier"),
    (FAULT("bias_step", "camera", ""), "needs a 'sigmas'"),
    (FAULT("off", "camera", ", sigmas=3"), "means nothing"),
    (FAULT("stall", "camera", ', length="1d"'), "a stall must cover"),
    ('faults.f={kind="off", node="camera", start="2d"}', "the run ends at 1d, before this fault"),
    ('faults.f={kind="off", node="camera", start="1s", length="2s"}', "takes no sample"),
]


def refusal(tmp_path, monkeypatch, *arguments):
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a process was started"))
    result = CliRunner().invoke(app, ["run", *arguments, f"--out={tmp_path}/run"])
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1), result.stderr
    assert not (tmp_path / "run").exists()
    return result.stderr


@pytest.mark.parametrize(("setting", "words"), BAD)
def test_bad_input_exits_2_before_any_process_starts(setting, words, tmp_path, monkeypatch):
    assert words in refusal(tmp_path, monkeypatch, "lunar-pair", "--set", setting)


def test_too_many_states_are_refused(tmp_path, monkeypatch):
    crowd = [f"--set=spacecraft.s{k}.periapsis_km={100 + k}" for k in range(120)]
    assert "1228 states, and the limit is 1200" in refusal(tmp_path, monkeypatch, "lunar-pair", *crowd)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"seed = = 3", "line 1"),
        (b"format = 2", "reads format 1"),
        (b'extends = "s.toml"', "lead back"),
        (b"# caf\xe9", "not UTF-8"),
        (b"#" * 2**21, "larger than the limit"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"", "spacecraft: this key is needed"),
        (b"seed = 1\nSeed = 2", "'seed' is given twice"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_named_with_its_cause(content, words, tmp_path, monkeypatch):
    (path := tmp_path / "s.toml").write_bytes(content)
    message = refusal(tmp_path, monkeypatch, str(path))
    assert words in message
    assert str(path) in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, tmp_path):
    text = TEXT.replace("\n", "\r\n\t").replace('"moon"', '"Moon"').replace('"camera"', '"CAMERA"')
    (path := tmp_path / "lunar-pair.toml").write_bytes(text.encode(encoding))
    assert load_scenario(path) == load_scenario("lunar-pair")


def test_keys_may_be_in_any_letter_case_and_names_keep_theirs(tmp_path):
    text = re.sub(r"(?m)^\[?\w+", lambda key: key[0].upper(), TEXT)
    (path := tmp_path / "lunar-pair.toml").write_text(text)
    assert load_scenario(path) == load_scenario("lunar-pair")
    path.write_text(text.replace("nav-b", "Nav-A") + "Assume.Cam.Sigma_Arcsec = 9\n")
    path.write_text(path.read_text().replace("SENSORS.camera", "SENSORS.Cam"))
    navigators = load_scenario(path).navigators
    assert (list(navigators), navigators["Nav-A"].assume) == (["nav-a", "Nav-A"], {"Cam": {"sigma_arcsec": 9}})


@pytest.mark.parametrize("name", builtin_paths())
def test_a_builtin_prints_as_a_file_that_loads_and_resolves_to_itself(name, tmp_path):
    write_receiver(write_downlink(write_pair(tmp_path)))
    assert name in CliRunner().invoke(app, ["scenarios"]).stdout
    (printed := tmp_path / f"{name}.toml").write_text(CliRunner().invoke(app, ["scenarios", name]).stdout)
    scenario = load_scenario(printed)
    (resolved := tmp_path / "resolved.toml").write_text(scenario_text(scenario))
    assert load_scenario(resolved) == scenario == load_scenario(name, data=tmp_path)


@given(st.integers(-(10**18), 10**18))
def test_a_duration_is_written_exactly(time_ns):
    assert parse_duration(format_duration(time_ns)) == time_ns


def test_durations_have_units():
    assert [parse_duration(text) / 1e9 for text in ("1h30m", "10 ms", 2.5, "1.5d", "90")] == [
        5400,
        0.01,
        2.5,
        129600,
        90,
    ]


def leaves(tree, path=()):
    for key, value in tree.items():
        yield ".".join((*path, key))
        if isinstance(value, dict):
            yield from leaves(value, (*path, key))


@given(
    st.sampled_from(
        list(leaves(load_scenario("fault-demo", pair({"duration": "1d", "navigators.nav-b.enabled": True})).to_data()))
    ),
    st.one_of(
        st.booleans(), st.integers(-3, 30), st.floats(), st.text(max_size=4), st.lists(st.integers(0, 2), max_size=3)
    ),
)
def test_any_value_anywhere_is_refused_in_words_or_can_be_flown(key, value):
    try:
        scenario = load_scenario(
            "fault-demo", pair({"duration": "1d", "navigators.nav-b.enabled": True}) | {key: value}
        )
        packets = Simulation(World(scenario)).open().packets
    except InputError:
        return
    assert set(packets) == set(scenario.nodes)


@given(damaged(TEXT))
def test_a_damaged_file_loads_or_is_refused_by_name(tmp_path, text):
    path = saved(tmp_path, text, "s.toml")
    try:
        outcome = load_scenario(path).name
    except InputError as error:
        outcome = str(error)
    assert outcome == "s" or outcome.startswith(f"{path}: ")


def test_help_imports_neither_numpy_nor_numba():
    traced = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "groundsim", "--help"], capture_output=True, text=True
    )
    imported = {line.split()[-1] for line in traced.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba"}


def test_a_later_override_changes_no_table_of_the_callers():
    orbit = {"periapsis_km": 70}
    changes = {"spacecraft.c": orbit, "spacecraft.c.lead": "1m", "links.x": {}, "links.x.delay": 5}
    assert load_scenario("lunar-pair", changes).spacecraft["c"].periapsis_km == 70
    assert (orbit, changes["links.x"]) == ({"periapsis_km": 70}, {})
