"""Flight libraries for the tests, and ways to look into them."""

import re
import subprocess

import numpy as np
from elftools.elf.elffile import ELFFile

from groundsim.errors import InputError
from groundsim.target.targets import TARGETS
from groundsim.target.toolchain import check_tools
from tests.support import require

FOREIGN = ("aarch64", "armv7", "cortex-m7")
SMALL_WINDOW = {"navigators.*.rewind_frames": 18, "navigators.*.snapshots": 8}
"""Three minutes of `lunar-pair`."""
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"]
_ALLOWED = r"mem(set|cpy|move)|a?(sin|cos|tan)|sincos|atan2|tanh|exp|expm1|log|pow|hypot|sqrt|floor|ceil|fmod"
_HELPERS = r"__aeabi_(mem(clr|set|cpy|move)[48]?|u?l2d|d2u?lz|u?ldivmod|u?idiv(mod)?)"


def require_target(name):
    try:
        check_tools(TARGETS[name])
    except InputError as error:
        require(False, str(error))


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, timeout=300, **({"text": True} | options))
    assert result.returncode == 0, (result.stdout + result.stderr)[-3000:]
    return result.stdout


def forbidden_symbols(folder):
    """Return what a library needs besides a few functions of libm and the compiler's arithmetic."""
    needed = re.findall(r" UND (\S+)", call("readelf", "--wide", "--symbols", folder / "libnavloop.a"))
    assert "exp" in needed
    return [name for name in needed if not re.fullmatch(f"{_ALLOWED}|{_HELPERS}", name)]


def board_bytes(folder):
    """Return the flash and the RAM of a bare board's whole program, with its stack."""
    with (folder / "board").open("rb") as file:
        segments = [segment.header for segment in ELFFile(file).iter_segments("PT_LOAD")]
    in_ram = [segment.p_vaddr + segment.p_memsz - 0x60000000 for segment in segments if segment.p_vaddr >= 0x60000000]
    return sum(segment.p_filesz for segment in segments), max(in_ram)


def largest_distance_m(run, other):
    return max(
        np.linalg.norm((history.orbit - other.navigators[name].spacecraft[craft].orbit)[:, :3], axis=1).max()
        for name, navigator in run.navigators.items()
        for craft, history in navigator.spacecraft.items()
    )


def verdicts(run):
    return {name: navigator["measurements"] for name, navigator in run.summary["navigators"].items()}
