"""The levels of a multilevel run: what each adds, how that falls as the steps shrink, and what it costs."""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels import layout

_FEWEST_PATHS = 64  # for a level to enter a fit
_UNSURE = 0.6  # nor does a level enter whose variance rests on two or three paths
_FITTED = 5  # the finest such levels


class Rate(NamedTuple):
    """A quantity falls like steps^−value. `fitted` is that line at `steps`."""

    value: float
    error: float
    steps: np.ndarray
    fitted: np.ndarray


class Levels(NamedTuple):
    """Level 0 is the payoff itself, and each later one the change that finer steps make to it."""

    steps: np.ndarray
    paths: np.ndarray
    means: np.ndarray
    errors: np.ndarray  # of the means, as if the paths were independent
    variances: np.ndarray  # of one path
    work_shares: np.ndarray
    clamped: np.ndarray  # moves for each path
    mean_rate: Rate | None
    variance_rate: Rate | None


def fit_rate(steps: np.ndarray, sizes: np.ndarray, relative_errors: np.ndarray) -> Rate | None:
    """A weighted line through log sizes against log steps. No point counts as better known than to a tenth."""
    if len(steps) < 2:
        return None
    weights = 1 / (relative_errors**2 + 0.01)
    x, y = (values - np.average(values, weights=weights) for values in (np.log(steps), np.log(sizes)))
    leverage = weights @ x**2
    slope = float(weights @ (x * y) / leverage)
    return Rate(-slope, 1 / math.sqrt(leverage), steps, sizes * np.exp(slope * x - y))


@np.errstate(all="ignore")
def level_summary(counts: np.ndarray, steps: np.ndarray, path_work: np.ndarray) -> Levels:
    """Of the levels that have been sampled. Their `steps` and the work of one path are given for all."""
    sampled = np.flatnonzero(counts[layout.ENDED])
    paths, total, squares, fourths = counts[[layout.ENDED, layout.SUM, layout.SQUARES, layout.FOURTHS]][:, sampled]
    steps, work, means = steps[sampled], paths * path_work[sampled], total / paths
    variances = np.maximum(squares / paths - means**2, 0)
    errors = np.sqrt(variances / paths)
    unsure = np.nan_to_num(np.sqrt(fourths) / squares)  # the variances' relative errors
    usable = (sampled > 0) & (paths >= _FEWEST_PATHS) & (unsure < _UNSURE)
    # Changes that are mere rounding say nothing of a rate. Each step adds to it.
    # A state far from 0 has more of it than its payoff shows, so what is tiny beside the payoff's spread counts too.
    rounding = np.sqrt(steps * max(1e-26 * squares[0] / paths[0], 1e-13 * variances[0]))
    spread = np.flatnonzero(usable & (variances > rounding**2) & (variances > 1e-12 * means**2))[-_FITTED:]
    clear = np.flatnonzero(usable & (np.abs(means) > 3 * errors + rounding))[-_FITTED:]
    return Levels(
        steps,
        paths,
        means,
        errors,
        variances,
        work / work.sum(),
        counts[layout.CLAMPED, sampled] / paths,
        fit_rate(steps[clear], np.abs(means[clear]), errors[clear] / np.abs(means[clear])),
        fit_rate(steps[spread], variances[spread], unsure[spread]),
    )
