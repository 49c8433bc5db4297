"""The environment of a child process, and the processors that there are."""

import multiprocessing
import os
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def child_environment() -> dict[str, str]:
    environment, root = dict(os.environ) | ONE_THREAD, Path(__file__).parents[1]
    if not root.name.endswith("-packages"):  # a checkout, which may not be installed
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    return environment


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_spare_core() -> bool:
    """A campaign's worker has none: the other workers use them."""
    return usable_cores() > 1 and multiprocessing.parent_process() is None
