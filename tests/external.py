"""Runs that wait for their nodes, and nodes to join them with."""

import itertools
import threading
from concurrent.futures import Future
from contextlib import contextmanager

import zmq

from fsw.node import NavigatorNode
from groundsim.sensors.node import FEATURES, SensorNode
from interfaces.codec import decode, encode
from interfaces.messages import FrameEnd, Goodbye, Hello, Ready
from interfaces.service import serve
from tests.support import ONLY_CROSSLINK, fly, kinds, wait_for

TINY = ONLY_CROSSLINK | {"truth.degree": 2, "navigators.*.degree": 2, "step": "1s", "duration": "5m"}
ALL_EXTERNAL = {"sensors.*.external": True, "navigators.*.external": True, "ground.join_timeout": "60s"}


def sensor(name, address, build=SensorNode, **options):
    serve(name, "sensor", build, address, **({"features": FEATURES} | options))


def navigator(name, address, build=NavigatorNode, **options):
    serve(name, "navigator", build, address, **options)


def started(function, *arguments, **options):
    """Call a function in a thread that cannot keep a failed test from ending, and return its future."""
    future = Future()

    def call():
        try:
            future.set_result(function(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future


def waiting(folder, changes, mode="lockstep", **options):
    """Start a run in a thread. Return its future, and the address that it waits at."""
    run = started(fly, folder, TINY | {"ground.join_timeout": "60s"} | changes, mode=mode, **options)
    wait_for(lambda: (folder / "address.txt").exists() or (run.done() and run.result()))
    return run, (folder / "address.txt").read_text().strip()


class Gate:
    """Builds a sensor that waits in its step of one frame until the gate is opened."""

    def __init__(self, frame=20):
        self.frame, self.reached, self.opened = frame, threading.Event(), threading.Event()

    def __call__(self, context):
        node = SensorNode(context)
        step = node.step

        def gated(tick, inputs):
            if tick.frame == self.frame:
                self.reached.set()
                assert self.opened.wait(120)
            return step(tick, inputs)

        node.step = gated
        return node

    @contextmanager
    def closed(self):
        assert self.reached.wait(60)
        try:
            yield
        finally:
            self.opened.set()


def counter(run, node, name):
    return run.summary["timing"]["nodes"][node]["counters"].get(name, 0)


class PlainSensor:
    """A crosslink with no session, written from the interface document. It closes frames and measures nothing."""

    def __init__(self, address, routing_id=None, navigator_relay=None):
        self._context, self._routing_id, self._relay = zmq.Context(), routing_id, navigator_relay
        self._sockets = []
        self.ground = self.connect(address)
        self.ground.send(encode(Hello(source="crosslink", role="sensor")))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._context.destroy(linger=0)

    def connect(self, address):
        socket = self._context.socket(zmq.DEALER)
        socket.rcvtimeo, socket.reconnect_ivl = 60_000, 10
        if self._routing_id:
            socket.routing_id = self._routing_id
        socket.connect(address)
        self._sockets.append(socket)
        return socket

    def join(self):
        welcome, _, self.route = map(decode, self.ground.recv_multipart())
        self.hello = encode(Hello(source="crosslink", role="sensor", scenario=welcome.scenario, run_id=welcome.run_id))
        if self._relay:
            self._relay.target = self.route.address
        self.navigator = self.connect(self._relay.address if self._relay else self.route.address)
        self.navigator.send(self.hello)
        assert [decode(part).TYPE for part in self.navigator.recv_multipart()] == ["welcome"]
        self.ground.send(encode(Ready()))
        return self

    def answer(self, frames=None, to=("navigator", "ground")):
        """Close so many frames, or all up to the stop."""
        for _ in itertools.count() if frames is None else range(frames):
            last = [decode(part) for part in self.ground.recv_multipart()][-1]
            if last.TYPE == "stop":
                self.ground.send(encode(Goodbye()))
                return
            if last.TYPE == "frame_end":
                self.close_frames([last.frame], to)

    def close_frames(self, frames, to=("navigator", "ground")):
        for frame, name in itertools.product(frames, to):
            getattr(self, name).send(encode(FrameEnd(source="crosslink", frame=frame)))


def node_events(run):
    return [kind for kind, _ in kinds(run) if kind.startswith("node_")]
