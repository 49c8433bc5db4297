"""The syntax of OEMs and TDMs: what is read, however it was saved, and what is refused."""

import gzip
import json
import os

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from groundsim import InputError
from groundsim.cli import app
from groundsim.display.describe import describe
from groundsim.formats import ccsds, gravity, kernels
from groundsim.formats.ccsds_writer import Heading, Observations, States, oem_lines, tdm_lines
from groundsim.formats.dates import label_text, parse_label
from groundsim.formats.oem import read_oem
from groundsim.formats.tdm import read_tdm
from tests.samples import SAVINGS, circle, damaged, date, oem_text, refused, sample, saved, tdm_text

TIMES_S = range(0, 150, 30)
DATES, ORBITS = [date(t) for t in TIMES_S], np.array([circle(t) for t in TIMES_S])
COVARIANCES = np.array([np.eye(6) * (k + 2) + np.outer(range(6), range(6)) for k in range(len(DATES))])
OBJECT = {"OBJECT_NAME": "A", "OBJECT_ID": "A", "CENTER_NAME": "EARTH", "REF_FRAME": "GCRF", "TIME_SYSTEM": "TT"}
LINK = {"TIME_SYSTEM": "TT", "PARTICIPANT_1": "A", "PARTICIPANT_2": "B", "MODE": "SEQUENTIAL", "PATH": "1,2"}


def written(lines, segments, is_xml):
    return "\n".join(lines(Heading(date(0), ["Made here"], is_xml), segments)) + "\n"


TEXTS = {
    f"{kind} {'xml' if is_xml else 'kvn'}": written(lines, segments, is_xml)
    for is_xml in (False, True)
    for kind, lines, segments in (
        ("oem", oem_lines, [States(OBJECT, DATES, ORBITS, COVARIANCES), States(OBJECT, DATES, -ORBITS)]),
        ("tdm", tdm_lines, [Observations(LINK, k, DATES, ORBITS[:, 0]) for k in ("RANGE", "DOPPLER_INSTANTANEOUS")]),
    )
}


def content(path):
    if describe(path)["kind"] == "tdm":
        return [(s.block.word("PATH"), {k: (v.labels, v.values) for k, v in s.series.items()}) for s in read_tdm(path)]
    return [
        (s.block.word("REF_FRAME"), s.labels, s.states.tolist(), [(*c[:2], c.matrix.tolist()) for c in s.covariances])
        for s in read_oem(path)
    ]


@pytest.mark.parametrize("form", TEXTS)
def test_a_file_reads_the_same_however_it_was_saved(form, tmp_path):
    clean = content(saved(tmp_path, TEXTS[form.replace("xml", "kvn")]))
    for how, save in SAVINGS.items():
        # XML's declaration is the one thing whose letter case its own standard fixes.
        text = TEXTS[form].partition("?>\n")[2] if "case" in how and "xml" in form else TEXTS[form]
        assert content(saved(tmp_path, save(text))) == clean, how


def test_days_of_the_year_units_accelerations_and_old_code_pages_are_read(tmp_path):
    head, states = oem_text().split("META_STOP\n")
    other = head + "COMMENT Zürich\nMETA_STOP\n" + states.replace("\n", " 1D-3 0 0\n").replace("-05-01T", "-122T")
    assert content(saved(tmp_path, other.encode("cp1252"))) == content(saved(tmp_path, oem_text()))
    with_units = TEXTS["oem xml"].replace("<X>", '<X units="km">').replace("<Z_DOT>", '<Z_DOT units="km/s">')
    assert content(saved(tmp_path, with_units)) == content(saved(tmp_path, TEXTS["oem kvn"]))


