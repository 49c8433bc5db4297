"""Six hours of `lunar-pair` inline: unwatched, and with the live page open in a browser that has hung."""

import socket
from urllib.parse import urlsplit

import groundsim
from groundsim.display.live.host import LivePage
from tests.figures import Figure


def speed(folder, **options):
    return groundsim.run("lunar-pair", out=folder, mode="inline", duration="6h", **options).summary["timing"][
        "achieved_speed"
    ]


def watched_speed(folder):
    with LivePage() as page, socket.create_connection(("127.0.0.1", urlsplit(page.url).port)) as browser:
        browser.sendall(b"GET /plotly.js HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")  # and never reads the answer
        return speed(folder, observer=page, remote=page.remote)


def figures(folder):
    trials = [(speed(folder / f"alone{k}"), watched_speed(folder / f"watched{k}")) for k in range(6)]
    alone, watched = map(max, zip(*trials, strict=True))
    ratio = alone / watched
    yield Figure("A frame with a hung browser, over one with no page", f"{ratio:.2f}", "at most 1.1", ratio <= 1.1)
