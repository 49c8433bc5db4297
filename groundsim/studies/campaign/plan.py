"""Which cases a campaign has. Each follows from the scenario, the options and its own number alone."""

import copy
import itertools
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from groundsim.errors import InputError, suggest
from groundsim.scenario.given import ScenarioSource, label_of
from groundsim.scenario.loading import Overrides, override_pairs, read_scenario, resolve_scenario, scenario_text
from groundsim.scenario.schema import Scenario
from groundsim.scenario.sweep import Sweeps, sweep_axes, sweep_cases
from groundsim.scenario.table import parse_duration
from groundsim.seeds import stream
from groundsim.studies.campaign.inputs import path_keys
from interfaces.clock import NS_PER_S

MOST_CASES = 100_000
_LAWS = {"normal": "normal(mean,sigma)"} | {law: f"{law}(low,high)" for law in ("uniform", "loguniform", "integers")}
_CALL = re.compile(r"(\w+)\s*\(([^,()]+),([^,()]+)\)")


class Dispersion(NamedTuple):
    """A random value for a key. Durations are drawn in seconds."""

    law: str
    first: float
    second: float

    @property
    def centre(self) -> float:
        if self.law == "integers":
            return round(self.first + self.second) // 2
        if self.law == "loguniform":
            return math.sqrt(self.first * self.second)
        return self.first if self.law == "normal" else (self.first + self.second) / 2.0

    def draw(self, seed: int, key: str) -> float:
        chance = stream(seed, "dispersion", key)
        if self.law == "integers":
            return int(chance.integers(int(self.first), int(self.second), endpoint=True))
        if self.law == "loguniform":
            return math.exp(chance.uniform(math.log(self.first), math.log(self.second)))
        return float((chance.normal if self.law == "normal" else chance.uniform)(self.first, self.second))


class Case(NamedTuple):
    number: int
    point: int
    """Which combination of the swept values it has."""
    seed: int
    values: dict[str, Any]
    """Its swept and its dispersed keys."""


@dataclass(frozen=True)
class Plan:
    """Run r has the scenario's seed plus r at every point, so the points differ by the swept keys alone."""

    source: str | Path
    tree: dict[str, Any]
    """The scenario's file and those that it extends, read once, so that a later edit changes no case."""
    folder: Path
    """Where its relative paths start."""
    overrides: list[tuple[str, Any]]
    sweeps: dict[str, list[Any]]
    dispersions: dict[str, Dispersion]
    runs: int
    file_keys: dict[int, dict[str, Any]] = field(default_factory=dict)
    """For each point, the keys that name files, with the paths of the frozen copies."""

    @property
    def points(self) -> list[dict[str, Any]]:
        return sweep_cases(self.sweeps)

    def nominal(self, point: dict[str, Any]) -> Scenario:
        """Return a point's scenario with every dispersion at its centre."""
        return self._load(point | {key: law.centre for key, law in self.dispersions.items()})

    def cases(self) -> list[Case]:
        """More runs only add cases at the end."""
        points, cases = self.points, list[Case]()
        seeds = [self.nominal(point).seed for point in points]
        for run, index in itertools.product(range(self.runs), range(len(points))):
            seed = seeds[index] + run
            draws = {key: law.draw(seed, key) for key, law in self.dispersions.items()}
            cases.append(Case(len(cases), index, seed, points[index] | draws))
        return cases

    def reading(self, copies: Mapping[str, str], nominals: list[Scenario]) -> "Plan":
        """Return a plan whose cases read copies of the files. `nominals` are the points' scenarios."""
        keys = [
            {".".join(json.dumps(part, ensure_ascii=False) for part in key): value for key, value in found}
            for found in (path_keys(nominal.to_data(), copies) for nominal in nominals)
        ]
        return replace(self, file_keys=dict(enumerate(keys)))

    def text_of(self, case: Case) -> str:
        """Return a case's whole scenario, or raise `InputError` if what was drawn cannot run."""
        return scenario_text(self._load(case.values | {"seed": case.seed} | self.file_keys.get(case.point, {})))

    def _load(self, values: dict[str, Any]) -> Scenario:
        tree, overrides = copy.deepcopy((self.tree, [*self.overrides, *values.items(), ("mode", "inline")]))
        return resolve_scenario(tree, overrides, self.folder, self.source)


def make_plan(
    source: ScenarioSource,
    runs: int,
    sweeps: Sweeps,
    dispersions: Overrides,
    overrides: Overrides,
    data: str | Path | None,
) -> Plan:
    """Check the options, or raise `InputError`."""
    swept = sweep_axes(sweeps)
    try:
        drawn = override_pairs(dispersions)
    except InputError as error:
        raise InputError(
            str(error).replace("--set", "--disperse", 1).replace("=value", "=normal(mean,sigma)")
        ) from None
    fixed, keys = override_pairs(overrides), [*swept, *(key for key, _ in drawn)]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{twice[0]}: it is swept or dispersed twice; give it once")
    if "mode" in keys or dict(fixed).get("mode", "inline") != "inline":
        raise InputError("mode: a campaign's cases always run inline; use `navloop run` for another mode")
    if "seed" in dict(drawn):
        raise InputError("--disperse seed: each run has a seed of its own already; use --runs")
    if runs < 1:
        raise InputError(f"--runs {runs}: it must be at least 1")
    if (count := runs * math.prod(map(len, swept.values()))) > MOST_CASES:
        raise InputError(f"--runs {runs}: with the sweeps that makes {count:,} cases, and the limit is {MOST_CASES:,}")
    laws = {key: _parse_law(key, str(text)) for key, text in drawn}
    return Plan(label_of(source), *read_scenario(source, data), fixed, swept, laws, runs)


def as_number(value: Any) -> float | None:
    """Return a swept value as a number, which for a duration is seconds, or None if it is neither."""
    if isinstance(value, int | float):
        return None if isinstance(value, bool) else float(value)
    try:
        return float(value)
    except (ValueError, TypeError):
        try:
            return parse_duration(value) / NS_PER_S
        except ValueError:
            return None


def _parse_law(key: str, text: str) -> Dispersion:
    if not (call := _CALL.fullmatch(text.strip())):
        raise InputError(f"--disperse {key}: write {', '.join(_LAWS.values())}, not {text!r:.60}")
    law, first, second = call[1].lower(), as_number(call[2].strip()), as_number(call[3].strip())
    if law not in _LAWS:
        raise InputError(f"--disperse {key}: there is no distribution named {law!r}; {suggest(law, _LAWS)}")
    if first is None or second is None or not math.isfinite(second - first):
        raise InputError(f"--disperse {key}: {_LAWS[law]} takes two numbers or durations, not {text!r:.60}")
    if second <= (0.0 if law == "normal" else first) or (law == "loguniform" and first <= 0.0):
        need = "sigma > 0" if law == "normal" else "0 < low < high" if law == "loguniform" else "low < high"
        raise InputError(f"--disperse {key}: {_LAWS[law]} needs {need}")
    if law == "integers" and not all(end.is_integer() and abs(end) < 2**53 for end in (first, second)):
        raise InputError(f"--disperse {key}: {_LAWS[law]} takes two whole numbers, not {text!r:.60}")
    return Dispersion(law, first, second)
