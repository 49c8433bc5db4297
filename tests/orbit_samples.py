"""Small files of orbits in each format, all made up. Those with a table hold the circle of `samples`."""

import json
import re

from tests.samples import START, circle, date

ELEMENTS = {
    "OBJECT_NAME": "EXAMPLESAT",
    "OBJECT_ID": "2023-001A",
    "EPOCH": "2024-03-01T06:00:00.000000",
    "MEAN_MOTION": 15.21234567,
    "ECCENTRICITY": 0.0012345,
    "INCLINATION": 51.6,
    "RA_OF_ASC_NODE": 120.5,
    "ARG_OF_PERICENTER": 80.25,
    "MEAN_ANOMALY": 279.9,
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 99001,
    "ELEMENT_SET_NO": 999,
    "REV_AT_EPOCH": 1234,
    "BSTAR": 0.00025,
    "MEAN_MOTION_DOT": 0.00005,
    "MEAN_MOTION_DDOT": 0,
}
TIMES_S = range(0, 601, 30)
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def tle_text(name="EXAMPLESAT", number=99001, day="061.25000000", orbit="0012345  80.2500 279.9000 15.21234567"):
    lines = [
        f"1 {number}U 23001A   24{day}  .00005000  00000+0  25000-3 0  999",
        f"2 {number}  51.6000 120.5000 {orbit} 1234",
    ]
    checked = [f"{line}{(sum(map(int, re.findall('[0-9]', line))) + line.count('-')) % 10}" for line in lines]
    return "\n".join([name, *checked]).lstrip() + "\n"


def _message(kind, meta, data, is_xml):
    head = {"CREATION_DATE": "2024-03-01T00:00:00", "ORIGINATOR": "TEST"}
    if not is_xml:
        return "".join(
            f"{key} = {value}\n" for key, value in ({f"CCSDS_{kind}_VERS": "2.0"} | head | meta | data).items()
        )
    head, meta, data = ("".join(f"<{k}>{v}</{k}>\n" for k, v in part.items()) for part in (head, meta, data))
    body = f"<body><segment><metadata>{meta}</metadata><data><elements>{data}</elements></data></segment></body>"
    return f'<?xml version="1.0"?>\n<{kind.lower()} version="2.0">\n<header>{head}</header>{body}</{kind.lower()}>\n'


def omm_text(form="kvn", count=1, **changes):
    keys = ELEMENTS | changes
    if form == "json":
        return json.dumps([keys] * count, indent=1) + "\n"
    if form == "csv":
        return ",".join(keys) + "\n" + (",".join(map(str, keys.values())) + "\n") * count
    meta = {key: keys[key] for key in ("OBJECT_NAME", "OBJECT_ID")}
    meta |= {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}
    return _message("OMM", meta, keys, form == "xml") * count


def opm_text(is_xml=False, **changes):
    meta = {"OBJECT_NAME": "SAT", "OBJECT_ID": "2020-001A", "CENTER_NAME": "EARTH", "REF_FRAME": "GCRF"}
    state = {key: f"{value / 1e3:.12f}" for key, value in zip(AXES, circle(0), strict=True)}
    return _message("OPM", meta | {"TIME_SYSTEM": "TT"}, {"EPOCH": date(0)} | state | changes, is_xml)


def stk_text(times_s=TIMES_S, orbit=circle, keys="CoordinateSystem ICRF", form="EphemerisTimePosVel"):
    """Its epoch is the circle's, in UTC."""
    head = f"stk.v.11.0\n# A remark\nBEGIN Ephemeris\nNumberOfEphemerisPoints {len(times_s)}\n"
    head += f"ScenarioEpoch 30 Apr 2020 23:58:50.816\nCentralBody Earth\n{keys}\n"
    head += f"InterpolationMethod Lagrange\nInterpolationSamplesM1 7\n{form}\n"
    width = 6 if form.endswith("Vel") else 3
    return (
        head
        + "".join(" ".join(f"{v:.15e}" for v in [t, *orbit(t)[:width]]) + "\n" for t in times_s)
        + "END Ephemeris\n"
    )


def csv_text(times_s=TIMES_S, header="date_tt,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s", unit=1e3, when=date):
    width = header.count(",")
    rows = [",".join([when(t), *(f"{value / unit:.12f}" for value in circle(t)[:width])]) for t in times_s]
    return "\n".join(["# centre = Earth", "# frame = GCRF", header, *rows]) + "\n"


