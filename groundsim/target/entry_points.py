"""The library's C functions, as LLVM code that calls the kernels of `fsw.library`."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from fsw.library import inputs, outputs, saving, start
from fsw.struct_types import WORD, word_at

_INT = ir.IntType(32)
_LIBRARY, _ROUTINES = "library", "routines"
ENTRY_POINTS: dict[str, tuple[Any, Sequence[str | int]]] = {
    "navloop_init": (start.start, ("pointer", "size", "pointer", "size", _LIBRARY, _ROUTINES)),
    "navloop_set_first_estimate": (start.set_first_estimate, ("pointer", "int64", "pointer")),
    "navloop_load_segment": (inputs.load_segment, ("pointer", "pointer")),
    "navloop_load_table_segment": (inputs.load_table_segment, ("pointer", "pointer")),
    "navloop_measure": (inputs.measure, ("pointer", "int", "pointer", "size")),
    "navloop_take_in": (inputs.take_step, ("pointer", "int64", "pointer", 0)),
    "navloop_run_step": (inputs.take_step, ("pointer", "int64", "pointer", 1)),
    "navloop_get_identity": (outputs.get_identity, ("pointer", "pointer")),
    "navloop_get_orbit": (outputs.get_orbit, ("pointer", "int", "pointer")),
    "navloop_get_parameters": (outputs.get_parameters, ("pointer", "int", "pointer")),
    "navloop_get_innovation": (outputs.get_innovation, ("pointer", "int", "pointer")),
    "navloop_get_event": (outputs.get_event, ("pointer", "int", "pointer")),
    "navloop_get_command": (outputs.get_command, ("pointer", "int", "pointer")),
    "navloop_saved_bytes": (saving.saved_bytes, ("pointer", "int")),
    "navloop_save": (saving.save, ("pointer", "int", "size", "pointer", "size")),
    "navloop_restore": (saving.restore, ("pointer", "pointer", "size")),
    "navloop_restore_part": (saving.restore_part, ("pointer", "size", "pointer", "size")),
}
"""Each function's kernel, and for each of its arguments the C type or else what the library itself supplies."""


def _compiled(kernel: Any, arguments: int) -> Any:
    kernel.compile(signature := (types.int64,) * arguments)
    return kernel.overloads[signature]


def define_entry_points(context: Any, module: ir.Module, routines: list[Any], library: int, bits: int) -> list[Any]:
    """Add the functions for a target whose pointers have so many bits. Return the compiled kernels that they call."""
    c_types = {"pointer": ir.IntType(8).as_pointer(), "size": ir.IntType(bits), "int": _INT, "int64": WORD}
    used = [stop := _compiled(start.stop, 1)]
    for name, (kernel, arguments) in ENTRY_POINTS.items():
        result = c_types["size"] if kernel is saving.saved_bytes else _INT
        function = ir.Function(module, ir.FunctionType(result, [c_types[a] for a in arguments if a in c_types]), name)
        if result is _INT:
            function.return_value.add_attribute("signext")
        builder, given, words = ir.IRBuilder(function.append_basic_block()), iter(function.args), []
        for argument in arguments:
            if argument in c_types:
                widen = {"pointer": builder.ptrtoint, "size": builder.zext}.get(str(argument), builder.sext)
                words.append(widen(next(given), WORD))
            elif argument == _ROUTINES:
                table = builder.alloca(WORD, len(routines))
                for index, routine in enumerate(routines):
                    builder.store(builder.ptrtoint(routine, WORD), word_at(builder, table, index))
                words.append(builder.ptrtoint(table, WORD))
            else:
                words.append(WORD(library if argument == _LIBRARY else argument))
        used.append(compiled := _compiled(kernel, len(words)))
        status, value = _call(context, builder, compiled, words)
        with builder.if_then(status.is_error, likely=False):
            builder.ret(builder.trunc(_call(context, builder, stop, words[:1])[1], result))
        builder.ret(builder.trunc(value, result))
    return used


def _call(context: Any, builder: Any, compiled: Any, words: list[Any]) -> tuple[Any, Any]:
    function, signature = context.declare_function(builder.module, compiled.fndesc), compiled.signature
    status, value = context.call_conv.call_function(builder, function, signature.return_type, signature.args, words)
    return status, context.cast(builder, value, signature.return_type, types.int64)
