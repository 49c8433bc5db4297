"""A short run that has every kind of state to lose, and the ways in which a run can be ended."""

import contextlib
import os
import resource
import signal

import psutil

from tests.support import children_of, fault

EVENTFUL = {
    "truth.degree": 8,
    "navigators.*.degree": 8,
    "navigators.nav-b.enabled": True,
    "navigators.*.checkpoint_frames": 7,
    "passes.goldstone.start": "3m",
    "links.radio": {"loss": 0.1, "delay": "25s", "jitter": "20s", "reordering": 0.1, "duplication": 0.1},
    **fault("stall", "camera", "4m", length="1m"),
    **fault("kill", "nav-b", "7m", length="1m"),
    **fault("outliers", "gradiometer", "9m", length="2m", sigmas=30, share=0.3),
    **fault("stall", "nav-a", "11m", length="1m"),
    **fault("kill", "crosslink", "14m", length="30s"),
    **fault("kill", "nav-a", "17m", length="20s"),
}


def _interrupt_twice(process, chance):
    process.send_signal(signal.SIGINT)
    with contextlib.suppress(psutil.TimeoutExpired):
        psutil.Process(process.pid).wait(chance.uniform(0.001, 0.03))
    process.send_signal(signal.SIGINT)


def _terminate_all(process, chance):
    everyone = [process.pid, *(child.pid for child in children_of(process).values())]
    chance.shuffle(everyone)
    for pid in everyone:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGTERM)


def _kill_a_node(process, chance):
    nodes = list(children_of(process).values())
    with contextlib.suppress(psutil.NoSuchProcess):
        (chance.choice(nodes) if nodes else process).kill()


def _fill_the_disk(process, chance):
    """No file of the ground's can grow any more, and a new one can hold next to nothing."""
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, 100))


WAYS = {
    "SIGKILL": lambda process, chance: process.kill(),
    "SIGHUP": lambda process, chance: process.send_signal(signal.SIGHUP),
    "a second Ctrl-C": _interrupt_twice,
    "SIGTERM to all": _terminate_all,
    "a dead node": _kill_a_node,
    "a full disk": _fill_the_disk,
}
