"""A TCP relay on loopback, like an SSH tunnel, that can be made to fail."""

import contextlib
import selectors
import socket
import threading


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return f"tcp://127.0.0.1:{spare.getsockname()[1]}"


class Relay:
    """`mode` is "pass"; "swallow", which reads and discards; "hold", which does not read; or "down", which hangs up.

    A connection that has lost bytes never passes any again, since TCP does not deliver a stream with a hole in it.
    `budget` gives, for each new connection, the bytes after which it is cut.
    """

    def __init__(self, target, budget=lambda: float("inf")):
        self.target, self.budget, self.mode = target, budget, "pass"
        self.accepted = self.cuts = self.swallowed = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._other, self._left, self._holed = {}, {}, set()
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stopped.set()
        self._thread.join()
        self.cut()
        self._listener.close()

    def cut(self, then="pass"):
        with self._lock:
            self.mode = then
            while self._other:
                self._close(next(iter(self._other)))

    def _serve(self):
        while not self._stopped.is_set():
            with selectors.PollSelector() as selector:
                with self._lock:
                    for end in [self._listener, *(self._other if self.mode != "hold" else ())]:
                        selector.register(end, selectors.EVENT_READ)
                ready = selector.select(0.01)
            with self._lock:
                for key, _ in ready:
                    if key.fileobj is self._listener:
                        self._accept()
                    elif key.fileobj in self._other and self.mode != "hold":
                        self._forward(key.fileobj)

    def _accept(self):
        near = self._listener.accept()[0]
        self.accepted += 1
        try:
            if self.mode == "down":
                raise ConnectionRefusedError
            far = socket.create_connection(("127.0.0.1", int(self.target.rpartition(":")[2])), timeout=30)
        except OSError:
            near.close()
            return
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._other |= {near: far, far: near}
        self._left[near] = self._left[far] = [self.budget()]

    def _forward(self, end):
        other, left, data = self._other[end], self._left[end], b""
        with contextlib.suppress(OSError):
            data = end.recv(65536)
        if self.mode == "swallow" or end in self._holed:
            self._holed |= {end, other}
            self.swallowed += len(data)
            if not data:  # not even a hang-up gets through
                del self._other[end]
                if other in self._other:
                    self._other[other] = other
                end.close()
            return
        with contextlib.suppress(OSError):
            other.sendall(data[: min(len(data), left[0])])
        left[0] -= len(data)
        if not data or left[0] <= 0:
            self.cuts += bool(data)
            self._close(end)

    def _close(self, end):
        for each in {end, self._other[end]}:
            self._other.pop(each, None)
            each.close()
