"""From a file and its overrides to a checked `Scenario`, and back to a file."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w
from pydantic import ValidationError

from groundsim.environment.bodies import BODIES
from groundsim.environment.own_field import file_degree
from groundsim.errors import InputError, suggest
from groundsim.formats.text import read_text
from groundsim.scenario.catalogue import builtin_paths, find_scenario
from groundsim.scenario.checks import check_references, check_sources
from groundsim.scenario.files import complete, under_key
from groundsim.scenario.given import ScenarioSource, label_of, toml_value
from groundsim.scenario.initial_states import with_initial_states
from groundsim.scenario.letter_case import SCENARIO, Shape, as_released, lower_keys
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.schema import SCENARIO_FORMAT, Scenario
from interfaces.plugins import PluginError, load_plugins

Overrides: TypeAlias = Mapping[str, Any] | Iterable[str | tuple[str, Any]]
"""Values by dotted key, or texts of the form `dotted.key=value`."""

SIZE_LIMIT_BYTES = 2**20
_DEEPEST_EXTENDS = 16
_PATH_KEYS = (
    "ground.keys",
    "truth.gravity",
    "truth.spk",
    "truth.pck",
    "spacecraft.*.oem",
    "spacecraft.*.initial_state",
    "sensors.*.tdm",
    "sensors.*.rinex",
    "sensors.*.sp3",
    "truth.third_body_gravity",
    "bodies.*.gravity",
    "bodies.*.spk",
    "bodies.*.pck",
)


def load_scenario(source: ScenarioSource, overrides: Overrides = (), data: str | Path | None = None) -> Scenario:
    """Read a built-in scenario, a TOML file or a dict. Relative paths start from `data`, by default its own folder."""
    tree, folder = read_scenario(source, data)
    return resolve_scenario(tree, overrides, folder, label_of(source))


def read_scenario(source: ScenarioSource, data: str | Path | None) -> tuple[dict[str, Any], Path]:
    """Return a scenario's tables before any override, and the folder where its relative paths start."""
    if data is not None and not Path(data).is_dir():
        raise InputError(f"--data {data}: no such folder")
    if isinstance(source, Mapping | Scenario):
        label = Path(label_of(source))
        tree = _extended(lower_keys(toml_value(source), label), label, Path(), depth=0)
        return {"name": label_of(source)} | tree, Path(data or "")
    path = find_scenario(str(source))
    tree = _read_tree(path, depth=0)
    tree.setdefault("name", path.stem.strip()[:64])
    return tree, Path(data) if data else Path() if path in builtin_paths().values() else path.parent


def resolve_scenario(tree: dict[str, Any], overrides: Overrides, folder: Path, source: str | Path) -> Scenario:
    """Check a scenario's tables, and fill in what they leave to defaults and to data files. `tree` is changed."""
    existing = {
        key: list(table) for key, table in tree.items() if isinstance(table, dict) and SCENARIO.at(key).holds_names
    }
    for key, value in override_pairs(overrides):
        _set(tree, _split_key(key), value, key)
    try:
        for key in _PATH_KEYS:
            _resolve_path(tree, key.split("."), folder)
        _load_plugins(tree)
        scenario = _validate_with_files(tree, existing)
        scenario = _with_default_degree(scenario)
        check_references(scenario)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return scenario


def scenario_text(scenario: Scenario) -> str:
    return tomli_w.dumps(scenario.to_data())


def released_scenario_text(scenario: Scenario) -> str:
    """Return the text that release 0.1 made of the same file, by which it recognised a campaign.

    That release had no requirements, and a built-in scenario may have gained some since.
    """
    return tomli_w.dumps(
        as_released({key: entry for key, entry in scenario.to_data().items() if key != "requirements"})
    )


def changed_requirements(table: dict[str, Any], overrides: Overrides) -> Requirements:
    """Return a table of requirements with overrides, which may change nothing else."""
    tree = {"requirements": dict(table)}
    for key, value in override_pairs(overrides):
        if (parts := _split_key(key))[0] != "requirements":
            raise InputError(f"--set {key}: a check flies nothing, so only requirements.KEY can be set")
        _set(tree, parts, value, key)
    try:
        return Requirements.model_validate(tree["requirements"])
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"{'.'.join(['requirements', *map(str, error['loc'])])}: {describe(error)}") from None


def _read_tree(path: Path, depth: int) -> dict[str, Any]:
    try:
        tree: dict[str, Any] = lower_keys(tomllib.loads(read_text(path, SIZE_LIMIT_BYTES)), path)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return _extended(tree, path, path.parent, depth)


def _extended(tree: dict[str, Any], path: Path, folder: Path, depth: int) -> dict[str, Any]:
    """Return a scenario's tables, merged into those that it extends. `folder` is where its paths start."""
    if tree.get("format", SCENARIO_FORMAT) != SCENARIO_FORMAT:
        raise InputError(f"{path}: format: this release reads format {SCENARIO_FORMAT}, not {tree['format']!r:.20}")
    _locate_plugins(tree, folder)
    if (parent := tree.pop("extends", None)) is None:
        return tree
    if not isinstance(parent, str) or depth >= _DEEPEST_EXTENDS:
        raise InputError(f"{path}: extends: give one scenario's name or path, which does not lead back to this file")
    try:
        parent_path = find_scenario(parent, folder)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    base = _read_tree(parent_path, depth + 1)
    if isinstance(base.get("plugins"), list) and isinstance(tree.get("plugins"), list):
        tree["plugins"] = base["plugins"] + [name for name in tree["plugins"] if name not in base["plugins"]]
    return dict(_merge({key: value for key, value in base.items() if key not in ("name", "description")}, tree))


