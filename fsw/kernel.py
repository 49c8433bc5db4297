"""The `kernel` decorator: compiled, cached on disk, and unable to allocate."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fsw.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list[Any] = []
"""Every kernel defined so far, so that a test can watch them all for late compilation."""


def kernel(function: Function) -> Function:
    """Compile `function` without numba's memory manager, so that code which would allocate does not compile."""
    return _compile(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, but merged into each caller. For small functions, and those that pass lanes."""
    return _compile(function, inline=True)


def background_kernel(function: Function) -> Function:
    """Like `kernel`, but other threads may run Python while it runs."""
    return _compile(function, inline=False, nogil=True)


def _compile(function: Function, inline: bool, nogil: bool = False) -> Function:
    options = {"nogil": nogil, "forceinline": inline, "no_cpython_wrapper": inline, "no_cfunc_wrapper": True}
    compiled = numba.njit(error_model="numpy", _nrt=False, **options)(function)
    if not inline:
        compiled._cache = KernelCache(function)
    KERNELS.append(compiled)
    return cast(Function, compiled)
