"""The switches: their exact laws for gamma waiting times of shape κ and scale θ, and what a run counted at each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from engine.kernels import layout
from engine.statistics.tally import Marginal


class SwitchLaw(NamedTuple):
    """The law of N_T. Resampled particles are drawn from it, but have not `followed` it."""

    kappa: float
    theta: float
    horizon: float
    followed: bool

    @property
    def mean(self) -> float:
        return expected_switches(self.kappa, self.theta, self.horizon)

    def probabilities(self, size: int) -> np.ndarray:
        return switch_probabilities(size, self.kappa, self.theta, self.horizon)


def switches_at_least(counts: np.ndarray, kappa: float, theta: float, horizon: float) -> np.ndarray:
    """P(N_T ≥ n): the first n waiting times add up to a gamma variable of shape nκ."""
    return np.where(counts > 0, gammainc(np.maximum(counts, 1) * kappa, horizon / theta), 1.0)


def switch_probabilities(size: int, kappa: float, theta: float, horizon: float) -> np.ndarray:
    """P(N_T = n) for n below `size`."""
    return -np.diff(switches_at_least(np.arange(size + 1), kappa, theta, horizon))


def expected_switches(kappa: float, theta: float, horizon: float) -> float:
    reach = horizon / theta
    if reach > 100 + 10 * kappa**2:  # the renewal theorem's line is exact to rounding here
        return reach / kappa + (1 - kappa) / (2 * kappa)
    terms = math.ceil((reach + 10 * math.sqrt(reach) + 30) / kappa)
    return float(switches_at_least(np.arange(1, terms + 1), kappa, theta, horizon).sum())


def no_switch_probability(kappa: float, theta: float, horizon: float) -> float:
    return float(gammaincc(kappa, horizon / theta))


def waiting_density(tau: np.ndarray, kappa: float, theta: float) -> np.ndarray:
    return np.exp((kappa - 1) * np.log(tau / theta) - tau / theta - math.lgamma(kappa)) / theta


def step_factor(tau: np.ndarray, kappa: float, theta: float) -> np.ndarray:
    """The typical size of what a step of length τ does to a weight.

    The step divides by τ·f(τ), and the coefficients move by about √τ during it, which the next step multiplies by.
    """
    return 1 / (np.sqrt(tau) * waiting_density(tau, kappa, theta))


class Switches(NamedTuple):
    """By number of switches: the share of all scores, and the share of the variance."""

    shares: np.ndarray
    variance_shares: np.ndarray


class Weights(NamedTuple):
    """The weights that particles carry away from a switch, after any resampling."""

    log10_edges: np.ndarray  # the outermost bins also take everything beyond
    shares: np.ndarray
    zero_share: float
    negative_share: float
    population: np.ndarray  # these two are means over blocks, at switch 1, 2, …
    effective_size: np.ndarray


def _used(row: np.ndarray) -> int:
    return int(np.flatnonzero(row).max(initial=0)) + 1


def switch_shares(tally: Marginal, by_path: bool) -> Switches:
    """Independent paths split their variance exactly. Otherwise each generation's term has its own variance."""
    size = _used(tally.counts[layout.ENDED])
    ended, total, squares = tally.counts[[layout.ENDED, layout.SUM, layout.SQUARES], :size]
    if by_path:
        variance = squares - 2 * tally.mean * total + ended * tally.mean**2
    else:
        variance = squares - total * (total / tally.blocks)
    variance = np.maximum(variance, 0)  # rounding can leave an exact term just below 0
    return Switches(ended / ended.sum(), variance / (variance.sum() or 1))


def weight_summary(tally: Marginal) -> Weights | None:
    population, histogram = tally.counts[layout.POPULATION], tally.counts[layout.MAGNITUDE]
    if not population.any():
        return None
    last, total = _used(population), population.sum()
    high = max(_used(histogram), 2)
    low = int(np.flatnonzero(histogram[1:]).min(initial=high - 2)) + 1
    return Weights(
        log10_edges=(np.arange(low, high + 1) + layout.SMALLEST_EXPONENT - 1) * np.log10(2),
        shares=histogram[low:high] / total,
        zero_share=float(histogram[0] / total),
        negative_share=float(tally.counts[layout.NEGATIVE].sum() / total),
        population=population[1:last] / tally.blocks,
        effective_size=tally.counts[layout.EFFECTIVE, 1:last] / tally.blocks,
    )
