"""What a report says and keeps, without a browser."""

import copy
import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import groundsim
from groundsim.analysis.envelope import Envelope
from groundsim.analysis.verdict import findings
from groundsim.display.charts import unpacked
from groundsim.formats.log import LogWriter, read_log
from interfaces.codec import encode
from interfaces.messages import GROUND, Estimate, Orbits
from tests.support import ROOT


def figures_in(path):
    text = path.read_text()
    titles = re.findall(r'<h3>([^<]*)</h3><div class="plot"', text)
    return dict(zip(titles, json.loads(re.search(r'id="figures">(.*?)</script>', text)[1]), strict=True))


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


def test_without_truth_a_report_has_sigmas_and_residuals_alone(short_run, tmp_path):
    shutil.copy(short_run.folder / "scenario.toml", tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(short_run.summary))
    log = LogWriter(tmp_path / "log.mcap")
    for record in read_log(short_run.log):
        if record.route.type != Orbits.TYPE:
            log.copy(record)
    log.close()
    figures = figures_in(groundsim.report(tmp_path))
    [band] = figures["a by nav-a: radial"]["data"]
    sigmas_m = short_run.navigators["nav-a"].spacecraft["a"].sigma_rtn_m[:, 0]
    assert unpacked(band["y"])[: len(sigmas_m)] == pytest.approx(3.0 * sigmas_m, rel=0.01)
    assert ("NEES of nav-a" in figures, "NIS of crosslink code at nav-a" in figures) == (False, True)


@pytest.mark.parametrize(
    ("score", "node", "mode", "expected"),
    [
        ({}, {}, "nominal", ["Converged", "Consistent", "Deadlines not tested"]),
        ({"position_rms_m": 150.0, "nees": 90.0}, {}, "nominal", ["Not converged", "Not consistent"]),
        ({"nees": 0.2}, {}, "diverged", ["Not converged", "Not consistent"]),
        ({"position_rms_m": None, "nees": None}, {}, "nominal", ["Converged", "Consistent"]),
        ({}, {"slack_us": {"min": 5.0}}, "nominal", ["Converged", "Consistent", "Deadlines met"]),
        ({}, {"slack_us": {"min": -5.0}, "overruns": 1}, "nominal", ["Converged", "Consistent", "Deadlines missed"]),
    ],
)
def test_the_verdict_follows_the_figures(short_run, score, node, mode, expected):
    summary = copy.deepcopy(short_run.summary)
    summary["navigators"]["nav-a"]["spacecraft"]["b"] |= score
    summary["timing"]["nodes"]["camera"] |= node
    headlines = [finding.headline for finding in findings(summary, short_run.scenario, {"nav-a": mode})]
    assert headlines[: len(expected)] == expected


@pytest.mark.parametrize("kept_share", [0.0, 0.5, 1.0])
def test_a_stored_run_is_reported_wherever_its_log_ends(kept_share, tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "run")
    data = (folder / "log.mcap").read_bytes()
    (folder / "log.mcap").write_bytes(data[: int(kept_share * len(data))])
    (folder / "summary.json").unlink()
    assert ("interrupted" if kept_share == 1.0 else "the log ends abruptly") in groundsim.report(folder).read_text()


def test_a_report_overwrites_nothing_but_a_page(short_run):
    with pytest.raises(groundsim.InputError, match=r"ends in \.html"):
        groundsim.report(short_run, out=short_run.log)
