"""The plain simulator: its speed and memory, and what the second opinion costs and how often it cries wolf."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from functools import partial

import click
import numpy as np

from benchmarks.common import Targets, core_seconds, print_table
from benchmarks.rivals import diffrax_heston, sdepy_heston
from engine import Problem, estimate, simulate
from engine.results import second_opinion
from engine.settings import problem as problems
from engine.settings.presets import presets
from tests.exact import KNOWN
from tests.helpers import ROOT, case
from tests.textbook import TOLERANCES

_PATHS, _STEPS = 100_000, 256
_FIRST_RUN = """
import time, switchmc
run = switchmc.estimate(switchmc.Problem.from_preset("{}"), tolerance=0.01, seed=1)
started = time.perf_counter()
run.second_opinion
print(time.perf_counter() - started)
"""


def speed(targets: Targets) -> None:
    """On one core. The three take turns, and each figure is the best of three."""
    os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
    rows = []
    for times in (2, 101, _STEPS + 1):
        ours = [
            partial(simulate, case("heston"), _PATHS, times=times, steps=_STEPS, scheme=each)
            for each in ("milstein", "euler")
        ]
        runs = [*ours, sdepy_heston(_PATHS, _STEPS, times), diffrax_heston(_PATHS, _STEPS, times)]
        seconds = np.array([list(map(core_seconds, runs)) for _ in range(4)])[1:].min(axis=0)
        rows.append([times, *(f"{each:.2f}" for each in seconds)])
        targets.at_least(f"times sooner than both, kept at {times} times", seconds[2:].min() / seconds[0], 3)
    os.sched_setaffinity(0, cores)
    print_table(["times kept", "milstein", "euler", "sdepy", "Diffrax"], rows)


def memory(targets: Targets) -> None:
    for name in ("heston", "merton"):
        simulate(case(name), 1)
        tracemalloc.start()
        paths = simulate(case(name), _PATHS, steps=_STEPS)
        returned = sum(each.nbytes for each in paths.values())
        targets.at_most(f"MB beyond the arrays, {name}", (tracemalloc.get_traced_memory()[1] - returned) / 1e6, 200)
        tracemalloc.stop()


def _known() -> dict[str, tuple[dict, float]]:
    """Each with its settings and its tolerance."""
    found = {name: (case(name).values(), tolerance) for name, tolerance in TOLERANCES.items()}
    return found | {name: ({"model": each.model, **each.settings}, each.tolerance) for name, each in KNOWN.items()}


def cost(targets: Targets) -> None:
    """Of the check, beside that of the run before it, on all cores and with nothing kept from an earlier run."""
    rows = []
    for name, (settings, tolerance) in _known().items():
        turns = []
        for seed in range(3):
            problems._question.cache_clear()
            started = time.perf_counter()
            run = estimate(Problem(**settings), "auto", tolerance=tolerance, seed=seed)
            _, judged = run._own_findings, time.perf_counter()
            _ = run.second_opinion
            turns.append((judged - started, time.perf_counter() - judged))
        own, check = np.median(turns, axis=0)
        rows.append((check / max(own / 4, 0.02), name, own, check))
    shown = ([name, f"{own:.3f}", f"{check:.3f}"] for _, name, own, check in sorted(rows, reverse=True)[:8])
    print_table(["the dearest", "run", "check"], shown)
    print(f"The median check of {len(rows)} takes {np.median([row[3] for row in rows]):.3f} s.")
    targets.at_most("the check over a quarter of the run or 20 ms, worst", max(rows)[0], 1)
    for name in ("case2", "merton"):
        with tempfile.TemporaryDirectory() as cache:
            line, environment = [sys.executable, "-c", _FIRST_RUN.format(name)], os.environ | {"NUMBA_CACHE_DIR": cache}
            printed = subprocess.run(line, cwd=ROOT, env=environment, capture_output=True, check=True).stdout
        targets.at_most(f"seconds of the whole verdict with nothing compiled, {name}", float(printed), 1)


def alarms(targets: Targets) -> None:
    """The plain paths get new seeds too, since their own would make twenty runs nearly one trial."""
    jobs = {name: (settings, {"tolerance": 5 * tolerance}) for name, (settings, tolerance) in _known().items()}
    jobs |= {name: (case(name).values(), {"relative": 0.01}) for name in presets() if name not in jobs}
    found, first, closer = Counter[str](), second_opinion._FIRST, second_opinion._CLOSER
    for seed in range(20):
        second_opinion._FIRST, second_opinion._CLOSER = (
            first._replace(seed=1 + 2 * seed),
            closer._replace(seed=2 + 2 * seed),
        )
        second_opinion.first_look.cache_clear()
        second_opinion._closer_look.cache_clear()
        for name, (settings, budget) in jobs.items():
            found[opinion := estimate(Problem(**settings), "auto", seconds=1, seed=seed, **budget).second_opinion] += 1
            if opinion == second_opinion.DISAGREED:
                click.echo(f"{name}, seed {seed}", err=True)
    second_opinion._FIRST, second_opinion._CLOSER = first, closer
    print(f"Of {found.total():,} runs on {len(jobs)} problems: {dict(found)}")
    targets.at_most("false alarms in 1,000 runs", 1000 * found[second_opinion.DISAGREED] / found.total(), 1)


PARTS = {part.__name__: part for part in (speed, memory, cost, alarms)}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    targets = Targets()
    for name in parts or PARTS:
        PARTS[name](targets)
    targets.finish()


if __name__ == "__main__":
    main()
