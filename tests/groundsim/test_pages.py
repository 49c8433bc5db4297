"""The live page and the reports, in a browser."""

import csv
import json
import re
import socket
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

import groundsim
from groundsim.cli import app
from groundsim.display.live.host import LivePage
from groundsim.display.report.campaign import campaign_report
from groundsim.records.field import field_report
from tests.browser import ODD_NAMES, PROJECTOR, chromium, odd_pair, opened, plots_of
from tests.support import ONLY_CROSSLINK, fault, fly, kinds, pair, wait_for


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@contextmanager
def live_run(folder, changes, is_paused=False):
    """Yield the page's address, and the future of a run that the caller is to let finish."""
    with ThreadPoolExecutor(1) as pool, LivePage() as page:
        if is_paused:
            page.remote.submit({"action": "pause"})
        run = pool.submit(fly, folder, changes, speed=50, observer=page, remote=page.remote)
        try:
            wait_for(lambda: (folder / "live.txt").exists() or (run.done() and run.result()))
            yield page.url, run
        finally:
            page.remote.submit({"action": "speed"})
            page.remote.submit({"action": "resume"})
            run.exception()


def ask(url, path, command=None, **headers):
    data = command if command is None or isinstance(command, bytes) else json.dumps(command).encode()
    request = urllib.request.Request(url.partition("#")[0] + path, data, headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120) as answer:
            return answer.status, json.load(answer)
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code, json.load(refusal)


@pytest.mark.slow
def test_the_live_page_shows_a_run_and_steers_it(browser, tmp_path):
    with (
        live_run(tmp_path / "run", odd_pair() | {"duration": "2h"}, True) as (url, future),
        opened(browser, url) as page,
    ):
        expect(page.locator("#status")).to_have_text("paused")
        page.select_option("#fault [name=node]", "gradiometer")
        page.select_option("#fault [name=kind]", "off")
        page.fill("#fault [name=length]", "100m")
        page.click("text=Inject")
        expect(page.locator("#answer")).to_contain_text("Done: off on gradiometer")
        page.click("text=Apply")
        expect(page.locator("#answer")).to_contain_text("Done: 1m from crosslink to nav-a")
        page.click("text=Resume")
        expect(page.locator("#events")).to_contain_text("fault started: live-1, off on gradiometer")
        expect(page.locator("#events")).to_contain_text("sensor silent: gradiometer")
        page.click("button:text('Pause')")
        expect(page.locator("#status")).to_have_text("paused")

        expect(page.locator("#sensors tr", has_text="gradiometer")).to_contain_text("fault: off; silent")
        expect(page.locator("#sensors tr", has_text="crosslink")).to_contain_text("measuringdelayed by 1m")
        expect(page.locator("#nodes tr", has_text="nav-a")).to_contain_text(re.compile("degraded|coasting"))
        orbits, errors = plots_of(page).values()
        assert orbits["legend"] == ["crosslink", *ODD_NAMES]
        assert np.hypot(orbits["x"][-1], orbits["y"][-1]) == pytest.approx(1837.4, rel=0.1)
        assert errors["legend"] == [f"{name} {what}" for name in ODD_NAMES for what in ("error", "3 sigma")] + ["fault"]
        expect(page.locator("#score")).to_contain_text("Simulated data: error")

        page.fill("#speed [name=speed]", "1000000")
        page.click("button:text('Set')")
        expect(page.locator("#answer")).to_contain_text("1e+06 times real time")
        page.click("button:text('Resume')")
        expect(page.locator("#status")).to_have_text("completed")
        run, shown = future.result(), plots_of(page)[errors["title"]]
    errors_m = np.linalg.norm(run.navigators["nav-a"].spacecraft["<script>"].error_rtn_m, axis=1)
    assert max(shown["y"][0]) == pytest.approx(errors_m.max())
    assert groundsim.replay(run.folder, out=tmp_path / "again").summary["digest"] == run.summary["digest"]


