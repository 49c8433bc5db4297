"""The command in a terminal that is closed, full or limited to ASCII, and what it prints at the end."""

import os
import re
import subprocess
import time

import pytest

import groundsim
from groundsim.runtime import run as runtime
from tests.checking import CASES, navloop, run_pair, summary_in
from tests.support import NAVLOOP, require

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def run_accent(folder, redirection="", **options):
    command = [*NAVLOOP, "run", CASES / "accent.toml", "--mode=inline", f"--out={folder}"]
    return subprocess.run(["sh", "-c", f'exec "$@" {redirection}', "sh", *command], timeout=300, **options)


def assert_complete(folder):
    assert summary_in(folder)["scenario"] == "essai décalé"
    assert "essai décalé" in (folder / "report.html").read_text("utf-8")
    assert len(groundsim.load(folder).navigators["nav"].time_s) == 3


@pytest.mark.parametrize("settings", [ASCII, {"PYTHONIOENCODING": "ascii"}])
def test_an_accent_in_an_ascii_terminal(settings, tmp_path):
    result = run_accent(tmp_path / "été", env=os.environ | settings, capture_output=True)
    assert (result.returncode, result.stdout.isascii()) == (0, True), result.stderr
    assert rb"essai d\xe9cal\xe9 completed" in result.stdout
    assert_complete(tmp_path / "été")


@pytest.mark.parametrize("redirection", [">&- 2>&-", ">/dev/full 2>&1"])
def test_the_report_is_written_though_the_output_is_closed_or_full(redirection, tmp_path):
    require("full" not in redirection or os.path.exists("/dev/full"), "/dev/full")
    assert run_accent(tmp_path, redirection).returncode == 0
    assert_complete(tmp_path)


@pytest.mark.slow
def test_the_report_is_written_though_the_reader_of_a_pipe_has_gone(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        result = run_accent(tmp_path, stdout=pipe, stderr=subprocess.PIPE)
    assert (result.returncode, b"Traceback" in result.stderr) == (0, False)
    assert_complete(tmp_path)


def test_a_command_that_only_prints_fails_if_its_output_is_lost():
    require(os.path.exists("/dev/full"), "/dev/full")
    with open("/dev/full", "wb") as full:
        result = subprocess.run([*NAVLOOP, "scenarios"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, "cannot write to standard output" in result.stderr) == (1, True)


@pytest.mark.parametrize("spelling", ["MYDISH", "mydish"])
def test_names_keep_their_case_and_a_station_is_found_by_either(spelling, tmp_path):
    setting = f"--set=stations.{spelling}.height_m=50"
    result = navloop("run", CASES / "station-case.toml", "--mode=inline", f"--out={tmp_path}", "--no-report", setting)
    scenario = groundsim.load(tmp_path).scenario
    assert (result.exit_code, [(name, s.height_m) for name, s in scenario.stations.items()]) == (0, [("MYDISH", 50)])
    assert [*scenario.spacecraft, *scenario.passes, *summary_in(tmp_path)["navigators"]] == ["LRO", "DSN", "EKF"]


def test_the_closing_line_counts_compiling_neither_in_its_seconds_nor_in_its_speed(tmp_path, monkeypatch):
    build, pause_s = runtime.compiled_simulation, 1.0
    monkeypatch.setattr(runtime, "compiled_simulation", lambda *given: (time.sleep(pause_s), build(*given))[1])
    start_s = time.monotonic()
    printed = run_pair(tmp_path, {}, "--mode=inline").stdout
    elapsed_s = time.monotonic() - start_s
    seconds, speed = re.search(r"61 frames in ([\d.]+) s, ([\d,.]+) times real time", printed).groups()
    assert float(seconds) * float(speed.replace(",", "")) == pytest.approx(600, rel=0.02)
    assert float(seconds) < elapsed_s - pause_s