@pytest.mark.parametrize(
    ("form", "old", "new", "words"),
    [
        ("oem kvn", "VERS = 2.0", "VERS = 9.0", "not a known version"),
        ("oem kvn", "REF_FRAME =", "REF_FRAM =", "did you mean 'REF_FRAME'"),
        ("oem kvn", "TIME_SYSTEM = TT", "TIME_SYSTEM = TT\nTIME_SYSTEM = UTC", "has another value on line"),
        ("oem kvn", f"\n{DATES[1]} -", "\n2020-02-30T00:00:00 -", "is not a date"),
        ("oem kvn", f"\n{DATES[1]} -", f"\n{DATES[1]} 7 -", "6 or 9 numbers, and this one has 7"),
        ("oem kvn", f"\n{DATES[1]} -6.", f"\n{DATES[1]} -6,", "write a decimal point"),
        ("oem kvn", f"\n{DATES[1]} -", f"\n{DATES[1]} nan 0 0 -", "'nan' is not a finite number"),
        ("oem kvn", f"EPOCH = {DATES[2]}", f"EPOCH = {DATES[2]}\n1.0\nEPOCH = {DATES[3]}", "21 numbers"),
        ("oem xml", "<Y>", '<Y units="m">', "the standard allows only km"),
        ("oem xml", "</Y>", "</Y><W>1</W>", "cannot also have W"),
        ("oem xml", "</Y>", "</y >", "not well-formed XML"),
        ("tdm kvn", f"RANGE = {DATES[1]}", f"RANG = {DATES[1]}", "did you mean 'RANGE'"),
        ("tdm kvn", f"RANGE = {DATES[1]}", "RANGE =  ", "RANGE = EPOCH VALUE"),
        ("tdm kvn", "META_STOP", "DATA_START ", "expected KEYWORD = value or META_STOP"),
        ("tdm xml", "<RANGE>", "<RANGE>&secret;", "undefined entity"),
    ],
)
def test_what_is_broken_is_refused_with_its_line_and_cause(form, old, new, words, tmp_path):
    start = TEXTS[form].index(old)
    text = TEXTS[form].replace(old, new, 1)
    line = text.count("\n", 0, start + len(new)) + 1 - 2 * (words == "21 numbers")
    refused(describe, saved(tmp_path, text), line, words)


def test_xml_entities_are_never_expanded(tmp_path):
    secret = saved(tmp_path, "hidden words", "secret")
    nested = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
    for entities in (f'<!ENTITY e9 SYSTEM "{secret.as_uri()}">', f'<!ENTITY e0 "ha">{nested}'):
        text = TEXTS["oem xml"].replace("<oem", f"<!DOCTYPE oem [{entities}]>\n<oem").replace("NAVLOOP", "&e9;")
        refused(describe, saved(tmp_path, text), 2, "entities, which are never expanded")


@pytest.mark.parametrize("form", ["oem xml", "tdm kvn", "tdm xml"])
def test_a_file_that_is_cut_off_is_refused(form, tmp_path):
    text = TEXTS[form].rstrip()
    for size in range(text.rindex("PARTICIPANT_1" if "tdm" in form else "OBJECT_NAME"), len(text), 7):
        with pytest.raises(InputError, match=r"line \d+"):
            describe(saved(tmp_path, text[:size]))


def test_an_oem_that_is_cut_off_in_a_line_is_refused(tmp_path):
    text = oem_text().rstrip()
    for size in range(text.index(date(210)) + 1, len(text)):
        if text[size - 1] != "\n":
            with pytest.raises(InputError, match=f"line {text.count(chr(10), 0, size) + 1}: "):
                read_oem(saved(tmp_path, text[:size]))


def test_one_kind_is_not_taken_for_the_other(tmp_path):
    refused(read_oem, saved(tmp_path, tdm_text()), 1, "it is a CCSDS TDM, where a CCSDS OEM is needed")


