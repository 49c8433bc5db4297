"""Starts a run, or resumes one."""

import secrets
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from groundsim.errors import InputError
from groundsim.formats.log import Damage, LogWriter, read_log
from groundsim.records.folder import RunFolder
from groundsim.records.results import Run
from groundsim.runtime.compiling import compiled_simulation
from groundsim.runtime.flight import Flight
from groundsim.runtime.inline import InlineHost
from groundsim.runtime.launcher import ProcessHost
from groundsim.runtime.log_budget import LogBudget
from groundsim.runtime.observer import Observer
from groundsim.runtime.rebuild import Rebuild
from groundsim.runtime.resume_points import first_point, read_point
from groundsim.runtime.steering import Remote
from groundsim.scenario.advice import warnings_of
from groundsim.scenario.given import ScenarioSource, label_of, toml_value
from groundsim.scenario.loading import Overrides, load_scenario, override_pairs
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import parse_duration
from groundsim.simulation.partials import plugin_warnings
from groundsim.simulation.simulation import Simulation
from groundsim.truth.discontinuities import oem_warnings
from groundsim.truth.frame_advice import frame_warnings
from interfaces.checkpoint import CheckpointError, pack_state, write_atomically
from interfaces.codec import decode
from interfaces.messages import GROUND, Event, Hello


def run(
    scenario: ScenarioSource,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    duration: str | float | None = None,
    mode: str | None = None,
    speed: float | None = None,
    overrides: Overrides = (),
    data: str | Path | None = None,
    stop_after: str | float | None = None,
    observer: Observer | None = None,
    remote: Remote | None = None,
) -> Run:
    """Fly a built-in scenario, a TOML file, a dict or a loaded scenario, and return what `load` would.

    `overrides` are as for `--set`. With `stop_after`, the run stops at that simulated time and can be resumed. Raises
    `InputError` before anything starts, `RunError` if the run fails, and `KeyboardInterrupt` after a Ctrl-C; in the
    last two cases the folder is complete as far as the run went. A `remote` takes an operator's commands, and with one
    `speed` also holds back a lockstep or inline run.
    """
    named = {"seed": seed, "duration": duration, "mode": mode, "speed": speed}
    pairs = [*override_pairs(overrides), *((key, value) for key, value in named.items() if value is not None)]
    resolved = load_scenario(scenario, pairs, data)
    if speed is not None and resolved.mode != "realtime":
        if remote is None:
            raise InputError(f"--speed: mode {resolved.mode!r} runs as fast as it can; add --mode realtime")
        remote.submit({"action": "speed", "speed": resolved.speed})
    elif remote and observer and resolved.mode != "realtime":
        observer.tell(f"Mode {resolved.mode!r} runs as fast as it can. To watch at leisure, add --speed 100.")
    stop_frame = _stop_frame(resolved, stop_after)
    observer = observer or Observer()
    with ExitStack() as stack:
        simulation, host = _prepare(resolved, label_of(scenario), observer, stack)
        budget, run_id = LogBudget(simulation), secrets.token_hex(8)
        host.folder = folder = RunFolder.create(out, resolved)
        stack.enter_context(folder.locked())
        write_atomically(folder.resume_file, pack_state(first_point(simulation, run_id)))
        return Flight(simulation, host, LogWriter(folder.log), budget, run_id, observer).run(stop_frame, remote)


def resume(
    folder: str | Path,
    *,
    stop_after: str | float | None = None,
    observer: Observer | None = None,
    remote: Remote | None = None,
    overrides: Overrides = (),
) -> Run:
    """Go on with a run that was stopped or killed, or that failed, in its own folder.

    It goes on after the last frame in the log. `overrides` may change `log.max_size_mb` and `log.resume_interval`.
    """
    home, observer = RunFolder(folder), observer or Observer()
    flown, scenario = home.read_scenario(needs_log=False), home.read_scenario(overrides, needs_log=False)
    if _fixed_part(scenario) != _fixed_part(flown):
        raise InputError("--set: a resume can change only log.max_size_mb and log.resume_interval")
    stop_frame = _stop_frame(scenario, stop_after)
    with ExitStack() as stack:
        stack.enter_context(home.locked())
        point = _usable_point(home, scenario, observer)
        run_id = point["run_id"] if point else _logged_run_id(home)
        simulation, host = _prepare(scenario, str(home.scenario_file), observer, stack)
        if point:
            simulation.check_files(point["simulation"])
        budget, host.folder = LogBudget(simulation, home.log.stat().st_size if home.log.exists() else 0), home
        rebuilt = _rebuild(simulation, home, [*filter(None, [point]), first_point(simulation, run_id)], observer)
        for outdated in (home.summary, home.report, home.address_file):
            outdated.unlink(missing_ok=True)
        flight = Flight(simulation, host, LogWriter(home.log, append=True), budget, run_id, observer)
        return flight.run(stop_frame, remote, rebuilt)


