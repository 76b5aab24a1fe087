"""The page in Chromium: how soon it answers, and what a frame costs."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import Targets
from tests.browser.driver import Visitor, chromium, server

# Timed inside the page, from a key press to the first estimate of a run with another seed.
ANSWER = """element => new Promise(resolve => {
    const headline = document.querySelector("#headline")
    const seed = () => headline.querySelector(".facts").textContent.match(/seed ([0-9]+)/)?.[1], before = seed()
    element.addEventListener("keydown", () => {
        const started = performance.now()
        new MutationObserver(() => seed() && seed() != before && resolve(performance.now() - started))
            .observe(headline, {subtree: true, childList: true, characterData: true})
    }, {once: true})
})"""


def answer_seconds(visitor: Visitor, control: str, key: str) -> float:
    field = visitor.field(control)
    field.evaluate(f"element => {{ window.answer = ({ANSWER})(element) }}")
    field.press(key)
    return visitor.page.evaluate("window.answer") / 1000


def running(browser, folder: Path, targets: Targets) -> None:
    with (folder / "log").open("w") as log, server(log, "benchmarks/timed_page.py") as (address, process):
        visitor = Visitor(browser, address + "?payoff=x%2B1")
        visitor.sees(".facts", "running")
        time.sleep(3)
        visitor.press("Run")
        started = time.time()
        time.sleep(10)
        lines = [line.split() for line in (folder / "log").read_text().splitlines() if line.startswith("frame")]
        frames = np.array(
            [float(cost) for _, at, cost, drawn in lines if started < float(at) < started + 10 and drawn == "True"]
        )
        targets.at_least("frames a second", len(frames) / 10, 5)
        targets.at_most("ms of server time a frame, median", 1000 * np.median(frames), 40)
        targets.at_most("ms of server time a frame, 95th percentile", 1000 * np.quantile(frames, 0.95), 40)

        slid, typed = [], []
        for turn in range(7):
            slid.append(answer_seconds(visitor, "gain", "ArrowRight"))
            time.sleep(1)
            visitor.field("payoff").fill(f"sin({turn + 1}x)^2 + exp(-x^2)")
            typed.append(answer_seconds(visitor, "payoff", "Enter"))
            time.sleep(1)
        targets.at_most("seconds from a slider to a new estimate, median", np.median(slid), 0.5)
        targets.at_most("seconds from a typed formula to a new estimate, worst", max(typed), 2)

        visitor.choose("preset", "Heston call")
        visitor.tab("Model")
        visitor.sees(".facts", "debiased")
        slid = [time.sleep(1) or answer_seconds(visitor, "K", "ArrowRight") for _ in range(7)]
        targets.at_most("seconds from a slider of Heston's model to a new estimate, median", np.median(slid), 0.5)

        visitor.page.get_by_label("Sweep K").click()
        visitor.filled("sweep.curve")
        slid = [time.sleep(1.5) or answer_seconds(visitor, "kappa", "ArrowRight") for _ in range(7)]
        targets.at_most("seconds from Heston's κ to a new curve of nine strikes, median", np.median(slid), 1)
        visitor.page.get_by_label("Sweep K").click()
        visitor.page.get_by_label("Sweep ξ").click()
        visitor.sees(".card.sweep .title", "against xi")
        slid = [time.sleep(2) or answer_seconds(visitor, "K", "ArrowRight") for _ in range(7)]
        targets.at_most("the same from K to a curve over ξ, which takes nine sets of paths", np.median(slid), 1)

        busy = psutil.Process(process.pid)
        visitor.page.close()
        started = time.perf_counter()
        while busy.cpu_percent(0.2) > 30:
            pass
        targets.at_most("seconds from closing the tab to an idle server", time.perf_counter() - started, 2)


if __name__ == "__main__":
    results = Targets()
    with tempfile.TemporaryDirectory() as scratch, chromium() as launched:
        running(launched, Path(scratch), results)
    results.finish()
