"""A few paths of every state, and the law of the payoff: a model's look, before any number is trusted."""

from typing import NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of, grid_times
from engine.analysis.walk import noises_of, observed_in, tables_along
from engine.language.equation import Edge
from engine.programs.path import state_programs
from engine.settings.problem import Problem, equation_of

_DRAWN, _TIMES, _BINS = 12, 128, 36
_WORK, _MOST_STEPS = 6e5, 2**14  # steps of one coordinate in all, and steps of one path


class Portrait(NamedTuple):
    names: tuple[str, ...]
    times: np.ndarray
    paths: np.ndarray  # (coordinate, path, time)
    means: np.ndarray  # (coordinate, time), over all the paths
    edges: dict[Edge, float]  # each with the share of the paths that end on it
    bins: np.ndarray  # of the payoff's histogram
    shares: np.ndarray
    mean: float
    beyond: float  # the share of payoffs that lie outside the bins, or are no number


@np.errstate(all="ignore")
def portrait(problem: Problem) -> Portrait | None:
    """None if a stable path takes too many steps to be drawn quickly."""
    equation, rng = within_domain(equation_of(problem)), np.random.default_rng(0)
    grid = grid_of(equation)
    if (steps := max(2 * grid.steps, _TIMES)) > _MOST_STEPS:
        return None
    count, times = int(np.clip(_WORK / steps / equation.dim, 200, 4000)), grid_times(grid.knots, steps)
    normals = (rng.standard_normal((noises_of(equation), count)) for _ in range(steps))
    stride, paths, means, programs = steps // _TIMES, [], [], state_programs(equation)
    for k, table in enumerate(tables_along(equation, programs, times, normals)):
        x = table[: equation.moving]
        if k % stride == 0:
            paths.append(x[:, :_DRAWN].copy())
            means.append(x.mean(axis=1))
    payoffs = observed_in(equation, programs, table, len(times))[equation.moving]
    finite = payoffs[np.abs(payoffs) < 1e150]
    low, high = np.quantile(finite, [0.002, 0.998]) if len(finite) else (0.0, 0.0)
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 2 or 0.5
    counts, bins = np.histogram(finite, _BINS, (low - margin, high + margin))
    ended = {edge: float((x[edge.coordinate] == edge.at).mean()) for edge in equation.edges or ()}
    return Portrait(
        equation.labels, times[::stride], np.stack(paths, axis=2), np.stack(means, axis=1),
        ended, bins, counts / count, float(payoffs.mean()), float(1 - counts.sum() / count),
    )  # fmt: skip