@pytest.mark.slow
def test_a_command_needs_the_token_and_a_browser_that_hangs_holds_nothing_up(tmp_path):
    with live_run(tmp_path / "run", ONLY_CROSSLINK, is_paused=True) as (url, future), socket.socket() as stuck:
        stuck.connect(("127.0.0.1", urlsplit(url).port))
        stuck.sendall(b"GET /plotly.js HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")  # and never reads the answer
        key, off = {"Authorization": f"Bearer {urlsplit(url).fragment}"}, {"action": "fault", "kind": "off"}
        assert (tmp_path / "run/live.txt").stat().st_mode & 0o077 == 0
        for command, headers, status, words in (
            (off | {"node": "crosslink"}, {}, 403, "token"),
            (off | {"node": "crosslink"}, {"Authorization": "Bearer wröng"}, 403, "token"),
            (off | {"node": "crosslink"}, key | {"Host": "elsewhere.invalid"}, 403, "127.0.0.1"),
            (b"[" * 3000, key, 400, "one JSON object"),
            (off | {"node": "croslink"}, key, 400, "did you mean 'crosslink'"),
        ):
            code, answer = ask(url, "command", command, **headers)
            assert (code, words in answer["error"]) == (status, True)
        assert ask(url, "command", {"action": "speed"}, **key)[0] == 200
        assert ask(url, "command", {"action": "resume"}, **key)[0] == 200
        run = future.result(timeout=120)
    assert {kind for kind, _ in kinds(run)} == {"command"}
    assert run.summary["digest"] == fly(tmp_path / "unwatched", ONLY_CROSSLINK).summary["digest"]


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(groundsim.InputError, match="--port"):
        LivePage(port=taken.getsockname()[1])


@pytest.mark.slow
def test_a_report_holds_the_runs_data_and_shows_names_as_text(browser, tmp_path):
    changes = odd_pair() | {"duration": "20m", "description": "</script>"} | fault("off", "crosslink", length="2m")
    run = fly(tmp_path, changes)
    with opened(browser, groundsim.report(run).as_uri()) as page:
        plots = plots_of(page)
        assert page.locator(".finding h3").nth(1).inner_text() == "✓ Consistent"
        assert page.locator("table").first.locator("td:nth-child(2)").all_inner_texts() == list(ODD_NAMES)
        assert "off on crosslink" in page.locator("section").last.inner_text()
    craft = run.navigators["nav-a"].spacecraft["<script>"]
    band, error = plots["<script> by nav-a: along-track"]["y"]
    assert error == pytest.approx(craft.error_rtn_m[:, 1], rel=1e-6)
    assert band[: len(error)] == pytest.approx(3.0 * craft.sigma_rtn_m[:, 1], rel=1e-6)
    assert plots["NEES of nav-a"]["y"][0] == pytest.approx(craft.nees, rel=1e-6)
    assert plots["NEES of nav-a"]["legend"][:2] == list(ODD_NAMES)
    assert plots["Availability"]["x"][-1][:2] == pytest.approx([2.0, 4.0])  # the fault, and the gap that it leaves
    assert plots["Availability"]["x"][0][:4] == pytest.approx([0.0, 2.0, np.nan, 4.0], nan_ok=True)
    assert {"Latency", "Compute time", "crosslink code at nav-a", "crosslink.code_bias_m"} <= plots.keys()


@pytest.mark.slow
def test_an_estimated_field_gets_its_spectra_and_its_map_on_a_projector(browser, tmp_path):
    changes = {"navigators.nav-a": {"degree": 4, "estimate_degree": 4, "markov_sigma_mps2": 0, "srp_sigma_m2pkg": 0}}
    run = groundsim.run("gravity-recovery", out=tmp_path, mode="inline", duration="3h", overrides=changes)
    with opened(browser, groundsim.report(run).as_uri(), PROJECTOR) as page:
        spectra = plots_of(page)["Degree spectra of nav-a"]
        drawn_mgal = page.locator(".plot:has(.hm)").evaluate("plot => plot._fullData[0].z.map(row => [...row])")
    field = field_report(run, "nav-a")
    expected = field.truth_rms, field.prior_error_rms, field.error_rms, field.sigma_rms
    assert (spectra["x"][0], spectra["legend"]) == ([2, 3, 4], ["true field", "error at the start", "error", "sigma"])
    np.testing.assert_allclose(spectra["y"], expected, rtol=1e-6)
    np.testing.assert_allclose(drawn_mgal, 1e5 * field.error_map_mps2, rtol=1e-6)


