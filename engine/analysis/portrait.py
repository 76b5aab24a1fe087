"""A sketch of a problem from plain time steps: a few paths, the quantiles of many, and where they end."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of
from engine.analysis.walk import noises_of, observed_in, tables_along
from engine.graph import program as op
from engine.kernels.pointwise import run_program
from engine.language.assembly import equation_at
from engine.language.equation import Edge, Equation
from engine.language.question import Question
from engine.programs.sketching import sketch_programs
from engine.settings.problem import Problem, question_of

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)  # of the quantiles
_HUGE = 1e150  # a larger value counts as none, since its square overflows
_FAN_TIMES = 64
_FEWEST_PATHS, _MOST_PATHS, _MOST_STEPS = 200, 4000, 2**13


class Detail(NamedTuple):
    drawn: int = 8  # paths that are kept whole
    times: int = 256  # at which they are kept: a power of two
    work: float = 2e6  # steps of one coordinate, in all


class Hits(NamedTuple):
    """Each path's first hit of any barrier. Both are NaN for a path that hits none."""

    times: np.ndarray
    places: np.ndarray  # (coordinate, path)


class Portrait(NamedTuple):
    """A value that is no number, or has overflowed, is NaN."""

    names: tuple[str, ...]
    steps: int
    horizon: float  # The times stop short of it if a stable path takes too many steps to be drawn quickly.
    times: np.ndarray
    paths: np.ndarray  # (coordinate, path, time), for the first few paths
    jumped: np.ndarray  # the same shape: whether the coordinate has jumped since the time before
    fan_times: np.ndarray
    fan: np.ndarray  # (coordinate, level, time), among the paths that have a value
    ends: np.ndarray  # (coordinate, path), for all the paths
    payoffs: dict[str, np.ndarray]  # by the name of the output that is their mean
    edges: dict[Edge, float]  # each with the share of the paths that end on it
    barriers: list[tuple[int, np.ndarray]]  # a coordinate, and a height at each of the times
    hits: Hits | None  # None if the problem has no barrier
    place: str  # in a sweep, such as "K = 80"


def _subject(question: Question, near: float) -> tuple[Equation, dict[str, int]]:
    """The equation with no derivative taken, and the payoff of each output that is a plain mean."""
    system, changes, place = question.system, {}, ""
    if sweep := question.sweep:
        point = question.point_at(near)
        changes, place = {sweep.number: sweep.values[point]}, sweep.place(point)
    means = {name: system.graph.operations[value] for name, value in system.outputs}
    plain = {name: int(mean.first) for name, mean in means.items() if mean.code == op.MEAN}
    plain = {name: k for name, k in plain.items() if not (system.orders and system.orders[k])}
    equation = equation_at(replace(system, orders=()).point(changes)) if system.orders or sweep else question.unswept
    return within_domain(replace(equation, place=place) if place else equation), plain


def _valued(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _HUGE, values, np.nan)


def _quantiles(x: np.ndarray) -> np.ndarray:
    ordered = np.sort(_valued(x), axis=1)  # with NaN last
    ranks = np.outer(np.isfinite(ordered).sum(axis=1), LEVELS).astype(int)
    return np.take_along_axis(ordered, ranks, axis=1)


def _first_hits(observed: np.ndarray, horizon: float) -> Hits:
    """From (condition, row, path)."""
    times = np.where(observed[:, 0] == 1, horizon - observed[:, 1], np.inf)
    first, paths = times.argmin(axis=0), np.arange(times.shape[1])
    hit = np.where(np.isfinite(times[first, paths]), 1, np.nan)
    return Hits(times[first, paths] * hit, _valued(observed[first, 2:, paths].T) * hit)


@np.errstate(all="ignore")
def portrait(problem: Problem, near: float = math.nan, detail: Detail = Detail()) -> Portrait:  # noqa: B008
    """In a sweep, it is of the point `near`, or else of the one nearest to the problem's own number."""
    equation, plain = _subject(question_of(problem), near)
    grid, sketch, d = grid_of(equation), sketch_programs(equation), equation.moving
    needed, rng = max(2 * grid.steps, detail.times), np.random.default_rng(0)
    steps, knots = min(needed, _MOST_STEPS), grid.knots
    times = np.interp(np.arange(steps + 1) / needed, np.linspace(0, 1, len(knots)), knots)
    count = int(np.clip(detail.work / steps / equation.dim, _FEWEST_PATHS, _MOST_PATHS))
    normals = (rng.standard_normal((noises_of(equation), count)) for _ in range(steps))
    stride, fan_stride, rows = steps // detail.times, steps // _FAN_TIMES, [*range(d), *sketch.jump_rows]
    kept, fan = [], []
    for k, table in enumerate(tables_along(equation, sketch.programs, times, normals)):
        if k % stride == 0:
            kept.append(table[rows, : detail.drawn])
        if k % fan_stride == 0:
            fan.append(_quantiles(table[:d]))
    paths, counts = np.split(np.stack(kept, axis=2), [d])
    observed = observed_in(equation, sketch.programs, table, len(times))
    ends, payoffs, hits = np.split(observed, [d, d + len(equation.payoffs)])
    hits = hits[: sketch.conditions * (d + 2)].reshape(sketch.conditions, d + 2, count)
    left = equation.horizon - times[::stride]
    return Portrait(
        names=equation.labels,
        steps=steps,
        horizon=equation.horizon,
        times=times[::stride],
        paths=_valued(paths),
        jumped=np.diff(counts, prepend=0) > 0 if len(counts) else np.zeros(paths.shape, bool),
        fan_times=times[::fan_stride],
        fan=np.stack(fan, axis=2),
        ends=_valued(ends),
        payoffs={name: _valued(payoffs[k]) for name, k in plain.items() if steps == needed},
        edges={edge: float((ends[edge.coordinate] == edge.at).mean()) for edge in equation.edges or ()},
        barriers=[(i, _valued(run_program(height, 1, left, left[None])[0])) for i, height in sketch.thresholds],
        hits=_first_hits(hits, equation.horizon) if sketch.conditions else None,
        place=equation.place,
    )
