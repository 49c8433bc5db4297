"""The C compiler and the emulator with which each target's board program is linked and run."""

import platform
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from groundsim.errors import InputError
from groundsim.target.targets import Target

C_FOLDER = Path(__file__).parent / "c"
BOARD, _COUNTER = "board", "qemu_counter.so"
_OWN_STACK_BYTES = 2048
"""For the board's program and libm, on top of the library's."""
_MPS2 = ("-M", "mps2-an500", "-icount", "shift=0", "-nodefaults", "-display", "none", "-no-reboot")


class Tool(NamedTuple):
    program: str
    package: str

    def find(self, target: str) -> str:
        if path := shutil.which(self.program):
            return path
        raise InputError(f"the target {target} needs {self.program}; on Debian, install the package {self.package}")


class Toolchain(NamedTuple):
    compiler: Tool
    library_package: str
    """That of its C library."""
    flags: tuple[str, ...] = ()
    emulator: Tool | None = None
    is_bare: bool = False


_HOST_COMPILER = Tool("cc", "gcc")
TOOLCHAINS = {
    "host": Toolchain(_HOST_COMPILER, "libc6-dev"),
    "aarch64": Toolchain(
        Tool("aarch64-linux-gnu-gcc", "gcc" if platform.machine() == "aarch64" else "gcc-aarch64-linux-gnu"),
        "libc6-dev-arm64-cross",
        ("-static",),
        Tool("qemu-aarch64", "qemu-user"),
    ),
    "armv7": Toolchain(
        Tool("arm-linux-gnueabihf-gcc", "gcc-arm-linux-gnueabihf"),
        "libc6-dev-armhf-cross",
        ("-static",),
        Tool("qemu-arm", "qemu-user"),
    ),
    "cortex-m7": Toolchain(
        Tool("arm-none-eabi-gcc", "gcc-arm-none-eabi"),
        "libnewlib-arm-none-eabi",
        ("-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard"),
        Tool("qemu-system-arm", "qemu-system-arm"),
        is_bare=True,
    ),
}


def _toolchain_of(target: Target) -> Toolchain:
    return TOOLCHAINS.get(target.name) or Toolchain(Tool(f"{target.name}-gcc", ""), "")


def sources_for(target: Target) -> list[str]:
    """Return the files of `C_FOLDER` that the board's program needs. The first two are compiled."""
    is_bare = _toolchain_of(target).is_bare
    return ["board.c", "port_mps2.c" if is_bare else "port_posix.c", "port.h", *(["mps2.ld"] if is_bare else [])]


def _link_flags(toolchain: Toolchain, stack_bytes: int) -> list[str]:
    stack = f"-Wl,--defsym=STACK_BYTES={stack_bytes + _OWN_STACK_BYTES},--gc-sections,-z,noexecstack"
    return ["--specs=nosys.specs", "-nostartfiles", stack, "-Tmps2.ld"] if toolchain.is_bare else []


def makefile(target: Target, stack_bytes: int) -> str:
    toolchain, (board, port, *_) = _toolchain_of(target), sources_for(target)
    link = " ".join(["$(CC) $(CFLAGS) $(LDFLAGS)", *_link_flags(toolchain, stack_bytes), "-o $@ $^ -lm"])
    lines = [
        f"CC = {shlex.quote(toolchain.compiler.program)}",
        " ".join(["CFLAGS = -O2", *toolchain.flags]),
        "\nall: example board\n",
        f"example: example.c{f' {port}' * toolchain.is_bare} libnavloop.a\n\t{link}\n",
        f"{BOARD}: {board} {port} libnavloop.a\n\t{link}\n",
    ]
    return "\n".join(lines)


def check_tools(target: Target) -> None:
    """Raise `InputError` if a program is missing that flying the target needs."""
    toolchain = TOOLCHAINS[target.name]
    needs_counter = toolchain.emulator and not toolchain.is_bare
    for tool in filter(None, (toolchain.compiler, toolchain.emulator, _HOST_COMPILER if needs_counter else None)):
        tool.find(target.name)
    compiler = toolchain.compiler.find(target.name)
    if _run([compiler, "-E", "-xc", "-include", "stdlib.h", "/dev/null"], C_FOLDER).returncode:
        package = toolchain.library_package
        raise InputError(f"the target {target.name} needs a C library; on Debian, install the package {package}")


def link_board(target: Target, folder: Path, stack_bytes: int) -> None:
    """Make the board's program in a build's folder, and what qemu needs to count its instructions."""
    toolchain = TOOLCHAINS[target.name]
    flags = ["-O2", *toolchain.flags, *_link_flags(toolchain, stack_bytes)]
    compiler = toolchain.compiler.find(target.name)
    commands = [[compiler, *flags, "-o", BOARD, *sources_for(target)[:2], "libnavloop.a", "-lm"]]
    if toolchain.emulator and not toolchain.is_bare:
        major = re.search(r"version (\d+)", _run([toolchain.emulator.find(target.name), "--version"], folder).stdout)
        version, source = 1 if major and int(major[1]) < 9 else 2, str(C_FOLDER / "qemu_counter.c")
        compiler = _HOST_COMPILER.find(target.name)
        commands.append([compiler, "-O2", "-shared", "-fPIC", f"-DAPI_VERSION={version}", "-o", _COUNTER, source])
    for command in commands:
        if (result := _run(command, folder)).returncode:
            if overflow := re.search(r"region .(\w+). overflowed by (\d+) bytes", result.stderr):
                advice = "'rewind_frames' or 'snapshots'" if overflow[1] == "RAM" else "'degree'"
                size = f"{int(overflow[2]):,} bytes more {overflow[1]} than the emulated board has"
                raise InputError(f"on {target.name} it needs {size}; lower {advice}")
            raise InputError(f"{command[0]} could not link the {target.name} program: {result.stderr.strip()[-600:]}")


def board_command(target: Target, program: str = BOARD) -> list[str]:
    """Return what runs a program in its build's folder, with its serial line on standard input and output."""
    toolchain = TOOLCHAINS[target.name]
    if not toolchain.emulator:
        return [f"./{program}"]
    emulator = toolchain.emulator.find(target.name)
    if toolchain.is_bare:
        return [emulator, *_MPS2, "-chardev", "stdio,id=line,signal=off", "-serial", "chardev:line", "-kernel", program]
    counter = ["-plugin", f"./{_COUNTER}"] if "-plugin" in _run([emulator, "-h"], C_FOLDER).stdout else []
    return [emulator, "-cpu", target.cpu, *counter, program]


def _run(command: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
