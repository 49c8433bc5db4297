"""A process that flies cases on this machine. This module imports little, so that one can be started early."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from multiprocessing.connection import Connection

from groundsim.children import ONE_THREAD
from interfaces.process import collector_paused


class LocalWorker:
    """It is a pool of its own, so that if it dies it takes only its own case with it."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._lifeline, self._lifeline_end = context.Pipe(duplex=False)
        self.pool = ProcessPoolExecutor(1, context, _hold_lifeline, (self._lifeline,))
        with _one_blas_thread():  # the first task starts the process
            self.pool.submit(_warm_up)

    def let_go(self) -> None:
        """Have it end at once, and do not wait."""
        self._lifeline_end.close()

    def close(self) -> None:
        self.let_go()
        self.pool.shutdown(cancel_futures=True)
        self._lifeline.close()


_started_early: ContextVar[LocalWorker | None] = ContextVar("started_early", default=None)


@contextmanager
def head_start() -> Iterator[None]:
    """Start the next worker now, so that its imports run on another core than those of this process."""
    with closing(LocalWorker()) as worker:
        token = _started_early.set(worker)
        try:
            yield
        finally:
            _started_early.reset(token)


def next_worker() -> LocalWorker:
    worker = _started_early.get() or LocalWorker()
    _started_early.set(None)
    return worker


def _hold_lifeline(lifeline: Connection) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    os.setpgrp()  # Ctrl-C is for the campaign, which then lets go of the lifeline
    threading.Thread(target=watch, daemon=True).start()


def _warm_up() -> None:
    with collector_paused():  # modules are never garbage, so searching them is time lost
        import_module("groundsim.studies.campaign.case")
        import_module("groundsim.runtime.run")
        gc.freeze()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """Every core has a worker, so a worker's idle threads would take time from the others."""
    added = ONE_THREAD.keys() - os.environ.keys()
    os.environ.update({name: ONE_THREAD[name] for name in added})
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
