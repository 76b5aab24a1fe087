"""Exact laws of the switching times, for gamma waiting times of shape κ and scale θ."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc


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
