"""Method auto on the paper's cases and the textbook's models: its speed, its coverage and its memory.

Times are on one thread, with pilots and without compiling.
"""

import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np

from benchmarks.common import Targets, print_table, trusted
from benchmarks.timer import timer
from engine import Problem, estimate
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.running.threads import CORES
from engine.settings.presets import presets
from engine.settings.problem import equation_of
from tests.helpers import ROOT, case
from tests.textbook import TOLERANCES

SEEDS = (1, 2, 3, 4, 5)  # times are medians over these


def speed(seeds: int, targets: Targets) -> None:
    rows, worst = [], []
    with timer() as timed:
        for name, tolerance in TOLERANCES.items():
            runs = [[timed(case(name).values(), m, tolerance, seed) for seed in SEEDS] for m in ("auto", "mlmc")]
            worst += [run.seconds if run.reliable and run.method != "mlmc" else np.inf for run in runs[0]]
            medians = (f"{np.median([run.seconds for run in each]):.2g}" for each in runs)
            rows.append([name, f"{tolerance:g}", ", ".join(sorted({run.method for run in runs[0]})), *medians])
    print_table(["", "tolerance", "auto ran", "auto", "mlmc"], rows)
    targets.at_most("seconds to a reliable result, worst of all runs", max(worst), 15)


def _held(name: str, share: float, seed: int) -> bool | None:
    run, (truth, accuracy) = (
        estimate(case(name), "auto", tolerance=share * TOLERANCES[name], seed=seed, threads=1),
        presets()[name].truths[""],
    )
    return abs(run.estimate - truth) <= run.margin + accuracy / 2 if trusted(run) else None


def coverage(seeds: int, targets: Targets, shares: dict[str, float] | None = None) -> None:
    found = {}
    with ProcessPoolExecutor(CORES) as pool:
        for name, share in (shares or dict.fromkeys(TOLERANCES, 3)).items():
            found[name] = [
                held for held in pool.map(partial(_held, name, share), range(seeds), chunksize=10) if held is not None
            ]
            click.echo([name, sum(found[name]), len(found[name])], err=True)
    print_table(["", "held", "reliable"], ([name, sum(held), len(held)] for name, held in found.items()))
    targets.at_least("share held, pooled", np.concatenate(list(found.values())).mean(), 0.94)
    if not shares:
        targets.at_least("share held, worst model", min(map(np.mean, found.values())), 0.91)
    targets.at_least("share reliable, worst model", min(map(len, found.values())) / seeds, 0.9)


def larger_blocks(seeds: int, targets: Targets) -> None:
    """The coverage on a quarter of the seeds, at tolerances for which the usual blocks would take about a second."""
    shares = {}
    for name in (name for name in TOLERANCES if not name.startswith("case")):
        run = estimate(case(name), "debiased", paths=1e6, seed=0)
        work = run.setup.plan.sampling.work(run.setup.question) * run.blocks
        shares[name] = run.std_error * (work / 4e9) ** 0.5 / TOLERANCES[name]
    coverage(seeds // 4, targets, shares)


def size(seeds: int, targets: Targets) -> None:
    script = (
        "import sys; from engine import Problem, estimate;"
        "estimate(Problem.from_preset('heston'), seconds=float(sys.argv[1]), seed=1, threads=1);"
        "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    )
    _, brief, long = (
        float(subprocess.check_output([sys.executable, "-c", script, s], cwd=ROOT)) for s in ("0.1", "1", "60")
    )
    targets.at_most(f"peak MB over a minute (over a second: {brief:.0f})", long, min(400, 1.05 * brief))
    for sigma in ("0.2*x", "0.5 + 0.1*min(mean(x)^2, 1)"):
        costs = []
        for dim in (4, 64):
            equation = equation_of(Problem(dim=dim, x0=1, drift="1 - x", sigma=sigma, payoff="max(mean(x) - 1, 0)"))
            own, levels = Discretisation([0, 1], [9] * dim, [0]), [(32, 256, 1.0), (64, 64, 1.0), (128, 32, 1.0)]
            sampler, times = LevelSampling([own], levels).sampler(equation, own), []
            for _ in range(9):
                started = time.perf_counter()
                sampler.run(1, 0, 256 // dim)
                times.append((time.perf_counter() - started) * dim)
            costs.append(np.median(times))
        targets.at_most(f"cost of a step at d = 64 against d = 4, σ = {sigma}", costs[1] / costs[0], 20)


@click.command()
@click.option("--seeds", default=400, show_default=True, help="For the coverage.")
@click.argument("parts", nargs=-1, type=click.Choice(["speed", "coverage", "larger_blocks", "size"]))
def main(seeds: int, parts: tuple[str, ...]) -> None:
    targets = Targets()
    for part in (speed, coverage, larger_blocks, size):
        if not parts or part.__name__ in parts:
            part(seeds, targets)
    targets.finish()


if __name__ == "__main__":
    main()
