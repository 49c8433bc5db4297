"""Runs of today's ground that the released commit's nodes and examples join, as processes of their own."""

import shutil
import subprocess
import sys
from contextlib import ExitStack

from tests.external import TINY, waiting
from tests.released import released_environment, released_tree
from tests.support import fly

SHORT = TINY | {"duration": "1m"}


def released_node(module, name):
    """Return the command of a node, as a function of the ground's address."""
    return lambda address: [sys.executable, "-m", module, name, "--connect", address]


def example_navigator(name):
    return lambda address: [sys.executable, released_tree() / "docs/examples/navigator.py", name, address]


def example_sensor(folder):
    """Compile the released sensor in C. Return None if the compiler or the libraries' headers are absent."""
    headers = b"#include <zmq.h>\n#include <msgpack.h>\n"
    if not shutil.which("cc") or subprocess.run(["cc", "-E", "-"], input=headers, capture_output=True).returncode:
        return None
    build = ["cc", "-o", folder / "sensor", released_tree() / "docs/examples/sensor.c", "-lzmq", "-lm"]
    assert any(not subprocess.run([*build, library]).returncode for library in ("-lmsgpackc", "-lmsgpack-c"))
    return lambda address: [folder / "sensor", "crosslink", address]


def joined_by(folder, nodes, changes=None):
    """Return a run in lockstep with external `nodes`, which are commands by the key of their table."""
    external = {f"{key}.external": True for key in nodes}
    future, address = waiting(folder, SHORT | external | (changes or {}))
    with ExitStack() as stack:
        processes = []
        for command in nodes.values():
            processes.append(stack.enter_context(subprocess.Popen(command(address), env=released_environment())))
            stack.callback(processes[-1].kill)
        run = future.result(timeout=900)
        assert [process.wait(timeout=60) for process in processes] == [0] * len(nodes)
    return run


def all_new(folder, changes=None):
    """Return the same run with today's nodes."""
    return fly(folder, SHORT | (changes or {}))