def _stop_frame(scenario: Scenario, stop_after: str | float | None) -> int:
    try:
        stop_ns = scenario.end_ns if stop_after is None else parse_duration(toml_value(stop_after))
    except ValueError as error:
        raise InputError(f"--stop-after: {error}") from None
    if stop_ns < 0:
        raise InputError("--stop-after: it must not be negative")
    return stop_ns // scenario.step_ns + 1


def _prepare(
    scenario: Scenario, source: str, observer: Observer, stack: ExitStack
) -> tuple[Simulation, InlineHost | ProcessHost]:
    try:
        host = InlineHost(scenario) if scenario.mode == "inline" else ProcessHost(scenario)
        stack.callback(host.close)
        simulation = compiled_simulation(scenario, observer.tell)
        warnings = [*warnings_of(scenario), *plugin_warnings(scenario), *oem_warnings(simulation.world)]
        warnings += frame_warnings(simulation.world)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for warning in warnings:
        observer.warn(warning)
    return simulation, host


def _fixed_part(scenario: Scenario) -> tuple[Any, ...]:
    """Return what a resume must not change. A plug-in file is known by its content, which is checked apart."""
    data = {key: value for key, value in scenario.to_data().items() if key not in ("log", "plugins")}
    return data, bool(scenario.log and scenario.log.full_precision)


def _usable_point(folder: RunFolder, scenario: Scenario, observer: Observer) -> dict[str, Any] | None:
    try:
        point = read_point(folder.resume_file)
    except FileNotFoundError:
        return None
    except (OSError, CheckpointError) as error:
        observer.warn(f"{folder.resume_file}: {error}; the run's state is rebuilt from the start of its log")
        return None
    try:
        is_same = _fixed_part(Scenario.model_validate(point["scenario"])) == _fixed_part(scenario)
    except ValidationError:
        is_same = False
    if not is_same:
        raise InputError(f"{folder.scenario_file}: it has been changed since the run began; undo that")
    return point


def _logged_run_id(folder: RunFolder) -> str:
    """Return the id of a run that has no resume point, or raise `InputError` if it is not one that can go on."""
    run_id = ending = ""
    for record in read_log(folder.log, [Hello.TYPE, Event.TYPE], damage=[]) if folder.log.exists() else ():
        if record.route.sender == GROUND:
            message = decode(record.data)
            run_id = message.run_id if isinstance(message, Hello) else run_id
            ending = message.kind if isinstance(message, Event) and ending != "replay" else ending
    if ending == "replay" or (ending == "run_completed" and folder.summary.exists()):
        cause = "it is a replay" if ending == "replay" else "the run is complete"
        raise InputError(f"{folder.path}: there is nothing to resume; {cause}")
    return run_id or secrets.token_hex(8)


def _rebuild(simulation: Simulation, folder: RunFolder, points: list[dict[str, Any]], observer: Observer) -> Rebuild:
    """Start from the first of the points that the log reaches. The last is before the first frame."""
    for point in points:
        rebuilt, damage, start = Rebuild(simulation, folder, point), list[Damage](), point.get("log_position", 0)
        if rebuilt.work_through(read_log(folder.log, start=start, damage=damage) if folder.log.exists() else ()):
            break
        observer.warn(f"{folder.log}: it ends before the last resume point, so the run goes on from its end")
    for stretch in damage:
        observer.warn(f"{folder.log}: {stretch}")
    return rebuilt