@pytest.mark.parametrize(
    ("start", "reader"),
    [(oem_text(), ccsds), (tdm_text(), ccsds), ("end_of_head\n", gravity), ("DAF/SPK ", kernels)],
    ids=["oem", "tdm", "gravity", "kernel"],
)
def test_a_file_past_the_size_limit_is_refused(start, reader, tmp_path):
    os.truncate(path := saved(tmp_path, start), reader.SIZE_LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        describe(path)


def test_the_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(ccsds, "SIZE_LIMIT_BYTES", 2**16)
    with pytest.raises(InputError, match="larger than the limit"):
        describe(saved(tmp_path, gzip.compress(oem_text().encode() + b"\n" * 2**17)))


def test_inspect_exits_2_on_what_it_cannot_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    saved(tmp_path, gzip.compress(oem_text().encode())[:-20], "cut.gz")
    saved(tmp_path, bytes(range(1, 256)), "noise")
    causes = {"pipe": "a pipe", "cut.gz": "cut off", "noise": "known kind of file", "none": "No such", "": "directory"}
    for name, cause in causes.items():
        result = CliRunner().invoke(app, ["inspect", str(tmp_path / name)])
        assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
        assert cause in result.stderr


def test_inspect_describes_a_file_that_no_run_could_use(tmp_path):
    path = saved(tmp_path, TEXTS["oem kvn"].replace("EARTH", "MARS").replace("= TT", "= TCB"))
    facts = json.loads(CliRunner().invoke(app, ["inspect", str(path), "--json"]).stdout)
    assert (facts["states"], facts["covariances"], len(facts["segments"])) == (10, 5, 2)
    assert "TIME_SYSTEM = 'TCB'" in facts["segments"][0]["unusable"]
    assert "TCB" in CliRunner().invoke(app, ["inspect", str(path)]).stdout


@pytest.mark.parametrize("name", ["OEMExample3.xml", "OEMExample5.txt", "TDMExample8.txt", "TDMExample8.xml"])
def test_the_public_examples_read_as_another_library_reads_them(name):
    path = sample(f"ccsds/{name}")
    theirs = ccsds_ndm.from_str("\n".join(filter(None, map(str.strip, path.read_text().splitlines()))) + "\n")
    if name.startswith("OEM"):
        for ours, segment in zip(read_oem(path), theirs.segments, strict=True):
            states = [[s.x, s.y, s.z, s.x_dot, s.y_dot, s.z_dot] for s in segment.data.state_vector]
            assert ours.states == pytest.approx(1e3 * np.array(states), rel=1e-15)
    else:
        for ours, segment in zip(read_tdm(path), theirs.body.segments, strict=True):
            values = sorted(value for series in ours.series.values() for value in series.values)
            assert values == sorted(entry.value for entry in segment.data.observations)


NUMBERS = st.floats(-1e12, 1e12).map(lambda value: value if abs(value) > 1e-200 else 0.0)
LABELS = st.datetimes().map(lambda moment: parse_label(moment.isoformat()))


@given(
    st.lists(st.tuples(LABELS, st.tuples(*[NUMBERS] * 6)), min_size=1, max_size=5), st.text(min_size=1), st.booleans()
)
@pytest.mark.slow
def test_whatever_is_written_is_read_back(tmp_path, rows, name, is_xml):
    labels, states = [label for label, _ in rows], np.array([state for _, state in rows])
    dates, named = list(map(label_text, labels)), f"A{name}Z"
    [oem] = read_oem(
        saved(tmp_path, written(oem_lines, [States(OBJECT | {"OBJECT_NAME": named}, dates, states)], is_xml))
    )
    ranges = Observations(LINK | {"PARTICIPANT_1": named}, "RANGE", dates, states[:, 0])
    [tdm] = read_tdm(saved(tmp_path, written(tdm_lines, [ranges], is_xml)))
    assert oem.labels == tdm.series["RANGE"].labels == labels
    np.testing.assert_allclose(oem.states, states, rtol=1e-15)
    np.testing.assert_allclose(tdm.series["RANGE"].values, states[:, 0] / 1e3, rtol=1e-15)


@pytest.mark.parametrize("form", TEXTS)
@given(data=st.data())
def test_a_damaged_file_is_described_or_refused_by_name(form, tmp_path, data):
    path = saved(tmp_path, data.draw(damaged(TEXTS[form])))
    try:
        outcome = json.dumps(describe(path), allow_nan=False)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(('{"kind"', f"{path}, line "))
