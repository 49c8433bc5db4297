"""A run from start to finish, and from a stop to the finish."""

import contextlib
import itertools
import os
import secrets
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from groundsim.errors import InputError, RunError
from groundsim.formats.log import LogWriter, read_log
from groundsim.records.folder import RunFolder
from groundsim.records.results import Run, write_summary
from groundsim.runtime.inline import InlineHost
from groundsim.runtime.launcher import ProcessHost
from groundsim.runtime.observer import Observer
from groundsim.runtime.recorder import Recorder
from groundsim.runtime.scheduler import AbandonedError, Controls, FrameScheduler
from groundsim.runtime.steering import Remote
from groundsim.runtime.supervisor import Supervisor
from groundsim.scenario.advice import warnings_of
from groundsim.scenario.loading import Overrides, load_scenario, override_pairs
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import parse_duration
from groundsim.simulation.compiling import compile_kernels
from groundsim.simulation.simulation import Simulation
from groundsim.truth.world import World
from interfaces.checkpoint import CheckpointError, pack_state, unpack_state, write_atomically
from interfaces.messages import Goodbye, Hello
from interfaces.process import manual_collection, peak_rss_mb, scheduled


def run(
    scenario: str | Path,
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
    """Fly a built-in scenario or a TOML file, and return what `load` would.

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
        remote.submit({"action": "speed", "speed": speed})
    elif remote and observer and resolved.mode != "realtime":
        observer.tell(f"Mode {resolved.mode!r} runs as fast as it can. To watch at leisure, add --speed 100.")
    stop_frame = _stop_frame(resolved, stop_after)
    with ExitStack() as stack:
        simulation, host = _prepare(resolved, str(scenario), stack)
        host.folder = RunFolder.create(out, resolved)
        stack.enter_context(host.folder.locked())
        return _fly(simulation, host, LogWriter(host.folder.log), None, stop_frame, observer or Observer(), remote)


def resume(
    folder: str | Path,
    *,
    stop_after: str | float | None = None,
    observer: Observer | None = None,
    remote: Remote | None = None,
) -> Run:
    """Go on with a run that was stopped, in its own folder."""
    home = RunFolder(folder)
    scenario = home.read_scenario()
    stop_frame = _stop_frame(scenario, stop_after)
    with ExitStack() as stack:
        stack.enter_context(home.locked())
        saved = _read_resume_file(home, scenario)
        simulation, host = _prepare(scenario, str(home.scenario_file), stack)
        simulation.restore(saved["simulation"])
        host.folder = home
        log = _reopen_log(home, saved["records"])
        return _fly(simulation, host, log, saved, stop_frame, observer or Observer(), remote)


def _stop_frame(scenario: Scenario, stop_after: str | float | None) -> int:
    try:
        stop_ns = scenario.end_ns if stop_after is None else parse_duration(stop_after)
    except ValueError as error:
        raise InputError(f"--stop-after: {error}") from None
    if stop_ns < 0:
        raise InputError("--stop-after: it must not be negative")
    return stop_ns // scenario.step_ns + 1


def _prepare(scenario: Scenario, source: str, stack: ExitStack) -> tuple[Simulation, InlineHost | ProcessHost]:
    try:
        simulation = Simulation(World(scenario))
        host = InlineHost(scenario) if scenario.mode == "inline" else ProcessHost(scenario)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    stack.callback(host.close)
    return simulation, host


def _read_resume_file(folder: RunFolder, scenario: Scenario) -> dict[str, Any]:
    try:
        saved = unpack_state(folder.resume_file.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder.path}: there is nothing to resume; only a run that was stopped can be") from None
    except (OSError, CheckpointError) as error:
        raise InputError(f"{folder.resume_file}: {error}") from None
    if Scenario.model_validate(saved["scenario"]) != scenario:
        raise InputError(f"{folder.scenario_file}: it has been changed since the run was stopped; undo that")
    return saved


def _reopen_log(folder: RunFolder, records: int) -> LogWriter:
    """Start a new log with the records up to the stop. It replaces the old one only when it has them all."""
    log = LogWriter(folder.log.with_suffix(".part"))
    try:
        for record in itertools.islice(read_log(folder.log), records):
            log.copy(record)
        log.flush()
        if log.records < records:
            raise InputError(f"{folder.log}: it ends before the point at which the run was stopped")
    except BaseException:
        log.path.unlink()
        raise
    log.path = log.path.replace(folder.log)
    folder.summary.unlink(missing_ok=True)
    folder.report.unlink(missing_ok=True)
    return log


def _fly(
    simulation: Simulation,
    host: InlineHost | ProcessHost,
    log: LogWriter,
    saved: Mapping[str, Any] | None,
    stop_frame: int,
    observer: Observer,
    remote: Remote | None,
) -> Run:
    scenario, folder, recorder = simulation.scenario, host.folder, Recorder(log, simulation)
    supervisor = Supervisor(
        simulation, host, recorder, saved["run_id"] if saved else secrets.token_hex(8), observer.warn
    )
    for name, (frame, restarts, state) in saved["members"].items() if saved else ():
        supervisor.nodes[name].frame, supervisor.nodes[name].restarts, supervisor.nodes[name].saved = (
            frame,
            restarts,
            state,
        )
    if saved and "injected" in saved:
        supervisor.injected.restore(saved["injected"])
    controls = Controls(stop_frame, observer.frame, remote)
    status, failure, can_resume = "interrupted", None, False
    with _stop_on_signal(controls):
        try:
            recorder.note(Hello(role="ground", scenario=scenario.name, run_id=supervisor.run_id, pid=os.getpid()))
            observer.open(folder.path)
            _run_frames(supervisor, host, controls, observer)
            can_resume = simulation.frame < scenario.frames
            status = "interrupted" if can_resume else "completed"
        except (AbandonedError, KeyboardInterrupt):
            controls.stop_frame = -1
        except Exception as error:
            status, failure = "failed", error
        if remote:
            remote.close()
        host.close()
        try:
            recorder.event(f"run_{status}", detail=str(failure or ""))
            recorder.note(Goodbye(peak_rss_mb=peak_rss_mb()))
            log.close()
            if can_resume:
                write_atomically(folder.resume_file, _resume_state(supervisor, log.records))
            elif status == "completed":
                folder.resume_file.unlink(missing_ok=True)
            folder.address_file.unlink(missing_ok=True)
        except (RunError, OSError) as error:
            failure = failure or RunError(str(error))
        result = write_summary(folder, scenario, simulation.frame - 1, failure)
    if failure:
        raise (
            RunError(f"{failure}. What was recorded is in {folder.path}") if isinstance(failure, RunError) else failure
        )
    if controls.stop_frame < 0 and status != "completed":
        hint = f"; go on with `navloop resume {folder.path}`" if can_resume else ""
        raise KeyboardInterrupt(f"what was recorded is in {folder.path}{hint}")
    return result


def _run_frames(supervisor: Supervisor, host: InlineHost | ProcessHost, controls: Controls, observer: Observer) -> None:
    simulation, scenario = supervisor.simulation, supervisor.simulation.scenario
    for warning in warnings_of(scenario):
        observer.warn(warning)
    compile_kernels(simulation, observer.tell)
    if external := [name for name, node in scenario.nodes.items() if node.external]:
        write_atomically(host.folder.address_file, f"{host.address}\n".encode())
        observer.tell(f"Waiting at {host.address} for: {', '.join(external)}")
    scheduler, is_orderly = FrameScheduler(supervisor, controls), False
    try:
        scheduler.start_nodes()
        observer.begin(scenario, host.folder.path)
        with scheduled(scenario.ground.cpu, scenario.ground.priority) as refusals, manual_collection():
            for refusal in refusals:
                supervisor.recorder.event("warning", "ground", refusal)
                observer.warn(f"ground: {refusal}")
            scheduler.fly()
        is_orderly = True
    finally:
        with contextlib.nullcontext() if is_orderly else contextlib.suppress(RunError):
            scheduler.stop_nodes(save=is_orderly and simulation.frame < scenario.frames)


def _resume_state(supervisor: Supervisor, records: int) -> bytes:
    return pack_state(
        {
            "scenario": supervisor.simulation.scenario.to_data(),
            "run_id": supervisor.run_id,
            "records": records,
            "injected": supervisor.injected.save(),
            "simulation": supervisor.simulation.save(),
            "members": {name: (node.frame, node.restarts, node.saved) for name, node in supervisor.nodes.items()},
        }
    )


@contextlib.contextmanager
def _stop_on_signal(controls: Controls) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM stops the run in order, between frames. A second does not wait."""

    def handle(number: int, _: Any) -> None:
        if controls.stop_frame < 0:
            raise KeyboardInterrupt
        controls.stop_frame = -1

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
