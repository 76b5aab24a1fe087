"""The functions that Python users call."""

import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from engine.errors import SettingError, refuse
from engine.fitting.fitter import Fitter
from engine.fitting.result import Fit
from engine.results.paths import Paths
from engine.results.snapshot import Snapshot
from engine.running.cluster import Cluster
from engine.running.run import Run, draw_seed
from engine.running.threads import Pool, Threads
from engine.running.tuner import Tuner
from engine.running.tuning import Tuning
from engine.settings.budget import Budget, Workers
from engine.settings.method import Method
from engine.settings.problem import Problem, usual_method
from engine.settings.simulation import Simulation


def _checked(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise refuse("problem", problem, 'Pass a Problem, such as Problem.from_preset("case2").')
    return problem


def _pool(threads: int | None, client: Any = None) -> Pool:
    if client is not None and threads is not None:
        raise SettingError("threads", f"threads = {threads} does not apply with a client. Leave one of them out.")
    return Threads(Workers(threads=threads).threads) if client is None else Cluster(client)


def _start(
    problem: Problem, sweep: Any, method: Method | str | None, budget: Budget, threads: int | None, client: Any
) -> tuple[Run, Pool]:
    pool = _pool(threads, client)
    problem = _checked(problem) if sweep is None else _checked(problem).replace(sweep=sweep)
    return Run(problem, method if isinstance(method, Method) else Method(method or usual_method(problem)), budget), pool


def stream(
    problem: Problem,
    method: Method | str | None = None,
    *,
    paths: float | None = None,
    tolerance: float | None = None,
    relative: float | None = None,
    seconds: float | None = None,
    sweep: Any = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Iterator[Snapshot]:
    """Like `estimate`, but yields about ten snapshots a second, ending with the result."""
    budget = Budget(paths=paths, tolerance=tolerance, relative=relative, seconds=seconds, seed=seed)
    run, pool = _start(problem, sweep, method, budget, threads, client)
    return run.snapshots(pool)


def estimate(
    problem: Problem,
    method: Method | str | None = None,
    *,
    paths: float | None = None,
    tolerance: float | None = None,
    relative: float | None = None,
    seconds: float | None = None,
    sweep: Any = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Snapshot:
    """Estimate the problem's outputs, until the first of `paths`, `tolerance`, `relative` and `seconds` is reached.

    With none of them it runs ten million paths. A seed gives the same digits on any number of `threads`, and on
    a Dask `client`. A `sweep` is text such as "K=80:120:9", or {"K": values}. Check the result's `reliable` and
    `warnings`.
    """
    budget = Budget(paths=paths, tolerance=tolerance, relative=relative, seconds=seconds, seed=seed)
    run, pool = _start(problem, sweep, method, budget, threads, client)
    return run.finish(pool)


def fit(
    problem: Problem,
    data: Any,
    free: str | Sequence[str],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    tolerance: float | None = None,
    relative: float | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Fit:
    """Find the `free` numbers with which the problem's outputs come closest to the data, by least squares.

    `data` is a CSV file's path, a DataFrame or a mapping. It has a column for each number that varies and for each
    output that was seen, and may have NAME_error. `tolerance` and `relative` apply to every free number. With no
    budget it aims at 0.5%, and stops after 40 seconds. Check the result's `reliable` and `warnings`.
    """
    budget, pool = Budget(tolerance=tolerance, relative=relative, seconds=seconds, seed=seed), _pool(threads, client)
    return deque(Fitter(_checked(problem), data, free, bounds, budget).fits(pool), maxlen=1)[0]


def simulate(
    problem: Problem,
    paths: float = 1000,
    *,
    times: int | Sequence[float] | Any = 101,
    steps: int | None = None,
    scheme: str = "milstein",
    seed: int | None = None,
) -> Paths:
    """Plain paths from equal time steps, by the `scheme` "milstein" or "euler". The problem needs no question.

    `times` is a count of points from 0 to T, or the times themselves. A seed fixes the Brownian path, however often
    the `steps` are doubled. A path that explodes is NaN from there on, and a RuntimeWarning says so.
    """
    seed = draw_seed() if seed is None else seed
    found = Paths(_checked(problem), Simulation(paths=paths, times=times, steps=steps, scheme=scheme, seed=seed))
    for message in found.warnings:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return found


def tune(
    problem: Problem,
    method: str | None = None,
    *,
    resampling: str | None = None,
    tolerance: float = 1e-4,
    seconds: float = 20,
    seed: int | None = None,
    threads: int | None = None,
) -> Tuning:
    """Spend `seconds` finding the settings that reach `tolerance` soonest. Naming a method keeps to it."""
    budget = Budget(tolerance=tolerance, seconds=seconds, seed=seed)
    *_, last = Tuner(_checked(problem), method, resampling, budget, _pool(threads)).rounds()
    return last
