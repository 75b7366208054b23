"""Headless Chromium, and the explorer as a user starts it."""

import shutil
from contextlib import contextmanager

from tests.helpers import process

_PLOTS = """[...(window.Bokeh?.documents ?? [])].flatMap((document) => [...document.all_models])
    .filter((model) => model.name === "marks")"""


@contextmanager
def new_page():
    """A page of laptop size that reaches only loopback, and that must log no error."""
    from playwright.sync_api import sync_playwright

    problems = []

    def guard(route):
        if route.request.url.startswith(("http://127.0.0.1:", "file:")):
            route.continue_()
        else:
            problems.append(f"asked for {route.request.url}")
            route.abort()

    chromium = shutil.which("chromium")
    assert chromium, "install Chromium"
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(60_000)
        page.route("**/*", guard)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda note: note.type == "error" and problems.append(note.text))
        yield page
        browser.close()
    assert not problems, problems


@contextmanager
def explorer(*stores):
    with process("-m", "gesedd", "explore", *stores, "--port", 0) as server:
        url = server.stdout.readline().strip()
        assert url.startswith("http://127.0.0.1:"), server.stderr.read()
        yield url, server


def plotted(page, count=1):
    """Wait for this many plots, and return the heights of the first one's markers."""
    page.wait_for_function(f"{_PLOTS}.length >= {count}")
    page.locator("canvas").first.wait_for()
    return page.evaluate(f"Array.from({_PLOTS}[0].data.y).filter(Number.isFinite)")


def click_marker(page, which):
    """Click a marker of the first plot with the mouse."""
    x, y = page.evaluate(
        """(which) => {
        const plot = [...Bokeh.index.all_views()].find((view) => view.model.type === "Figure");
        const data = plot.model.renderers.at(-1).data_source.data;
        const row = [...data.y.keys()].filter((i) => Number.isFinite(data.y[i])).at(which);
        const box = plot.canvas_view.el.getBoundingClientRect();
        const {x_scale, y_scale} = plot.frame;
        return [box.x + x_scale.compute(data.x[row]), box.y + y_scale.compute(data.y[row])];
        }""",
        which,
    )
    page.mouse.click(x, y)
