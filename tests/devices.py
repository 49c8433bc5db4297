"""Devices for `navloop bridge`, on loopback and on pseudo-terminals."""

import socket
import threading
from collections import Counter
from contextlib import contextmanager, suppress

from interfaces.packets.dictionary import dictionary, layout_of
from interfaces.packets.framing import SpacePacket, decode_packet, encode_packet
from tests.checking import navloop
from tests.flight import STRICT, call, require_target
from tests.support import ROOT

CAMERA = ROOT / "docs/examples/camera.c"


def build_camera(folder):
    require_target("host")
    (folder / "navloop_icd.h").write_text(navloop("icd", "--format=c").stdout)
    call("cc", "-std=c99", "-O2", *STRICT, "-I.", "-o", "camera", CAMERA, cwd=folder)
    return folder / "camera"


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        return spare.getsockname()[1]


class Encoder:
    def __init__(self):
        self.tag, self._counts = 0, Counter()

    def read(self, data):
        self.tag = (packet := decode_packet(data)).tag
        return dictionary()[packet.apid].unpack(packet.body)

    def write(self, message):
        layout = layout_of(type(message))
        self._counts[layout.apid] += 1
        return encode_packet(SpacePacket(layout.apid, self._counts[layout.apid] - 1, self.tag, layout.pack(message)))


@contextmanager
def udp_device(answer):
    """`answer` takes a datagram and its sender, and returns those to send back. Yield the device's address."""
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        port.settimeout(0.05)
        stop = threading.Event()

        def serve():
            while not stop.is_set():
                with suppress(TimeoutError):
                    data, sender = port.recvfrom(65_536)
                    for reply in answer(data, sender):
                        port.sendto(reply, sender)

        (thread := threading.Thread(target=serve, daemon=True)).start()
        try:
            yield f"127.0.0.1:{port.getsockname()[1]}"
        finally:
            stop.set()
            thread.join()
