"""SP3 orbits and clocks: what is read, however it was saved, and what is refused."""

import json

import georinex
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from typer.testing import CliRunner

from groundsim import InputError
from groundsim.cli import app
from groundsim.display.describe import describe
from groundsim.formats import sp3
from groundsim.formats.dates import dates_of, instants_of, parse_label
from groundsim.formats.sp3 import read_sp3
from tests.gnss_files import COLUMN_SAVINGS, sp3_text
from tests.samples import SAVINGS, damaged, line_of, refused, sample, saved

SECOND = 10**9
INSTANTS = instants_of([parse_label("2020-05-01T23:45:00")], "GPS") + 900 * SECOND * np.arange(3)
SATELLITES = ("G01", "R07", "G32", "L09")
POSITIONS_M = np.arange(-18, 18).reshape(3, 4, 3) * 1e6 + 123.456
CLOCKS_S = np.arange(1, 13).reshape(3, 4) * 1e-5
POSITIONS_M[1, 1] = CLOCKS_S[2, 0] = np.nan
MOVED, JUMPED = np.eye(3, 4, dtype=bool), np.eye(3, 4, 1, dtype=bool)
TEXT = sp3_text(INSTANTS, SATELLITES, POSITIONS_M, CLOCKS_S, POSITIONS_M / 1e4, MOVED, JUMPED)


def assert_whole(found, how=""):
    assert (found.instants.tolist(), found.satellites, found.frame) == (INSTANTS.tolist(), SATELLITES, "IGS14"), how
    np.testing.assert_allclose(found.positions_m, POSITIONS_M, rtol=1e-14, err_msg=how)
    np.testing.assert_allclose(found.clocks_s, CLOCKS_S, rtol=1e-14, err_msg=how)
    np.testing.assert_allclose(found.velocities_mps, POSITIONS_M / 1e4, atol=1e-7, err_msg=how)
    assert (found.manoeuvres.tolist(), found.clock_events.tolist()) == (MOVED.tolist(), JUMPED.tolist()), how


def assert_equals_georinex(path):
    found, theirs = read_sp3(path), georinex.load_sp3(path, None)
    assert list(found.satellites) == theirs.sv.values.tolist()
    assert np.array_equal(np.array(dates_of(found.instants, "GPS"), "datetime64[ns]"), theirs.time.values)
    np.testing.assert_array_equal(np.nan_to_num(found.positions_m), theirs.position.values * 1e3)
    np.testing.assert_allclose(np.nan_to_num(found.clocks_s * 1e6, nan=999999.999999), theirs.clock.values, rtol=1e-15)
    return found, theirs


def test_a_file_reads_as_georinex_reads_it(tmp_path):
    found, theirs = assert_equals_georinex(saved(tmp_path, TEXT, "a.sp3"))
    np.testing.assert_allclose(np.nan_to_num(found.velocities_mps), theirs.velocity.values / 10)


def test_the_published_orbits_read_as_georinex_reads_them():
    gps = assert_equals_georinex(sample("grace-gps/day208.sp3"))[0].gps()
    assert (len(gps.satellites), gps.passed_over, gps.manoeuvres.sum()) == (32, ("GLONASS",), 1)


def test_a_file_reads_the_same_however_it_was_saved(tmp_path):
    for how, save in (COLUMN_SAVINGS | {"blank lines": SAVINGS["blank lines"]}).items():
        assert_whole(read_sp3(saved(tmp_path, save(TEXT))), how)


def test_sigmas_correlations_comments_unsorted_epochs_and_repeats_change_nothing(tmp_path):
    head, *epochs = TEXT.removesuffix("EOF\n").split("\n*")
    lines = "\n*".join([head, epochs[2].rstrip(), epochs[0], epochs[1], epochs[0]]).splitlines()
    correlations = "\nEP    55   55   55     222  1234567 -1234567  5999999      -30       21 -1230000\n/* Remark"
    lines = [f"{line[:60]} 18 18 18 219{line[73:]}{correlations}" if line[0] == "P" else line for line in lines]
    assert_whole(read_sp3(saved(tmp_path, "\n".join([*lines, "EOF"]))))
    assert_whole(read_sp3(saved(tmp_path, TEXT.removesuffix("EOF\n"))))


@pytest.mark.slow
def test_gps_is_picked_and_the_rest_are_named(tmp_path):
    gps = read_sp3(path := saved(tmp_path, TEXT)).gps()
    assert (gps.satellites, gps.passed_over) == (("G01", "G32"), ("GLONASS", "low orbiters"))
    np.testing.assert_allclose(gps.clocks_s, CLOCKS_S[:, ::2])
    facts = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json"]).stdout)
    assert [facts[key] for key in ("kind", "states", "missing_clocks", "manoeuvres")] == ["sp3", 11, 1, 3]