def horizons_text(times_s=TIMES_S, orbit=circle, form="labels", frame="ICRF", centre="Earth (399)", scale="TT"):
    rule, is_csv = "*" * 79, form == "csv"
    lines = [rule, "Target body name: Example (spacecraft) (-999)     {source: made_up}"]
    lines += [f"Center body name: {centre}    {{source: DE441}}", "Center-site name: BODY CENTER", rule]
    lines += [
        "Output units    : KM-S",
        "Output type     : GEOMETRIC cartesian states",
        f"Reference frame : {frame}",
        rule,
    ]
    names = ["X", "Y", "Z", "VX", "VY", "VZ", "LT", "RG", "RR"]
    lines += [f"JD{scale}, Calendar Date ({scale}), {', '.join(names)},"] if is_csv else [f"JD{scale}", " ".join(names)]
    lines += [rule, "$$SOE"]
    for time_s in times_s:
        when = START.fromisoformat(date(time_s))
        julian, calendar = f"{2458970.5 + time_s / 86400:.9f}", f"A.D. {when:%Y-%b-%d %H:%M:%S}.0000"
        words = [f"{value: .15E}" for value in [*orbit(time_s) / 1e3, 0.02, 6850.0, 0.0]]
        if is_csv:
            lines.append(", ".join([julian, calendar, *words]) + ",")
            continue
        words = [f"{name:2}={word}" for name, word in zip(names, words, strict=True)] if form != "bare" else words
        lines += [f"{julian} = {calendar} {scale} ", *(" " + " ".join(words[k : k + 3]) for k in (0, 3, 6))]
    text = "\n".join([*lines, "$$EOE", rule]) + "\n"
    return json.dumps({"signature": {"version": "1.2"}, "result": text}) if form == "json" else text


def sp3_text(times_s=range(0, 601, 30), orbit=circle, has_velocities=False):
    """Two satellites in TAI, of which L01 has `orbit` in Earth-fixed axes."""
    kind, stamps = "V" if has_velocities else "P", [START.fromisoformat(date(time_s)) for time_s in times_s]
    stamps = [f"{t.year} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} {t.second:11.8f}" for t in stamps]
    lines = [f"#c{kind}{stamps[0]} {len(stamps):7} ORBIT IGS14 FIT TEST"]
    lines += [f"## 2103 432000.00000000 {times_s[1] - times_s[0]:14.8f} 58970 0.0000000000000"]
    lines += ["+    2   L01L02" + "  0" * 15, *["+        " + "  0" * 17] * 4, *["++       " + "  0" * 17] * 5]
    lines += ["%c L  cc TAI ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"]
    lines += ["%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"]
    lines += ["%f  1.2500000  1.025000000  0.00000000000  0.000000000000000"] * 2
    lines += [*["%i    0    0    0    0      0      0      0      0         0"] * 2, *["/* made up"] * 4]
    for time_s, stamp in zip(times_s, stamps, strict=True):
        lines.append(f"*  {stamp}")
        for name, state in (("L01", orbit(time_s)), ("L02", circle(time_s, "b"))):
            lines.append(f"P{name}" + "".join(f"{value:14.6f}" for value in [*state[:3] / 1e3, 0.0]))
            lines += [f"V{name}" + "".join(f"{value:14.6f}" for value in [*state[3:] * 10, 0.0])] * has_velocities
    return "\n".join([*lines, "EOF"]) + "\n"


SIZED = {
    "tle": lambda count: tle_text() * count,
    **{f"omm {form}": lambda count, form=form: omm_text(form, count) for form in ("kvn", "json", "csv")},
    "opm": lambda count: opm_text() * count,
    "stk": lambda count: stk_text(range(0, 30 * count, 30)),
    "csv": lambda count: csv_text(range(0, 30 * count, 30)),
    "horizons": lambda count: horizons_text(range(0, 30 * count, 30)),
    "sp3": lambda count: sp3_text(range(0, 30 * count, 30)),
}
"""A text of each format with so many states or sets of elements."""

TEXTS = {
    "tle": tle_text(),
    **{f"omm {form}": omm_text(form) for form in ("kvn", "xml", "json", "csv")},
    "opm kvn": opm_text(),
    "opm xml": opm_text(True),
    "stk": stk_text(),
    "csv": csv_text(),
    **{f"horizons {form}": horizons_text(form=form) for form in ("labels", "bare", "csv")},
}
"""A small text of each format and form."""
