"""The engine's speed as ratios to the yardstick, its use of two cores, and its memory."""

import os
import subprocess
import time
from collections.abc import Callable

import numpy as np

from benchmarks.common import Targets
from benchmarks.yardstick import Yardstick, euler_steps_needed
from engine import Method, Snapshot, estimate, tune
from engine.reference.values import solved_reference
from engine.running.cluster import connect
from tests.helpers import SWITCHMC, case, truth

CASE2 = case("case2")


def ratio(measure: Callable[[], float], rounds: int = 7) -> float:
    """Both sides of a ratio are timed within each round, so that a drifting machine cancels out."""
    return float(np.median([measure() for _ in range(rounds)]))


def speed(run: Snapshot) -> float:
    return run.paths / run.seconds


def paths_a_second(method: Method, threads: int = 1) -> float:
    return speed(estimate(CASE2, method, seconds=0.4, threads=threads))


def peak_megabytes(paths: str) -> float:
    process = subprocess.Popen(
        [*SWITCHMC, "run", "--paths", paths], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    status = ""
    while process.poll() is None:
        with open(f"/proc/{process.pid}/status") as file:
            status = text if "VmHWM" in (text := file.read()) else status
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError("switchmc run failed")
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def kernels(targets: Targets) -> None:
    yardstick = Yardstick()
    print(
        f"Yardstick: {yardstick.path_seconds() * 1e9:.0f} ns a path, {yardstick.step_seconds() * 1e9:.1f} ns a step.\n"
    )
    for kappa, target in ((0.5, 4), (0.3, 2.5)):
        faster = ratio(lambda kappa=kappa: paths_a_second(Method(kappa=kappa)) * yardstick.path_seconds())
        targets.at_least(f"gamma at κ = {kappa}, times the yardstick's paths a second", faster, target)
    steps = ratio(lambda: paths_a_second(Method("euler", steps=500)) * 500 * yardstick.step_seconds())
    targets.at_least("euler, times the yardstick's steps a second", steps, 3)

    def sooner() -> float:
        needed = euler_steps_needed(
            0.053, 0.263, 1e-4
        )  # case 2's bias is 0.053/steps, and its payoff's deviation 0.263
        return needed * yardstick.step_seconds() / estimate(CASE2, "lookahead", tolerance=1e-4, threads=1).seconds

    targets.at_least("lookahead to 1e-4, times sooner than the yardstick's Euler", ratio(sooner), 100)
    sharp = estimate(CASE2, "lookahead", tolerance=2e-5, seed=1)
    targets.at_most(
        "lookahead at 2e-5, errors from the true value",
        abs(sharp.estimate - truth("case2")) / sharp.std_error,
        4,
    )


def scaling(targets: Targets) -> None:
    targets.at_least(
        "two threads, times one",
        ratio(lambda: paths_a_second(Method(), 2) / paths_a_second(Method()), 15),
        1.7,
    )
    with connect("local", 2) as cluster:
        workers = speed(estimate(CASE2, seconds=20, client=cluster.client))
    targets.at_least(
        "two Dask workers, times two threads, over 20 s",
        workers / speed(estimate(CASE2, seconds=20, threads=2)),
        0.8,
    )
    for paths in ("1e7", "1e9"):
        targets.at_most(f"peak MB of switchmc run at {paths} paths", peak_megabytes(paths), 400)


def planning(targets: Targets) -> None:
    for method, tolerance in (("euler", 1e-3), ("mlmc", 2e-4)):
        errors = [
            estimate(CASE2, method, tolerance=tolerance, seed=seed).estimate - truth("case2") for seed in range(50)
        ]
        targets.at_most(
            f"{method}: error over 50 seeds, in tolerances of {tolerance}",
            np.sqrt(np.mean(np.square(errors))) / tolerance,
            1,
        )
    for name in ("case1", "case2", "case3"):
        for method, tolerance in ((None, 2e-5), ("gamma", 3e-4)):
            tuning = tune(case(name), method, tolerance=tolerance, seconds=10)
            factor = estimate(case(name), tuning.method, tolerance=tolerance).seconds / tuning.choice.seconds
            targets.at_most(
                f"tuner on {name}, {method or 'any method'}: factor from the predicted time",
                max(factor, 1 / factor),
                2,
            )
    started = time.perf_counter()
    solved_reference(case("case4", drift="1 - x + t"))
    targets.at_most("seconds for a finite-difference reference", time.perf_counter() - started, 1)


if __name__ == "__main__":
    if len(os.sched_getaffinity(0)) < 2:
        raise SystemExit("This benchmark needs two cores.")
    results = Targets()
    for part in (kernels, scaling, planning):
        part(results)
    results.finish()
