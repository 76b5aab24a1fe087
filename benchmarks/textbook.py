"""Method auto on the paper's cases and the textbook's models: its speed, its coverage and its memory.

Times are on one thread, with pilots and without compiling. The baseline is mlmc as commit a7b71e7 released it.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np

from benchmarks.common import Targets, print_table, released_tree, trusted
from engine import Problem, SwitchError, estimate
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.running.threads import CORES
from engine.settings.presets import presets
from engine.settings.problem import equation_of
from tests.helpers import ROOT, case
from tests.textbook import BIASED, FORMULAS, TOLERANCES

SEEDS = (1, 2, 3, 4, 5)  # times are medians over these
# One model in a process of its own, so that nothing is left over from another run. A long run of mlmc is cut off
# and scaled up, as its variance and its cost are known to a percent by then.
_TIMER = """
import json, sys, time
from engine import Problem
from engine import estimate
settings, method, tolerance, seeds, longest = json.loads(sys.argv[1])
for warm in ("mlmc", "lookahead", method):
    estimate(Problem(drift="-x", sigma="0.5 + 0.01*sin(x)", payoff="x^2"), warm, paths=1, threads=1)
for seed in seeds:
    problem = Problem(**settings)
    for name, module in list(sys.modules.items()):  # each run pays for its own surveys
        for each in vars(module).values() if name.startswith("engine.") and "kernels" not in name else ():
            if hasattr(each, "cache_clear") and each.__name__ not in ("_stored", "presets", "estimator_class"):
                each.cache_clear()
    started = time.perf_counter()
    run = estimate(problem, method, tolerance=tolerance, seconds=longest, seed=seed, threads=1)
    reliable, seconds = run.reliable, time.perf_counter() - started
    if run.stopped_by == "seconds":
        wanted = tolerance / (2**0.5 if run.bias is not None else 1)
        sampling = run.seconds - run.setup.pilot_core_seconds
        seconds += sampling * (max((run.std_error / wanted) ** 2, 200 / run.blocks) - 1)
    print(json.dumps([seconds, reliable or run.blocks < 200, getattr(run, "method", method)]))
"""


def timed(name: str, method: str, folder: str = str(ROOT), seeds: tuple = SEEDS, longest: float = 60) -> list[list]:
    settings = FORMULAS[name] if name in FORMULAS and method != "auto" else case(name).values()
    job = json.dumps([settings, method, TOLERANCES[name], seeds, longest])
    printed = subprocess.check_output(
        [sys.executable, "-c", _TIMER, job], cwd=folder, env=os.environ | {"PYTHONPATH": folder}
    )
    return [json.loads(line) for line in printed.splitlines()]


def by_hand(name: str, method: str, to_beat: float) -> float:
    """Infinite if it is refused, not reliable, or clearly slower than auto."""
    times = []
    for seed in SEEDS:
        try:
            run = estimate(case(name), method, tolerance=TOLERANCES[name], seconds=to_beat, seed=seed, threads=1)
        except SwitchError:
            return np.inf
        times.append(run.seconds if run.stopped_by == "tolerance" and run.reliable else np.inf)
        if times.count(np.inf) > len(SEEDS) // 2:
            return np.inf
    return float(np.median(times))


def speed(seeds: int, targets: Targets) -> None:
    rows, gains, excess, worst = [], [], [], []
    with released_tree() as released:
        for name, tolerance in TOLERANCES.items():
            before, runs = timed(name, "mlmc", released, (1,), 3)[0][0], timed(name, "auto")
            seconds, methods = float(np.median([run[0] for run in runs])), sorted({run[2] for run in runs})
            hand = min(seconds, *(by_hand(name, method, seconds) for method in ("lookahead", "debiased", "mlmc")))
            gains.append(before / seconds)
            excess.append(seconds - 1.5 * hand)
            worst.append(max(run[0] if run[1] and (run[2] == "mlmc") == (name in BIASED) else np.inf for run in runs))
            rows.append(
                [
                    name,
                    f"{tolerance:g}",
                    ", ".join(methods),
                    *(f"{n:.2g}" for n in (seconds, hand, before)),
                    f"{gains[-1]:.3g}",
                ]
            )
            click.echo(rows[-1], err=True)
    print_table(["", "tolerance", "auto ran", "auto", "best by hand", "mlmc as released", "times sooner"], rows)
    targets.at_most("seconds to a reliable result, worst of all runs", max(worst), 15)
    targets.at_least("times sooner, geometric mean", float(np.exp(np.log(gains).mean())), 10)
    targets.at_least("times sooner, worst model", min(gains), 1)
    targets.at_most("seconds beyond 1.5 times the best by hand", max(excess), 0.1)


def checks(seeds: int, targets: Targets) -> None:
    """What today's checks add to the released methods' time to a tolerance."""
    added = []
    with released_tree() as released:
        for name, method in (
            ("case1", "lookahead"),
            ("case2", "lookahead"),
            ("case2", "mlmc"),
            ("local-volatility", "lookahead"),
        ):
            before, now = (np.median([run[0] for run in timed(name, method, at)]) for at in (released, str(ROOT)))
            added.append([f"{name}, {method}", f"{before:.3f}", f"{now:.3f}"])
            targets.at_most(
                f"{name}, {method}: time added, over what is allowed", (now - before) / max(before / 10, 0.02), 1
            )
    print_table(["seconds", "as released", "now"], added)


def _held(name: str, seed: int) -> bool | None:
    run, (truth, accuracy) = (
        estimate(case(name), "auto", tolerance=3 * TOLERANCES[name], seed=seed, threads=1),
        presets()[name].truths[""],
    )
    return abs(run.estimate - truth) <= run.margin + accuracy / 2 if trusted(run) else None


def coverage(seeds: int, targets: Targets) -> None:
    found = {}
    with ProcessPoolExecutor(CORES) as pool:
        for name in TOLERANCES:
            found[name] = [
                held for held in pool.map(partial(_held, name), range(seeds), chunksize=10) if held is not None
            ]
            click.echo([name, sum(found[name]), len(found[name])], err=True)
    print_table(["", "held", "reliable"], ([name, sum(held), len(held)] for name, held in found.items()))
    targets.at_least("share held, pooled", np.concatenate(list(found.values())).mean(), 0.94)
    targets.at_least("share held, worst model", min(map(np.mean, found.values())), 0.91)
    targets.at_least("share reliable, worst model", min(map(len, found.values())) / seeds, 0.9)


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
@click.argument("parts", nargs=-1, type=click.Choice(["speed", "checks", "coverage", "size"]))
def main(seeds: int, parts: tuple[str, ...]) -> None:
    targets = Targets()
    for part in (speed, checks, coverage, size):
        if not parts or part.__name__ in parts:
            part(seeds, targets)
    targets.finish()


if __name__ == "__main__":
    main()
