"""Runs that are judged by the command line, and ways to read their verdicts."""

import json
from pathlib import Path

from typer.testing import CliRunner

from groundsim.cli import app
from tests.support import NAVLOOP, ROOT, command

CASES = ROOT / "tests/groundsim/verdict/cases"
STANDARD = ["convergence", "consistency", "deadlines", "sensors", "estimates"]
HEALTHY = {"duration": "40m"}
"""The small pair has converged by then."""


def navloop(*arguments):
    """Run a command in this process, and return its `exit_code`, `stdout` and `stderr`."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def run_pair(folder, changes, *arguments):
    return navloop(*command(folder, changes, *arguments)[len(NAVLOOP) :])


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def summary_in(folder):
    return strict_json(Path(folder, "summary.json").read_bytes())


def failures(verdict):
    """Return the reason of each finding that fails, having checked that the verdict agrees with its findings."""
    failed = {finding["name"]: finding["reason"] for finding in verdict["findings"] if finding["passed"] is False}
    assert verdict["passed"] is (not failed)
    return failed


def finding(verdict, name):
    [found] = [entry for entry in verdict["findings"] if entry["name"] == name]
    return found
