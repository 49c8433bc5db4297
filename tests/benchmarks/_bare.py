"""The least that the same traffic could cost: pyzmq and msgpack, and nothing else.

It has the processes, sockets, packets and look-ahead of a lockstep run, and its messages are copies of that run's.
"""

import contextlib
import sys
import time
from pathlib import Path

import msgpack
import zmq


def send(socket, messages, *identity):
    socket.send_multipart([*identity, *map(msgpack.packb, messages)])


def read(parts):
    return [msgpack.unpackb(part) for part in parts]


def connected(context, folder, to, name):
    socket = context.socket(zmq.DEALER)
    socket.routing_id = name.encode()
    socket.connect(f"ipc://{folder}/{to}")
    return socket


def node(folder, name):
    shape, context = msgpack.unpackb(Path(folder, "shape").read_bytes()), zmq.Context()
    sensors, navigators, packets = shape["sensors"], shape["navigators"], shape["packets"]
    if name in navigators:
        server = context.socket(zmq.ROUTER)
        server.bind(f"ipc://{folder}/{name}")
    peers = [connected(context, folder, to, name) for to in navigators if name in sensors]
    ground = connected(context, folder, "ground", name)
    ground.send(b"")
    if "period_s" in shape:
        inputs = [ground, *([server] if name in navigators else [])]
        start_s, slot = float(ground.recv()), (sensors + navigators).index(name) / (len(sensors + navigators) + 1)
        outputs = [(socket, packets[f"{name}>ground"]) for socket in (*peers, ground)]
        ground.send_multipart([b"", str(paced(shape, start_s, slot, inputs, outputs)).encode()])
    for _ in range(0 if "period_s" in shape else shape["frames"]):
        read(ground.recv_multipart())
        for _ in sensors if name in navigators else ():
            read(server.recv_multipart()[1:])
        for socket in (*peers, ground):
            send(socket, packets[f"{name}>ground"])
    for socket in peers if "period_s" in shape else ():
        socket.close(0)
    context.destroy(linger=10_000)


def ground(socket, shape, ahead):
    """Return the wall time of a frame."""
    names = shape["sensors"] + shape["navigators"]
    for _ in names:
        socket.recv_multipart()
    started = time.perf_counter()
    owed = 0
    for frame in range(1, shape["frames"] + 1):
        for name in names:
            send(socket, shape["packets"][f"ground>{name}"], name.encode())
        owed += 1
        left = 0 if frame == shape["frames"] else ahead // 4 if owed >= ahead else owed
        for _ in range((owed - left) * len(names)):
            read(socket.recv_multipart()[1:])
        owed = left
    return (time.perf_counter() - started) / shape["frames"]


def paced(shape, start_s, slot, inputs, outputs, on_end=None):
    """Wake in a slot of each frame, read what has come, and send. Return the frames that overran or were skipped."""
    period_s, frame, missed = shape["period_s"], 0, 0
    while frame < shape["frames"]:
        time.sleep(max(0.0, (due_s := start_s + (frame + slot) * period_s) - time.monotonic()))
        for socket in inputs:
            with contextlib.suppress(zmq.Again):
                while parts := socket.recv_multipart(zmq.NOBLOCK)[socket.type == zmq.ROUTER :]:
                    read(parts) if parts[0] else on_end(int(parts[1]))
        for socket, messages, *identity in outputs:
            with contextlib.suppress(zmq.Again):
                socket.send_multipart([*identity, *map(msgpack.packb, messages)], zmq.NOBLOCK)
        late = int((time.monotonic() - due_s) / period_s)
        missed, frame = missed + late, frame + max(1, late)
    return missed


def paced_ground(socket, shape):
    """Return the share of frames that the worst process missed."""
    names, missed = shape["sensors"] + shape["navigators"], []
    for _ in names:
        socket.recv_multipart()
    start_s = time.monotonic() + 0.2
    for name in names:
        socket.send_multipart([name.encode(), repr(start_s).encode()])
    outputs = [(socket, shape["packets"][f"ground>{name}"], name.encode()) for name in names]
    own = paced(shape, start_s, len(names) / (len(names) + 1), [socket], outputs, missed.append)
    while len(missed) < len(names):
        if not (parts := socket.recv_multipart())[1]:
            missed.append(int(parts[2]))
    return max(own, *missed) / shape["frames"]


def sleeper(period_s):
    """Wake on absolute deadlines until standard input closes, and print when and how late each wake-up was."""
    import select

    start, wakes = time.monotonic(), []
    while not select.select([sys.stdin], [], [], 0)[0]:
        due = start + (int((time.monotonic() - start) / period_s) + 1) * period_s
        time.sleep(max(0.0, due - time.monotonic()))
        wakes.append((time.time(), time.monotonic() - due))
    print(*(f"{when} {late}" for when, late in wakes), sep="\n")


if __name__ == "__main__":
    sleeper(float(sys.argv[1])) if len(sys.argv) == 2 else node(*sys.argv[1:])
