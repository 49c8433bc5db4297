import random
from collections import Counter

import numpy as np
import pytest

import groundsim
from fsw import Navigator
from groundsim.bridge.ports import DeviceError
from groundsim.target.node import target_navigator
from interfaces.checkpoint import pack_state
from interfaces.codec import encode
from interfaces.messages import Bearing, Crosslink, Doppler, FirstEstimate, Gradient, Residuals
from interfaces.messages.samples import Tracking
from interfaces.node import Context
from tests.flight import FOREIGN, SMALL_WINDOW, largest_distance_m, require_target, verdicts
from tests.support import ROOT, fault, fly, inputs_of, kinds, pair

ROUGH = {
    **SMALL_WINDOW,
    **fault("kill", "nav-a", "6m", length="30s"),
    **fault("outliers", "crosslink", "1m", length="3m", sigmas=1e5, share=0.2),
    "navigators.*.degree": 20,
    "navigators.*.checkpoint_frames": 15,
    "passes.goldstone.start": "1m",
    "links.slow": {"source": "gradiometer", "delay": "25s", "duplication": 0.2, "loss": 0.1},
}
HOST = {"navigators.*.target": "host"}
pytestmark = pytest.mark.usefixtures("forget_plugins")


@pytest.fixture(scope="module")
def in_python(tmp_path_factory):
    require_target("host")
    run = fly(tmp_path_factory.mktemp("python"), ROUGH)
    assert {"warm_start", "outlier"} <= {kind for kind, _ in kinds(run)}
    return run


def on_host(uplink):
    require_target("host")
    return target_navigator("host", ())(Context(None, None, uplink, Counter()))


@pytest.mark.parametrize("target", FOREIGN)
@pytest.mark.slow
def test_a_foreign_target_flies_through_faults_and_links_and_is_timed(target, in_python, tmp_path):
    require_target(target)
    run = fly(tmp_path, ROUGH | {"navigators.*.target": target, "navigators.*.clock_mhz": 100}, mode="lockstep")
    assert 0.0 < largest_distance_m(run, in_python) < 1e-3
    assert (verdicts(run), kinds(run)) == (verdicts(in_python), kinds(in_python))
    counts = run.summary["timing"]["nodes"]["nav-a"]["instructions"]
    assert 1e5 < counts["worst_ordinary"] < 800_000
    assert counts["worst"] > 3 * counts["worst_ordinary"]
    assert counts["worst_load"] == pytest.approx(counts["worst"] / 100e6 / 10)
    page = groundsim.report(run.folder).read_text()
    assert all(words in page for words in (f"{counts['worst']:,}", "leaves out", "clock (MHz)"))


@pytest.mark.slow
def test_on_the_host_a_run_a_resume_and_a_replay_are_pythons_bit_for_bit(in_python, tmp_path):
    fly(tmp_path / "run", ROUGH | HOST, stop_after="4m")
    run = groundsim.resume(tmp_path / "run")
    again = groundsim.replay(in_python.folder, out=tmp_path / "again", overrides=HOST)
    assert {run.summary["digest"], again.summary["digest"]} == {in_python.summary["digest"]}
    assert kinds(run, "nav-a") == kinds(in_python, "nav-a")
    assert "instructions" not in run.summary["timing"]["nodes"]["nav-a"]


@pytest.mark.slow
def test_the_library_starts_from_any_first_estimate_as_python_would(tmp_path):
    keys = {"navigators.*.acquisition_frames": 5, "navigators.*.lag_frames": 2, "navigators.*.degree": 8}
    uplink = groundsim.first_uplink("lunar-pair", overrides=pair(keys))
    on_host(uplink)
    first = next(message for message in uplink if isinstance(message, FirstEstimate))
    first.sample_ns, first.orbits = 123_456_789_012, 1.01 * first.orbits
    assert pack_state(on_host(uplink).save()) == pack_state(Navigator(uplink).save())


def odd_sample(chance, time_ns):
    def some(*choices):
        return chance.choice([*choices, choices[0], choices[0], None])

    unit, six = np.array([0.6, 0.0, 0.8]), np.array([4e8, 1e7, 0.0, 10.0, 400.0, 0.0])
    kind, source, fields = chance.choice(
        [
            (
                Crosslink,
                "crosslink",
                {"code_m": some(2.6e5, 1e13), "carrier_m": some(1.0, -1e300), "lock": some(-5, 2**62) or 0},
            ),
            (Bearing, "camera", {"direction": some(unit * 1.0001, unit * 1.1, unit * 1e200, unit * 0.0)}),
            (
                Gradient,
                "gradiometer",
                {"gradient_ps2": some(six * 1e-15, six), "attitude": some(np.full(4, 0.5), np.ones(4))},
            ),
            (Doppler, "goldstone", {"range_rate_mps": some(100.0, 1e13), "station_orbit": some(six)}),
            (
                Tracking,
                "two",
                {"observable": chance.choice(["range", "doppler", "ranger", ""]), "value": some(4e8, 0.0)},
            ),
        ]
    )
    if kind is Tracking:
        fields |= {"legs": some(2, 3) or 0, "modulus_m": some(1e3, 0.5) or 0.0, "count_s": some(10.0, -1.0) or 0.0}
        fields |= {
            "station_orbit": some(six),
            "station_change": some(six * 1e-10),
            "tagged_at_transmit": some(True) or False,
        }
    sample_ns = time_ns - chance.randrange(-(10**10), 10**11, 10**9)
    return kind(source=source, sample_ns=sample_ns, status=some("ok", "okay") or "blocked", **fields)


