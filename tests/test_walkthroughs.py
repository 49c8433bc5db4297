"""The walk-throughs' own commands, made shorter where they are slow."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

import groundsim
from tests.checking import failures, navloop
from tests.devices import free_udp_port
from tests.external import counter
from tests.flight import largest_distance_m, require_target
from tests.manual import FAULT, LATENCY, NODE, blocks, follow, section, unmet_rows
from tests.support import ROOT

CI = "Put navloop in your CI"
COARSE = "--set truth.degree=24 --set 'navigators.*.degree=24'"
ONE_NAVIGATOR = "--set navigators.nav-a.enabled=false"


@pytest.mark.slow
def test_put_your_node_in_the_loop(tmp_path):
    shorter = {"--duration 1h": f"--duration 10m {COARSE}", "--duration 10s": f"--duration 1s {COARSE} {ONE_NAVIGATOR}"}
    follow(section("walkthroughs.md", NODE), tmp_path, shorter)
    mine, bench = (groundsim.load(tmp_path / "runs" / name).summary for name in ("mine", "bench"))
    assert [sum(entry["modes"].values()) for entry in mine["navigators"].values()] == [mine["frames"]] * 2
    assert mine["navigators"]["nav-b"]["spacecraft"]["a"]["position_rms_m"] < 1000.0
    assert bench["timing"]["nodes"]["camera"]["slack_us"]
    assert "Deadlines m" in (tmp_path / "runs/bench/report.html").read_text()  # met or missed, as the machine allows


@pytest.mark.slow
def test_find_your_latency_budget(tmp_path):
    follow(section("walkthroughs.md", LATENCY), tmp_path, {"4h --runs 8": f"10m --runs 1 --workers 1 {COARSE}"})
    cases = json.loads((tmp_path / "runs/delay/campaign.json").read_text())["cases"]
    assert [case["navigators"]["nav-a"]["measurements"]["too_late"] > 0 for case in cases] == [False] * 4 + [True] * 2
    assert "Position error against links.radio.delay" in (tmp_path / "runs/delay/report.html").read_text()
    late, patient = (groundsim.load(tmp_path / "runs" / name).summary for name in ("late", "patient"))
    assert (late["digest"], patient["navigators"]["nav-a"]["measurements"]["too_late"]) == (cases[5]["digest"], 0)
    assert "navigators.nav-a.rewind_frames" in (tmp_path / "runs/late/compare.html").read_text()


@pytest.mark.slow
def test_demonstrate_a_fault_and_its_recovery(tmp_path):
    text = section("walkthroughs.md", FAULT)
    printed = follow(text, tmp_path, {"--speed 100": f"--speed 1e9 --mode inline {COARSE} {ONE_NAVIGATOR}"})
    run = groundsim.load(tmp_path / "runs/faults")
    assert unmet_rows(text, run.events) == []
    assert ("http://127.0.0.1:" in printed, printed.count(f"Digest {run.summary['digest'][:16]}")) == (True, 2)


@pytest.mark.slow
def test_put_navloop_in_your_ci(tmp_path):
    text = section("walkthroughs.md", CI)
    follow(text, tmp_path, {"--runs 4": "--runs 2 --workers 1"})
    for name in ("run", "campaign"):
        [suite] = ElementTree.parse(tmp_path / f"results/{name}.xml").getroot()
        assert (suite.get("failures"), suite.get("tests")) == ("0", "8")
    assert list(failures(groundsim.load(tmp_path / "runs/broken").verdict)) == ["sensors"]
    assert navloop("check", tmp_path / "runs/broken").exit_code == 3
    [workflow] = blocks(text, "yaml")
    commands = [line.partition("run: ")[2] for line in workflow.splitlines() if "run: navloop" in line]
    assert len(commands) == 2
    assert all(f"\n{command}\n" in "\n" + "".join(blocks(text, "sh")) for command in commands)


@pytest.mark.slow
def test_from_a_scenario_to_a_board(tmp_path):
    require_target("cortex-m7")
    text = section("walkthroughs.md", "From a scenario to a board")
    (tmp_path / "board.toml").write_text(blocks(text, "toml")[0].replace('"1h"', '"5m"'))
    follow(text, tmp_path)
    python, emulated, board = (groundsim.load(tmp_path / "runs" / name) for name in ("python", "emulated", "board"))
    assert board.summary["digest"] == emulated.summary["digest"]
    assert largest_distance_m(board, python) < 1e-3
    assert ["instructions" in run.summary["timing"]["nodes"]["nav-a"] for run in (emulated, board)] == [True, False]


@pytest.mark.slow
def test_from_a_device_to_a_verdict(tmp_path):
    require_target("host")
    shorter = {"run hil-bench": f"run hil-bench --duration 6s {COARSE} {ONE_NAVIGATOR}", "5600": str(free_udp_port())}
    follow(section("walkthroughs.md", "From a device to a verdict"), tmp_path, shorter)
    run = groundsim.load(tmp_path / "runs/camera")
    assert counter(run, "camera", "packets_corrupt") + counter(run, "camera", "packets_cut") == 1
    assert failures(run.verdict).keys() <= {"deadlines"}
    assert ElementTree.parse(tmp_path / "camera.xml").find(".//testcase[@name='sensors']") is not None


@pytest.mark.slow
def test_find_what_navigation_costs_in_fuel(tmp_path):
    shorter = {'"4d"': '"1d"', "degree = 20": "degree = 4", "--runs 6": "--runs 1 --workers 1", "1,100,": "1,"}
    follow(section("walkthroughs.md", "Find what navigation costs in fuel"), tmp_path, shorter)
    good, noisy = (
        point["control"]["b"] for point in json.loads((tmp_path / "runs/fuel/campaign.json").read_text())["points"]
    )
    assert 0.0 < good["delta_v_mps"]["p50"] != noisy["delta_v_mps"]["p50"]
    assert "Change of velocity against sensors.range.code_sigma_m" in (tmp_path / "runs/fuel/report.html").read_text()


@pytest.mark.slow
def test_put_your_guidance_law_in_the_loop(tmp_path):
    assert len((ROOT / "docs/examples/plugins/reboost.py").read_text().splitlines()) < 40
    follow(section("walkthroughs.md", "Put your guidance law in the loop"), tmp_path)
    orbits = (
        groundsim.load(tmp_path / "runs" / name).navigators["nav"].spacecraft["low"] for name in ("kept", "sinking")
    )
    kept_m, sunk_m = (np.linalg.norm(orbit.truth[-180:, :3], axis=1).mean() - 6633e3 for orbit in orbits)
    assert sunk_m < -3000.0 < -1200.0 < kept_m < 0.0


@pytest.mark.slow
def test_your_first_scenario(tmp_path):
    follow((ROOT / "docs/first-scenario.md").read_text(), tmp_path)
    mine, cut = (groundsim.load(tmp_path / "runs" / name) for name in ("mine", "cut"))
    assert (mine.verdict["passed"], "sensor_silent" in {event["kind"] for event in cut.events}) == (True, True)
    assert (tmp_path / "runs/mine/compare.html").exists()
