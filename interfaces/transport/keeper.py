"""Keeps a node's connections up while the node's own code runs, however long that takes."""

import threading
from collections.abc import Callable

_EVERY_S = 0.25


class Keeper:
    """The sockets belong to the thread that makes this. Inside `with keeper:` a second thread may use them instead."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._sockets = threading.Lock()
        self._sockets.acquire()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="keeper", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def __enter__(self) -> None:
        self._sockets.release()

    def __exit__(self, *error: object) -> None:
        self._sockets.acquire()

    def _keep(self) -> None:
        while not self._stopped.wait(_EVERY_S):
            if self._sockets.acquire(blocking=False):
                try:
                    self._check()
                finally:
                    self._sockets.release()