def _locate_plugins(tree: dict[str, Any], folder: Path) -> list[str]:
    """Make the paths of plug-in files absolute. A value of the wrong type is left for the schema to refuse."""
    names = [tree["plugins"]] if isinstance(tree.get("plugins"), str) else tree.get("plugins")
    if not (isinstance(names, list) and all(isinstance(name, str) and name for name in names)):
        return []
    tree["plugins"] = located = [str((folder / name).absolute()) if name.endswith(".py") else name for name in names]
    return located


def _load_plugins(tree: dict[str, Any]) -> None:
    try:
        load_plugins(_locate_plugins(tree, Path()))
    except PluginError as error:
        raise InputError(f"plugins: {error}") from error.__cause__


def _merge(base: Any, changes: Any, shape: Shape = SCENARIO) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    spelt = {key: shape.spelling_in(base, key) for key in changes}
    spelt |= {key: key for key, own in spelt.items() if own != key and own in changes}  # two entries, not one
    return base | {own: _merge(base.get(own), changes[key], shape.at(own)) for key, own in spelt.items()}


def override_pairs(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(toml_value(overrides).items())
    entries = [overrides] if isinstance(overrides, str) else overrides
    return [parse_override(entry) if isinstance(entry, str) else (entry[0], toml_value(entry[1])) for entry in entries]


def parse_override(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is read as TOML if it is TOML, and is otherwise text."""
    splits = [at for at, letter in enumerate(text) if letter == "=" and text.count('"', 0, at) % 2 == 0]
    if not splits:
        raise InputError(f"--set {text}: write it as dotted.key=value")
    key, value = text[: splits[0]].strip(), text[splits[0] + 1 :].strip()
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def _split_key(key: str) -> list[str]:
    if '"' not in key:
        return key.split(".")
    try:
        tree, parts = tomllib.loads(f"{key} = 0"), []
    except ValueError:
        raise InputError(f"--set {key}: this is not a dotted key") from None
    while isinstance(tree, dict):
        [(part, tree)] = tree.items()
        parts.append(part)
    return parts


def _set(tree: Any, parts: list[str], value: Any, key: str, shape: Shape = SCENARIO) -> None:
    """Set one key. A `*` stands for every entry of its table."""
    if not isinstance(tree, dict) or (parts[0] == "*" and not tree):
        raise InputError(f"--set {key}: there is no table at {parts[0]!r} to set this in")
    for name in list(tree) if parts[0] == "*" else [shape.spelling_in(tree, parts[0])]:
        if len(parts) == 1:
            tree[name] = _merge(tree.get(name), copy.deepcopy(value), shape.at(name))
        else:
            _set(tree.setdefault(name, {}), parts[1:], value, key, shape.at(name))


def _resolve_path(tree: Any, parts: list[str], folder: Path) -> None:
    for name, value in tree.items() if isinstance(tree, dict) else ():
        if parts[0] in ("*", name) and parts[1:]:
            _resolve_path(value, parts[1:], folder)
        elif parts[0] == name and isinstance(value, str) and value:
            tree[name] = str((folder / value).absolute())


def _validate_with_files(tree: dict[str, Any], existing: dict[str, list[str]]) -> Scenario:
    """A resolved scenario leaves nothing to its data files, so it is read without them."""
    keys = ("body", "epoch", "duration")
    automatic = [key for key in keys if str(tree.get(key)).strip().lower() == "auto"]
    scenario = _validate({key: value for key, value in tree.items() if key not in automatic}, existing)
    if any(craft.oem or craft.initial_state for craft in scenario.spacecraft.values()):
        automatic += [key for key in keys if key not in tree]
    has_first_states = any(craft.initial_state for craft in scenario.spacecraft.values())
    if automatic or has_first_states or not all(table.is_complete for table in scenario.recorded.values()):
        check_sources(scenario)
        return with_initial_states(complete(scenario, automatic))
    return scenario


def _with_default_degree(scenario: Scenario) -> Scenario:
    """Lower a degree that is not given to that at which the field ends."""
    truth, body = scenario.truth, BODIES[scenario.body]
    if "degree" in truth.model_fields_set or truth.power_law:
        return scenario
    if path := truth.gravity or body.gravity_file:
        with under_key("truth.gravity" if truth.gravity else f"bodies.{body.name}.gravity"):
            degree = file_degree(Path(path), truth.degree)
    else:
        degree = min(truth.degree, body.field.degree if body.field else 0)
    return scenario.model_copy(update={"truth": truth.model_copy(update={"degree": degree})})


def _validate(tree: dict[str, Any], existing: dict[str, list[str]]) -> Scenario:
    try:
        return Scenario.model_validate(tree)
    except ValidationError as failure:
        error = failure.errors()[0]
    place = [str(part) for part in error["loc"] if part != "[key]"]
    cause = describe(error)
    if len(place) > 1 and place[0] in existing and place[1] not in existing[place[0]]:
        cause += f" ({place[1]!r} is new; if you meant an existing one, {suggest(place[1], existing[place[0]])})"
    raise InputError(f"{'.'.join(place)}: {cause}" if place else cause)


def describe(error: Mapping[str, Any]) -> str:
    """Put one of pydantic's errors in plain words."""
    if error["type"] == "missing":
        return "this key is needed; add it"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    wanted = "it should be a table" if error["type"].startswith(("model_", "dict_")) else error["msg"]
    return f"{wanted.replace('Input should', 'it should')}, not {error['input']!r:.60}"
