"""Exported files, read by independent libraries and flown again."""

import csv
import warnings

import ccsds_ndm
import numpy as np
import oem
import pytest
from typer.testing import CliRunner

import groundsim
from groundsim.cli import app
from groundsim.environment.ephemerides import Ephemerides
from groundsim.export import export
from groundsim.formats.oem import read_oem
from groundsim.formats.tdm import read_tdm
from groundsim.formats.timescales import parse_epoch
from tests.peers import ephemeris_time, spice
from tests.support import fly

CHANGES = {"epoch": "2016-12-31T23:55:00", "passes.goldstone.start": "1m"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Ten minutes across a leap second."""
    return fly(tmp_path_factory.mktemp("exported"), CHANGES)


def by_oem(path):
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        [segment] = oem.OrbitEphemerisMessage.open(path)
        states = list(segment.states)
        assert (states[-1].epoch - states[0].epoch).sec == pytest.approx(600.0)
        return [s.vector for s in states], [c.matrix for c in segment.covariances]


def by_ccsds_ndm(path):
    [segment] = ccsds_ndm.from_file(str(path)).segments
    states = [[s.x, s.y, s.z, s.x_dot, s.y_dot, s.z_dot] for s in segment.data.state_vector]
    return states, segment.data.covariance_matrix_numpy


@pytest.mark.parametrize("xml", [False, True])
@pytest.mark.parametrize("reader", [by_oem, by_ccsds_ndm])
def test_other_libraries_find_the_summarys_figures_in_an_oem(reader, xml, run, tmp_path):
    export(run.folder, "oem", out=tmp_path, xml=xml)
    name, navigator = "a.oem" + ".xml" * xml, run.summary["navigators"]["nav-a"]
    (truth, _), (estimate, covariances) = reader(tmp_path / "truth" / name), reader(tmp_path / "nav-a" / name)
    assert len(truth) == len(estimate) == run.summary["frames"]
    scored = slice(-navigator["scored_frames"], None)
    errors, figures = np.subtract(estimate, truth)[scored], navigator["spacecraft"]["a"]
    assert 1e3 * np.sqrt((errors[:, :3] ** 2).sum(axis=1).mean()) == pytest.approx(figures["position_rms_m"], rel=1e-8)
    nees = np.einsum("fi,fij,fj->f", errors, np.linalg.inv(np.array(covariances)[scored]), errors)
    assert nees.mean() == pytest.approx(figures["nees"], rel=1e-4)


def test_an_oem_in_the_moons_axes_agrees_with_spice(run, tmp_path):
    export(run.folder, "oem", out=tmp_path, frame="moon_pa", time_system="tdb")
    [segment], seen = read_oem(tmp_path / "nav-a/b.oem"), run.navigators["nav-a"].spacecraft["b"]
    turn = spice().sxform("J2000", "MOON_PA", ephemeris_time(Ephemerides("moon", parse_epoch(CHANGES["epoch"])), 600.0))
    assert segment.states[-1] == pytest.approx(turn @ seen.orbit[-1], abs=1e-3)
    assert segment.covariances[-1].matrix == pytest.approx(turn @ seen.covariance[-1] @ turn.T, rel=1e-6)


@pytest.mark.parametrize("xml", [False, True])
def test_a_tdm_is_read_by_another_library_and_gives_the_originals_estimates(xml, run, tmp_path):
    *tdms, scenario = export(run.folder, "tdm", out=tmp_path, xml=xml)
    assert len(tdms) == 2
    for path in tdms:
        theirs = [[entry.value for entry in s.data.observations] for s in ccsds_ndm.from_file(str(path)).body.segments]
        assert theirs == [series.values for segment in read_tdm(path) for series in segment.series.values()]
    again = groundsim.run(scenario, out=tmp_path / "again")
    assert set(again.scenario.recorded) == {"crosslink", "goldstone"}
    first, second = (flown.navigators["nav-a"].spacecraft["a"].orbit for flown in (run, again))
    assert np.abs(first - second).max() < 1e-5


def test_a_csv_has_units_in_its_headers_and_the_runs_numbers(run, tmp_path):
    export(run.folder, "csv", out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "nav-a/a.csv").read_text().splitlines()))
    assert {key for key in rows[0] if not key.endswith(("_s", "_m", "_mps"))} == {"date_utc", "mode", "nees"}
    assert [float(row["vz_mps"]) for row in rows] == run.navigators["nav-a"].spacecraft["a"].orbit[:, 5].tolist()
    assert rows[30]["date_utc"] == "2016-12-31T23:59:60.000"
    header = (tmp_path / "nav-a/camera.bearing.residuals.csv").read_text().splitlines()[0]
    assert header == "time_s,date_utc,verdict,residual_1_rad,residual_2_rad,sigma_1_rad,sigma_2_rad,nis"


def test_a_users_names_stay_text_and_stay_in_the_folder(tmp_path):
    name = "=1+1/../<Ü>"
    run = fly(tmp_path / "run", {"duration": "20s", "spacecraft": {name: {"periapsis_km": 300}}})
    paths = export(run.folder, "csv") + export(run.folder, "oem", xml=True)
    assert {path.resolve().parent.parent for path in paths} == {(run.folder / "export").resolve()}
    header = next(csv.reader((run.folder / "export/nav-a/all.parameters.csv").read_text("utf-8").splitlines()))
    assert f"'{name}.srp_m2pkg" in header
    assert not [cell for cell in header if cell.startswith("=")]
    assert ccsds_ndm.from_file(str(paths[-1])).segments[0].metadata.object_name == "%3D1+1/../<%C3%9C>"


def test_an_export_can_be_repeated_and_overwrites_nothing(run, tmp_path):
    def command(*options):
        return CliRunner().invoke(app, ["export", str(run.folder), f"--out={tmp_path}", *options])

    assert [command("--format=oem").exit_code for _ in range(2)] == [0, 0]
    (tmp_path / "nav-a/b.oem").write_text("mine")
    (tmp_path / "truth/a.oem").unlink()
    before = sorted(tmp_path.rglob("*"))
    for options, words in (
        (["--format=oem"], "nothing is overwritten"),
        (["--format=sp3"], "choose from oem, tdm, csv"),
        (["--format=oem", "--frame=ITRF"], "about the Moon"),
        (["--format=csv", "--xml"], "means nothing"),
        (["--format=oem", "--two-way=half"], "means nothing"),
        (["--format=mcap", "--time-system=TT"], "means nothing"),
        (["--format=tdm", "--two-way=whole"], "choose from half, round_trip"),
        (["--format=tdm", "--gmat", "--xml"], "only KVN"),
        (["--format=tdm", "--band=Q"], "choose from S, X"),
    ):
        result = command(*options)
        assert (result.exit_code, words in result.stderr) == (2, True)
    assert (sorted(tmp_path.rglob("*")), (tmp_path / "nav-a/b.oem").read_text()) == (before, "mine")
