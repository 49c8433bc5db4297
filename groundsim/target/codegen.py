"""Links the kernels' LLVM code into one module, and makes a target's machine code of it."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

from groundsim.errors import InputError
from groundsim.target.entry_points import ENTRY_POINTS
from groundsim.target.targets import Target

LIBM = frozenset(
    """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 exp10 expm1 fabs floor fma
    fmax fmin fmod hypot ldexp log log10 log1p log2 nearbyint nextafter pow rint round sin sincos sinh sqrt tan tanh
    trunc memcpy memmove memset""".split()  # noqa: SIM905
)
_CALL_BYTES = 16
"""What a call itself may put on the stack."""
_FRAME = re.compile(r"stack frame size \((\d+)\) exceeds limit \(0\) in function '(.*)'")
_DEFINITION = re.compile(r'^define [^@]*@"?([^"(]+)"?\(.*?^}', re.MULTILINE | re.DOTALL)
_CALL = re.compile(r'\bcall [^@%\n]*(?:@"?([^"(]+)"?|%[^ (]+)\(')
_HOST_ALIGNMENT = re.compile(r"^(.*\b(?:load|store|alloca) (?!<).*), align \d+", re.MULTILINE)


class MachineCode(NamedTuple):
    object_file: bytes
    stack_bytes: int
    """The deepest chain of calls, without libm's own frames."""


def link(shell: ir.Module, kernels: list[Any]) -> llvm.ModuleRef:
    module = llvm.parse_assembly(str(shell))
    for compiled in kernels:
        module.link_in(compiled.library._get_module_for_linking(), preserve=True)
    return module


def check_target(target: Target) -> None:
    """LLVM only complains of a processor or a feature that it does not know, and goes on without it."""
    with _llvm_messages() as messages:
        target.machine()
    for name, what in re.findall(r"'(.*)' is not a recognized (processor|feature)", "".join(messages)):
        raise InputError(f"LLVM knows no {what} {name!r} for {target.triple}")


def machine_code(module: llvm.ModuleRef, target: Target) -> MachineCode:
    machine = target.machine()
    module = _retargeted(module, target, machine)
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = options.slp_vectorization = False  # the kernels have lanes of their own
    options.loop_unrolling = True
    builder = llvm.create_pass_builder(machine, options)
    passes = builder.getModulePassManager()
    if hasattr(passes, "add_merge_functions_pass"):  # not before llvmlite 0.45
        passes.add_merge_functions_pass()
    passes.run(module, builder)
    text = str(module)
    calls = {m[1]: set(_CALL.findall(m[0])) for m in _DEFINITION.finditer(text)}
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration and symbol.name not in LIBM and not symbol.name.startswith("llvm."):
            users = [m[1].rpartition(".")[0] for m in _DEFINITION.finditer(text) if symbol.name in m[0]]
            if users:
                raise InputError(f"the kernel {users[0]} needs {symbol.name}, and a flight library has only libm")
    if target.is_big_endian and "const.array.data" in text:
        raise InputError("a kernel uses a global array, whose bytes are in this machine's order; put it in a Struct")
    with _llvm_messages() as messages:
        object_file = machine.emit_object(module)
    frames = {name: int(size) for size, name in _FRAME.findall("".join(messages))}
    pointed_to = {name for name in calls if re.search(rf'@"?{re.escape(name)}"? to i\d+', text)}
    return MachineCode(object_file, max(_deepest(name, calls, frames, pointed_to, ()) for name in ENTRY_POINTS))


def constant_object(symbol: str, data: bytes, target: Target) -> bytes:
    """Return an object file that holds these bytes."""
    machine, escaped = target.machine(), data.hex("\\")
    text = f'@{symbol} = constant [{len(data)} x i8] c"\\{escaped}", align 64'
    return bytes(machine.emit_object(_parsed(text, target, machine)))


def _parsed(text: str, target: Target, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    return llvm.parse_assembly(
        f'target datalayout = "{machine.target_data}"\ntarget triple = "{target.triple}"\n{text}'
    )


def _retargeted(module: llvm.ModuleRef, target: Target, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """For a foreign target the code has not been optimised yet, so only its alignments are this machine's."""
    for number, symbol in enumerate((*module.functions, *module.global_variables)):
        if not symbol.is_declaration and symbol.name not in ENTRY_POINTS:
            symbol.linkage, symbol.name = "internal", f"{_python_name(symbol.name)}.{number}"
    text = re.sub(r"^target (datalayout|triple) = .*$", "", str(module), flags=re.MULTILINE)
    text = re.sub(r"^(define .*) \{$", r'\1 nounwind "warn-stack-size"="0" {', text, flags=re.MULTILINE)
    if target.pointer_bits < 64:
        text = _HOST_ALIGNMENT.sub(r"\1", text)
    return _parsed(text, target, machine)


def _python_name(symbol: str) -> str:
    """Return the last part of a name that numba has mangled."""
    name, rest = re.sub(r"[.\d]+$", "", symbol), symbol.removeprefix("_ZN")
    while symbol.startswith("_ZN") and (length := re.match(r"\d+", rest)):
        name, rest = rest[length.end() :][: int(length[0])], rest[length.end() + int(length[0]) :]
    return re.sub(r"[^\w.]", "_", name)[:60]


def _deepest(
    name: str, calls: dict[str, set[str]], frames: dict[str, int], pointed_to: set[str], callers: tuple[str, ...]
) -> int:
    """A call through a pointer, which has no name, may reach any model that is not running already.

    No model calls a kernel that has called it, so a path that seems to is not one that is ever taken.
    """
    if name in callers:
        if pointed_to.intersection(callers[callers.index(name) + 1 :]):
            return 0
        raise InputError(f"the kernel {name.rpartition('.')[0]} calls itself, so its stack has no bound")
    callers, called = (*callers, name), calls[name] & calls.keys()
    called |= pointed_to.difference(callers) if "" in calls[name] else set()
    below = max((_deepest(callee, calls, frames, pointed_to, callers) for callee in called), default=0)
    return frames.get(name, 0) + _CALL_BYTES + below


@contextmanager
def _llvm_messages() -> Iterator[list[str]]:
    """LLVM writes to the process's standard error, and to nowhere else."""
    messages: list[str] = []
    with tempfile.TemporaryFile("w+", errors="replace") as file:
        kept = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            yield messages
        finally:
            os.dup2(kept, 2)
            os.close(kept)
            file.seek(0)
            messages += file
