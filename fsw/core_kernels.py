"""The core's large kernels, whose types no scenario changes. `python -m fsw.core_kernels NAME` compiles one."""

import gc
import sys
from typing import Any

from fsw.estimation.backlog import Backlog
from fsw.estimation.frames import FrameJob, do_job
from fsw.step import STEP_ARGUMENTS, step

CORE_KERNELS: dict[str, tuple[Any, tuple[Any, ...]]] = {
    "job": (do_job, (Backlog._numba_type_, FrameJob._numba_type_)),
    "step": (step, STEP_ARGUMENTS),
}

if __name__ == "__main__":
    gc.disable()
    function, arguments = CORE_KERNELS[sys.argv[1]]
    function.compile(arguments)
