"""The run's side of the live page: it starts the server's process, and passes its commands on."""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from groundsim.children import child_environment
from groundsim.errors import InputError
from groundsim.records.folder import RunFolder
from groundsim.runtime.observer import Observer
from groundsim.runtime.steering import Remote
from groundsim.scenario.schema import Scenario

_SHUTDOWN_S = 10.0
_NICENESS = 10


class LivePage(Observer):
    """Pass this to a run as its `observer`, and `self.remote` as its `remote`. Calls are forwarded to `inner`."""

    def __init__(self, inner: Observer | None = None, port: int = 0) -> None:
        self._inner, self.remote = inner or Observer(), Remote()
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            raise InputError(f"--port {port}: cannot listen there ({error}); choose another, or leave it out") from None
        self._token = secrets.token_urlsafe(16)
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}/#{self._token}"
        """A browser does not send what follows the `#`. The page reads the token from there."""
        self._server: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> "LivePage":
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.close()
        self.remote.close()
        if self._server:
            self._folder.live_file.unlink(missing_ok=True)
            try:  # closing its input tells it to end, once an open page has seen the last frame
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._server.communicate(timeout=_SHUTDOWN_S)
            finally:
                self._server.kill()
                self._server.wait()

    def tell(self, news: str) -> None:
        self._inner.tell(news)

    def warn(self, warning: str) -> None:
        self._inner.warn(warning)

    def begin(self, scenario: Scenario, folder: Path) -> None:
        self._inner.begin(scenario, folder)

    def frame(self, frame: int) -> None:
        self._inner.frame(frame)

    def open(self, folder: Path) -> None:
        self._inner.open(folder)
        self._folder, (ours, theirs) = RunFolder(folder), Pipe()
        handles = self._listener.fileno(), theirs.fileno()
        with theirs, self._listener:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", "groundsim.display.live.server", *map(str, handles), folder.absolute()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=handles,
                env=child_environment(),
                process_group=0,  # out of reach of Ctrl-C, so that the page can show how the run ended
            )
        os.setpriority(os.PRIO_PROCESS, self._server.pid, os.nice(0) + _NICENESS)  # set here, to cover its imports
        ours.send_bytes(self._token.encode())
        threading.Thread(target=self._relay, args=[ours], daemon=True).start()
        self._folder.live_file.unlink(missing_ok=True)
        with open(self._folder.live_file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(f"{self.url}\n")
        self.tell(f"Watch and steer it at {self.url}")

    def _relay(self, server: Connection) -> None:
        """This thread sleeps in a read, so it costs the run nothing between commands."""
        with server, contextlib.suppress(EOFError, OSError):
            while True:
                try:
                    answer = {"done": self.remote.submit(json.loads(server.recv_bytes())).result()}
                except InputError as error:
                    answer = {"error": str(error)}
                server.send_bytes(json.dumps(answer).encode())
        self.remote.submit({"action": "resume"})  # the server may have died during a pause
