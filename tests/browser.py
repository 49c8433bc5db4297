"""Pages in the system's headless Chromium, which fail a test if they log an error or reach outside."""

import json
import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import require

PATIENCE_MS = 120_000
ODD_NAMES = "<script>", "=1+1"
_PLOTS = """plots => plots.map(plot => ({
    title: plot.parentElement.querySelector("h3").firstChild.textContent.trim(),
    axes: [plot.layout.xaxis, plot.layout.yaxis].map(axis => axis.title.text ?? (axis.ticktext ? null : "")),
    legend: [...plot.querySelectorAll(".legendtext")].map(text => text.textContent),
    drawn: plot.querySelectorAll(".trace path[d], .hm image").length,
    x: plot._fullData.map(trace => Array.from(trace.x)),
    y: plot._fullData.map(trace => Array.from(trace.y)),
    range: plot.layout.yaxis.range,
}))"""
_CLASHES = """plots => plots.flatMap(plot => {
    const labels = ".xtick text, .ytick text, .xtitle, .ytitle, .legendtext, .cbtitle text, .cbaxis text";
    const boxes = [...plot.querySelectorAll(labels)].map(text => [text.textContent, text.getBoundingClientRect()]);
    const frame = plot.getBoundingClientRect(), title = plot.parentElement.querySelector("h3").textContent;
    const shared = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]);
    const meet = (a, b) => shared(a, b, "left", "right") > 1 && shared(a, b, "top", "bottom") > 4;
    const isCut = a =>
        shared(a, frame, "left", "right") < a.width - 4 || shared(a, frame, "top", "bottom") < a.height - 4;
    return boxes.flatMap(([words, box], k) => [
        ...(words && isCut(box) ? [[title, words, "the edge"]] : []),
        ...boxes.slice(0, k).filter(([, other]) => meet(box, other)).map(([others]) => [title, words, others]),
    ]);
})"""
LAPTOP, PROJECTOR = {"width": 1366, "height": 768}, {"width": 1920, "height": 1080}


def odd_pair():
    """Return overrides that give the two spacecraft names which look like markup and like a formula."""
    first, second = ODD_NAMES
    orbit = {"periapsis_km": 100, "inclination_deg": 80}
    return {
        "spacecraft": {
            "a": {"enabled": False},
            "b": {"enabled": False},
            first: orbit,
            second: orbit | {"lead": "150s"},
        },
        "sensors.crosslink": {"spacecraft": first, "target": second},
        "sensors.camera.enabled": False,
        "sensors.gradiometer.spacecraft": first,
        "passes.goldstone.spacecraft": first,
    }


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(program, "Chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        yield browser


@contextmanager
def opened(browser, url, size=LAPTOP):
    home, troubles = url.partition("#")[0], []
    with browser.new_context(viewport=size) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda request: request.url.startswith(home) or troubles.append(request.url))
        page.goto(url)
        if url.startswith("file:"):
            page.wait_for_selector("body[data-drawn]")
        yield page
    assert troubles == []


def plots_of(page):
    """Return what each plot holds, having checked that it shows data, its axes have units and no labels overlap."""
    assert page.locator(".plot:visible").evaluate_all(_CLASHES) == []
    plots = page.locator(".plot:visible").evaluate_all(_PLOTS)
    for plot in plots:
        assert plot["drawn"], plot["title"]
        assert all(title is None or title.endswith(")") for title in plot["axes"]), plot["title"]
    return {plot["title"]: plot for plot in plots}


def figures_in(path):
    """Return a report's figures by title, without a browser."""
    text = path.read_text()
    titles = re.findall(r'<h3>([^<]*)</h3><div class="plot"', text)
    return dict(zip(titles, json.loads(re.search(r'id="figures">(.*?)</script>', text)[1]), strict=True))
