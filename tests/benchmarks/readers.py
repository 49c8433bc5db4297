"""Each reader on a file of the usual size and on one ten times as large, by processor time; the median of three rounds.

A round reads the large file between readings of the usual one, and takes the mean of those. Their best would be biased,
because a short reading can fit into one of the machine's quick spells and a long one cannot.
"""

import gc
import os
import time
from functools import partial

import numpy as np

from groundsim import InputError
from groundsim.display.describe import describe
from groundsim.environment.gravity import builtin_field
from groundsim.formats import ccsds, gravity, kernels, opm, orbit_segments, rinex, sp3
from groundsim.formats.ccsds_writer import Heading, Observations, States, oem_lines, tdm_lines
from groundsim.formats.orbit_files import read_orbits
from groundsim.scenario import loading
from groundsim.scenario.catalogue import builtin_paths
from tests.figures import Figure
from tests.gnss_files import write_rinex, write_sp3
from tests.orbit_samples import SIZED
from tests.peers import spice
from tests.samples import circle, date, gravity_text

DAY_OF_SAMPLES = 8640


def message(kind, is_xml, path, scale):
    times_s, heading = range(0, 10 * DAY_OF_SAMPLES * scale, 10), Heading(date(0), [], is_xml)
    dates, orbits = list(map(date, times_s)), np.array(list(map(circle, times_s)))
    if kind == "OEM":
        meta = {"OBJECT_NAME": "A", "CENTER_NAME": "EARTH", "REF_FRAME": "GCRF", "TIME_SYSTEM": "UTC"}
        lines = oem_lines(heading, [States(meta, dates, orbits)])
    else:
        lines = tdm_lines(
            heading, [Observations({"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "A"}, "RANGE", dates, orbits[:, 0])]
        )
    path.write_text("\n".join(lines) + "\n")


def field(form, path, scale):
    path.write_text(gravity_text(form, builtin_field("moon", round(150 * scale**0.5))))


def observations(path, scale, **keys):
    epochs = DAY_OF_SAMPLES // 3 * scale
    ranges_m = 2e7 + np.random.default_rng(1).normal(size=(8 * epochs, 2))
    rows = np.arange(8 * epochs + 1)
    write_rinex(path, 30 * 10**9 * np.arange(epochs), rows[::8], rows % 8 + 1, ranges_m, ranges_m, **keys)


def constellation(path, scale):
    instants, satellites = 300 * 10**9 * np.arange(288 * scale), [f"G{prn:02}" for prn in range(1, 33)]
    write_sp3(path, instants, satellites, np.full((len(instants), 32, 3), 1.5e7), np.full((len(instants), 32), 1e-4))


def scenario(path, scale):
    faults = (f'[faults.f{k}]\nkind = "off"\nnode = "camera"\nstart = {k}\nlength = 60\n' for k in range(100 * scale))
    path.write_text(builtin_paths()["lunar-pair"].read_text() + "".join(faults))


def orbits(form, path, scale):
    path.write_text(SIZED[form](1000 * scale))


def kernel(path, scale):
    handle = spice().spkopn(str(path), "many", 0)
    for k in range(500 * scale):
        spice().spkw02(handle, 399, 301, "J2000", k, k + 1.0, "one", 1.0, 1, 1, np.ones(6), k)
    spice().spkcls(handle)


READERS = {
    **{
        f"{kind}, {'XML' if is_xml else 'KVN'}": (partial(message, kind, is_xml), describe, ccsds)
        for kind in ("OEM", "TDM")
        for is_xml in (False, True)
    },
    **{
        name: (partial(field, form), partial(gravity.read_gravity, degree=1200), gravity)
        for name, form in (("ICGEM", "icgem"), ("SHADR", "shadr"), ("SHADR with spaces", "spaced"), ("GMAT", "cof"))
    },
    "RINEX 2": (partial(observations, version=2.11), describe, rinex),
    "RINEX 3, Hatanaka": (partial(observations, is_compact=True), describe, rinex),
    "SP3": (constellation, describe, sp3),
    **{
        f"Orbits, {form}": (partial(orbits, form), read_orbits, opm if form == "opm" else orbit_segments)
        for form in SIZED
    },
    "SPK as orbits": (kernel, read_orbits, kernels),
    "Scenario": (scenario, loading.load_scenario, loading),
    "SPK": (kernel, describe, kernels),
}


def seconds(read, path):
    gc.collect()
    gc.freeze()  # or a reading pays for sweeping this process's libraries
    started = time.process_time()
    read(path)
    return time.process_time() - started


def one_round(read, usual, large):
    before_s, large_s, after_s = (seconds(read, path) for path in (usual, large, usual))
    return (before_s + after_s) / 2, large_s


def refuse(read, path):
    try:
        read(path)
    except InputError as error:
        if "larger than the limit" in str(error):
            return
    raise AssertionError(f"{path} was not refused for its size")


def figures(folder):
    slowest_refusal = 0.0
    for name, (write, read, module) in READERS.items():
        paths = [folder / f"{name} {scale}.toml" for scale in (1, 10)]
        write(paths[0], 1)
        write(paths[1], 10)
        times_s = sorted((one_round(read, *paths) for _ in range(3)), key=lambda both: both[1] / both[0])[1]
        sizes_mb = np.array([path.stat().st_size / 2**20 for path in paths])
        ratio = times_s[1] / times_s[0] * sizes_mb[0] / sizes_mb[1]
        both = " and ".join(f"{size:.2g} MB in {time_s:.2g} s" for size, time_s in zip(sizes_mb, times_s, strict=True))
        yield Figure(f"{name}: time for a byte, large over usual", f"{ratio:.2f} ({both})", "at most 1.5", ratio <= 1.5)
        os.truncate(paths[1], module.SIZE_LIMIT_BYTES + 1)
        slowest_refusal = max(slowest_refusal, seconds(partial(refuse, read), paths[1]) / times_s[0])
    name = "Slowest refusal of a file past its limit, over reading the usual one"
    yield Figure(name, f"{slowest_refusal:.2f}", "at most 1", slowest_refusal <= 1)
