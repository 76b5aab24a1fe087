"""The baseline for every speed ratio: case 2, and births and deaths, in scalar Numba loops, one path at a time."""

import math

import numpy as np
from numba import njit

from benchmarks.common import core_seconds

scalar = njit(error_model="numpy", fastmath={"contract", "arcp", "reassoc", "nsz", "afn"})
KAPPA, THETA = 0.5, 2.5

drift = scalar(lambda x: max(-10.0, min(10.0, 1.0 - x)))
sigma = scalar(lambda x: 0.5 + 0.2 * min(x * x, 1.0))
payoff = scalar(lambda x: max(x - 1.0, 0.0))


@njit(inline="always")
def one_path(rng, kappa, theta, normaliser):
    x, t, w, b, s = 1.0, 0.0, 1.0, drift(1.0), sigma(1.0)
    jump_b = jump_a = 0.0
    while True:
        delta = rng.gamma(kappa, theta)
        last = t + delta >= 1.0
        delta = 1.0 - t if last else delta
        z = rng.standard_normal()
        spread = s * math.sqrt(delta)
        odd = jump_b * z / spread
        even = jump_a * (z * z - 1.0) / (2.0 * spread * spread) if t > 0.0 else 1.0
        if last:
            value = payoff(x + b * delta + spread * z)
            if t > 0.0:
                mirror, here = payoff(x + b * delta - spread * z), payoff(x)
                value = ((value - here) * (even + odd) + (mirror - here) * (even - odd)) / 2.0
            return w * value / math.erfc(math.sqrt(delta / theta))
        w *= (even + odd) * normaliser * math.exp(delta / theta) * delta ** (1.0 - kappa)
        x, t = x + b * delta + spread * z, t + delta
        jump_b, jump_a = drift(x) - b, sigma(x) ** 2 - s * s
        b, s = drift(x), sigma(x)


@scalar
def gamma(rng, paths, kappa, theta):
    total, normaliser = 0.0, math.gamma(kappa) * theta**kappa
    for _ in range(paths):
        total += one_path(rng, kappa, theta, normaliser)
    return total / paths


@scalar
def gillespie(rng, paths):
    """Births at the rate x and deaths at 1.1 x, from 100 until the time 20."""
    total = 0.0
    for _ in range(paths):
        x, t = 100.0, 0.0
        while x > 0 and (t := t + rng.standard_exponential() / (2.1 * x)) < 20.0:
            x += 1.0 if 2.1 * rng.random() < 1.0 else -1.0
        total += x
    return total / paths


@scalar
def euler(rng, paths, steps):
    total, h = 0.0, 1.0 / steps
    for _ in range(paths):
        x = 1.0
        for _ in range(steps):
            x += drift(x) * h + sigma(x) * math.sqrt(h) * rng.standard_normal()
        total += payoff(x)
    return total / paths


class Yardstick:
    """Seconds for one path of the gamma estimator and for one Euler step, timed afresh on every call."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        gamma(self._rng, 1, KAPPA, THETA)  # these two calls compile
        euler(self._rng, 1, 1)

    def path_seconds(self) -> float:
        return core_seconds(lambda: gamma(self._rng, 10**6, KAPPA, THETA)) / 10**6

    def step_seconds(self) -> float:
        return core_seconds(lambda: euler(self._rng, 30_000, 500)) / (30_000 * 500)


def euler_steps_needed(bias_constant: float, deviation: float, error: float) -> float:
    """Steps in all, at the cheapest split of a root-mean-square error: a third of its square for the bias."""
    return math.sqrt(3) * abs(bias_constant) / error * 1.5 * (deviation / error) ** 2
