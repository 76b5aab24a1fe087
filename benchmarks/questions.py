"""What each kind of question costs, and how often its intervals hold. Costs are ratios on one thread."""

import json
import math
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np
from msgspec.structs import replace

from benchmarks.common import Targets, core_seconds, print_table, released_tree, trusted
from benchmarks.truths import COVERED
from engine.running.run import Run
from engine.running.threads import CORES, Threads
from engine.settings.budget import Budget
from engine.settings.presets import presets
from switchmc import Method, Problem, estimate
from tests.helpers import ROOT, case
from tests.textbook import BIASED, TOLERANCES

_PAIRS = 15
# Caches are emptied, so that each run pays for reading and surveying its problem.
_PRESETS = """
import json, sys, time
from engine import Problem, estimate
for warm in ("debiased", "lookahead", "euler"):
    estimate(Problem(drift="-x", sigma="0.5 + 0.01*sin(x)", payoff="x^2"), warm, paths=1, threads=1).reliable
for line in sys.stdin:
    name, tolerance, seed = json.loads(line)
    for path, module in list(sys.modules.items()):
        for each in vars(module).values() if path.startswith("engine.") and "kernels" not in path else ():
            if hasattr(each, "cache_clear") and each.__name__ not in ("_stored", "presets", "estimator_class"):
                each.cache_clear()
    started = time.process_time()
    estimate(Problem.from_preset(name), "auto", tolerance=tolerance, seed=seed, threads=1).reliable
    print(time.process_time() - started, flush=True)
"""


def path_seconds(problem: Problem, like: Problem) -> float:
    """For a million paths on the levels that suit another problem, so that both take the same steps. No pilot."""
    method, budget = Method("debiased"), Budget(paths=1e6, seed=1)
    own, other = (Run(each, method, budget).setup.plan for each in (problem, like))
    plan = replace(own, sampling=replace(own.sampling, levels=other.sampling.levels))
    return min(core_seconds(partial(Run(problem, method, budget, plan=plan).finish, Threads(1))) for _ in range(5))


def peak_megabytes(problem: Problem, **budget: float) -> float:
    script = (
        "import json, sys; from switchmc import *; values, budget = json.loads(sys.argv[1]);"
        "estimate(Problem(**values), seed=1, **budget).to_dict();"
        "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    )
    return float(
        subprocess.check_output([sys.executable, "-c", script, json.dumps([problem.values(), budget])], cwd=ROOT)
    )


def sweeps(targets: Targets) -> None:
    for name in ("heston", "black-scholes"):
        one, nine = (path_seconds(case(name, sweep=sweep), case(name)) for sweep in ("", "K=80:120:9"))
        targets.at_most(f"{name}: nine strikes, times one", nine / one, 2)
    for sweep in ("K=60:140:200", "T=0.01:2:200", "xi=0.1:0.3:200"):
        targets.at_most(f"peak MB, heston with {sweep}", peak_megabytes(case("heston", sweep=sweep), seconds=5), 400)


def released(targets: Targets) -> None:
    """The two releases take turns, run by run, and the median of those ratios counts. The machine's speed drifts."""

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
            jobs = [(name, TOLERANCES[name], seed) for seed in range(1, _PAIRS + 1)]
            old, new = np.array([[seconds(each, *job) for each in (before, now)] for job in jobs]).T
            rows.append([name, np.median(old), np.median(new), np.median(new / old)])
    print_table(["", "seconds at cd4d744", "now", "ratio"], ([name, *(f"{n:.3f}" for n in row)] for name, *row in rows))
    ratios = {name: ratio for name, _, _, ratio in rows}
    targets.at_most("a preset's time, times that at cd4d744, worst", max(ratios.values()), 1.15)
    smooth = [math.log(ratio) for name, ratio in ratios.items() if name not in BIASED]
    targets.at_most("the same where no edge is reached, geometric mean", math.exp(np.mean(smooth)), 1)
    targets.at_least("times sooner where one is", min(1 / ratios[name] for name in BIASED), 3)


def _held(name: str, seed: int) -> tuple[bool, bool]:
    text, value, tolerance = COVERED[name]
    run = estimate(Problem.from_model(text), tolerance=tolerance, seed=seed, threads=1)
    return trusted(run), abs(run.estimate - value) <= run.margin


def coverage(targets: Targets, seeds: int, only: tuple[str, ...], processes: int) -> None:
    with ProcessPoolExecutor(processes) as pool:
        for name in only or COVERED:
            reliable, held = np.array(list(pool.map(partial(_held, name), range(seeds), chunksize=10))).T
            click.echo(f"{name}: {held[reliable].sum()}/{reliable.sum()} of {seeds}", err=True)
            targets.at_least(f"{name}: share held", held[reliable].mean(), 0.92)
            targets.at_least(f"{name}: share reliable", reliable.mean(), 0.9)


PARTS = ("sweeps", "released", "coverage")


@click.command()
@click.option("--seeds", default=400, show_default=True, help="For the coverage.")
@click.option("--only", multiple=True, type=click.Choice(list(COVERED)), help="Measure the coverage of just these.")
@click.option("--processes", default=CORES, show_default=True, help="For the coverage.")
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(seeds: int, only: tuple[str, ...], processes: int, parts: tuple[str, ...]) -> None:
    targets = Targets()
    work = sweeps, released, partial(coverage, seeds=seeds, only=only, processes=processes)
    for name, part in zip(PARTS, work, strict=True):
        if name in (parts or (["coverage"] if only else PARTS)):
            part(targets)
    targets.finish()


if __name__ == "__main__":
    main()