@pytest.mark.slow
def test_a_smoothed_and_planned_run_gets_their_sections(browser, tmp_path):
    planning = {"start": "10h", "window": "4h", "every": "30m", "period": "3m", "elevation_mask_deg": 5}
    changes = {"truth.degree": 8, "duration": "15h", "passes.first.length": "6h", "step": "10m", "planning": planning}
    run = groundsim.run("pass-planning-polar", out=tmp_path, mode="inline", overrides=changes)
    for command in (["smooth", run.folder], ["plan", run.folder / "scenario.toml", "--run", run.folder]):
        assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    smoothed, plan = (json.loads((tmp_path / name).read_text()) for name in ("smooth.json", "plan.json"))
    with opened(browser, groundsim.report(run).as_uri()) as page:
        plots, headlines = plots_of(page), page.locator(".finding h3").all_inner_texts()
    ratios = smoothed["spacecraft"]["orbiter"]["mcreynolds"]["along"]["series"]["value"]
    assert plots["McReynolds' test of orbiter: along-track"]["y"][0] == pytest.approx(ratios, rel=1e-6)
    assert ("✓ Filter and smoother agree" in headlines) == smoothed["mcreynolds"]["passes"]
    *stations, chosen = plots["Information gain by pass: the position's sigma"]["y"]
    gains = sorted(entry["gain"]["sigma"] for entry in plan["passes"])
    assert (sorted(np.concatenate(stations)), chosen) == (pytest.approx(gains), pytest.approx(gains[:1]))
    for text, words in (('{"format": 2}', "draws format 1, not 2"), ('{"format": 1}', "damaged"), ("{", "damaged")):
        (tmp_path / "plan.json").write_text(text)
        with pytest.raises(groundsim.InputError, match=rf"plan\.json: .*{words}"):
            groundsim.report(run)


@pytest.mark.slow
def test_two_runs_are_shown_side_by_side_on_one_scale(browser, tmp_path):
    small = ONLY_CROSSLINK | {"spacecraft.b.enabled": False, "sensors.crosslink.enabled": False, "duration": "2m"}
    small |= {"navigators.nav-a": {"srp_sigma_m2pkg": 0, "markov_sigma_mps2": 0}}
    runs = [fly(tmp_path / str(size), small | {"navigators.*.position_error_m": size}) for size in (10, 1000)]
    with opened(browser, groundsim.report(*runs).as_uri()) as page:
        left, right = page.locator(".plot").evaluate_all("plots => plots.slice(0, 2).map(p => p.layout.yaxis.range)")
        differences = page.locator("section", has_text="scenarios differ").locator("td").all_inner_texts()
    assert (left, 10 ** left[0] < 50, 10 ** left[1] > 5000) == (right, True, True)
    assert differences == ["navigators.nav-a.position_error_m", "10.0", "navigators.nav-a.position_error_m", "1000.0"]


@pytest.mark.slow
def test_a_campaigns_report_plots_error_against_the_sweep_and_names_stay_text(browser, tmp_path):
    changes = pair(odd_pair() | {"duration": "4m", "links.radio.source": "crosslink"})
    sweeps = ["links.radio.delay=3m,0s", "description=@SUM(A1)"]
    results = groundsim.campaign("lunar-pair", out=tmp_path, runs=2, sweeps=sweeps, overrides=changes, workers=1)
    with opened(browser, campaign_report(tmp_path).as_uri()) as page:
        plot = plots_of(page)["Position error against links.radio.delay"]
        legend = page.locator(".legendtext").first.text_content()
        assert page.locator(".xtitle").first.text_content() == "links.radio.delay (min)"
    medians = [p["navigators"]["nav-a"]["spacecraft"]["<script>"]["position_rms_m"]["p50"] for p in results["points"]]
    assert (plot["y"][0], legend) == (pytest.approx(medians[::-1]), "<script> by nav-a, description = @SUM(A1)")
    with (tmp_path / "cases.csv").open(newline="") as file:
        headings, *rows = csv.reader(file)
    assert ("nav-a.=1+1.nees" in headings, rows[0][headings.index("description")]) == (True, "'@SUM(A1)")
    assert [cell for row in (headings, *rows) for cell in row if cell.startswith(tuple("=+-@"))] == []
