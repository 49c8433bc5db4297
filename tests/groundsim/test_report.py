"""What a report says and keeps, without a browser."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import groundsim
from groundsim.display.charts import unpacked
from groundsim.display.live.watch import Watch
from groundsim.formats.log import LogWriter
from groundsim.records.envelope import Envelope
from groundsim.records.folder import RunFolder
from interfaces.codec import encode
from interfaces.messages import GROUND, Estimate, Orbits
from tests.browser import figures_in
from tests.samples import RADIUS_M, circle, fly_recorded
from tests.support import ONLY_CROSSLINK, ROOT, fly


def last_look(run):
    """Return what the live page shows at a run's end."""
    watch = Watch(run.log, run.scenario)
    return next(state for state in iter(watch.look, None) if state["is_over"])


@given(st.lists(st.tuples(st.floats(0, 1e6), st.floats(-1e9, 1e9)), min_size=1, max_size=600))
def test_an_envelope_keeps_the_peaks_and_the_sum_in_any_order(points):
    envelope = Envelope(2, 1.0, 8)
    for time_s, value in points:
        envelope.add(time_s, value, np.nan)
    (times_s, kept), values = envelope.line(0), [value for _, value in points]
    assert (len(kept) <= 16, kept.min(), kept.max(), len(envelope.line(1)[0])) == (True, min(values), max(values), 0)
    assert set(zip(times_s, kept, strict=True)) <= set(points)
    assert envelope.totals(0)[1].sum() == pytest.approx(sum(values), abs=1e-2)


def test_a_month_is_thinned_and_keeps_a_peak_of_one_frame(short_run, tmp_path):
    """The log is written here, with a frame every two minutes, since flying a month takes too long."""
    frames, step_ns, orbits = 21_601, 120 * 10**9, np.tile([2e6, 0, 0, 0, 1600, 0], 2)
    text = (short_run.folder / "scenario.toml").read_text()
    text = text.replace('duration = "40m"', 'duration = "30d"').replace('\nstep = "10s"', '\nstep = "2m"')
    (tmp_path / "scenario.toml").write_text(text)
    (tmp_path / "summary.json").write_text(json.dumps(short_run.summary | {"frames": frames}))
    log, errors = LogWriter(tmp_path / "log.mcap"), np.random.default_rng(1).normal(size=(frames, 12))
    errors[12_345, 0], covariances = -77.0, np.tile(np.eye(6).ravel(), 2)
    for frame, error in enumerate(errors):
        log.write(GROUND, GROUND, [encode(Orbits(frame=frame, orbits=orbits))], frame * step_ns)
        estimate = Estimate(frame=frame, orbits=orbits + error, covariances=covariances)
        log.write("nav-a", GROUND, [encode(estimate)], frame * step_ns)
    log.close()
    path = groundsim.report(tmp_path)
    days, radial_m = (unpacked(figures_in(path)["a by nav-a: radial"]["data"][1][key]) for key in "xy")
    assert (len(days) <= 1440, path.stat().st_size < 15e6) == (True, True)
    assert (days[radial_m.argmin()], radial_m.min()) == pytest.approx((12_345 / 720, -77.0))


def test_a_run_without_truth_has_sigmas_and_residuals_alone_and_says_so(tmp_path):
    changes = {"truth.known": False, "sensors.camera.enabled": False, "navigators.nav.acquisition_frames": 0}
    run = fly_recorded(tmp_path, changes)
    figures, text = figures_in(path := groundsim.report(run)), path.read_text()
    [band] = figures["a by nav: radial"]["data"]
    covariances = run.navigators["nav"].spacecraft["a"].covariance
    ups = np.array([circle(time_s)[:3] / RADIUS_M for time_s in run.navigators["nav"].time_s])
    sigmas_m = np.sqrt(np.einsum("fi,fij,fj->f", ups, covariances[:, :3, :3], ups))
    assert unpacked(band["y"])[: len(sigmas_m)] == pytest.approx(3.0 * sigmas_m, rel=0.01)
    assert [title for title in figures if title.startswith(("NEES", "NIS"))] == ["NIS of range range at nav"]
    assert all(words in text for words in ("no truth to compare with", "only the residuals", "on recorded data"))
    watched = last_look(run)
    assert (len(watched["orbits"]["spacecraft"]), "with no truth" in watched["scores"][0]) == (2, True)


@pytest.mark.parametrize("kept_share", [0.0, 0.5, 1.0])
def test_a_stored_run_is_reported_wherever_its_log_ends(kept_share, tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run")
    data = (folder / "log.mcap").read_bytes()
    (folder / "log.mcap").write_bytes(data[: int(kept_share * len(data))])
    (folder / "summary.json").unlink()
    assert ("Run interrupted" if kept_share == 1.0 else "the log ends abruptly") in groundsim.report(folder).read_text()


def test_a_report_overwrites_nothing_but_a_report(short_run, tmp_path):
    (own := tmp_path / "index.html").write_text("<p>mine</p>")
    for path, words in ((short_run.log, r"ends in \.html"), (own, "is not a navloop report")):
        with pytest.raises(groundsim.InputError, match=words):
            groundsim.report(short_run, out=path)
    assert own.read_text() == "<p>mine</p>"


def test_a_stored_summary_is_reported_and_a_damaged_or_unfinished_one_is_named(tmp_path):
    folder = RunFolder(shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run"))
    assert "Run interrupted" in groundsim.report(folder.path).read_text()
    folder.summary.write_text('{"format": 1}')
    with pytest.raises(groundsim.InputError, match=r"summary\.json: it is damaged"):
        groundsim.report(folder.path)
    folder.summary.unlink()
    with folder.locked(), pytest.raises(groundsim.InputError, match="still going"):
        groundsim.report(folder.path)


@pytest.mark.parametrize(
    ("link", "row", "links"),
    [
        ({}, [True, ["crosslink", "measuring", ""]], ["crosslink"]),
        ({"outages": [["1m", "1h"]]}, [False, ["crosslink", "out", "link outage"]], []),
        ({"delay": "1m"}, [False, ["crosslink", "late", "delayed by 1m; too late for nav-a"]], ["crosslink"]),
    ],
)
@pytest.mark.filterwarnings("ignore:navigator .* has no source")
def test_the_live_page_says_why_a_sensor_is_not_used(link, row, links, tmp_path):
    run = fly(tmp_path, ONLY_CROSSLINK | {"duration": "3m", "links.radio": link, "navigators.*.rewind_frames": 0})
    state = last_look(run)
    assert (list(state["sensors"][0]), [link["name"] for link in state["orbits"]["links"]]) == (row, links)
