"""How the standard deviation of an estimate falls with its number of paths.

Every size has the same number of replicates, from blocks of its own. Regrouping one fixed sample would give
−½ whatever the tail.
"""

from typing import NamedTuple

import numpy as np

from engine.statistics.tally import Marginal


class Slope(NamedTuple):
    paths: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    value: float | None = None  # these three need three sizes
    error: float | None = None
    fitted: np.ndarray = np.empty(0)


def fit_slope(tally: Marginal, block_paths: int) -> Slope:
    replicates = tally.replicates()
    fit = slope_through(block_paths * 2.0 ** np.arange(len(replicates)), replicates)
    return fit._replace(means=tally.origin + fit.means)


def log_deviation_errors(replicates: np.ndarray) -> np.ndarray:
    """The standard error of the logarithm of each row's deviation, and at least that of a normal sample."""
    centred = replicates - replicates.mean(axis=1, keepdims=True)
    kurtosis = ((centred / replicates.std(axis=1, ddof=1, keepdims=True)) ** 4).mean(axis=1)
    return np.sqrt(np.maximum(kurtosis - 1, 2) / (4 * replicates.shape[1]))


def slope_through(paths: np.ndarray, replicates: np.ndarray) -> Slope:
    """Row j of `replicates` holds independent estimates of paths[j] paths each."""
    means, deviations = replicates.mean(axis=1), replicates.std(axis=1, ddof=1)
    if len(paths) < 3 or not deviations.all():
        return Slope(paths, means, deviations)
    x, y = np.log(paths) - np.log(paths).mean(), np.log(deviations)
    leverage = x / (x @ x)
    slope = float(leverage @ y)
    line = y.mean() + slope * x
    # Each point's own uncertainty is too small under heavy tails, and the scatter is too noisy with few points.
    from_points = leverage**2 @ log_deviation_errors(replicates) ** 2
    from_scatter = ((y - line) ** 2).sum() / (len(x) - 2) / (x @ x)
    return Slope(paths, means, deviations, slope, float(np.sqrt(max(from_points, from_scatter))), np.exp(line))
