"""A campaign's inputs are frozen at its start."""

import re
import shutil
from pathlib import Path

import pytest
import tomli_w

import groundsim
from groundsim.runtime.observer import Observer
from groundsim.scenario.files import file_digests
from groundsim.scenario.loading import load_scenario, scenario_text
from groundsim.studies.campaign.inputs import freeze, verified, with_paths
from groundsim.studies.campaign.workers import ClusterWorkers
from tests.samples import TWO_BODY, tdm_segment, tdm_text, write_pair

RUNS = 3
EDITS = {
    "mine.toml": 'extends = "base.toml"\nseed = 99\n',
    "base.toml": "not TOML",
    "range.tdm": tdm_text(tdm_segment(range(0, 201, 10), value=lambda time_s: 200.0)),
    "b.oem": "",
    "model.py": "raise RuntimeError('edited')\n",
}


def write_inputs(folder):
    write_pair(folder)
    (folder / "model.py").write_text("GAIN = 1\n")
    (folder / "base.toml").write_text('extends = "recorded-pair"\nplugins = ["model.py"]\n')
    (folder / "mine.toml").write_text(tomli_w.dumps({"extends": "base.toml", "seed": 5}))
    return folder


def campaign(folder, out, **options):
    return groundsim.campaign(folder / "mine.toml", out=out, **({"runs": RUNS, "overrides": TWO_BODY} | options))


def digests(results):
    return [case.get("digest") for case in results["cases"]]


def edit(folder, names=EDITS):
    for name in names:
        (folder / name).write_text(EDITS[name])


class Editor(Observer):
    """Calls a function as soon as the campaign says that it has started."""

    def __init__(self, action):
        self.action = action

    def tell(self, news):
        if "cases to fly" in news:
            self.action()


@pytest.fixture
def inputs(tmp_path):
    return write_inputs(tmp_path / "inputs")


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    folder = write_inputs(tmp_path_factory.mktemp("untouched"))
    results = campaign(folder, folder / "out", workers=1)
    assert (results["completed"], len(set(digests(results)))) == (RUNS, RUNS)
    return folder, results


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    folder = tmp_path_factory.mktemp("dask")
    with LocalCluster(n_workers=1, threads_per_worker=1, local_directory=folder, **loopback) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.slow
def test_edits_change_no_case_and_a_stored_case_still_runs(on_cluster, inputs, untouched, request, tmp_path):
    where = {"scheduler": request.getfixturevalue("scheduler")} if on_cluster else {"workers": 1}
    results = campaign(inputs, tmp_path / "out", observer=Editor(lambda: edit(inputs)), **where)
    assert (inputs / "model.py").read_text() == EDITS["model.py"]
    assert results["cases"] == untouched[1]["cases"]
    shutil.rmtree(inputs)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    assert groundsim.run(moved / "cases/2.toml", out=tmp_path / "case").summary["digest"] == digests(results)[2]


@pytest.mark.parametrize("name", ["range.tdm", "model.py"])
def test_a_worker_that_sees_no_copies_never_pools_a_case_of_a_changed_file(
    name, inputs, untouched, scheduler, tmp_path, monkeypatch
):
    fly, original = ClusterWorkers.fly, (inputs / name).read_bytes()

    def fly_apart(self, cases, *arguments):
        cases = list(cases)
        shutil.rmtree(tmp_path / "out/inputs")
        yield from fly(self, iter(cases[:1]), *arguments)
        edit(inputs, [name])
        yield from fly(self, iter(cases[1:]), *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(ClusterWorkers, "fly", fly_apart)
        results = campaign(inputs, tmp_path / "out", scheduler=scheduler)
    assert digests(results) == [digests(untouched[1])[0], None, None]
    assert results["cases"][1]["error"].startswith(f"{inputs / name}: it has changed since the campaign started")
    assert (results["points"][0]["completed"], results["verdict"]["passed"]) == (1, False)
    (inputs / name).write_bytes(original)
    assert campaign(inputs, tmp_path / "out", scheduler=scheduler)["cases"] == untouched[1]["cases"]


def test_a_file_that_is_changed_and_restored_during_a_case_fails_it(inputs, tmp_path):
    scenario = load_scenario(inputs / "mine.toml", TWO_BODY)
    files = freeze(file_digests(scenario), tmp_path / "copies")
    text = with_paths(scenario_text(scenario), {file.original: file.copy for file in files})
    shutil.rmtree(tmp_path / "copies")

    def case():
        with verified(text, files) as readable:
            assert readable == scenario_text(scenario)
            edit(inputs, ["b.oem"])
            write_pair(inputs)

    with pytest.raises(groundsim.InputError, match="it changed while this case was running"):
        case()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("range.tdm", EDITS["range.tdm"], "other files; .*range.tdm has changed"),
        ("model.py", "GAIN = 2\n", "other files; .*model.py has changed"),
        ("mine.toml", EDITS["mine.toml"], "other settings"),
        ("mine.toml", 'extends = "base.toml"\nseed = 5\nrequirements.max_nees = 9\n', "other settings"),
    ],
    ids=["data", "plug-in", "scenario", "requirements"],
)
def test_a_repeat_with_a_changed_input_is_refused(name, text, words, untouched):
    folder, original = untouched[0], (untouched[0] / name).read_bytes()
    (folder / name).write_text(text)
    try:
        with pytest.raises(groundsim.InputError, match=words):
            campaign(folder, folder / "out", runs=RUNS + 1, workers=1)
    finally:
        (folder / name).write_bytes(original)


@pytest.mark.slow
def test_a_sweep_of_files_gives_each_point_its_own_and_a_plugin_finds_the_files_beside_it(inputs, tmp_path):
    (inputs / "model.py").write_text("import pathlib\npathlib.Path(__file__).with_name('a.oem').read_text()\n")
    (inputs / "short.tdm").write_text(tdm_text(tdm_segment(range(0, 101, 10))))
    options = {
        "sweeps": ["sensors.range.tdm=range.tdm,short.tdm"],
        "overrides": TWO_BODY | {"sensors.camera.enabled": False},
    }
    results = campaign(inputs, tmp_path / "out", runs=1, workers=1, **options)
    assert [case["navigators"]["nav"]["measurements"]["fused"] for case in results["cases"]] == [31, 11]
    assert {Path(path).name for path in results["files"]} == {"a.oem", "b.oem", "range.tdm", "short.tdm", "model.py"}


@pytest.mark.slow
def test_a_campaign_that_cannot_start_names_the_original_file_and_leaves_no_folder(inputs, tmp_path):
    (field := inputs / "field.gfc").write_text("no field\n")
    with pytest.raises(groundsim.InputError, match=re.escape(str(field))):
        campaign(inputs, tmp_path / "out", workers=1, overrides=TWO_BODY | {"truth.gravity": "field.gfc"})
    assert not (tmp_path / "out").exists()
