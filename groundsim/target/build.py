"""Builds a flight library: for a user's folder, or as the program that a run flies."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from fsw.kernel_cache import WIDTHS_VARIABLE, cache_folder, source_digest
from fsw.library.identity import digest_of, identity_of
from fsw.navigator import find
from groundsim.children import child_environment
from groundsim.errors import InputError
from groundsim.target.c_files import Sizes
from groundsim.target.order import ORDER_FILE, REFUSED, SIZES_FILE, Order, own_sources_digest
from groundsim.target.targets import TARGETS, Target
from groundsim.target.toolchain import BOARD, check_tools, link_board
from interfaces.codec import encode
from interfaces.messages import FirstEstimate, GravityTable, Message, NavigatorSetup
from interfaces.messages.tables import Segment
from interfaces.plugins import plugin_modules

BUILDING = "Building the flight library for {}. The first time, this takes about half a minute."
_PROGRAMS_KEPT = 32


def compile_into(
    folder: Path, target: Target, uplink: Sequence[Message], plugins: Sequence[str], samples: Sequence[Message] = ()
) -> Sizes:
    """Write the library and its C files into an empty folder, or raise `InputError`."""
    kinds = NavigatorSetup, GravityTable, FirstEstimate, Segment
    parts = [message for kind in kinds for message in uplink if isinstance(message, kind)]
    order = Order(target, list(plugins), [*map(encode, parts)], [*map(encode, samples)])
    (folder / ORDER_FILE).write_bytes(pickle.dumps(order))
    environment = child_environment()
    if target.name != "host":  # numba would optimise for this machine's pointers and vector unit
        environment |= {WIDTHS_VARIABLE: " ".join(map(str, target.widths)), "NUMBA_OPT": "0"}
    command = [sys.executable, "-P", "-m", "groundsim.target.compiler", str(folder)]
    result = subprocess.run(
        command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        words = result.stdout if result.returncode == REFUSED else result.stderr
        cause = next((line for line in words.splitlines() if "LLVM ERROR" in line), words.strip().rpartition("\n")[2])
        error = InputError(f"cannot build for {target.name}: {cause or f'LLVM ended with code {result.returncode}'}")
        raise error from ChildProcessError(result.stderr)
    (folder / ORDER_FILE).unlink()
    sizes = json.loads((folder / SIZES_FILE).read_text())
    return Sizes(*(sizes[name] for name in Sizes._fields))


def board_program(
    name: str, uplink: list[Message], plugins: Sequence[str], tell: Callable[[str], None] = lambda _: None
) -> Path:
    """Return the folder of a named target's linked program. The latest are kept beside the kernels."""
    check_tools(target := TARGETS[name])
    setup, table, first = find(uplink, NavigatorSetup), find(uplink, GravityTable), find(uplink, FirstEstimate)
    sources = own_sources_digest(), sorted(map(source_digest, plugin_modules()))
    key = digest_of(sources, name, identity_of(setup, table, first), setup.segments)
    home = cache_folder() / "programs"
    if not (folder := home / f"{key:016x}").joinpath(BOARD).exists():
        tell(BUILDING.format(name))
        home.mkdir(exist_ok=True)
        for old in sorted(home.iterdir(), key=_last_use)[:-_PROGRAMS_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=home) as scratch:
            (draft := Path(scratch, "draft")).mkdir()
            link_board(target, draft, compile_into(draft, target, [setup, table, first], plugins).stack_bytes)
            folder.mkdir(exist_ok=True)
            for path in sorted(draft.iterdir(), key=lambda path: path.name == BOARD):  # it marks the folder as whole
                path.replace(folder / path.name)
    os.utime(folder)
    return folder


def _last_use(folder: Path) -> float:
    try:
        return folder.stat().st_mtime
    except OSError:
        return 0.0
