"""The registry of models: sensors, forces, state blocks, bodies and guidance laws.

A plug-in is a module that calls these functions when it is imported. It is named in a scenario's `plugins`, or is
installed with an entry point in the group `navloop.plugins`. navloop's own models are registered in the same way, in
`interfaces.builtin_models`.

A part of a model may be given as the text "module:name". It is then imported only by a process that needs it, so a
flight computer does not import the emulator's libraries, and a sensor's process does not import numba.
"""

import hashlib
import importlib
import pkgutil
import sys
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from interfaces.messages import MESSAGE_TYPES

ENTRY_POINT_GROUP = "navloop.plugins"
_OWN_PACKAGES = ("interfaces", "fsw", "groundsim")
_LIBRARIES = ("numpy", "numba", "pydantic", "msgpack")

Part = TypeVar("Part")


class PluginError(ValueError):
    """A plug-in that cannot be loaded or used. The message names it, and the cause."""


class Registry(MutableMapping[str, Part], Generic[Part]):
    """One part of each registered model, by the model's kind."""

    def __init__(self, what: str) -> None:
        self._what = what
        self.parts: dict[str, Any] = {}

    def add(self, kind: str, part: Any) -> None:
        if not (isinstance(kind, str) and kind.isidentifier() and kind == kind.lower()):
            raise PluginError(f"{kind!r} cannot name a {self._what}; use lower-case letters, digits and underscores")
        _load_builtin()
        if kind in self.parts and _origin(self.parts[kind]) != _origin(part):
            raise PluginError(f"there is a {self._what} named {kind!r} already, from {_origin(self.parts[kind])}")
        self.parts[kind] = part

    def __getitem__(self, kind: str) -> Part:
        _load_builtin()
        if kind not in self.parts:
            load_installed()
        part = self.parts[kind]
        resolved: Any = tuple(map(_resolve, part)) if type(part) is tuple else _resolve(part)
        return resolved  # type: ignore[no-any-return]

    def __setitem__(self, kind: str, part: Part) -> None:
        _load_builtin()
        self.parts[kind] = part

    def __delitem__(self, kind: str) -> None:
        del self.parts[kind]

    def __iter__(self) -> Iterator[str]:
        _load_builtin()
        load_installed()
        return iter(list(self.parts))

    def __len__(self) -> int:
        return sum(1 for _ in self)


EMULATORS: Registry[Any] = Registry("sensor")
CHANNELS: Registry[tuple[Any, ...]] = Registry("sensor")
FORCES: Registry[Any] = Registry("force")
FORCE_TABLES: Registry[Any] = Registry("force")
STATE_BLOCKS: Registry[Any] = Registry("state block")
BODIES: Registry[Any] = Registry("body")
LAWS: Registry[Any] = Registry("guidance law")
LAW_TABLES: Registry[Any] = Registry("guidance law")
_REGISTRIES = (EMULATORS, CHANNELS, FORCES, FORCE_TABLES, STATE_BLOCKS, BODIES, LAWS, LAW_TABLES)


def register_sensor(kind: str, *, emulator: type | str | None, channels: Sequence[type | str]) -> None:
    """Register a sensor's `Emulator`, which names its table of keys, and its `Channel`s, which name its message.

    A source that the ground itself emulates, such as a tracking station, has no emulator.
    """
    CHANNELS.add(kind, tuple(channels))
    if emulator is not None:
        EMULATORS.add(kind, emulator)


def register_force(kind: str, *, force: type | str, table: type | str | None) -> None:
    """Register a `Force`, which the truth and the navigators share, and the `ForceTable` of its scenario keys.

    A force that other keys of the scenario turn on has no table.
    """
    FORCES.add(kind, force)
    if table is not None:
        FORCE_TABLES.add(kind, table)


def register_state_block(kind: str, block: type | str) -> None:
    """Register a `ParameterProcess`: a model of how an estimated parameter changes with time."""
    STATE_BLOCKS.add(kind, block)


def register_body(name: str, body: Any) -> None:
    """Register a central `Body`."""
    BODIES.add(name, body)


def register_guidance(kind: str, *, law: type | str, table: type | str) -> None:
    """Register a guidance `Law`, and the `GuidanceTable` of its scenario keys."""
    LAWS.add(kind, law)
    LAW_TABLES.add(kind, table)


