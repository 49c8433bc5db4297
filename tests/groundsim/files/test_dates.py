"""Dates and time scales, against the IERS's list of leap seconds, brahe and SPICE."""

from datetime import date, timedelta
from pathlib import Path

import astropy_iers_data
import brahe
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundsim.formats.dates import SCALES, DateError, dates_of, instant_of, instants_of, parse_label, utc_of
from groundsim.formats.timescales import parse_epoch
from tests.peers import spice

SECOND = 10**9
_ROWS = [line.split() for line in Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text().splitlines()]
OFFSETS = [(date(int(r[3]), int(r[2]), int(r[1])), int(r[4])) for r in _ROWS if r and not r[0].startswith("#")]
"""The first day of each value of TAI - UTC."""


def instant(text, scale):
    return int(instants_of([parse_label(text)], scale)[0])


def test_every_leap_second_is_counted_on_both_sides_and_within():
    assert len(OFFSETS) >= 28
    for day, offset_s in OFFSETS[1:]:
        eve = day - timedelta(1)
        texts = [f"{eve}T23:59:59.500", f"{eve}T23:59:60.000", f"{eve}T23:59:60.500", f"{day}T00:00:00.000"]
        midnight = instant(f"{day}T00:00:{offset_s}", "TAI")
        expected = [midnight + round(seconds * SECOND) for seconds in (-1.5, -1.0, -0.5, 0.0)]
        assert [instant(text, "UTC") for text in texts] == expected
        assert dates_of(np.array(expected), "UTC") == texts
        assert [instant_of(parse_epoch(text)) for text in texts] == expected
        assert instant(f"{eve:%Y-%j}T23:59:60.5", "UTC") == expected[2]


@pytest.mark.parametrize("scale", ["TAI", "TT", "GPS"])
def test_the_uniform_scales_agree_with_brahe_around_every_leap_second(scale):
    for day, _ in OFFSETS[1:]:
        for near, hour in ((day - timedelta(1), 23), (day, 1)):
            theirs = brahe.Epoch.from_datetime(
                near.year, near.month, near.day, hour, 30, 0.0, 0.0, brahe.TimeSystem.UTC
            )
            *whole, seconds, part_ns = theirs.to_datetime_as_time_system(getattr(brahe.TimeSystem, scale))
            text = "{}-{:02}-{:02}T{:02}:{:02}:{:012.9f}".format(*whole, seconds + part_ns / SECOND)
            assert abs(instant(text, scale) - instant(f"{near}T{hour:02}:30:00", "UTC")) < 100


def test_tdb_agrees_with_spice_as_far_as_its_one_term_series_goes():
    spice().lmpool(["DELTET/DELTA_T_A = 32.184", "DELTET/K = 1.657D-3", "DELTET/EB = 1.671D-2"])
    spice().lmpool(["DELTET/M = ( 6.239996D0 1.99096871D-7 )"])
    for day, _ in OFFSETS:
        text = f"{day + timedelta(90)}T00:00:00"
        tdb_s = instant(text, "TT") / SECOND - 43_200.0
        theirs_s = spice().unitim(tdb_s, "TDB", "TDT") - tdb_s
        assert abs(theirs_s) > 1e-3
        assert (instant(text, "TDB") - instant(text, "TT")) / SECOND == pytest.approx(theirs_s, abs=4e-5)


@pytest.mark.parametrize(("text", "scale"), [("2016-06-30T23:59:60", "UTC"), ("2016-12-31T23:59:60", "GPS")])
def test_a_61st_second_that_never_was_is_refused(text, scale):
    with pytest.raises(DateError, match="leap second"):
        instant(text, scale)


@pytest.mark.parametrize(
    "text", ["2023-02-29T00:00:00", "2023-366T00:00:00", "2023-000T00:00:00", "2023-01-01T12:00:60", "01/02/2023"]
)
def test_what_is_no_date_is_refused(text):
    with pytest.raises(ValueError, match="is not a date"):
        parse_label(text)


@given(st.integers(-27 * 365 * 86_400 * SECOND, 140 * 365 * 86_400 * SECOND), st.sampled_from(SCALES))
def test_an_instant_survives_being_written_and_read(time, scale):
    assert abs(instant(dates_of(np.array([time]), scale)[0], scale) - time) <= (scale == "TDB")
    assert instant_of(parse_epoch(utc_of(time))) == time
