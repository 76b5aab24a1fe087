"""A real server and a real Chromium. The page's benchmark uses these too."""

import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.helpers import ROOT, free_port, listening, wait_for

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
PATIENCE = 90_000  # ms; enough for a method to compile on a slow machine
expect.set_options(timeout=PATIENCE)


@contextmanager
def server(log, app="explorer", flags=(), port=None, folder=ROOT, more=(), **environment):
    """Gives the page's address and the server's process."""
    port = port or free_port()
    command = [sys.executable, "-m", "panel", "serve", app, *more, "--address", "127.0.0.1", "--port", str(port)]
    command += [f"--allow-websocket-origin=127.0.0.1:{port}", *flags]
    with subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=os.environ | environment) as process:
        try:
            wait_for(lambda: listening(port))
            yield f"http://127.0.0.1:{port}/{app.rpartition('/')[2].removesuffix('.py')}", process
        finally:
            process.kill()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


class Visitor:
    def __init__(self, browser, address, size=(1366, 768)):
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.page.set_default_timeout(PATIENCE)
        self.requests, self.errors = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(address)
        self.opened()

    def opened(self):
        expect(self.page.locator("html")).not_to_contain_class("opening")

    def sees(self, selector, text):
        expect(self.page.locator(selector).first).to_contain_text(text)

    def text(self, selector):
        return wait_for(self.page.locator(selector).first.inner_text)

    def finished(self):
        self.sees(".facts", "finished")
        return self.text(".estimate")

    def press(self, label):
        self.page.locator("button:visible").filter(has_text=re.compile(re.escape(label))).first.click()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def reload(self):
        self.page.reload()
        self.opened()

    def field(self, name, kind="input"):
        return self.page.locator(f".control-{name} {kind}").first

    def type(self, name, text, kind="input"):
        self.field(name, kind).fill(text)
        self.field(name, kind).press("Enter")

    @property
    def editor(self):
        return self.page.get_by_role("textbox", name="Model")

    def has_model(self, text):
        expect(self.editor.locator(".cm-line")).to_have_text(text.split("\n"))

    def choose(self, name, option):
        select = self.page.locator(f".control-{name} select")
        select.select_option(select.locator("option", has_text=option).first.get_attribute("value"))

    def data(self, source):
        """The columns that the browser holds for the layer of this name, if its plot is on the page."""
        columns = self.page.evaluate(
            """name => {
                const source = [...document.querySelectorAll("[data-plot]")]
                    .flatMap(box => Bokeh.documents[0].get_model_by_id(box.dataset.plot)?.renderers ?? [])
                    .map(layer => layer.data_source).find(source => source?.name == name)
                return Object.fromEntries(source?.columns().map(c => [c, Array.from(source.get_column(c))]) ?? [])
            }""",
            source,
        )
        return defaultdict(list, columns)

    def filled(self, source):
        return wait_for(lambda: (data := self.data(source)) and any(data.values()) and data)

    def position(self, plot, x, y):
        """Where a point of a plot's data is on the screen."""
        self.page.locator(f".card.{plot} canvas").first.scroll_into_view_if_needed()
        return self.page.evaluate(
            """([name, x, y]) => {
                const view = Bokeh.index.roots.find(each => each.model.name == name && each.el.closest(".card"))
                const box = view.canvas_view.el.getBoundingClientRect()
                return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
            }""",
            [plot, x, y],
        )

    def download(self, click):
        with self.page.expect_download() as download:
            click()
        return download.value.path().read_bytes()
