"""One variant on one case, at every size: the figures that the paper plots, with their uncertainties."""

import math
from typing import NamedTuple

import numpy as np

from engine.paper.design import SYSTEMS, particles_at
from engine.paper.steps import Repeats
from engine.statistics.slope import log_deviation_errors, slope_through
from engine.statistics.tail import fit_tail, tail_size

_QUARTILES_APART = 1.349  # standard deviations of a normal law


class Series(NamedTuple):
    """Each array has an entry for each size."""

    paths: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    log_errors: np.ndarray  # of the deviations
    middles: np.ndarray  # the deviation that the middle half of the estimates suggests, which ignores the tails
    seconds: np.ndarray  # core-seconds for one estimate
    repeats: int
    slope: float
    slope_error: float
    tail_index: float  # these two are of the systems of the largest size
    tail_error: float

    @property
    def std_error(self) -> float:
        """Of the mean at the largest size."""
        return float(self.deviations[-1]) / math.sqrt(self.repeats)

    def seconds_to(self, error: float) -> float:
        return float(self.seconds[-1] * (self.deviations[-1] / error) ** 2)


def series_of(sizes: list[Repeats], repeats: int) -> Series:
    estimates = np.array([size.estimates[:repeats] for size in sizes])
    paths = np.array([SYSTEMS * particles_at(q) for q in range(len(sizes))])
    fit, tail = slope_through(paths, estimates), fit_tail(sizes[-1].systems[0])
    assert tail and fit.value is not None and fit.error is not None
    return Series(
        paths,
        fit.means,
        fit.deviations,
        log_deviation_errors(estimates),
        np.ptp(np.quantile(estimates, [0.25, 0.75], axis=1), axis=0) / _QUARTILES_APART,
        np.array([size.core_seconds / len(size.estimates) for size in sizes]),
        repeats,
        fit.value,
        fit.error,
        tail.shape,
        (1 + max(tail.shape, 0)) / math.sqrt(tail_size(sizes[-1].systems.blocks)),
    )


def deviation_ratio(first: Series, second: Series) -> tuple[float, float]:
    """The geometric mean over the sizes that both have, and the error of its logarithm."""
    shared = min(len(first.paths), len(second.paths))
    logs = np.log(first.deviations[:shared] / second.deviations[:shared])
    from_points = np.sum(first.log_errors[:shared] ** 2 + second.log_errors[:shared] ** 2) / shared**2
    return math.exp(logs.mean()), math.sqrt(max(from_points, logs.var(ddof=1) / shared))
