"""How soon Pause shows in a Chromium that is slowed sixfold, after a live run has been drawn for a while."""

import sys
import tempfile
import time

import numpy as np

from benchmarks.common import Targets
from tests.browser.driver import Visitor, chromium, server

# From the moment of the click, which may have to wait for the page, to the frame after the headline has changed.
WATCH = """() => { window.shown = new Promise(resolve => new MutationObserver((changes, observer) => {
    if (!document.querySelector(".facts").textContent.includes("paused")) return
    observer.disconnect()
    requestAnimationFrame(() => setTimeout(() => resolve(Date.now())))
}).observe(document.querySelector("#headline"), {subtree: true, childList: true, characterData: true})) }"""


def pause_seconds(visitor: Visitor, running: float) -> float:
    page = visitor.page
    box = page.locator("[data-act=pause]").bounding_box()
    page.evaluate(WATCH)
    time.sleep(running)
    clicked = time.time()
    page.mouse.click(box["x"] + 10, box["y"] + 10)
    seconds = page.evaluate("window.shown") / 1000 - clicked
    visitor.press("Resume")
    visitor.sees(".facts", "running")
    return seconds


if __name__ == "__main__":
    targets, folder = Targets(), {"folder": sys.argv[1], "PYTHONPATH": sys.argv[1]} if sys.argv[1:] else {}
    with tempfile.TemporaryFile() as log, server(log, **folder) as (address, _), chromium() as browser:
        slowed = Visitor(browser, f"{address}?resampling=on&paths=1e13")
        slowed.filled("tail.blocks")
        slowed.page.context.new_cdp_session(slowed.page).send("Emulation.setCPUThrottlingRate", {"rate": 6})
        waits = [pause_seconds(slowed, running) for running in np.linspace(5, 8, 8)]
    targets.at_most("seconds until Pause shows, median", np.median(waits), 2)
    targets.at_most("seconds until Pause shows, longest", max(waits), 2)
    targets.finish()
