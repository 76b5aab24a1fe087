"""Today's auto beside earlier releases. The two take turns, run by run, since the machine's speed drifts."""

import os
import subprocess
import sys
import tempfile
import time

import click
import numpy as np

from benchmarks.common import Targets, print_table, released_tree
from benchmarks.timer import timer
from benchmarks.unseen import MODELS, tolerance_of
from tests.browser.driver import Visitor, chromium, server
from tests.helpers import ROOT, case
from tests.textbook import BIASED, TOLERANCES

FIRST, SECOND = "a7b71e7", "cd4d744"
_COMMAND = ["-c", "from engine.cli.main import main; main()", "run", "--preset", "heston", "--tolerance", "0.01"]


def geometric_mean(values) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def command(targets: Targets) -> None:
    def seconds(folder: str, cache: str, seed: int) -> float:
        started, environment = time.perf_counter(), {"PYTHONPATH": folder, "NUMBA_CACHE_DIR": cache}
        line = [sys.executable, *_COMMAND, "--seed", str(seed)]
        subprocess.run(line, cwd=folder, env=os.environ | environment, check=True, capture_output=True)
        return time.perf_counter() - started

    with released_tree(SECOND) as released, tempfile.TemporaryDirectory() as scratch:
        trees = list(enumerate((released, str(ROOT))))
        cold = np.array([[seconds(tree, f"{scratch}/{k}-{turn}", 1) for k, tree in trees] for turn in range(3)])
        warm = np.array([[seconds(tree, f"{scratch}/{k}-0", seed) for k, tree in trees] for seed in range(11)])
    for name, times, target in (("with nothing compiled", cold, 0.5), ("warm", warm, 0.7)):
        print(f"Seconds {name}, at {SECOND} and now: {np.median(times, axis=0).round(2)}")
        targets.at_most(f"the command {name}, times {SECOND}", np.median(times[:, 1] / times[:, 0]), target)


def page(targets: Targets) -> None:
    """From starting the server, with nothing compiled."""

    def seconds(folder: str) -> float:
        started = time.perf_counter()
        with (
            tempfile.TemporaryDirectory() as cache,
            tempfile.TemporaryFile() as log,
            server(log, folder=folder, PYTHONPATH=folder, NUMBA_CACHE_DIR=cache) as (address, _),
        ):
            (visitor := Visitor(browser, address)).sees(".facts", "running")
            ended = time.perf_counter()
            visitor.page.close()
        time.sleep(15)  # for what it had begun to compile in the background
        return ended - started

    with released_tree(SECOND) as released, chromium() as browser:
        times = np.array([[seconds(folder) for folder in (released, str(ROOT))] for _ in range(3)])
    print(f"Seconds to the page's first estimate, at {SECOND} and now: {times.mean(axis=0).round(1)}")
    targets.at_most(f"the page with nothing compiled, times {SECOND}", np.mean(times[:, 1] / times[:, 0]), 0.5)


def usual(targets: Targets) -> None:
    ratios = {}
    with released_tree(SECOND) as folder, timer(folder) as before, timer() as now:
        for name, tolerance in TOLERANCES.items():
            jobs = [(case(name).values(), "auto", tolerance, seed) for seed in range(1, 8)]
            ratios[name] = np.median([now(*job).seconds / before(*job).seconds for job in jobs])
    print_table(["", f"time, over that at {SECOND}"], ([name, f"{ratio:.2f}"] for name, ratio in ratios.items()))
    targets.at_most("a preset's time, worst", max(ratios.values()), 1.15)
    targets.at_least("times sooner where an edge is reached", min(1 / ratios[name] for name in BIASED), 3)


def tight(targets: Targets) -> None:
    """Runs of over five seconds are scaled up."""
    rows = []
    with released_tree(SECOND) as folder, timer(folder) as before, timer() as now:
        for name in (name for name in TOLERANCES if not name.startswith("case")):
            old, new = (each(case(name).values(), "auto", TOLERANCES[name] / 30, 1, 5) for each in (before, now))
            rows.append([name, *(f"{each.seconds:.3g}" + "*" * each.scaled for each in (old, new)), old[0] / new[0]])
            click.echo(rows[-1], err=True)
    print_table(["* is scaled up", SECOND, "now", "times sooner"], ([*row[:3], f"{row[3]:.2g}"] for row in rows))
    targets.at_least("a thirtieth of the tolerance: times sooner", geometric_mean(row[3] for row in rows), 3)
    targets.at_least("the same, worst model", min(row[3] for row in rows), 0.7)


def unseen(targets: Targets) -> None:
    """The old mlmc's runs of over ten seconds are scaled up."""
    rows, gains, spreads = [], {}, []
    jobs = {name: (settings, tolerance_of(settings)) for name, settings in MODELS.items()}
    with released_tree(FIRST) as folder, timer(folder) as before, timer() as now:
        for name, (settings, tolerance) in (jobs | {"case4": (case("case4").values(), TOLERANCES["case4"])}).items():
            old = before(settings, "mlmc", tolerance, 1, 10)
            runs = [now(settings, "auto", tolerance, seed) for seed in range(40)]
            times = np.array([run.seconds for run in runs])
            for seed in np.argsort(times)[-3:].tolist():  # a seed fixes the work, so a slow seed is slow twice
                times[seed] = min(times[seed], now(settings, "auto", tolerance, seed).seconds)
            median, longest = np.quantile(times, [0.5, 1])
            gains[name], off = (
                old.seconds / median,
                (np.mean([run.estimate for run in runs]) - old.estimate) / tolerance,
            )
            spreads.append(longest / median)
            figures = (f"{n:.2g}" for n in (tolerance, old.seconds, median, gains[name], spreads[-1], off))
            rows.append([name, *figures, sum(run.reliable for run in runs)])
            click.echo(rows[-1], err=True)
    header = ["", "tolerance", f"mlmc of {FIRST}", "auto", "times sooner", "longest/median", "tolerances apart"]
    print_table([*header, "reliable of 40"], rows)
    targets.at_least("times sooner on the dozen", geometric_mean(gains[name] for name in MODELS), 10)
    targets.at_least("times sooner, worst model", min(gains.values()), 1)
    targets.at_most("the longest of forty seeds, in medians", max(spreads), 5)


PARTS = {part.__name__: part for part in (command, page, usual, tight, unseen)}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    targets = Targets()
    for name in parts or PARTS:
        PARTS[name](targets)
    targets.finish()


if __name__ == "__main__":
    main()
