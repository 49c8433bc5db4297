"""navloop from Python: scenarios as data, data frames, notebooks and the JSON Schema."""

import copy
import json
import os
import re
import sys
import tomllib
from datetime import timedelta

import jsonschema
import nbclient
import nbformat
import numpy as np
import pytest
from typer.testing import CliRunner

import groundsim
from groundsim import InputError
from groundsim.cli import app
from groundsim.scenario.catalogue import builtin_paths
from tests.manual import blocks
from tests.support import ROOT

NAME = "<b>sat"
PLAIN = {
    "duration": "2m",
    "mode": "inline",
    "seed": 3,
    "truth": {"degree": 2},
    "spacecraft": {NAME: {"position_m": [1.9e6, 0.0, 0.0], "velocity_mps": [0.0, 0.0, 1600.0]}},
    "sensors": {"g": {"kind": "gradiometer", "spacecraft": NAME}},
    "navigators": {"nav": {"position_error_m": 50.0}},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return groundsim.run(PLAIN, out=tmp_path_factory.mktemp("python"))


def test_numpy_values_tuples_and_a_loaded_scenario_give_the_same_run(run, tmp_path):
    craft = {"position_m": np.array([1_900_000, 0, 0]), "velocity_mps": (0, np.float32(0), np.array(1600.0))}
    given = PLAIN | {"duration": timedelta(minutes=2), "spacecraft": {np.str_(NAME): craft}, "seed": np.int64(9)}
    given |= {"Truth": given.pop("truth") | {"degree": np.uint8(2)}, "epoch": np.datetime64("2024-03-01")}
    before = copy.deepcopy(PLAIN)
    options = {"seed": np.int32(3), "overrides": {"truth.sun": np.True_}, "stop_after": np.timedelta64(2, "m")}
    assert groundsim.run(given, out=tmp_path / "1", **options).summary["digest"] == run.summary["digest"]
    assert groundsim.run(run.scenario, out=tmp_path / "2").scenario == run.scenario
    assert before == PLAIN


def test_a_dict_may_extend_a_builtin_and_its_faults_are_named():
    assert groundsim.load_scenario({"extends": "lunar-pair", "seed": 5}).spacecraft.keys() == {"a", "b"}
    endless = {}
    endless["truth"] = endless
    for given, words in (
        (PLAIN | {"sede": 1}, "^scenario: unknown key 'sede'; did you mean 'seed'"),
        (PLAIN | {"name": "mine", "seed": np.float64("nan")}, "^mine: seed: "),
        (PLAIN | {"spacecraft": {1: {}}}, "the key 1 is not text"),
        (endless, "nested too deeply"),
    ):
        with pytest.raises(InputError, match=words):
            groundsim.run(given)


def test_a_campaign_takes_a_dict_and_arrays_and_gives_a_data_frame(run, tmp_path):
    sweeps = {"navigators.nav.position_error_m": np.array([50, 500])}
    results = groundsim.campaign(PLAIN, out=tmp_path, runs=np.int64(1), sweeps=sweeps, workers=1)
    frame, figures = groundsim.campaign_dataframe(results), run.summary["navigators"]["nav"]["spacecraft"][NAME]
    assert list(frame["navigators.nav.position_error_m"]) == [50, 500]
    assert frame["position_rms_m"][0] == figures["position_rms_m"] != frame["position_rms_m"][1]
    assert frame["position_rms_along_m"][0] == figures["position_rms_rtn_m"][1]


def test_data_frames_have_the_runs_numbers_with_units_in_their_names(run):
    frame = run.dataframe("estimates", navigator="nav", spacecraft=NAME)
    assert np.array_equal(frame["vz_mps"], run.navigators["nav"].spacecraft[NAME].orbit[:, 5])
    assert {key for key in frame.select_dtypes("number") if not key.endswith(("_s", "_m", "_mps"))} == {"nees"}
    assert frame["date_utc"].iloc[-1].isoformat() == "2024-03-01T00:02:00+00:00"
    assert np.array_equal(run.dataframe("truth")["x_m"], run.truth.orbits[NAME][:, 0])
    assert np.array_equal(
        run.dataframe("residuals")["residual_6_ps2"], run.residuals["nav"]["g.gradient"].residual[:, 5]
    )
    assert f"sigma_{NAME}.srp_m2pkg" in run.dataframe("parameters")
    assert list(run.dataframe("events")["kind"]) == [event["kind"] for event in run.events]
    for kind, only, words in (
        ("residual", {}, "did you mean 'residuals'"),
        ("estimates", {"navigator": "naw"}, "did you mean 'nav'"),
        ("truth", {"navigator": "nav"}, "leave it out"),
    ):
        with pytest.raises(InputError, match=words):
            run.dataframe(kind, **only)


def test_without_pandas_the_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"\[frames\]"):
        run.dataframe()


def test_a_notebook_shows_the_verdict_and_keeps_a_name_as_text(run):
    outside, _, plots = run._repr_html_().partition("<iframe")
    assert all(finding["headline"] in outside for finding in run.verdict["findings"])
    assert (NAME in outside + plots, "&lt;b&gt;sat" in outside, "along-track" in plots) == (False, True, True)


def test_dir_and_the_reference_list_the_whole_interface():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in dir(groundsim) if not name.startswith("_")] == sorted(groundsim.__all__)
    for name in groundsim.__all__:
        assert callable(getattr(groundsim, name))
        assert re.search(rf"`{name}\b", page), name


def test_the_references_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks((ROOT / "docs/python.md").read_text(), "python")[0], names := {})
    assert len(names["errors"]) == 61


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    notebook = nbformat.read(ROOT / "docs/examples/tour.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}).get("text/html", "") for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert [any(words in page for page in shown) for words in ("<iframe", "error_radial_m", "position_rms_m")] == [
        True
    ] * 3


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_json_schema_takes_every_builtin_and_a_resolved_scenario(validator, run):
    validator.validate(run.scenario.to_data())
    for path in builtin_paths().values():
        validator.validate(tomllib.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "wrong",
    [
        {"sede": 1},
        {"mode": "fast"},
        {"step": []},
        {"spacecraft": {"a": {"inclination_deg": 200}}},
        {"sensors": {"g": {"kind": "gradiometer", "sigma_arcsec": 1}}},
    ],
)
def test_the_json_schema_refuses_what_a_run_does(wrong, validator):
    assert not validator.is_valid(wrong)
