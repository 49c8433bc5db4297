"""The first code of a child node: `python child.py PARENT_PID MODULE ARGUMENTS...` then runs as `python -m MODULE`.

It is run by its path and imports only the standard library, so that it acts before the slow imports of a node.
"""

import ctypes
import os
import runpy
import signal
import sys
from importlib.machinery import ModuleSpec, PathFinder

IGNORED_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
"""A terminal or a service manager sends these to all processes at once. The ground then stops its nodes in order."""
_PACKAGES = ("interfaces", "fsw", "groundsim")
_PR_SET_PDEATHSIG = 1


class _OwnPackages:
    """Finds navloop where the ground found it, whatever other copy is installed or is on the path."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        root = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
        return PathFinder.find_spec(name, [root]) if name in _PACKAGES else None


def _main() -> None:
    _, parent, module, *arguments = sys.argv
    for number in IGNORED_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, IGNORED_SIGNALS)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != int(parent):  # it ended before that call
        sys.exit(1)
    sys.meta_path.insert(0, _OwnPackages)
    sys.argv[1:] = arguments
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main()