@pytest.mark.slow
def test_odd_samples_and_floods_get_pythons_verdicts_and_the_field_is_estimated():
    keys = {"navigators.*.degree": 4, "navigators.*.estimate_degree": 3, "navigators.*.acquisition_frames": 4}
    keys["passes.two"] = {
        "station": "DSS-63",
        "spacecraft": "a",
        "start": "0s",
        "length": "5m",
        "observables": ["range", "doppler"],
        "range_sigma_m": 1.0,
    }
    uplink, chance, seen = groundsim.first_uplink("lunar-pair", overrides=pair(keys)), random.Random(1), set()
    navigators = Navigator(uplink), on_host(uplink)
    navigators[1].counts = Counter()
    for time_ns in range(0, 30 * 10**10, 10**10):
        samples = [odd_sample(chance, time_ns) for _ in range(chance.choice([0, 3, 9, 120]))]
        reports = [navigator.step(time_ns, samples) for navigator in navigators]
        python, library = (
            [*map(encode, filter(None, [r.estimate, r.field, Residuals(innovations=r.innovations), *r.events]))]
            for r in reports
        )
        assert library == python
        seen |= {(entry.source, entry.verdict) for entry in reports[0].innovations} | {type(reports[0].field).__name__}
    assert navigators[1].counts == navigators[0].counts
    assert {
        "FieldEstimate",
        ("two", "invalid"),
        ("two", "outlier"),
        ("camera", "invalid"),
        ("crosslink", "overflow"),
    } <= seen


def test_a_step_beyond_the_tables_is_refused_and_the_navigator_goes_on(short_run):
    uplink, frames = inputs_of(short_run)
    navigator = on_host(uplink)
    with pytest.raises(DeviceError, match="refused the step: The ephemeris segments do not reach"):
        navigator.step(10**15)
    assert encode(navigator.step(*frames[0]).estimate) == encode(Navigator(uplink).step(*frames[0]).estimate)


@pytest.mark.slow
def test_the_manuals_plug_ins_go_into_the_library(tmp_path):
    require_target("host")
    models = {
        "sensors.radar": {"kind": "altimeter", "spacecraft": "a"},
        "forces.vent": {"kind": "outgassing", "spacecraft": "a"},
    }
    keys = models | {
        "plugins": [str(ROOT / f"docs/examples/plugins/{name}.py") for name in ("altimeter", "outgassing")]
    }
    runs = fly(tmp_path / "python", keys), fly(tmp_path / "host", keys | HOST, mode="lockstep")
    assert runs[1].summary["digest"] == runs[0].summary["digest"]
    assert runs[1].summary["navigators"]["nav-a"]["channels"]["radar.altitude"]["nis"] > 0.0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("    def bind(self) -> Bound:\n", "    def linearise(self, *_):\n", "Height.linearise is plain Python"),
        (
            "rows.noise[0, 0] = altimeter.sigma_m**2",
            "rows.noise[0, 0] = math.gamma(altimeter.sigma_m)",
            "linearise_altitude needs numba_gamma",
        ),
    ],
)
@pytest.mark.slow
def test_a_plug_in_that_cannot_fly_is_named(tmp_path, old, new, words):
    require_target("host")
    source = (
        (ROOT / "docs/examples/plugins/altimeter.py").read_text().replace("from typing", "import math\nfrom typing")
    )
    (tmp_path / "mine.py").write_text(source.replace(old, new))
    keys = {"plugins": [str(tmp_path / "mine.py")], "sensors.radar": {"kind": "altimeter", "spacecraft": "a"}}
    with pytest.raises(groundsim.InputError, match=f"navigators.nav-a.target: .*{words}"):
        fly(tmp_path / "run", keys | HOST)
    assert not (tmp_path / "run").exists()


def test_a_missing_tool_is_named_with_its_package(in_python, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    keys, words = (
        {"navigators.*.target": "cortex-m7"},
        "needs arm-none-eabi-gcc; on Debian, install the package gcc-arm-none-eabi",
    )
    with pytest.raises(groundsim.InputError, match=words):
        fly(tmp_path / "run", keys)
    with pytest.raises(groundsim.InputError, match=words):
        groundsim.replay(in_python.folder, out=tmp_path / "run", overrides=keys)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_state_larger_than_the_boards_flash_runs_and_one_larger_than_its_ram_is_refused(tmp_path):
    require_target("cortex-m7")
    keys = {"navigators.*.target": "cortex-m7", "duration": "10s"}
    assert (
        fly(tmp_path / "large", keys | {"navigators.*.rewind_frames": 900}).summary["estimates"]["nav-a"]["valid"] == 2
    )
    with pytest.raises(groundsim.InputError, match="more RAM than the emulated board has; lower 'rewind_frames'"):
        fly(tmp_path / "larger", keys | {"navigators.*.rewind_frames": 4000})
