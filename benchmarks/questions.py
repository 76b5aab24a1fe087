"""What each kind of question costs, and how often its intervals hold. Costs are ratios on one thread."""

import json
import math
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np

from benchmarks.common import Targets, print_table, released_tree, trusted
from benchmarks.truths import COVERED
from engine.running.run import Run
from engine.running.threads import CORES, Threads
from engine.settings.budget import Budget
from engine.settings.presets import presets
from switchmc import Method, Problem, estimate
from tests.helpers import ROOT, case
from tests.textbook import TOLERANCES

# Each seed gets a fresh problem, so that it pays for its own surveys.
_PRESETS = """
import json, sys, time
from engine import Problem, estimate
for warm in ("debiased", "lookahead", "euler"):
    estimate(Problem(drift="-x", sigma="0.5 + 0.01*sin(x)", payoff="x^2"), warm, paths=1, threads=1).reliable
for line in sys.stdin:
    name, tolerance, seed = json.loads(line)
    started = time.process_time()
    estimate(Problem.from_preset(name), "auto", tolerance=tolerance, seed=seed, threads=1).reliable
    print(time.process_time() - started, flush=True)
"""


def path_seconds(problem: Problem, paths: float = 3e5) -> float:
    """For this many of the plan's paths, without its pilot."""
    run = Run(problem, Method("debiased"), Budget(paths=paths, seed=1))
    started = time.process_time()
    done = run.finish(Threads(1)).paths
    return (time.process_time() - started) * paths / done


def peak_megabytes(problem: Problem, **budget: float) -> float:
    script = (
        "import json, sys; from switchmc import *; values, budget = json.loads(sys.argv[1]);"
        "estimate(Problem(**values), seed=1, **budget).to_dict();"
        "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    )
    return float(
        subprocess.check_output([sys.executable, "-c", script, json.dumps([problem.values(), budget])], cwd=ROOT)
    )


def sweeps(seeds: int, targets: Targets) -> None:
    for name in ("heston", "black-scholes"):
        one, nine = (min(path_seconds(case(name, sweep=sweep), 1e6) for _ in range(3)) for sweep in ("", "K=80:120:9"))
        targets.at_most(f"{name}: nine strikes, times one", nine / one, 2)
    for sweep in ("K=60:140:200", "T=0.01:2:200", "xi=0.1:0.3:200"):
        targets.at_most(f"peak MB, heston with {sweep}", peak_megabytes(case("heston", sweep=sweep), seconds=5), 400)


def released(seeds: int, targets: Targets) -> None:
    """The two releases take turns, so that a drift in the machine's speed touches both."""

    def timer(folder: str) -> subprocess.Popen:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", _PRESETS], cwd=folder, env=os.environ | {"PYTHONPATH": folder}, **pipes
        )

    def seconds(process: subprocess.Popen, *job: object) -> float:
        print(json.dumps(job), file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with released_tree("cd4d744") as folder, timer(folder) as before, timer(str(ROOT)) as now:
        rows = []
        for name in (name for name in presets() if name in TOLERANCES):
            times = [[seconds(each, name, TOLERANCES[name], seed) for each in (before, now)] for seed in range(1, 6)]
            rows.append([name, *np.median(times, axis=0)])
    print_table(["seconds", "at cd4d744", "now"], ([name, f"{a:.3f}", f"{b:.3f}"] for name, a, b in rows))
    targets.at_most("a preset's time, times that at cd4d744, worst", max(b / a for _, a, b in rows), 1.15)
    targets.at_most("the same, geometric mean", math.exp(np.mean([math.log(b / a) for _, a, b in rows])), 1)


def _held(name: str, seed: int) -> tuple[bool, bool]:
    text, value, tolerance = COVERED[name]
    run = estimate(Problem.from_model(text), tolerance=tolerance, seed=seed, threads=1)
    return trusted(run), abs(run.estimate - value) <= run.margin


def coverage(seeds: int, targets: Targets, only: tuple[str, ...] = ()) -> None:
    with ProcessPoolExecutor(CORES) as pool:
        for name in only or COVERED:
            reliable, held = np.array(list(pool.map(partial(_held, name), range(seeds), chunksize=10))).T
            click.echo(f"{name}: {held[reliable].sum()}/{reliable.sum()} of {seeds}", err=True)
            targets.at_least(f"{name}: share held", held[reliable].mean(), 0.92)
            targets.at_least(f"{name}: share reliable", reliable.mean(), 0.9)


PARTS = {part.__name__: part for part in (sweeps, released, coverage)}


@click.command()
@click.option("--seeds", default=400, show_default=True, help="For the coverage.")
@click.option("--only", multiple=True, type=click.Choice(list(COVERED)), help="Measure the coverage of just these.")
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(seeds: int, only: tuple[str, ...], parts: tuple[str, ...]) -> None:
    targets = Targets()
    if only:
        coverage(seeds, targets, only)
    for name in parts or ([] if only else PARTS):
        PARTS[name](seeds, targets)
    targets.finish()


if __name__ == "__main__":
    main()
