"""Whether each lesson shows its effect, and how soon, from following its link to reading its conclusion."""

import sys
import tempfile
import time

import numpy as np

from benchmarks.common import Targets, print_table
from engine.teaching.lessons import LESSONS
from tests.browser.driver import Visitor, chromium, server

SECONDS = 10


def take(browser, address: str, name: str, seed: int) -> tuple[float, bool]:
    started = time.perf_counter()
    page = Visitor(browser, f"{address}?lesson={name}&seed={seed}").page
    shown = "shown" in page.wait_for_selector(".conclusion").get_attribute("class")
    seconds = time.perf_counter() - started
    page.close()
    return seconds, shown


if __name__ == "__main__":
    seeds, targets, rows = range(101, 121), Targets(), []
    with tempfile.TemporaryFile() as log, server(log) as (address, _), chromium() as browser:
        for name in sys.argv[1:] or LESSONS:
            take(browser, address, name, 0)  # which compiles its methods
            seconds, shown = np.transpose([take(browser, address, name, seed) for seed in seeds])
            in_time = int((shown * (seconds <= SECONDS)).sum())
            rows.append(
                [LESSONS[name]["title"], int(shown.sum()), in_time, f"{np.median(seconds):.1f}", f"{seconds.max():.1f}"]
            )
            targets.at_least(f"{name}, share of seeds in {SECONDS} s", in_time / len(seeds), 0.9)
    print_table(["lesson", f"effect, of {len(seeds)} seeds", f"within {SECONDS} s", "median seconds", "longest"], rows)
    targets.finish()
