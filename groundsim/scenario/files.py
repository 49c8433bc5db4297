"""What a scenario leaves to its data files: the body, the start, the length, and what each player has to send.

All of it is written into the resolved scenario, so a run's folder can be opened without the files.
"""

import hashlib
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

from groundsim.environment.bodies import BODIES
from groundsim.environment.pieces import Piece, read_outlines, read_pieces
from groundsim.environment.trajectory import SLACK_NS
from groundsim.errors import InputError
from groundsim.formats.dates import instant_of, utc_of
from groundsim.formats.timescales import parse_epoch
from groundsim.scenario.patterns import files_matching
from groundsim.scenario.patterns import under_key as under_key
from groundsim.scenario.playback import Playback
from groundsim.scenario.schema import Scenario


def ephemerides_of(scenario: Scenario) -> dict[str, list[Piece]]:
    origin = instant_of(parse_epoch(scenario.epoch))
    return _orbits_in(scenario, "oem", partial(read_pieces, span=(origin, origin + scenario.end_ns)))


def _orbits_in(
    scenario: Scenario, key: str, read: Callable[[Path, str | None], list[Piece]] = read_outlines
) -> dict[str, list[Piece]]:
    found = {}
    for name, craft in scenario.spacecraft.items():
        if path := getattr(craft, key):
            with under_key(f"spacecraft.{name}.{key}"):
                found[name] = read(Path(path), craft.oem_object)
    return found


def recordings_of(scenario: Scenario) -> dict[str, Playback]:
    found = {}
    for name, table in scenario.recorded.items():
        for key in table.PATH_PATTERNS[1:]:
            with under_key(f"sensors.{name}.{key}"):
                files_matching(getattr(table, key))
        with under_key(f"sensors.{name}.{table.PATH_PATTERNS[0]}"):
            found[name] = resolve_name(table.RECORDING)(scenario, name)
    return found


def file_digests(scenario: Scenario) -> dict[str, str]:
    """Return the SHA-256 of each of the scenario's own data and plug-in files that can be read, by its path."""
    digests, paths = {}, list[str | None](scenario.body_files)
    paths += [craft.oem for craft in scenario.spacecraft.values()]
    for pattern in (getattr(table, key) for table in scenario.sensors.values() for key in table.PATH_PATTERNS):
        with suppress(InputError):
            paths += map(str, files_matching(pattern) if pattern else ())
    paths += [name for name in scenario.plugins or () if name.endswith(".py")]
    for path in filter(None, paths):
        with suppress(OSError), open(path, "rb") as file:
            digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def complete(scenario: Scenario, automatic: Collection[str]) -> Scenario:
    """Fill in the keys among `body`, `epoch` and `duration` that are `automatic`, and the players' defaults."""
    truths, starts = _orbits_in(scenario, "oem"), _orbits_in(scenario, "initial_state")
    orbits, recordings = [*truths.values(), *starts.values()], recordings_of(scenario)
    for key in automatic:
        if not (orbits or (recordings and key != "body")):
            raise InputError(f'{key}: "auto" takes it from the data files, and there is none that gives it')
    body = orbits[0][0].centre if "body" in automatic else scenario.body
    if body not in BODIES:
        raise InputError(f"body: {orbits[0][0].block.path} is about the {body}; name the body that the run is about")
    ephemerides = {name: pieces for name, pieces in truths.items() if not pieces[0].is_endless}
    epoch, duration_ns = scenario.epoch, scenario.duration_ns
    if "epoch" in automatic or "duration" in automatic:
        span = _common_span(scenario, ephemerides, recordings) if ephemerides or recordings else None
        epoch = utc_of(_first_instant(span, orbits, starts)) if "epoch" in automatic else epoch
        if "duration" in automatic and span:
            last = span[1]
            span_ns = last - instant_of(parse_epoch(epoch))
            # Orbits must reach the last frame. Measurements alone must be reached by it.
            reach_ns = SLACK_NS if ephemerides and scenario.truth.known else scenario.step_ns - 1
            duration_ns = (span_ns + reach_ns) // scenario.step_ns * scenario.step_ns
            if duration_ns < scenario.step_ns:
                raise InputError(f"duration: the data files end at {utc_of(last)} UTC, within one step of the epoch")
    origin, sensors = instant_of(parse_epoch(epoch)), dict(scenario.sensors)
    for name, table in scenario.recorded.items():
        period_ns = table.period_ns or recordings[name].period_ns(origin)
        sensors[name] = sensors[name].model_copy(update={"period_ns": period_ns, **recordings[name].defaults})
        if recordings[name].is_relativistic and "relativity" not in table.to_data() and BODIES[body].relativistic_frame:
            sensors[name] = sensors[name].model_copy(update={"relativity": True})
    return scenario.model_copy(update={"body": body, "epoch": epoch, "duration_ns": duration_ns, "sensors": sensors})


def _first_instant(span: tuple[int, int] | None, orbits: list[list[Piece]], starts: dict[str, list[Piece]]) -> int:
    """Return the first time that the files share. Mean elements decide only if nothing else does."""
    limits = [(p[0].first, max(piece.last for piece in p)) for p in starts.values() if not p[0].is_endless]
    if span and limits:  # a first state may be from before the other files' data, as an OPM's is
        return max(max(first for first, _ in limits), min(span[0], *(last for _, last in limits)))
    return span[0] if span else max([first for first, _ in limits] or [pieces[-1].first for pieces in orbits])


def _common_span(
    scenario: Scenario, ephemerides: dict[str, list[Piece]], recordings: dict[str, Playback]
) -> tuple[int, int]:
    """Return the time that all the orbits cover and in which a sensor that `SETS_SPAN` is heard."""
    spans = {str(p[0].block.path): (p[0].first, max(piece.last for piece in p)) for p in ephemerides.values()}
    has_truth = bool(spans) and scenario.truth.known
    heard = [r for name, r in recordings.items() if not has_truth or scenario.recorded[name].SETS_SPAN]
    if heard:
        first, last = min(int(r.instants[0]) for r in heard), max(int(r.instants[-1]) for r in heard)
        if not has_truth:  # an orbit is then needed at the epoch only
            first = min([first, *(end for _, end in spans.values())])
            spans = {path: (start, last) for path, (start, _) in spans.items()}
        spans[" and ".join(str(r.path) for r in heard)] = first, last
    spans |= {path: span for recording in heard for path, span in recording.needs.items()}
    first, last = max(start for start, _ in spans.values()), min(end for _, end in spans.values())
    if first > last:
        listed = "; ".join(f"{path} covers {utc_of(start)} to {utc_of(end)}" for path, (start, end) in spans.items())
        raise InputError(f"the data files have no time in common: in UTC, {listed}")
    return first, last
