"""The `kernel` decorator: compiled, cached on disk, and unable to allocate."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

from fsw.inner_compiler import InnerCompiler
from fsw.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list[Any] = []
"""Every kernel defined so far, so that a test can watch them all for late compilation."""


def kernel(function: Function) -> Function:
    """Compile `function` without numba's memory manager, so that code which would allocate does not compile."""
    return _compile(function, is_entry=True)


def inner_kernel(function: Function) -> Function:
    """Like `kernel`, for one that only other kernels need to call. It compiles sooner, and is cached with them."""
    return _compile(function, is_entry=False)


def inline_kernel(function: Function) -> Function:
    """Like `inner_kernel`, but merged into each caller. For small functions, and those that pass lanes."""
    return _compile(function, is_entry=False, forceinline=True)


def background_kernel(function: Function) -> Function:
    """Like `kernel`, but other threads may run Python while it runs."""
    return _compile(function, is_entry=True, nogil=True)


@cache
def entry_of(compiled: Any) -> Any:
    """Return a kernel that can be called from outside: this one, or a twin if it is an inner one."""
    return kernel(compiled.py_func) if compiled.targetoptions.get("no_cpython_wrapper") else compiled


def _compile(function: Function, is_entry: bool, **options: Any) -> Function:
    if not is_entry:
        options |= {"pipeline_class": InnerCompiler, "no_cpython_wrapper": True}
    compiled = numba.njit(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(function)
    if is_entry:
        compiled._cache = KernelCache(function)
    else:
        _send_python_to_twin(compiled)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def _send_python_to_twin(inner: Any) -> None:
    """An inner kernel has no machine code, so the table in which a call from Python looks holds only its twin's."""
    insert = inner._insert

    def compile_twin(*arguments: Any, **keywords: Any) -> Any:
        entry_point = (twin := entry_of(inner))._compile_for_args(*arguments, **keywords)
        types = next(types for types, compiled in twin.overloads.items() if compiled.entry_point is entry_point)
        insert([kind._code for kind in types], entry_point, False)
        return entry_point

    inner._insert, inner._compile_for_args = lambda *_: None, compile_twin
