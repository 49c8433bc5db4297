"""RINEX observations: what is read, however it was packed and saved, and what is refused."""

import gzip
import json
import warnings

import georinex
import hatanaka
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from groundsim import InputError
from groundsim.cli import app
from groundsim.display.describe import describe
from groundsim.formats import rinex
from groundsim.formats.dates import dates_of, instants_of, parse_label
from groundsim.formats.rinex import read_rinex
from tests.gnss_files import (
    COLUMN_SAVINGS,
    WAVELENGTHS_M,
    compressed,
    labelled,
    rinex_epoch,
    rinex_header,
    rinex_text,
    type_lines,
)
from tests.peers import orekit
from tests.samples import damaged, line_of, refused, sample, saved

SECOND, NAN = 10**9, np.nan
[START] = instants_of([parse_label("2020-05-01T23:59:00")], "GPS")
VERSIONS = (2.11, 3.04, 4.0)
FIELDS = ("instants", "starts", "prn", "code_m", "carrier_m", "lost_lock")


def types_of(version):
    """Enough for continuation lines, with P1, P2, L1 and L2 at 1, 6, 12 and 13."""
    if version < 3:
        return ["C1", "P1", "S1", "S2", "D1", "D2", "P2", "C5", "L5", "S5", "D5", "C7", "L1", "L2"]
    return ["C1C", "C1W", "S1C", "S2W", "D1C", "D2W", "C2W", "C5Q", "L5Q", "S5Q", "D5Q", "S1W", "L1C", "L2W"]


def mixed_text(version):
    """Three epochs, across midnight, of 14 GPS satellites and two others. A tenth of the values are blank."""
    chance, lines = np.random.default_rng(1), rinex_header(START, types_of(version), version, "GRE")
    for k in range(3):
        records = {}
        for satellite in [*(f"G{prn:02}" for prn in range(1 + k, 15 + k)), "R07", "E11"]:
            values = np.where(chance.random(14) < 0.1, NAN, chance.uniform(2e7, 3e7, 14))
            values[0] = NAN if chance.random() < 0.3 else 2e7
            records[satellite] = [
                *values[:12],
                *((v, int(chance.choice([0, 1, 4, 5])) * (v == v)) for v in values[12:]),
            ]
        lines += rinex_epoch(START + 30 * k * SECOND, records, version)
    return "\n".join(lines) + "\n"


TEXTS = {version: mixed_text(version) for version in VERSIONS}
COMPACT = hatanaka.rnx2crx(TEXTS[3.04])


def plain_types(version):
    return ["P1", "P2", "L1", "L2"] if version < 3 else ["C1W", "C2W", "L1C", "L2W"]


def text_of(version, *parts, types=None, extra=()):
    """A part is a list of lines, or the seconds, the records and optionally the flag of an epoch."""
    lines = rinex_header(START, types or plain_types(version), version, "GR", extra)
    for part in parts:
        lines += part if isinstance(part, list) else rinex_epoch(START + part[0] * SECOND, part[1], version, *part[2:])
    return "\n".join(lines) + "\n"


def event(version, flag, *records):
    return [f"{'' if version < 3 else '>':{28 if version < 3 else 31}}{flag}{len(records):3}", *records]


def assert_same(found, wanted, how=""):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name), f"{name} {how}")