def load_plugins(names: Iterable[str]) -> None:
    """Import each module, or each file that ends in `.py`, unless it has been imported."""
    owners: dict[tuple[int, str], str] = {}
    for name in dict.fromkeys(names):
        for number, kind in _import(name):
            if (owner := owners.setdefault((number, kind), name)) != name:
                raise PluginError(f"the plug-ins {owner} and {name} both register {kind!r}")


def load_installed() -> None:
    """Import the plug-ins that are installed. This waits until a kind is not found, since the search takes time."""
    for module in _installed_modules():
        _import(module)


@cache
def _installed_modules() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry.module for entry in entry_points(group=ENTRY_POINT_GROUP))


def _load_builtin() -> None:
    importlib.import_module("interfaces.builtin_models")


def _import(name: str) -> Iterable[tuple[int, str]]:
    """Return what a file has registered. If the import fails, nothing stays registered."""
    _load_builtin()
    tables: list[dict[str, Any]] = [MESSAGE_TYPES, *(registry.parts for registry in _REGISTRIES)]
    before = [dict(table) for table in tables]
    try:
        module = _import_file(name) if name.endswith(".py") else importlib.import_module(name)
        for kind, message in before[0].items():
            if _origin(MESSAGE_TYPES[kind]) != _origin(message):
                raise PluginError(f"there is a message of TYPE {kind!r} already, from {_origin(message)}")
    except (Exception, SystemExit) as error:
        for table, kept in zip(tables, before, strict=True):
            table.clear()
            table.update(kept)
        raise PluginError(f"the plug-in {name} cannot be loaded: {explain(error)}") from error
    if not name.endswith(".py"):
        return ()
    # Another version of the file may have taken its kinds since it was first imported.
    added = {(n, k): part for n, t in enumerate(tables) for k, part in t.items() if part is not before[n].get(k)}
    registered: dict[tuple[int, str], Any] = vars(module).setdefault("__registered__", added)
    for (number, kind), part in registered.items():
        tables[number][kind] = part
    return registered


def _import_file(path: str) -> ModuleType:
    """The module is named after the file's content, so a copy of it is the same plug-in, and an edit is a new one."""
    source = Path(path).read_bytes()
    name = f"navloop_plugin_{hashlib.sha256(source).hexdigest()[:12]}"
    if name not in sys.modules:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = path
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def plugin_modules() -> set[str]:
    """Return the modules in which the plug-ins that are loaded have their models on board."""
    _load_builtin()
    parts = [part for registry in (FORCES, STATE_BLOCKS, LAWS) for part in registry.parts.values()]
    parts += [channel for channels in CHANNELS.parts.values() for channel in channels]
    modules = {part.partition(":")[0] if isinstance(part, str) else part.__module__ for part in parts}
    return {name for name in modules if name.partition(".")[0] not in _OWN_PACKAGES}


def is_builtin(model: type) -> bool:
    return model.__module__.partition(".")[0] in _OWN_PACKAGES


def explain(error: BaseException) -> str:
    """Return an exception from a plug-in's code in one line, with the last place in that code."""
    places, entry = [], error.__traceback__
    while entry:
        module, code = entry.tb_frame.f_globals.get("__name__", ""), entry.tb_frame.f_code
        if module.partition(".")[0] not in (*_OWN_PACKAGES, *_LIBRARIES, *sys.stdlib_module_names):
            places.append(f" ({code.co_filename}, line {entry.tb_lineno})")
        entry = entry.tb_next
    cause = " ".join(str(error).split())
    return (cause if isinstance(error, PluginError) else f"{type(error).__name__}: {cause}") + "".join(places[-1:])


@contextmanager
def blaming(model: type) -> Iterator[None]:
    """Turn an exception from a plug-in's class into a `PluginError` that names the class."""
    try:
        yield
    except Exception as error:
        if is_builtin(model) or isinstance(error, PluginError):
            raise
        raise PluginError(f"the plug-in's class {model.__name__} failed: {explain(error)}") from error


def _resolve(part: Any) -> Any:
    try:
        return _named(part) if isinstance(part, str) else part
    except (ImportError, AttributeError, ValueError) as error:
        raise PluginError(f"the registered name {part!r} cannot be imported: {error}") from error


_named = cache(pkgutil.resolve_name)


def _origin(part: Any) -> str:
    """Return where a part was defined. A plug-in file may be edited and loaded again, so all files count as one."""
    if type(part) is tuple:
        return _origin(part[0]) if part else "nowhere"
    if not isinstance(part, str | type):
        return "a plug-in"
    module = part.partition(":")[0] if isinstance(part, str) else part.__module__
    return "a plug-in file" if module.startswith("navloop_plugin_") else module
