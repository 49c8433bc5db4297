"""Small writers of RINEX observations and SP3 orbits, for tests. Times are instants, and are written as GPS time."""

import re
import subprocess
import sys

import hatanaka
import numpy as np

from groundsim.formats.dates import dates_of
from tests.samples import SAVINGS

WAVELENGTHS_M = 299_792_458.0 / np.array([1575.42e6, 1227.60e6])


def _with_tab_stops(line):
    return "".join(re.sub("  +$", "\t", part) if len(part) == 8 else part for part in re.findall(".{1,8}", line))


COLUMN_SAVINGS = {how: save for how, save in SAVINGS.items() if how not in ("tabs", "indented", "blank lines")} | {
    "tab stops": lambda text: "\n".join(map(_with_tab_stops, text.split("\n"))),
    "indented": lambda text: "   " + text.replace("\n", "\n   "),
    "padded": lambda text: "".join(f"{line:80}\n" for line in text.splitlines()),
    "blank lines at the ends": lambda text: f"\n\n{text}\n \n",
    "compress": lambda text: compressed(text.encode()),
}
"""The ways of saving a text that keep its columns."""


def _calendar(instants):
    """Yield year, month, day, hour, minute and seconds."""
    for text in dates_of(np.asarray(instants, np.int64), "GPS"):
        day, time = text.split("T")
        yield (*map(int, day.split("-")), int(time[:2]), int(time[3:5]), float(time[6:]))


def labelled(content, label):
    return f"{content:<60}{label}"


def _chunks(items, size):
    return [items[k : k + size] for k in range(0, len(items), size)] or [items]


def type_lines(types, version, systems="G"):
    if version < 3:
        lines = ["".join(f"{name:>6}" for name in part) for part in _chunks(types, 9)]
        return [labelled(f"{'' if k else len(types):6}{line}", "# / TYPES OF OBSERV") for k, line in enumerate(lines)]
    return [
        labelled(f"{'' if k else f'{system}  {len(types):3}':6} {' '.join(part)}", "SYS / # / OBS TYPES")
        for system in systems
        for k, part in enumerate(_chunks(types, 13))
    ]


def rinex_header(first, types, version, systems="G", extra=()):
    [(*date, seconds)] = _calendar([first])
    return [
        labelled(
            f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{'M' if systems[1:] else systems}", "RINEX VERSION / TYPE"
        ),
        labelled(f"{'tests':20}{'navloop':20}20240101 000000 UTC", "PGM / RUN BY / DATE"),
        labelled("SAT", "MARKER NAME"),
        labelled(f"{0:14.4f}" * 3, "APPROX POSITION XYZ"),
        *type_lines(types, version, systems),
        labelled("".join(f"{part:6}" for part in date) + f"{seconds:13.7f}     GPS", "TIME OF FIRST OBS"),
        *extra,
        labelled("", "END OF HEADER"),
    ]


def rinex_epoch(instant, records, version, flag=0):
    """`records` has, for each satellite's id, a value or a (value, loss-of-lock indicator) for each type."""
    [(year, *date, seconds)] = _calendar([instant])
    rest = f"{seconds:11.7f}  {flag}{len(records):3}"
    fields = {}
    for satellite, values in records.items():
        pairs = [value if isinstance(value, tuple) else (value, 0) for value in values]
        fields[satellite] = [f"{'' if np.isnan(value) else f'{value:.3f}':>14}{lost or ' '} " for value, lost in pairs]
    if version >= 3:
        head = f"> {year}" + "".join(f" {part:02}" for part in date) + rest
        return [head, *((satellite + "".join(parts)).rstrip() for satellite, parts in fields.items())]
    head = f" {year % 100:02}" + "".join(f"{part:3}" for part in date) + rest
    lines = [f"{'' if k else head:32}{''.join(part)}" for k, part in enumerate(_chunks(list(records), 12))]
    return lines + ["".join(part).rstrip() for parts in fields.values() for part in _chunks(parts, 5)]