def test_a_blank_clock_and_an_absent_record_are_missing(tmp_path):
    lines = [line[:46] if line.startswith("PG01") else line for line in TEXT.splitlines() if "PG32" not in line]
    found = read_sp3(saved(tmp_path, "\n".join(lines)))
    zeros = read_sp3(saved(tmp_path, TEXT.replace("     60.000000", "      0.000000")))
    assert np.isnan(zeros.clocks_s[1, 1])  # a record of nothing but zeros
    assert np.isnan(found.clocks_s).all(axis=0).tolist() == [True, False, True, False]
    assert np.isnan(found.positions_m).all(axis=(0, 2)).tolist() == [False, False, True, False]


@pytest.mark.parametrize(("system", "later_s"), [("GAL", 0), ("BDT", 14), ("UTC", 18), ("TAI", -19), ("ccc", 0)])
def test_the_time_system_is_applied(system, later_s, tmp_path):
    assert read_sp3(saved(tmp_path, TEXT.replace("GPS", system))).instants[0] == INSTANTS[0] + later_s * SECOND


@given(st.sampled_from("acd"), st.integers(1, 99), st.data())
def test_whatever_is_written_is_read_back(tmp_path, version, count, data):
    count = count if version == "d" else min(count, 85)
    numbers = data.draw(arrays(np.int64, (2, count, 4), elements=st.integers(-(10**12) + 10**7, 10**12 - 10**7)))
    satellites, positions_m = tuple(f"G{n + 1:02}" for n in range(count)), numbers[..., :3] / 1e3
    text = sp3_text(INSTANTS[:2], satellites, positions_m, numbers[..., 3] / 1e12, version=version)
    found = sp3.parse_sp3(saved(tmp_path, text))
    assert (found.version, found.satellites, found.velocities_mps) == (version, satellites, None)
    assert np.array_equal(np.isnan(found.positions_m).any(axis=2), ~positions_m.any(axis=2))
    np.testing.assert_allclose(np.nan_to_num(found.positions_m), positions_m, rtol=1e-15)
    np.testing.assert_allclose(np.nan_to_num(found.clocks_s), numbers[..., 3] / 1e12, rtol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("#dV", "#eV", "#eV", "not a known version"),
        ("       3 ORBIT", " 3 ORBIT", "ORBIT", "fixed columns"),
        ("IGS14", "J2000", "J2000", "not Earth-fixed"),
        ("cc GPS", "cc GLO", "GLO", "time system 'GLO'"),
        ("%c", "%f", "23 45  0.00000000\n", "no line %c"),
        ("+    4", "+    5", "23 45  0.00000000\n", "4 satellites of 5"),
        ("G32L09", "G32G32", "G32G32", "listed twice"),
        ("PL09  15000", "PL10  15000", "PL10", "does not list L10"),
        ("PL09  15000", "PG01  15000", "PG01", "second record"),
        ("PL09  15000.123456", "PL09  15000,123456", " 15000,", "decimal point"),
        ("PL09  15000.123456", "PL09  15000.12", " 15000.12 ", "14 columns each"),
        ("120.000000", "120.000000 M", "120.000000", "columns 62 to 80"),
        ("2  0 15", "2  0  0", "2  0  0", "other values on line"),
        ("2  0 15", "2 24 15", "2 24 15", "not a date"),
        (TEXT[TEXT.rindex("VL09") :], "", "PL09", "cut off"),
        ("EOF\n", "EOF\n#dP2020", "#dP", "more after EOF"),
        ("EOF\n", "END\n", "END", "does not belong here"),
    ],
)
def test_what_is_broken_is_refused_with_its_line(old, new, place, words, tmp_path):
    text = TEXT.replace(old, new)
    refused(read_sp3, saved(tmp_path, text), line_of(text, place), words)


def test_the_limits_hold_for_the_text_and_for_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr(sp3, "MOST_STATES", 11)
    refused(read_sp3, saved(tmp_path, TEXT), line_of(TEXT, "*  2020"), "pass the limit of 11")
    monkeypatch.setattr(sp3, "SIZE_LIMIT_BYTES", len(TEXT) - 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_sp3(saved(tmp_path, SAVINGS["gzip"](TEXT)))


@given(damaged(TEXT))
def test_a_damaged_file_is_described_or_refused_by_name(tmp_path, text):
    path = saved(tmp_path, text)
    try:
        outcome = json.dumps(describe(path), allow_nan=False)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(('{"kind"', f"{path}, line "))
