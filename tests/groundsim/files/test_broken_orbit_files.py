"""Files of orbits besides the OEM, saved in other ways, broken, cut off or too large."""

import gc
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groundsim
from groundsim import InputError
from groundsim.environment.pieces import read_pieces
from groundsim.formats.orbit_files import read_orbits
from tests.orbit_samples import SIZED, TEXTS
from tests.samples import SAVINGS, damaged, line_of, refused, saved


def states_in(path):
    return np.vstack([piece.states[:50] for piece in read_pieces(path)])


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_is_known_by_its_content_however_it_was_saved(name, tmp_path):
    plain, facts = states_in(saved(tmp_path, TEXTS[name])), groundsim.inspect(tmp_path / "file")
    assert (facts["kind"], facts["states"]) == (
        name.split()[0],
        21 if facts["kind"] in ("stk", "csv", "horizons") else 1,
    )
    assert "unusable" not in facts["segments"][0]
    for way, save in SAVINGS.items():
        if not ("xml" in name and way == "upper case"):
            assert np.array_equal(states_in(saved(tmp_path, save(TEXTS[name]), way)), plain), way


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("tle", "51.6000", "51.7000", "its checksum is"),
        ("tle", "2 99001", "2 99010", "of the object 99010"),
        ("tle", "0012345", ".001234", "is not the second line"),
        ("tle", " 0  999", " 4  599", "only the elements of SGP4"),
        ("omm kvn", "THEORY = SGP4", "THEORY = DSST", "only the elements of SGP4"),
        ("omm kvn", "= TEME", "= EME2000", "need TEME"),
        ("omm kvn", "= 51.6", "= 0.9 [rad]", "allows only deg"),
        ("omm csv", "0.0012345", "1.5", "no orbit has"),
        ("omm json", "279.9,", "279.9 9,", "not valid JSON"),
        ("omm json", "[", "Pasted:[", "it must begin with"),
        ("omm xml", "<omm", "<!DOCTYPE omm><omm", "DOCTYPE"),
        ("opm kvn", "\nY_DOT", " [m/s]\nY_DOT", "allows only km/s"),
        ("opm kvn", "EPOCH", "MAN_EPOCH_IGNITION = 2020-05-02T00:00:00\nEPOCH", "move them to [manoeuvres]"),
        ("stk", "Points 21", "Points 20", "has 21 states"),
        ("stk", "System ICRF", "System B1950", "this frame cannot be used"),
        ("stk", "TimePosVel", "LLATimePos", "cannot be used"),
        ("stk", "CentralBody Earth", "TimeFormat JDate", "only seconds"),
        ("stk", "30 Apr", "31 Apr", "give a date"),
        ("csv", "x_km,", "x,", "needs a unit"),
        ("csv", "vy_km_s", "vy_km_h", "needs a unit"),
        ("csv", "date_tt", "date", "nothing gives its TIME_SYSTEM"),
        ("csv", "00:05:00,", "00:05:00,1,", "has 8 cells"),
        ("horizons labels", "GEOMETRIC", "LT CORRECTED", "geometric state vectors"),
        ("horizons labels", "BODY CENTER", "Goldstone", "a body's centre"),
        ("horizons labels", ": ICRF", ": FK4/B1950", "ask Horizons for the ICRF"),
        ("horizons labels", "Earth (399)", "Pluto (999)", "can be used"),
        ("horizons csv", "00:05:00.0000,", "00:05:00.0000, 5.0,", "has 10 numbers"),
    ],
)
def test_what_is_broken_or_unusable_is_refused_with_its_line(name, old, new, words, tmp_path):
    text = TEXTS[name].replace(old, new, 1)
    refused(read_pieces, saved(tmp_path, text), line_of(text, new.partition("\n")[0] + "\n" * (" [" in new)), words)


@pytest.mark.parametrize("name", ["tle", "stk", "horizons labels", "omm json", "opm xml"])
def test_a_file_that_is_cut_off_is_refused(name, tmp_path):
    for share in (0.5, 0.7, 0.9):
        with pytest.raises(InputError, match=r"line \d+"):
            read_pieces(saved(tmp_path, TEXTS[name][: int(share * len(TEXTS[name]))], f"{share}"))


@pytest.mark.parametrize("name", ["tle", "omm kvn", "opm", "stk", "csv", "horizons"])
def test_a_file_over_the_limit_is_refused_unread(name, tmp_path):
    with (path := saved(tmp_path, SIZED[name](12))).open("ab") as file:
        file.truncate(101 * 2**20)
    with pytest.raises(InputError, match="larger than the limit"):
        read_orbits(path)


@settings(max_examples=120)
@given(data=st.data())
def test_a_damaged_file_gives_finite_states_or_is_refused_by_name(tmp_path, data):
    path = saved(tmp_path, data.draw(damaged(data.draw(st.sampled_from(list(TEXTS.values()))))))
    try:
        assert np.isfinite(states_in(path)).all()
    except InputError as error:
        assert re.match(rf"{path}, line \d+: ", str(error))  # noqa: PT017


def test_the_garbage_collector_rests_during_a_reading_and_works_again_after_a_refusal(tmp_path):
    path, sweeps = saved(tmp_path, SIZED["tle"](2000)), []
    gc.callbacks.append(lambda phase, _: sweeps.append(phase))
    try:
        read_orbits(path)
    finally:
        gc.callbacks.pop()
    assert sweeps.count("start") <= 2
    with pytest.raises(InputError):
        read_orbits(saved(tmp_path, SIZED["tle"](2)[:-20]))
    assert gc.isenabled()
