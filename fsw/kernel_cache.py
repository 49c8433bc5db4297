"""Compiled kernels on disk, one checksummed file each.

A file's name comes from the source text that the kernel was compiled from, and from no path or date, so installs of
one version share their kernels. A file that is missing, cut or damaged is compiled and written again. numba's own cache
does neither, and does not notice a change to a function that is called from another file.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler import CompileResult

CPU_FEATURES: str = get_host_cpu_features()
WIDTHS_VARIABLE = "NAVLOOP_WIDTHS"


class Widths(NamedTuple):
    """How many numbers the kernels handle side by side. More than the processor has registers for is slower."""

    lanes: int
    """In the filter's rows."""
    orders: int
    """In the gravity field."""
    index_bits: int = 64
    """Of the counters of the innermost loops."""


HOST_WIDTHS = Widths(16, 16 if "+avx512f" in CPU_FEATURES else 4)
WIDTHS = Widths(*map(int, _given.split())) if (_given := os.environ.get(WIDTHS_VARIABLE)) else HOST_WIDTHS
"""The process that compiles a flight library is given its target's."""

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_OWN_PACKAGES = ("fsw", "interfaces")
_DIGEST_BYTES = 32
_on_miss: ContextVar[Callable[[], None] | None] = ContextVar("on_miss", default=None)


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one function, as numba's dispatcher uses it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__[:80]
        # A closure's code does not follow from its module's file, so it is not kept.
        source = not function.__closure__ and source_digest(function.__module__)
        self._key = source and f"{function.__module__} {function.__code__.co_firstlineno} {source}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if path := self._path(signature, context):
            with suppress(OSError):
                data = path.read_bytes()
                if data[:_DIGEST_BYTES] == _checksum(path, data[_DIGEST_BYTES:]):
                    context.refresh()
                    return CompileResult._rebuild(context, *pickle.loads(data[_DIGEST_BYTES:]))
        if notify := _on_miss.get():
            _on_miss.set(None)
            notify()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.target_context)
        if path is None or compiled.library.has_dynamic_globals:
            return
        body, partial = serialize.dumps(compiled._reduce()), path.with_suffix(f".{os.getpid()}.part")
        try:
            partial.write_bytes(_checksum(path, body) + body)
            partial.replace(path)
        except OSError:  # on a full disk the kernel still works, and is compiled again next time
            with suppress(OSError):
                partial.unlink()

    def _path(self, signature: Any, context: Any) -> Path | None:
        if not self._key:
            return None
        types = tuple(getattr(signature, "args", signature)), getattr(signature, "return_type", None)
        digest = hashlib.sha256(f"{self._key} {types} {context.codegen().magic_tuple()}".encode())
        return cache_folder() / f"{self._name}-{digest.hexdigest()[:24]}.kernel"


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, before the first kernel that is not in the cache is compiled."""
    token = _on_miss.set(notify)
    try:
        yield
    finally:
        _on_miss.reset(token)


@cache
def cache_folder() -> Path:
    """Return a writable folder outside the install, named after the processor and the compiler."""
    tools = f"{numba.__version__} {llvmlite.__version__} {np.__version__} {sys.version} {CPU_FEATURES}"
    tools += f" {WIDTHS} {numba.config.OPT}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = (
        Path(os.environ.get("NAVLOOP_CACHE_DIR") or Path(user_cache, "navloop")),
        Path(tempfile.gettempdir(), f"navloop-cache-{os.getuid()}"),
    )
    for root in roots:
        folder = root / hashlib.sha256(tools.encode()).hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
        except OSError:
            continue
        # The cache holds machine code, so a folder that another user made in a shared place is not trusted.
        if os.access(folder, os.W_OK) and (root is roots[0] or root.stat().st_uid == os.getuid()):
            return folder
    raise OSError(f"cannot write compiled kernels to {roots[0]} or {roots[1]}; set NAVLOOP_CACHE_DIR")


def _checksum(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + body).digest()


@cache
def source_digest(module: str) -> str:
    """Return a digest of a module and of all that it imports, at any depth, from its own package and from navloop's."""
    packages, found, waiting = {*_OWN_PACKAGES, module.partition(".")[0]}, dict[str, str](), [module]
    while waiting:
        if (name := waiting.pop()) not in found and (source := _read(name)):
            found[name] = source[0]
            waiting += [other for other in source[1] if other.partition(".")[0] in packages]
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest() if found else ""


@cache
def _read(module: str) -> tuple[str, list[str]] | None:
    """Return the digest of a module's file, and every name that it imports which could be that of a module."""
    try:
        source = Path(getattr(sys.modules.get(module), "__file__", None) or "").read_bytes()
    except OSError:
        return None
    names = []
    for origin, members, whole in _IMPORT.findall(source.decode(errors="replace")):
        if origin.startswith("."):
            package = (sys.modules[module].__package__ or "").rsplit(".", len(origin) - len(origin.lstrip(".")) - 1)[0]
            origin = f"{package}.{origin.lstrip('.')}".rstrip(".")
        names += [whole] if whole else [origin, *(f"{origin}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(source).hexdigest(), names