def rinex_text(instants, starts, prn, code_m, carrier_m, lost_lock=None, version=3.04):
    """The arguments are the fields of `Observations`. Codes are rounded to 1 mm, and time tags to 100 ns."""
    types = ["P1", "P2", "L1", "L2"] if version < 3 else ["C1W", "C2W", "L1C", "L2W"]
    cycles = np.asarray(carrier_m) / WAVELENGTHS_M
    lost = np.zeros(cycles.shape, int) if lost_lock is None else np.asarray(lost_lock, int)
    lines = rinex_header(instants[0], types, version)
    for k, instant in enumerate(instants):
        rows = range(starts[k], starts[k + 1])
        records = {f"G{prn[row]:02}": [*code_m[row], *zip(cycles[row], lost[row], strict=True)] for row in rows}
        lines += rinex_epoch(instant, records, version)
    return "\n".join(lines) + "\n"


def write_rinex(path, *arrays, is_compact=False, **keys):
    """Takes the arguments of `rinex_text`."""
    text = rinex_text(*arrays, **keys)
    path.write_text(hatanaka.rnx2crx(text) if is_compact else text)
    return path


def _sp3_record(kind, satellite, vector, clock):
    numbers = [*np.nan_to_num(vector), 999999.999999 if np.isnan(clock) else clock]
    return kind + satellite + "".join(f"{number:14.6f}" for number in numbers)


def _sp3_header(instants, ids, version, has_velocities):
    [(year, *date, seconds)] = _calendar(instants[:1])
    first = f"{year}" + "".join(f"{part:3}" for part in date) + f"{seconds:12.8f}"
    since_s = (int(instants[0]) - 51_184_000_000) / 1e9 + 7300 * 86400  # GPS weeks start on 1980-01-06
    step_s = (instants[1] - instants[0]) / 1e9 if len(instants) > 1 else 900.0
    day, part = divmod(since_s / 86400, 1)
    rows = _chunks(ids + ["  0"] * max(85 - len(ids), -len(ids) % 17), 17)
    return [
        f"#{version}{'PV'[has_velocities]}{first} {len(instants):7} ORBIT IGS14 FIT TEST",
        f"## {since_s // 604800:4.0f} {since_s % 604800:15.8f} {step_s:14.8f} {44244 + day:5.0f} {part:15.13f}",
        *(f"+  {'' if k else len(ids):3}   {''.join(row)}" for k, row in enumerate(rows)),
        *["++       " + "  0" * 17] * len(rows),
        f"%c {'cc cc ccc' if version == 'a' else 'M  cc GPS'} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  1.2500000  1.025000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *["/* Made for a test"] * 4,
    ]


def sp3_text(
    instants, satellites, positions_m, clocks_s, velocities_mps=None, manoeuvres=None, clock_events=None, version="d"
):
    """The arguments are the fields of `Sp3`. Positions are rounded to 1 mm, and clocks to 1 ps."""
    ids = [f"{int(satellite[1:]):3}" if version == "a" else satellite for satellite in satellites]
    lines = _sp3_header(instants, ids, version, velocities_mps is not None)
    for k, (year, *date, seconds) in enumerate(_calendar(instants)):
        lines.append(f"*  {year}" + "".join(f"{part:3}" for part in date) + f"{seconds:12.8f}")
        for j, satellite in enumerate(ids):
            jumped, moved = (flags is not None and bool(flags[k][j]) for flags in (clock_events, manoeuvres))
            record = _sp3_record("P", satellite, np.asarray(positions_m[k][j]) / 1e3, clocks_s[k][j] * 1e6)
            lines.append(f"{record:74}{' E'[jumped]}   {' M'[moved]}".rstrip())
            if velocities_mps is not None:
                lines.append(_sp3_record("V", satellite, np.asarray(velocities_mps[k][j]) * 10, np.nan))
    return "\n".join([*lines, "EOF"]) + "\n"


def write_sp3(path, *arrays, **keys):
    """Takes the arguments of `sp3_text`."""
    path.write_text(sp3_text(*arrays, **keys))
    return path


def compressed(data):
    """Return it as Unix's compress packs it. The library would crash this process, once Orekit has started in it."""
    code = "import sys, ncompress; sys.stdout.buffer.write(ncompress.compress(sys.stdin.buffer.read()))"
    return subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True).stdout
