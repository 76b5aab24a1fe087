"""What tables, many states and grids cost. Each figure is a ratio of the processor's time on one thread."""

import subprocess
import sys
from functools import partial

import click
import numpy as np

from benchmarks.common import Targets, core_seconds
from benchmarks.questions import path_seconds, peak_megabytes
from engine.running.run import Run
from engine.running.threads import Threads
from engine.settings.budget import Budget
from engine.settings.problem import question_of
from switchmc import Method, Problem, estimate
from tests.helpers import ROOT, case

_REST = "; x_i(0) = 1; i = 1..N; T = 1; E[mean(x_j^2, j = 1..N)]"
SYSTEMS = {
    "chain": "dx_i = (x_{i-1} - 3 x_i + x_{i+1}) dt + 0.5 dW_i; x_0 = x_N; x_{N+1} = x_1" + _REST,
    "mean field": "dx_i = (0.5 mean(x_j, j = 1..N) - x_i) dt + 0.3 dW_i" + _REST,
}
_CALL = "; S(0) = 100; T = 2; E[max(S - 100, 0)]"
TABLES = {
    "a skew": ("dS = f(S) S dW" + _CALL, 50, 200, lambda x: 0.2 + 0.1 * np.log(x / 110) ** 2),
    "a curve in time": ("dS = f(t) S dt + 0.2 S dW" + _CALL, 0, 2, lambda t: 0.03 + 0.01 * np.sin(3 * t)),
}


def stages(text: str, states: int) -> list[float]:
    """Reading, planning, and one step of one path. It runs in a process of its own, after a small model."""
    estimate(Problem.from_model(text, N=40), "debiased", paths=1000, seed=1, threads=1)
    read = core_seconds(lambda: question_of(Problem.from_model(text, N=states)).equations)
    problem, runs = Problem.from_model(text, N=states), []
    plan = core_seconds(lambda: runs.append(Run(problem, Method("auto"), Budget(paths=1000, seed=1))))
    few, many = (
        core_seconds(partial(run.finish, Threads(1))) / run.snapshot().paths
        for steps in (16, 144)
        for run in [Run(problem, Method("euler", steps=steps), Budget(paths=2e6 / states, seed=1))]
    )
    return [read, plan, (many - few) / 128]


def states(targets: Targets) -> None:
    for name, text in SYSTEMS.items():
        script = "import sys; from benchmarks.data import stages; print(*stages(sys.argv[1], int(sys.argv[2])))"
        commands = ([sys.executable, "-c", script, text, count] for _ in range(3) for count in ("100", "1000"))
        seconds = np.array([subprocess.check_output(each, cwd=ROOT).split() for each in commands], float)
        for stage, ratio in zip(
            ("reading", "planning", "a step"), np.median(seconds[1::2] / seconds[::2], 0), strict=True
        ):
            targets.at_most(f"{name}: {stage}, 1,000 states times 100", ratio, 15)
        targets.at_most(f"{name}: peak MB", peak_megabytes(Problem.from_model(text, N=1000), paths=2e4), 600)


def tables(targets: Targets) -> None:
    def seconds(text: str, points: np.ndarray, values: np.ndarray) -> float:
        problem = Problem.from_model(text, f=(points, values))
        return core_seconds(partial(estimate, problem, paths=1e6, seed=1, threads=1))

    for name, (text, low, high, shape) in TABLES.items():
        seconds(text, np.array([low, high]), shape(np.array([low, high])))
        few, many = (seconds(text, points, shape(points)) for points in (np.linspace(low, high, n) for n in (10, 1000)))
        targets.at_most(f"{name}: a million paths with 1,000 points, times 10", many / few, 2)


def grids(targets: Targets) -> None:
    for name in ("heston", "black-scholes"):
        longest, grid = case(name, parameters={"T": 2}), case(name, sweep="K=80:120:9; T=0.25,0.5,1,1.5,2")
        whole = partial(estimate, paths=1e6, seed=1, threads=1)
        one, all_of_them = (min(core_seconds(partial(whole, each)) for _ in range(3)) for each in (longest, grid))
        targets.at_most(f"{name}: a million paths for 9 × 5, times the longest", all_of_them / one, 3)
        targets.at_most(
            f"{name}: the same on the grid's levels", path_seconds(grid, grid) / path_seconds(longest, grid), 3
        )


PARTS = {"states": states, "tables": tables, "grids": grids}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    targets = Targets()
    for name in parts or PARTS:
        PARTS[name](targets)
    targets.finish()


if __name__ == "__main__":
    main()
