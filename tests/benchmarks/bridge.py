"""From a truth to its sample through `navloop bridge` and the manual's C camera, in turn with a bare UDP echo."""

import socket
import time
from collections import Counter
from contextlib import ExitStack, closing

import numpy as np

from groundsim.bridge.ports import SerialPort, UdpPort
from groundsim.bridge.sensor import SensorBridge
from groundsim.bridge.settings import BridgeSettings
from groundsim.scenario.loading import load_scenario
from groundsim.simulation.simulation import Simulation
from groundsim.truth.world import World
from interfaces.codec import Author, decode
from interfaces.messages import GROUND, Truth, Welcome
from interfaces.node import Context, Input
from interfaces.packets.dictionary import layout_of
from interfaces.packets.framing import OVERHEAD_BYTES
from tests.devices import build_camera, free_udp_port
from tests.figures import Figure
from tests.flight import call
from tests.support import pair, running, wait_for

ROUNDS = 3000
ECHO = """#include <arpa/inet.h>
#include <stdlib.h>
int main(int count, char **arguments) {
    struct sockaddr_in peer = {AF_INET, htons(atoi(arguments[count - 1])), {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof peer;
    char data[2048];
    int port = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(port, (void *)&peer, size)) return 1;
    for (;;) sendto(port, data, recvfrom(port, data, sizeof data, 0, (void *)&peer, &size), 0, (void *)&peer, size);
}
"""


def bridge_step(port):
    """Return a function that takes one frame through a bridge, and says whether a sample came."""
    simulation = Simulation(World(load_scenario("lunar-pair", pair())))
    welcome = Welcome(scenario="", run_id="", step_ns=simulation.scenario.step_ns)
    node = SensorBridge(
        Context(Author("camera"), welcome, simulation.setup_of("camera"), Counter()), port, BridgeSettings(0.02)
    )
    truth, tick = simulation.open().packets["camera"]
    return lambda: node.step(decode(tick), [Input(GROUND, decode(truth), truth)]).packets[GROUND]


def figures(folder):
    (folder / "echo.c").write_text(ECHO)
    call("cc", "-O2", "-o", "echo", "echo.c", cwd=folder)
    camera, echo_port, camera_port, line = build_camera(folder), free_udp_port(), free_udp_port(), folder / "line"
    with ExitStack() as stack:
        for command in ([folder / "echo", str(echo_port)], [camera, str(camera_port)], [camera, line]):
            stack.enter_context(running(command))
        wait_for(line.exists)
        ports = {"UDP": UdpPort(f"127.0.0.1:{camera_port}", None), "a pseudo-terminal": SerialPort(str(line), 115_200)}
        trips = {name: bridge_step(stack.enter_context(closing(port))) for name, port in ports.items()}
        bare, data = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)),
            bytes(layout_of(Truth).size + OVERHEAD_BYTES),
        )
        bare.connect(("127.0.0.1", echo_port))
        trips["bare"], times_us = lambda: bare.send(data) and bare.recv(2048), {name: [] for name in (*ports, "bare")}
        for _ in range(ROUNDS):
            for name, trip in trips.items():
                started_ns = time.perf_counter_ns()
                if trip():  # the camera damages one packet in a hundred
                    times_us[name].append((time.perf_counter_ns() - started_ns) / 1e3)
    median, tail = np.percentile(times_us["bare"], [50, 99])
    yield Figure("A bare UDP echo of as many bytes", f"median {median:.0f} µs, 99% {tail:.0f} µs")
    for name in ports:
        ours = np.percentile(times_us[name], [50, 99])
        figure = f"median {ours[0]:.0f} µs, 99% {ours[1]:.0f} µs"
        figure += f"; it adds {ours[0] - median:.0f} µs, and is {ours[0] / median:.1f} times the echo"
        yield Figure(f"The bridge over {name}", figure)
