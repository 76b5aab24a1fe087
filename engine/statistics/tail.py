"""How heavy the tail of the block estimates is."""

import math
from typing import NamedTuple

import numpy as np

from engine.statistics.tally import EXTREMES, Marginal

HEAVY = 0.5  # from this index on, the variance behaves as infinite
_FEWEST = 10


class Tail(NamedTuple):
    """The largest deviations in standard deviations of a block, the share of blocks beyond each, and the fit."""

    shape: float
    deviations: np.ndarray
    shares: np.ndarray
    fitted: np.ndarray


def tail_size(blocks: int) -> int:
    return min(math.ceil(min(blocks / 5, 3 * math.sqrt(blocks))), EXTREMES - 1)


def fit_pareto(excesses: np.ndarray) -> tuple[float, float]:
    """Shape and scale of a generalised Pareto law for sorted excesses.

    This is the posterior mean of Zhang and Stephens (2009), drawn towards ½ by ten imaginary points as in
    Pareto-smoothed importance sampling.
    """
    n = len(excesses)
    size = 30 + math.isqrt(n)
    quartile = excesses[int(n / 4 + 0.5) - 1]
    grid = 1 / excesses[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(grid, excesses)).mean(axis=1)
    likelihood = n * (np.log(-grid / shapes) - shapes - 1)
    slope = np.average(grid, weights=np.exp(likelihood - likelihood.max()))
    shape = float(np.log1p(-slope * excesses).mean())
    return (n * shape + 10 * HEAVY) / (n + 10), float(-shape / slope)


@np.errstate(all="ignore")
def fit_tail(tally: Marginal) -> Tail | None:
    """None with too few blocks, or when many of them are equal."""
    size = min(tail_size(tally.blocks), len(tally.extremes) // 2 - 1)
    if size < _FEWEST or tally.variance == 0:
        return None
    largest = tally.deviations()[-size - 1 :] / math.sqrt(tally.variance)
    shape, scale = fit_pareto(largest[1:] - largest[0])
    if not math.isfinite(shape):
        return None
    ranks = np.arange(size, 0, -1) - 0.5
    fitted = largest[0] + scale * np.expm1(-shape * np.log(ranks / size)) / shape
    return Tail(shape, largest[1:], ranks / tally.blocks, fitted)


def largest_share(tally: Marginal) -> float:
    """The share of the variance that the most extreme block carries."""
    if tally.variance == 0:
        return 0.0
    return float(tally.deviations()[-1] ** 2 / (tally.variance * (tally.blocks - 1)))


def kurtosis(tally: Marginal) -> float:
    """Of the blocks that are kept, which are all those that could make it large."""
    return float(((tally.deviations() / math.sqrt(tally.variance)) ** 4).sum()) / tally.blocks


def variance_error(tally: Marginal) -> float:
    """The relative standard error of the variance, from the fourth moment, and at least that of normal blocks."""
    if tally.variance == 0:
        return 0.0
    return math.sqrt(max(kurtosis(tally) - 1, 2) / tally.blocks)
