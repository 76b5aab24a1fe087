"""Several methods on one problem, taking turns so that all of them fill in together."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from engine.errors import SwitchError
from engine.methods.registry import estimator_of
from engine.results.snapshot import Snapshot
from engine.running.run import Run
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem

_OVERTIME = 20  # times its share, that a slow entrant may take to get enough paths for a slope


class Standings(NamedTuple):
    """For each entrant, its latest snapshot; or one for each tolerance reached, if it plans for one."""

    entrants: tuple[tuple[Snapshot, ...], ...]
    failures: tuple[str, ...]
    progress: float


def _steady(problem: Problem, method: Method, seconds: float, seed: int) -> Iterator[tuple[Snapshot, ...]]:
    run = Run(problem, method, Budget(seconds=seconds, seed=seed))
    run.stopping.deadline += run.progress.seconds  # or a long pilot would leave it no paths to draw
    for snapshot in run.snapshots():
        yield (snapshot,)
    while snapshot.slope is None and snapshot.std_error and snapshot.seconds < _OVERTIME * seconds:
        yield (snapshot := run.extend(snapshot.blocks // 8 + 1),)


def _tightening(problem: Problem, method: Method, seconds: float, seed: int) -> Iterator[tuple[Snapshot, ...]]:
    """Where the time steps follow from the tolerance, each point of the curve is a run of its own."""
    reached: tuple[Snapshot, ...] = ()
    tolerance = 4 * Run(problem, method, Budget(paths=1, seed=seed)).finish().std_error
    while tolerance and (left := seconds - sum(run.seconds for run in reached)) > 0.01:
        for snapshot in Run(problem, method, Budget(tolerance=tolerance, seconds=left, seed=seed)).snapshots():
            yield reached or (snapshot,)
        if reached and snapshot.stopped_by == "seconds":
            return
        reached, tolerance = (*reached, snapshot), min(tolerance, snapshot.total_error) / 1.6
        yield reached


def contest(
    problem: Problem, methods: list[Method], seconds_each: float, seed: int
) -> Generator[Standings, None, None]:
    paces = [_tightening if estimator_of(method).plans_for_tolerance else _steady for method in methods]
    running = {index: paces[index](problem, method, seconds_each, seed) for index, method in enumerate(methods)}
    latest: list[tuple[Snapshot, ...]] = [()] * len(methods)
    failures: dict[str, None] = {}
    while running:
        for index, entrant in list(running.items()):
            try:
                latest[index] = next(entrant)
            except (StopIteration, SwitchError) as end:
                del running[index]
                if isinstance(end, SwitchError):
                    failures[f"{methods[index].method}: {end}"] = None
            shares = (sum(run.seconds for run in latest[i]) / seconds_each for i in running)
            left = sum(max(1 - share, 0) for share in shares)
            yield Standings(tuple(latest), tuple(failures), 1 - left / len(methods))


def error_against_time(runs: tuple[Snapshot, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Core-seconds, and the root-mean-square error with its estimated bias."""
    last = runs[-1]
    if last.setup.plan.tolerance:
        seconds, errors = np.array([(run.core_seconds, run.total_error) for run in runs]).T
        return seconds, errors
    blocks, _, errors = (column[-1:] if last.blocks < 8 else column[6:] for column in last.series.history())
    sampling = last.core_seconds - last.setup.pilot_core_seconds
    return sampling * blocks / last.blocks, np.hypot(errors, last.bias or 0.0)
