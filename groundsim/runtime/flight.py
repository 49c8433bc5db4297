"""One life of the ground's process: from the start of the nodes to the summary, however the frames end."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

from groundsim.children import has_spare_core
from groundsim.errors import RunError
from groundsim.formats.log import LogWriter
from groundsim.records.results import Run, write_summary
from groundsim.records.summary import Scorer
from groundsim.runtime.inline import InlineHost
from groundsim.runtime.launcher import ProcessHost
from groundsim.runtime.lockstep import LockstepScheduler
from groundsim.runtime.log_budget import LogBudget
from groundsim.runtime.observer import Observer
from groundsim.runtime.realtime import RealtimeScheduler
from groundsim.runtime.rebuild import Rebuild
from groundsim.runtime.recorder import Recorder
from groundsim.runtime.resume_points import ResumePoints
from groundsim.runtime.scheduler import AbandonedError, Controls, FrameScheduler
from groundsim.runtime.steering import Remote
from groundsim.runtime.supervisor import Supervisor
from groundsim.simulation.simulation import Simulation
from interfaces.checkpoint import write_atomically
from interfaces.messages import Goodbye, Hello
from interfaces.plugins import PluginError
from interfaces.process import manual_collection, peak_rss_mb, scheduled


class Flight:
    def __init__(
        self,
        simulation: Simulation,
        host: InlineHost | ProcessHost,
        log: LogWriter,
        budget: LogBudget,
        run_id: str,
        observer: Observer,
    ) -> None:
        self._simulation, self._scenario, self._host, self._folder = simulation, simulation.scenario, host, host.folder
        self._log, self._budget, self._observer, self._recorder = log, budget, observer, Recorder(log, simulation)
        self._supervisor = Supervisor(simulation, host, self._recorder, run_id, observer.warn)
        self._points = ResumePoints(self._supervisor, self._folder.resume_file, observer.warn)
        budget.enforce(log)

    def run(self, stop_frame: int, remote: Remote | None, rebuilt: Rebuild | None = None) -> Run:
        """Run the frames before `stop_frame`. Raises `RunError` or `KeyboardInterrupt` once the folder is complete."""
        self._controls = controls = Controls(stop_frame, self._after_frame, self._observer.warn, remote)
        status, is_orderly = "interrupted", False
        failure: Exception | None = None
        if isinstance(self._host, InlineHost):
            self._recorder.decode = self._host.decoded.read
            self._host.decoded.learn_from(self._simulation.author)
            if not rebuilt:  # its messages are at hand, decoded, and no deadline suffers
                self._recorder.scorer = Scorer(self._scenario, min(stop_frame, self._scenario.frames) - 1)
        with _stop_on_signal(controls):
            try:
                self._open_log(rebuilt)
                kind = RealtimeScheduler if self._scenario.mode == "realtime" else LockstepScheduler
                self._run_frames(kind(self._supervisor, controls, self._points, rebuilt))
                status, is_orderly = "interrupted" if self._has_frames_left else "completed", True
            except (AbandonedError, KeyboardInterrupt):
                controls.stop_frame = -1
            except (PluginError, ConnectionError) as error:  # the second is from a target's program
                status, failure = "failed", RunError(str(error))
            except Exception as error:
                status, failure = "failed", error
            is_cut_short = self._budget.is_spent and status == "interrupted"
            detail = str(failure or "") or (self._budget.reason if is_cut_short else "")
            failure = self._close(status, detail, is_orderly) or failure
            scorer = self._recorder.scorer if is_orderly else None
            result = write_summary(self._folder, self._scenario, self._simulation.frame - 1, failure, scorer)
            if status == "completed" and not failure:
                self._folder.resume_file.unlink(missing_ok=True)
        path = self._folder.path
        if isinstance(failure, RunError):
            raise RunError(f"{failure}. What was recorded is in {path}, and `navloop resume` goes on from there")
        if failure:
            raise failure
        if controls.stop_frame < 0 and status != "completed":
            raise KeyboardInterrupt(f"what was recorded is in {path}; go on with `navloop resume {path}`")
        if is_cut_short:
            raise RunError(f"{detail}; to go on, raise it: navloop resume {path} --set log.max_size_mb=N")
        return result

    @property
    def _has_frames_left(self) -> bool:
        return self._simulation.frame < self._scenario.frames

    @property
    def _has_spare_processor(self) -> bool:
        """Nodes that are processes use the others."""
        return isinstance(self._host, InlineHost) and has_spare_core()

    def _open_log(self, rebuilt: Rebuild | None) -> None:
        supervisor = self._supervisor
        self._recorder.note(
            Hello(role="ground", scenario=self._scenario.name, run_id=supervisor.run_id, pid=os.getpid())
        )
        if rebuilt:
            supervisor.injected = rebuilt.injected
            for name, known in rebuilt.nodes.items():
                node = supervisor.nodes[name]
                node.frame, node.restarts, node.is_killed = known.answered_frame, known.restarts, known.is_killed
                node.saved = known.final_state()
            for sender, receiver, packet in rebuilt.missing:
                self._recorder.record(sender, receiver, packet)
        if warning := self._budget.warning(self._log, self._controls.stop_frame):
            self._observer.warn(warning)
        self._observer.open(self._folder.path)

    def _run_frames(self, scheduler: FrameScheduler) -> None:
        scenario, observer, address = self._scenario, self._observer, self._host.address
        if external := [name for name, node in scenario.nodes.items() if node.external]:
            write_atomically(self._folder.address_file, f"{address}\n".encode())
            observer.tell(f"Waiting at {address} for: {', '.join(external)}")
        try:
            scheduler.start_nodes()
            observer.begin(scenario, self._folder.path)
            with (
                self._simulation.truth.looking_ahead() if self._has_spare_processor else contextlib.nullcontext(),
                scheduled(scenario.ground.cpu, scenario.ground.priority) as refusals,
                manual_collection(),
            ):
                for refusal in refusals:
                    self._recorder.event("warning", "ground", refusal)
                    observer.warn(f"ground: {refusal}")
                scheduler.fly()
        except BaseException:
            self._supervisor.is_aborting = True
            with contextlib.suppress(RunError):
                scheduler.stop_nodes(save=False)
            raise
        scheduler.stop_nodes(save=self._has_frames_left)

    def _after_frame(self, frame: int) -> None:
        if self._budget.must_stop(self._log):
            self._controls.stop_frame = min(self._controls.stop_frame, frame + 1)
        self._observer.frame(frame)

    def _close(self, status: str, detail: str, is_orderly: bool) -> RunError | None:
        """End the nodes and the log. Return the disk's error, if that is what ends a run that had not failed."""
        if self._controls.remote:
            self._controls.remote.close()
        self._host.close()
        try:
            try:
                self._recorder.event(f"run_{status}", detail=detail)
                self._recorder.note(Goodbye(peak_rss_mb=peak_rss_mb()))
            finally:
                self._log.close()
            self._points.close(is_orderly and self._has_frames_left)
            self._folder.address_file.unlink(missing_ok=True)
        except (RunError, OSError) as error:
            self._points.close(False)
            return None if status == "failed" else RunError(str(error))
        return None


@contextlib.contextmanager
def _stop_on_signal(controls: Controls) -> Iterator[None]:
    """The first Ctrl-C, SIGTERM or SIGHUP stops the run in order, between frames. A second does not wait."""

    def handle(number: int, _: Any) -> None:
        # When a terminal closes, both it and its shell send SIGHUP.
        if controls.stop_frame < 0 and number != signal.SIGHUP:
            raise KeyboardInterrupt
        controls.stop_frame = -1

    numbers = [signal.SIGINT, signal.SIGTERM] + [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handle) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
