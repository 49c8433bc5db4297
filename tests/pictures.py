"""Takes the manual's pictures from real runs: `python -m tests.pictures`. It takes a few minutes."""

import io
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

import groundsim
from groundsim.display.live.host import LivePage
from groundsim.runtime.observer import Observer
from tests.browser import chromium, opened
from tests.manual import LATENCY, follow, section
from tests.support import ROOT, wait_for

SHOWN_FRAME, BURN_FRAME = 8 * 60 + 30, 24 * 60 + 17


def save(name, png):
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    picture.save(ROOT / "docs/pictures" / f"{name}.png", optimize=True)


def paused(browser, name, frame, scenario, out, **options):
    """Take the live page at a frame, and return the finished run."""

    class Pauser(Observer):
        def frame(self, now):
            if now == frame:
                host.remote.submit({"action": "pause"})

    with ThreadPoolExecutor(1) as pool, LivePage(Pauser()) as host:
        run = pool.submit(groundsim.run, scenario, out=out, observer=host, remote=host.remote, **options)
        try:
            wait_for((out / "live.txt").exists)
            with opened(browser, host.url) as page:
                expect(page.locator("#status")).to_have_text("paused", timeout=300_000)
                page.wait_for_timeout(2000)
                save(name, page.screenshot())
        finally:
            host.remote.submit({"action": "resume"})
        return run.result()


def live(browser, folder):
    run = paused(
        browser, "live", SHOWN_FRAME, "fault-demo", folder / "faults", duration="4h", mode="realtime", speed=100
    )
    with opened(browser, groundsim.report(run).as_uri(), {"width": 1366, "height": 830}) as page:
        save("report", page.screenshot())


def burn(browser, folder):
    keys = {"sensors.engine.thrust_n": 0.005, "guidance.keeper.separation_m": 240e3}
    paused(
        browser, "burn", BURN_FRAME, "formation-keeping", folder / "burn", duration="26h", mode="inline", overrides=keys
    )


def delay(browser, folder):
    follow(section("walkthroughs.md", LATENCY), folder)
    with opened(browser, (folder / "runs/delay/report.html").as_uri()) as page:
        save("delay", page.locator("section:has(h2:text('Sweeps')) > div").screenshot())


def halo(browser, folder):
    run = groundsim.run("halo-liaison", out=folder / "halo", mode="inline")
    with opened(browser, groundsim.report(run).as_uri()) as page:
        save("halo", page.locator("section:has(h2:text('Orbits')) > div").screenshot())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chromium() as started:
        for take in (live, burn, delay, halo):
            if take.__name__ in sys.argv[1:] or not sys.argv[1:]:
                take(started, Path(scratch))
