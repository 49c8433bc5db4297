"""Calls from the core to the models, through a table of function pointers.

Every model is a function of two pointers: its own parameters, and a context that holds its inputs and outputs. It is
compiled once, apart from the core, so a plug-in needs no new core. A model that is written in Python is called back
through the same pointer, more slowly.
"""

import ctypes
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

from numba import types
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from fsw.kernel import entry_of
from fsw.structs import Struct, pointers_of
from interfaces.plugins import PluginError

# numba's own convention: the result and the exception come first, and a status is returned.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)
_RETURNED, _RAISED = 0, -1
_failure = threading.local()


class CallbackError(Exception):
    """Leaves the compiled code after a Python model has raised. `reraise` gives that model's own exception."""


class Bound(NamedTuple):
    """A model's function, and the parameters that it receives as its first argument."""

    function: Callable[[Any, Any], None]
    parameters: Any


class Routine(Struct):
    """One entry of the table. With no function, it must not be run."""

    function: int
    parameters: Struct
    context: Struct


def link(model: Bound, context: Struct) -> Routine:
    """Compile a model for a context, or wrap it if it is plain Python."""
    function, parameters = model
    if not isinstance(function, Dispatcher):
        callback = _CALLBACK(lambda *_: _call_back(function, parameters, context))
        routine = Routine(function=ctypes.cast(callback, ctypes.c_void_p).value, parameters=Struct(), context=context)
        vars(routine).update(model=model, callback=callback)  # the pointer is valid only while the callback lives
        return routine
    function = entry_of(function)
    name = f"the kernel {function.py_func.__name__}"
    if not isinstance(parameters, Struct):
        raise PluginError(f"{name} needs a Struct of parameters, not a {type(parameters).__name__}")
    arguments = parameters._numba_type_, context._numba_type_
    try:
        function.compile(arguments)
    except (NumbaError, TypeError) as error:
        raise PluginError(f"{name} does not compile: {_brief(error)}") from error
    compiled = function.overloads[arguments]
    if compiled.signature.return_type != types.none:
        raise PluginError(f"{name} must write its results into its {type(context).__name__}, and return nothing")
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    routine = Routine(function=address, parameters=parameters, context=context)
    vars(routine).update(model=model, compiled=compiled)  # for the flight library
    return routine


def functions_of(root: Struct) -> Iterator[Callable[[Any, Any], None]]:
    """Yield the function of each routine that can be reached from a struct."""
    waiting, seen = [root], set()
    while waiting:
        if id(struct := waiting.pop()) not in seen:
            seen.add(id(struct))
            if isinstance(struct, Routine) and struct.function:
                yield vars(struct)["model"].function
            for _, target in pointers_of(struct):
                waiting += [s for s in (target if isinstance(target, tuple) else [target]) if isinstance(s, Struct)]


def reraise() -> NoReturn:
    """Raise the exception that a `CallbackError` stands for."""
    raise vars(_failure).pop("error") from None


def _call_back(function: Callable[[Any, Any], None], parameters: Any, context: Struct) -> int:
    try:
        function(parameters, context)
    except BaseException as error:  # ctypes would print it and go on
        _failure.error = error
        return _RAISED
    return _RETURNED


def _brief(error: Exception) -> str:
    """Return the cause and the place from numba's long message."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))  # numba marks parts of it as bold
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    place = next((line.rstrip(":") for line in lines if line.startswith('File "')), "")
    return f"{lines[0]} ({place})" if place else " ".join(lines[:1])


def _run(_: Any, routine: Any) -> Any:
    """In a kernel: call a routine, and pass on its exception."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        names, kinds = ("function", "parameters", "context"), [Struct._numba_type_] * 2
        address, *pointers = (
            context.get_getattr(routine, n)(context, builder, routine, arguments[0], n) for n in names
        )
        function = builder.inttoptr(address, context.call_conv.get_function_type(types.none, kinds).as_pointer())
        status, _ = context.call_conv.call_function(builder, function, types.none, kinds, pointers)
        with cgutils.if_unlikely(builder, status.is_error):
            with builder.if_then(status.is_python_exc):
                context.call_conv.return_user_exc(builder, CallbackError)
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(routine), emit


run: Callable[[Routine], None] = intrinsic(_run)
