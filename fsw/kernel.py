"""The `kernel` decorator: compiled, cached on disk, and unable to allocate."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import get_host_cpu_features

from interfaces import constants

Function = TypeVar("Function", bound=Callable[..., Any])

CPU_FEATURES: str = get_host_cpu_features()

KERNELS: list[Any] = []
"""Every kernel defined so far, so that a test can watch them all for late compilation."""


def kernel(function: Function) -> Function:
    """Compile `function` without numba's memory manager, so that code which would allocate does not compile."""
    return _compile(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, but merged into each caller. For small functions, and those that pass lanes."""
    return _compile(function, inline=True)


def _compile(function: Function, inline: bool) -> Function:
    # numba reads CACHE_DIR while it decorates; putting it back leaves the host program's own caching alone.
    host_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        options = {"cache": not inline, "forceinline": inline, "no_cpython_wrapper": inline, "no_cfunc_wrapper": True}
        compiled = numba.njit(error_model="numpy", _nrt=False, **options)(function)
    finally:
        numba.config.CACHE_DIR = host_cache
    KERNELS.append(compiled)
    return cast(Function, compiled)


@cache
def cache_folder() -> Path:
    """Return a writable folder outside the install, named after the processor and the source of all kernels.

    numba's own key misses a change to a callee in another file.
    """
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {CPU_FEATURES}".encode())
    digest.update(Path(constants.__file__).read_bytes())  # a kernel holds their values
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"fsw.kernel" in source:
            digest.update(source)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = (
        Path(os.environ.get("NAVLOOP_CACHE_DIR") or Path(user_cache, "navloop")),
        Path(tempfile.gettempdir(), f"navloop-cache-{os.getuid()}"),
    )
    for root in roots:
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
        except OSError:
            continue
        # The cache holds machine code, so a folder that another user made in a shared place is not trusted.
        if os.access(folder, os.W_OK) and (root is roots[0] or root.stat().st_uid == os.getuid()):
            return folder
    raise OSError(f"cannot write compiled kernels to {roots[0]} or {roots[1]}; set NAVLOOP_CACHE_DIR")
