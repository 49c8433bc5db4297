"""Four hours of `lunar-pair` inline, with the live page open in a browser that has hung, and then unwatched.

The figure is the median of those pairs. The frames begin once the page's server has started and begun to answer.
"""

import socket
from urllib.parse import urlsplit

import numpy as np

import groundsim
from groundsim.display.live.host import LivePage
from groundsim.runtime.observer import Observer
from tests.figures import Figure

PAIRS = 21


class HungBrowser(Observer):
    connection: socket.socket

    def begin(self, scenario, folder):
        self.connection.sendall(b"GET /plotly.js HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
        assert self.connection.recv(12).endswith(b"200")  # and it never reads the rest


def speed(folder, **options):
    run = groundsim.run("lunar-pair", out=folder, mode="inline", duration="4h", **options)
    return run.summary["timing"]["achieved_speed"]


def slowdown(folder):
    browser = HungBrowser()
    with LivePage(browser) as page, socket.create_connection(("127.0.0.1", urlsplit(page.url).port), 60) as connection:
        browser.connection = connection
        watched = speed(folder / "watched", observer=page, remote=page.remote)
    return speed(folder / "alone") / watched


def figures(folder):
    low, ratio, high = np.percentile([slowdown(folder / str(pair)) for pair in range(PAIRS)], (25, 50, 75))
    ours = f"{ratio:.2f} (quartiles {low:.2f} and {high:.2f})"
    yield Figure("A frame with a hung browser, over one with no page", ours, "at most 1.1", ratio <= 1.1)