def assert_equals_georinex(found, path, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = georinex.load(
            path, use="G", useindicators=True, meas=[*found.signals.code, *found.signals.carrier], **keys
        )
    epochs = len(theirs.time)
    assert np.array_equal(np.array(dates_of(found.instants[:epochs], "GPS"), "datetime64[ns]"), theirs.time.values)
    rows, columns = slice(found.starts[epochs]), {name: k for k, name in enumerate(theirs.sv.values)}
    at = np.repeat(range(epochs), np.diff(found.starts[: epochs + 1])), [columns[f"G{n:02}"] for n in found.prn[rows]]
    for band, (code, carrier) in enumerate(zip(*found.signals, strict=True)):
        np.testing.assert_array_equal(found.code_m[rows, band], theirs[code].values[at])
        np.testing.assert_array_equal(found.carrier_m[rows, band], theirs[carrier].values[at] * WAVELENGTHS_M[band])
        assert np.isfinite(theirs[code].values).sum() == np.isfinite(found.code_m[rows, band]).sum()
    lost = np.nan_to_num(theirs[f"{found.signals.carrier[1]}lli"].values[at]).astype(int) & 1
    assert np.array_equal(found.lost_lock[rows, 1], lost)
    assert lost.any()


@pytest.mark.parametrize("version", VERSIONS[:2])
def test_a_mixed_file_reads_as_georinex_reads_it(version, tmp_path):
    found = read_rinex(path := saved(tmp_path, TEXTS[version]))
    assert (len(found.prn), found.passed_over) == (42, ("GLONASS", "Galileo"))
    assert_equals_georinex(found, path)


def test_the_flown_receiver_reads_as_georinex_reads_it(tmp_path):
    path = sample("grace-gps/receiver.crx")
    found, plain = read_rinex(path), hatanaka.crx2rnx(path.read_text())
    assert (len(found.instants), found.signals) == (4320, (("P1", "P2"), ("LA", "L2")))
    assert_equals_georinex(found, saved(tmp_path, plain[: plain.index(" 10 07 27 00 30 00")]))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_file_reads_the_same_in_every_version_however_it_was_packed_and_saved(version, tmp_path):
    clean, text = read_rinex(saved(tmp_path, TEXTS[2.11])), TEXTS[version]
    for how, save in COLUMN_SAVINGS.items():
        assert_same(read_rinex(saved(tmp_path, save(text))), clean, how)
    for how in ("CRLF", "UTF-16", "gzip", "compress", "no last line end", "blank lines at the ends"):
        path = saved(tmp_path, COLUMN_SAVINGS[how](hatanaka.rnx2crx(text)))
        assert_same(read_rinex(path), clean, f"Hatanaka, {how}")
    assert describe(path)["format"] == "Hatanaka"


VALUES = st.one_of(st.just(NAN), st.integers(10**9, 10**11).map(lambda n: n / 1e3))
EPOCHS = st.dictionaries(st.integers(1, 99), st.tuples(*[VALUES] * 4, st.booleans(), st.booleans()), max_size=26)


@given(st.dictionaries(st.integers(-(10**15), 10**15), EPOCHS, min_size=1, max_size=3), st.sampled_from(VERSIONS))
def test_whatever_is_written_is_read_back(tmp_path, epochs, version):
    instants, ordered = START + 100 * np.array(sorted(epochs)), [epochs[key] for key in sorted(epochs)]
    starts, prn = np.cumsum([0, *map(len, ordered)]), [prn for epoch in ordered for prn in epoch]
    rows = np.reshape([row for epoch in ordered for row in epoch.values()], (-1, 6))
    text = rinex_text(instants, starts, prn, rows[:, :2], rows[:, 2:4], rows[:, 4:], version)
    found = rinex.parse_rinex(saved(tmp_path, text)).observations
    assert (found.instants.tolist(), found.starts.tolist(), found.prn.tolist()) == (list(instants), list(starts), prn)
    np.testing.assert_allclose(np.hstack([found.code_m, found.carrier_m]), rows[:, :4], rtol=0, atol=2e-4)
    assert np.array_equal(found.lost_lock, rows[:, 4:] * np.isfinite(rows[:, 2:4]).any(axis=0))


@pytest.mark.parametrize("version", VERSIONS)
def test_events_change_the_types_mark_lost_locks_and_add_no_epoch(version, tmp_path):
    swapped = type_lines(plain_types(version)[::-1], version)
    text = text_of(
        version,
        (0, {"G01": [1, 2, 3, 4]}),
        event(version, 4, labelled("> 10 07 27 is no epoch", "COMMENT"), *swapped),
        (10, {"G01": [4, 3, 2, 1], "G02": [0, 3, NAN, 1]}, 1),
        (10, {"G01": [9, 9, 9, 9]}, 6),
        event(version, 2),
        (15, {}, 5),
        (20, {"R01": [1, 2, 3, 4]}),
    )
    found = read_rinex(path := saved(tmp_path, text))
    assert ((found.instants - START) // SECOND).tolist() == [0, 10, 20]
    assert found.starts.tolist() == [0, 1, 3, 3]
    np.testing.assert_array_equal(found.code_m, [[1, 2], [1, 2], [1, NAN]])
    np.testing.assert_allclose(found.carrier_m / WAVELENGTHS_M, [[3, 4], [3, 4], [3, NAN]])
    assert found.lost_lock.tolist() == [[False, False], [True, True], [True, True]]
    assert (describe(path)["events"], describe(path)["power_failures"]) == (4, 1)


@pytest.mark.parametrize(
    ("version", "records", "scales"),
    [
        (2.2, [labelled("    10     2    L1    P2", "OBS SCALE FACTOR")], [1, 10, 10, 1]),
        (3.04, [labelled("G  100", "SYS / SCALE FACTOR"), labelled("R   10", "SYS / SCALE FACTOR")], [100] * 4),
        (4.0, [labelled(c, "SYS / SCALE FACTOR") for c in ("G   10   2 L1C", f"{'':10} L2W")], [1, 1, 10, 10]),
    ],
)
def test_scale_factors_divide_the_values(version, records, scales, tmp_path):
    found = read_rinex(saved(tmp_path, text_of(version, (0, {"G01": [1e3] * 4}), extra=records)))
    assert [*found.code_m[0], *found.carrier_m[0] / WAVELENGTHS_M] == pytest.approx(1e3 / np.array(scales))


@pytest.mark.parametrize(("system", "later_s"), [("GAL", 0), ("BDT", 14), ("GLO", 18), ("   ", 0)])
def test_the_time_system_is_applied(system, later_s, tmp_path):
    text = text_of(3.04, (0, {"G01": [1, 2, 3, 4]})).replace("     GPS", f"     {system}")
    assert read_rinex(path := saved(tmp_path, text)).instants[0] == START + later_s * SECOND
    assert describe(path)["first"] == "2020-05-01T23:59:00.000"


def test_old_ids_a_rounded_minute_unsorted_epochs_and_repeats_are_read(tmp_path):
    first, second = (0, {"G01": [1, 2, 3, 4]}), (10, {"G12": [5, 6, 7, 8], "G03": [1, 1, 1, 1]})
    untidy = text_of(2.11, second, first, second).replace("G12G03", " 12G 3").replace("59  0.0", "58 60.0")
    assert_same(read_rinex(saved(tmp_path, untidy)), read_rinex(saved(tmp_path, text_of(2.11, first, second))))


def test_the_p_code_is_chosen_unless_it_is_mostly_missing(tmp_path):
    for present, code in ((10, "C1W"), (5, "C1C")):
        records = {f"G{n:02}": [1.0, 2.0 if n <= present else 0.0, (3.0, 2 * (n == 1))] for n in range(1, 11)}
        found = read_rinex(saved(tmp_path, text_of(3.04, (0, records), types=["C1C", "C1W", "L1C"])))
        assert found.signals == ((code, None), ("L1C", None))
        assert set(found.code_m[:, 0]) == {2.0 if code == "C1W" else 1.0}
    assert np.isnan(found.carrier_m[:, 0]).tolist() == [True] + [False] * 9  # it may be half a cycle off


@pytest.mark.parametrize(
    ("version", "old", "new", "place", "words"),
    [
        (3.04, "     3.04", "     5.00", "5.00 ", "not a known version"),
        (3.04, "OBSERVATION DATA", "N: GNSS NAV DATA", "NAV", "navigation messages"),
        (3.04, "     3.04", "3.04", "3.04 ", "fixed columns"),
        (3.04, "     GPS", "     LST", "LST", "time system"),
        (3.04, "G    4", "G    5", "END OF", "4 observation types of 5"),
        (3.04, "G    4", "G 1000", "1000 C", "from 1 to 999"),
        (3.04, "G    4 C1W", "G    4 C2W", "C2W C2W", "listed twice"),
        (3.04, "G    4 C1W", "G    4 CCW", "CCW", "not an observation type"),
        (3.04, "END OF HEADER", "COMMENT", "> 2020 05 01 23 59  0", "no label"),
        (3.04, "G02", "E02", "E02", "no observation types for Galileo"),
        (3.04, "G02", "G01", "5.000", "second record"),
        (3.04, "G02", "G00", "G00", "not a satellite"),
        (3.04, "0  2\nG01", "0  3\nG01", "59 10.0", "an epoch starts before"),
        (3.04, "0  2\nG01", "0  1\nG01", "G02", "expected an epoch"),
        (3.04, "05 01 23 59 10", "13 01 23 59 10", "2020 13", "not a date"),
        (3.04, "59 10.0", "59  0.0", "59  0.0", "other values on line"),
        (3.04, "         5.000", "        5.000", "5.000", "columns 4 to 19"),
        (3.04, "         5.000", "       5 5.000", "5.000", "not a number"),
        (3.04, "8.000", "8.000           1.000", "8.000", "room for 4 values"),
        (3.04, "9.000\n", "9.0", "9.0", "three decimals"),
        (2.11, "  2G01G02", "  3G01G02", "G01G02", "expected 3 of the epoch's 3"),
        (2.11, "  1G03", "  2G03G04", "9.000", "cut off"),
        (2.11, "# / TYPES OF OBSERV", "COMMENT", "END OF", "no # / TYPES OF OBSERV"),
        (2.11, "9.000\n", "9.000\n" + TEXTS[2.11][:81], "RINEX VERSION", "second header"),
    ],
)
def test_what_is_broken_is_refused_with_its_line(version, old, new, place, words, tmp_path):
    text = text_of(version, (0, {"G01": [1, 2, 3, 4], "G02": [5, 6, 7, 8]}), (10, {"G03": [1, 2, 3, 9]}))
    text = text.replace(old, new)
    refused(read_rinex, saved(tmp_path, text), line_of(text, place), words)


def test_a_file_with_no_gps_is_described_and_refused(tmp_path):
    path = saved(tmp_path, text_of(3.04, (0, {"R01": [1, 2, 3, 4]})))
    refused(read_rinex, path, 1, "only of GLONASS")
    facts = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json"]).stdout)
    assert (facts["kind"], facts["epochs"], facts["passed_over"]) == ("rinex", 1, "GLONASS")
    assert "no observations of GPS" in facts["unusable"]


def test_compression_may_end_in_a_blank_line_that_it_needs(tmp_path):
    compact = hatanaka.rnx2crx(text_of(3.04, (0, {"G01": [1, 2, 3, 4]}), (10, {})))
    assert compact.endswith("\n\n")
    assert read_rinex(saved(tmp_path, compact)).starts.tolist() == [0, 1, 1]


def test_damaged_compression_is_named(tmp_path):
    for content, words in (
        (COMPACT[: COMPACT.index("\n", len(COMPACT) // 2)], r"line \d+: its Hatanaka compression is cut off"),
        (COMPACT.replace("> 2020 05", "> 2020 15"), "not a date.*counted after Hatanaka"),
        (b"\x1f\x9d\x90" + b"\xff" * 50, r"compressed as \.Z, and damaged"),
    ):
        with pytest.raises(InputError, match=words):
            read_rinex(saved(tmp_path, content))


@pytest.mark.parametrize("pack", [gzip.compress, compressed, hatanaka.rnx2crx, bytes])
def test_the_limit_holds_for_what_a_file_unpacks_to(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(rinex, "SIZE_LIMIT_BYTES", 2**16)
    packed = pack(text_of(3.04, *((k, {f"G{n:02}": [1e7] * 4 for n in range(1, 30)}) for k in range(100))).encode())
    assert pack is bytes or len(packed) < 2**16
    with pytest.raises(InputError, match="larger than the limit"):
        read_rinex(saved(tmp_path, packed))


@pytest.mark.parametrize("form", [2.11, 3.04, "compact"])
@given(data=st.data())
def test_a_damaged_file_is_described_or_refused_by_name(form, tmp_path, data):
    path = saved(tmp_path, data.draw(damaged(TEXTS.get(form) or COMPACT)))
    try:
        outcome = json.dumps(describe(path), allow_nan=False)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(('{"kind"', f"{path}, line "))


def test_a_compressed_file_reads_in_a_process_that_also_runs_orekit(tmp_path):
    orekit()
    clean = read_rinex(saved(tmp_path, TEXTS[2.11]))
    assert_same(read_rinex(saved(tmp_path, compressed(TEXTS[2.11].encode()))), clean, "compress")
