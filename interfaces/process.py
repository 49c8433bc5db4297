"""What a node asks of the operating system and of the interpreter."""

import ctypes
import gc
import os
import platform
import resource
import signal
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

BURST_OBJECTS = 50_000
"""The limit for `collect_if_due` where many frames are in hand at once, and no deadline is."""
NODE_SLICE_NS = 200_000
"""In real time this is shorter than the default, so that a node which wakes displaces the ground and other work."""
_BACKGROUND_NICE = 8
_PR_SET_PDEATHSIG, _PR_SET_TIMERSLACK, _PR_GET_TIMERSLACK = 1, 29, 30
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}


def die_with_parent() -> None:
    """End this process when its parent ends, however that happens. The parent must hold our standard input open."""
    if sys.platform == "linux":  # this reaches even a process that is stopped or stuck in a kernel
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.read(0, 1):
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def die_with_parent_thread() -> Callable[[], object] | None:
    """Return a `preexec_fn` after which a program ends with the thread that started it."""
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL) if sys.platform == "linux" else None


@contextmanager
def scheduled(cpu: int | None, priority: int | None) -> Iterator[list[str]]:
    """Pin this thread and raise it to real-time priority for a while. Yield a warning for each that is refused."""
    warnings = []
    with ExitStack() as undo:
        if cpu is not None:
            try:
                allowed = os.sched_getaffinity(0)
                os.sched_setaffinity(0, {cpu})
                undo.callback(os.sched_setaffinity, 0, allowed)
            except (OSError, AttributeError) as error:
                warnings.append(f"could not pin to CPU {cpu} ({error}); running unpinned")
        if priority is not None:
            try:
                before = os.sched_getscheduler(0), os.sched_getparam(0)
                os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
                undo.callback(os.sched_setscheduler, 0, before[0] | os.SCHED_RESET_ON_FORK, before[1])
            except (OSError, AttributeError) as error:
                warnings.append(f"could not get real-time priority {priority} ({error}); running at normal priority")
        yield warnings


def ask_for_slice(pid: int, slice_ns: int) -> None:
    """Set a thread's time slice, or with 0 the default. The threads that it starts later inherit it.

    From Linux 6.12, a thread that wakes displaces one with a longer slice. That needs no privilege, and changes no
    thread's share of the processor. Elsewhere this does nothing.
    """
    if sys.platform == "linux" and (call := _SCHED_SETATTR.get(platform.machine())):
        with suppress(OSError):
            if os.sched_getscheduler(pid) == os.SCHED_OTHER:
                nice = os.getpriority(os.PRIO_PROCESS, pid)
                attributes = struct.pack("=IIQiIQQQ", 48, os.SCHED_OTHER, 0, nice, 0, slice_ns, 0, 0)
                ctypes.CDLL(None).syscall(call, pid, attributes, 0)


@contextmanager
def exact_sleeps() -> Iterator[None]:
    """Keep Linux from waking this thread up to 50 µs late, as it otherwise does to join timers."""
    with ExitStack() as undo:
        if sys.platform == "linux":
            prctl = ctypes.CDLL(None).prctl
            undo.callback(prctl, _PR_SET_TIMERSLACK, ctypes.c_ulong(max(0, prctl(_PR_GET_TIMERSLACK))))
            prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1))
        yield


@contextmanager
def starting_batch_threads() -> Iterator[None]:
    """Give Linux's batch policy to the threads that this one starts meanwhile: on waking, they displace no other."""
    with ExitStack() as undo:
        with suppress(OSError, AttributeError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                undo.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


class Background:
    """Lets a process give way to those whose deadlines are nearer, as far as Linux allows with no privilege."""

    def __init__(self) -> None:
        self._is_on = False
        self._group_nice: int | None = None
        """What the scheduling group has yet to be set to."""

    def switch(self, is_on: bool) -> None:
        """Call this often: Linux takes only ten changes to its groups in a second, from all processes together."""
        if is_on != self._is_on and sys.platform == "linux":
            self._is_on, change = is_on, _BACKGROUND_NICE if is_on else -_BACKGROUND_NICE
            for thread in map(int, os.listdir("/proc/self/task")):
                with suppress(OSError):  # the way back to a higher priority may be refused
                    if os.sched_getscheduler(thread) in (os.SCHED_OTHER, os.SCHED_BATCH):
                        os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))
                        ask_for_slice(thread, 0 if is_on else NODE_SLICE_NS)
                        if is_on:
                            os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))
                        os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + change)
            if os.getsid(0) == os.getpid():  # a session is a group of its own, and only that group's weight counts
                self._group_nice = max(0, change)
        if self._group_nice is not None:
            try:
                Path("/proc/self/autogroup").write_text(str(self._group_nice))
            except BlockingIOError:
                return
            except OSError:  # this kernel has no such groups
                pass
            self._group_nice = None


@contextmanager
def collector_paused() -> Iterator[None]:
    """Keep the garbage collector from starting by itself."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def manual_collection() -> Iterator[None]:
    """Let the garbage collector run only in `collect_if_due`, and there only over objects made from now on."""
    with collector_paused():
        gc.freeze()
        try:
            yield
        finally:
            gc.unfreeze()


def collect_if_due(most_objects: int = 2000) -> None:
    """Call this between frames. A higher limit makes collections rarer, and each one longer."""
    if gc.get_count()[0] > most_objects:
        gc.collect()


def peak_rss_mb() -> float:
    try:  # Linux's ru_maxrss starts from the parent's peak
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    except (OSError, IndexError):
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 1024)
