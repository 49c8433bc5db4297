"""The live page's process. It reads the log only when a browser asks, and ends with the run."""

import hmac
import json
import socket
import sys
import threading
import time
from functools import cached_property
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

from groundsim.display.scripts import asset, plotly_script

if TYPE_CHECKING:
    from groundsim.display.live.watch import Watch

_COMMAND_LIMIT_BYTES = 4096
_WATCHED_S, _LINGER_S = 3.0, 8.0
"""A browser that polled within the first time counts as open, and gets the second to fetch the final state."""
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'"
_ASSETS = {
    "/": ("live.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/charts.js": ("charts.js", "text/javascript"),
    "/live.js": ("live.js", "text/javascript"),
}


class _Server(ThreadingHTTPServer):
    def __init__(self, listener: socket.socket, ground: Connection, folder: str) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self._ground = listener, ground
        self.token = ground.recv_bytes()
        self._folder = folder
        self._watch_lock, self._ground_lock = threading.Lock(), threading.Lock()
        self.asked_s = -_WATCHED_S
        self.has_shown_end = threading.Event()

    @cached_property
    def _watch(self) -> "Watch":
        """Its imports take a second of a processor, which a run that nobody watches should keep."""
        from groundsim.display.live.watch import Watch
        from groundsim.records.folder import RunFolder

        folder = RunFolder(self._folder)
        return Watch(folder.log, folder.read_scenario())

    def state(self) -> dict[str, Any]:
        with self._watch_lock:
            state = self._watch.look()
            self.asked_s = time.monotonic()
            return state

    def command(self, command: dict[str, Any]) -> dict[str, str]:
        with self._ground_lock:
            try:
                self._ground.send_bytes(json.dumps(command).encode())
                return dict(json.loads(self._ground.recv_bytes()))
            except (EOFError, OSError):
                return {"error": "the run is over"}

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a browser may leave at any time
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def parse_request(self) -> bool:
        """Answer only to loopback host names, so that another site cannot reach the server by DNS rebinding."""
        if not super().parse_request():
            return False
        host = self.headers.get("Host", "")
        if (host.rpartition(":")[0] or host) in ("127.0.0.1", "localhost", "[::1]"):
            return True
        self._send_json({"error": "open this page as 127.0.0.1 or localhost"}, HTTPStatus.FORBIDDEN)
        return False

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/state":
            self._send_json(state := self.server.state())
            if state["is_over"]:
                self.server.has_shown_end.set()
        elif path == "/plotly.js":
            self._send(plotly_script(), "text/javascript")
        elif path in _ASSETS:
            self._send(asset(_ASSETS[path][0]), _ASSETS[path][1])
        else:
            self._send_json({"error": "there is no such page"}, HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        size = self.headers.get("Content-Length", "")
        is_small = size.isdecimal() and len(size) < 10 and int(size) <= _COMMAND_LIMIT_BYTES
        body = self.rfile.read(int(size)) if is_small else b""
        token = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if self.path != "/command":
            self._send_json({"error": "commands go to /command"}, HTTPStatus.NOT_FOUND)
        elif not hmac.compare_digest(token.encode(errors="replace"), self.server.token):
            error = "a command needs this run's token; open the whole address that the run printed"
            self._send_json({"error": error}, HTTPStatus.FORBIDDEN)
        elif (command := _json_object(body)) is None:
            error = f"a command is one JSON object of at most {_COMMAND_LIMIT_BYTES} bytes"
            self._send_json({"error": error}, HTTPStatus.BAD_REQUEST)
        else:
            answer = self.server.command(command)
            self._send_json(answer, HTTPStatus.BAD_REQUEST if "error" in answer else HTTPStatus.OK)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, because the run is using the terminal."""

    def _send_json(self, value: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(json.dumps(value), "application/json", status)

    def _send(self, text: str, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)


def _json_object(body: bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def main(listener: str, ground: str, folder: str) -> None:
    server = _Server(socket.socket(fileno=int(listener)), Connection(int(ground)), folder)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    sys.stdin.buffer.read()  # the run holds this open for as long as it lives
    if time.monotonic() - server.asked_s < _WATCHED_S:
        server.has_shown_end.wait(_LINGER_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
