"""Data files for the tests: small ones that are made here, and the public samples, which are not in the repository."""

import functools
import gzip
import os
from datetime import datetime, timedelta
from pathlib import Path

import astropy_iers_data
import brahe
import numpy as np
import pytest
from hypothesis import strategies as st

import groundsim
from groundsim import InputError
from tests.support import ROOT

DATA = Path(os.environ.get("NAVLOOP_TEST_DATA") or ROOT.parent / "shared/data")
GM_M3PS2, RADIUS_M, START = 3.986004415e14, 6.85e6, datetime(2020, 5, 1)
TWO_BODY = {
    "truth": {"degree": 0, "tides": False, "drag": False, "sun": False, "third_body": False},
    "truth.radiation_pressure": False,
    "navigators.nav.degree": 0,
    "sensors.camera.rules": [],
    "sensors.range.range_sigma_m": 0.001,
}
"""What makes recorded-pair fit the orbits of `circle`."""


def absence(name):
    """Return what to say if a public sample is not there."""
    return None if (DATA / name).exists() else f"{DATA / name} is absent; set NAVLOOP_TEST_DATA to the samples' folder"


def sample(name):
    if reason := absence(name):
        pytest.skip(reason)
    return DATA / name


def date(time_s):
    return (START + timedelta(seconds=float(time_s))).isoformat()


def circle(time_s, craft="a"):
    """Return the exact state of one of two spacecraft on slightly different circles about a point mass."""
    radius_m, lead, tilt = (RADIUS_M, 0.03, 1.5) if craft == "a" else (RADIUS_M + 2e3, 0.0, 1.51)
    rate = np.sqrt(GM_M3PS2 / radius_m**3)
    angle, plane = lead + rate * time_s, np.array([[1.0, 0.0, 0.0], [0.0, np.cos(tilt), np.sin(tilt)]])
    return radius_m * np.append([np.cos(angle), np.sin(angle)] @ plane, [-np.sin(angle), np.cos(angle)] @ plane * rate)


def distance(time_s):
    return np.linalg.norm((circle(time_s) - circle(time_s, "b"))[:3])


@functools.cache
def brahe_start():
    """Return START as brahe's epoch, with the Earth's orientation loaded."""
    brahe.set_global_eop_provider(brahe.FileEOPProvider.from_standard_file(astropy_iers_data.IERS_A_FILE, True, "Hold"))
    return brahe.Epoch.from_datetime(*START.timetuple()[:5], 0.0, 0.0, brahe.TimeSystem.TT)


def _meta(keys):
    return ["META_START", *(f"{key} = {value}" for key, value in keys.items() if value is not None), "META_STOP"]


def _head(kind):
    return [f"CCSDS_{kind}_VERS = 2.0", "CREATION_DATE = 2024-01-01T00:00:00", "ORIGINATOR = TEST"]


def oem_segment(times_s=range(0, 301, 30), craft="a", orbit=circle, **keys):
    meta = {"OBJECT_NAME": f"SAT-{craft.upper()}", "OBJECT_ID": "2020-001A", "CENTER_NAME": "EARTH"}
    meta |= {
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "TT",
        "START_TIME": date(min(times_s)),
        "STOP_TIME": date(max(times_s)),
    }
    states = [" ".join([date(t), *(f"{value / 1e3:.12f}" for value in orbit(t, craft))]) for t in times_s]
    return _meta(meta | keys) + states


def oem_text(*segments):
    return "\n".join(sum(segments or [oem_segment()], _head("OEM"))) + "\n"


def tdm_segment(times_s=range(0, 301, 10), keyword="RANGE", value=lambda t: distance(t) / 1e3, **keys):
    meta = {
        "TIME_SYSTEM": "TT",
        "PARTICIPANT_1": "SAT-A",
        "PARTICIPANT_2": "SAT-B",
        "MODE": "SEQUENTIAL",
        "PATH": "1,2",
    }
    return [
        *_meta(meta | keys),
        "DATA_START",
        *(f"{keyword} = {date(t)} {value(t):.15e}" for t in times_s),
        "DATA_STOP",
    ]


def tdm_text(*segments):
    return "\n".join(sum(segments or [tdm_segment()], _head("TDM"))) + "\n"


def write_pair(folder, a=None, tdm=None):
    """Fill a folder with what recorded-pair reads."""
    folder.mkdir(exist_ok=True)
    (folder / "a.oem").write_text(a or oem_text())
    (folder / "b.oem").write_text(oem_text(oem_segment(craft="b")))
    (folder / "range.tdm").write_text(tdm or tdm_text())
    return folder


def gravity_text(form, field, is_normalised=True):
    """Return a field as an `icgem`, `shadr`, `spaced` or `cof` file."""
    gm, radius, top = field.gm_m3ps2, field.radius_m, field.degree
    rows = [(n, m, field.cosine[n, m], field.sine[n, m]) for n in range(2, top + 1) for m in range(n + 1)]
    if form == "icgem":
        head = ["product_type gravity_field", f"gravity_constant {gm:.16e}", f"radius {radius}", f"max_degree {top}"]
        head += [f"norm {'fully_' if is_normalised else 'un'}normalized", "tide_system tide_free", "end_of_head"]
        lines = head + [f"gfc {n} {m} {c:.16e} {s:.16e}" for n, m, c, s in rows]
    elif form == "shadr":
        lines = [f"{radius / 1e3:.16e}, {gm / 1e9:.16e}, 0.0, {top}, {top}, {int(is_normalised)}, 0.0, 0.0"]
        lines += [f"{n:5},{m:5},{c:23.16e},{s:23.16e}, 0.0e+00, 0.0e+00" for n, m, c, s in rows]
    elif form == "spaced":
        lines = [f"{gm:.16e} {radius:.16e} 0.0 {top} {top} {int(is_normalised)}"]
        lines += [f"{n} {m} {c:.16e} {s:.16e}".replace("e", "D") for n, m, c, s in rows]
    else:
        lines = ["COMMENT 1", "CCCC", f"POTFIELD{top:3}{top:3}  0 {gm:.16e} {radius:.14e} {is_normalised:.14e}"]
        lines += [f"RECOEF  {n:3}{m:3}   {c:23.16e}" + (f"{s:23.16e}" if m else "") for n, m, c, s in rows] + ["END"]
    return "\n".join(lines) + "\n"


SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "indented": lambda text: ("  " + text.replace("\n", " \n\t  ")).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n \t\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
"""The ways in which people's tools save one text."""


def saved(folder, content, name="file"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def line_of(text, words):
    """Return the number of the last line that holds `words`."""
    return text.count("\n", 0, text.rindex(words)) + 1


def refused(read, path, line, words):
    with pytest.raises(InputError) as caught:
        read(path)
    assert f"{path}, line {line}: " in str(caught.value)
    assert words in str(caught.value)


@st.composite
def damaged(draw, text):
    """Draw a text with a few pieces cut out, repeated or replaced."""
    pieces = ["", "\n", " ", "=", "-", ",", "9" * 30, "1e999", "nan", "\0", "²", "<", "[m]", "META_START\n", "0"]
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 1, 3, 40, 400]))
        text = text[:start] + draw(st.sampled_from([*pieces, text[start:end] * 2])) + text[end:]
    return text


def fly_recorded(folder, changes=None, **files):
    """Fly recorded-pair on the circles, or on an `a` or a `tdm` in their place."""
    data, overrides = write_pair(folder, **files), TWO_BODY | (changes or {})
    return groundsim.run("recorded-pair", out=folder / "run", mode="inline", data=data, overrides=overrides)
