"""The tour in a real JupyterLab page, whose requests to any other host are refused."""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

from benchmarks.common import Targets
from tests.browser.driver import PATIENCE, chromium
from tests.helpers import ROOT, free_port, listening, wait_for

PLOTTING = 'result.plot("convergence")'
PLOTS = 10  # two in each of two cells, and six of the live run
DRAWN = ".jp-OutputArea .bk-Figure"
WATCH = """() => {
    window.seen = [new Set(), new Set()]
    setInterval(() => {
        seen[0].add([...document.querySelectorAll(".jp-CodeCell")].at(-2).innerText.match(/took \\S+ paths/)?.[0])
        for (const each of window.Bokeh?.documents ?? [])
            seen[1].add(each.get_model_by_name("convergence.run")?.data.paths.at(-1))
    }, 100)
}"""


@contextmanager
def jupyter(folder: Path):
    port, token = free_port(), secrets.token_hex()
    shutil.copy(ROOT / "assets/examples/tour.ipynb", folder)
    own = {f"JUPYTER{name}_DIR": str(folder / name) for name in ("_CONFIG", "_RUNTIME", "LAB_WORKSPACES")}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    command += [f"--IdentityProvider.token={token}", "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None"]
    command += [
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = os.environ | own | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: listening(port))
            yield f"http://127.0.0.1:{port}", f"/doc/tree/tour.ipynb?token={token}"
        finally:
            process.terminate()


def drive(page, targets: Targets) -> None:
    def command(name: str) -> None:
        page.evaluate("name => { jupyterapp.commands.execute(name) }", name)

    def idle() -> None:
        page.wait_for_function(
            """() => window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == "idle"
                && !document.querySelector(".jp-Notebook").innerText.includes("[*]")"""
        )

    def plots(when: str) -> None:
        expect(page.locator(DRAWN).nth(PLOTS - 1)).to_be_visible()
        targets.at_least(f"plots drawn {when}", page.locator(DRAWN).count(), PLOTS)

    idle()
    page.evaluate(WATCH)
    command("notebook:run-all-cells")
    expect(page.locator(".jp-CodeCell").last.locator(".jp-OutputArea-output")).to_contain_text("10.")
    tables, curves = page.evaluate("seen.map(each => each.size - each.has(undefined))")
    targets.at_least("states of the live run's table that were seen during Run All", tables, 4)
    targets.at_least("states of its first plot", curves, 3)
    plots("after Run All")

    cell = page.locator(".jp-CodeCell", has_text=PLOTTING)
    before = cell.locator(".jp-InputPrompt").inner_text()
    cell.locator(".jp-InputPrompt").click()
    command("notebook:run-cell")
    expect(cell.locator(".jp-InputPrompt")).not_to_have_text(re.compile(rf"{re.escape(before)}|\*"))
    idle()
    plots("after a rerun")
    page.evaluate("jupyterapp.commands.execute('docmanager:save').then(() => null)")
    page.reload()
    plots("after a reload")


if __name__ == "__main__":
    results = Targets()
    with tempfile.TemporaryDirectory() as scratch, jupyter(Path(scratch)) as (host, path), chromium() as browser:
        notebook = browser.new_page(viewport={"width": 1366, "height": 4000})  # cells out of view are not drawn
        notebook.set_default_timeout(PATIENCE)
        notebook.route(lambda url: url.startswith("http") and not url.startswith(host), lambda route: route.abort())
        notebook.on("dialog", lambda dialog: dialog.accept())
        notebook.goto(host + path)
        try:
            drive(notebook, results)
        finally:
            if len(sys.argv) > 1:
                notebook.screenshot(path=sys.argv[1])
    results.finish()
