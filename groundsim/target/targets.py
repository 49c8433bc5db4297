"""The processors that a flight library is built for."""

from typing import NamedTuple

import llvmlite.binding as llvm

from fsw.kernel_cache import CPU_FEATURES, HOST_WIDTHS, Widths
from groundsim.errors import InputError, suggest

_SCALAR, _TWO_WIDE = Widths(lanes=8, orders=1, index_bits=32), Widths(lanes=8, orders=2)
_SYSTEMS = ("none", "linux", "rtems", "vxworks", "freebsd", "netbsd", "nuttx", "zephyr")
_NO_PROCESSORS = ("amdgcn", "r600", "nvptx", "nvptx64", "bpfel", "bpfeb", "spirv", "spirv32", "spirv64")


class Target(NamedTuple):
    name: str
    triple: str
    cpu: str
    features: str
    widths: Widths

    def machine(self) -> llvm.TargetMachine:
        """Code for an operating system is position-independent, as its linker expects."""
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        relocation = "pic" if llvm.get_triple_parts(self.triple).OS.endswith(("linux", "bsd")) else "static"
        return llvm.Target.from_triple(self.triple).create_target_machine(
            self.cpu, self.features, opt=3, reloc=relocation, codemodel="default"
        )

    @property
    def is_big_endian(self) -> bool:
        return "E" in self._data_layout

    @property
    def pointer_bits(self) -> int:
        return next((int(entry.split(":")[1]) for entry in self._data_layout if entry.startswith("p:")), 64)

    @property
    def _data_layout(self) -> list[str]:
        return str(self._replace(cpu="", features="").machine().target_data).split("-")


TARGETS = {
    "host": Target("host", llvm.get_process_triple(), llvm.get_host_cpu_name(), CPU_FEATURES, HOST_WIDTHS),
    "aarch64": Target("aarch64", "aarch64-unknown-linux-gnu", "cortex-a53", "", _TWO_WIDE),
    "armv7": Target("armv7", "armv7-unknown-linux-gnueabihf", "cortex-a9", "", _SCALAR),
    "cortex-m7": Target("cortex-m7", "thumbv7em-unknown-none-eabihf", "cortex-m7", "", _SCALAR),
}


def target_named(name: str, cpu: str | None = None, features: str | None = None) -> Target:
    """Return one of `TARGETS`, or that of an LLVM triple. Its processor's name is checked when code is made for it."""
    for option, text in (("--target", name), ("--cpu", cpu), ("--features", features)):
        if text is not None and not (text.isascii() and text.isprintable() and " " not in text and len(text) < 4096):
            raise InputError(f"{option}: {text!r:.80} is no name that LLVM knows")
    if known := TARGETS.get(name.lower()):
        return known._replace(cpu=cpu or known.cpu, features=features or ("" if cpu else known.features))
    parts = name.split("-")
    if len(parts) == 2 or (len(parts) == 3 and parts[1].startswith(_SYSTEMS)):
        parts.insert(1, "unknown")  # without its vendor, LLVM would miss the float convention at the end
    target = Target(name, "-".join(parts), cpu or "", features or "", _SCALAR)
    try:
        bits = target.pointer_bits if len(parts) > 1 else 0
    except RuntimeError:
        bits = 0
    triple = llvm.get_triple_parts(target.triple)
    if not bits:
        raise InputError(f"--target: {name!r:.80} is no triple that LLVM knows; {suggest(name, TARGETS)}")
    if triple.Arch in _NO_PROCESSORS:
        raise InputError(f"--target {name}: {triple.Arch} runs no ordinary C program")
    if bits < 32:
        raise InputError(f"--target {name}: its pointers have {bits} bits, and the navigator needs at least 32")
    if triple.ObjectFormat != "ELF":
        raise InputError(f"--target {name}: its objects are {triple.ObjectFormat}, and only ELF is written")
    return target._replace(widths=_TWO_WIDE if triple.Arch in ("aarch64", "x86_64") else _SCALAR)
