"""The gamma law of the time τ between switches: its draws, density f and distribution function F."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import gammainc, gammaincinv

from engine.arrays import Row
from engine.kernels.compiling.jit import loop, scalar
from engine.kernels.matrices import fill
from engine.kernels.random.streams import gammas, uniforms
from engine.kernels.records import SHORTEST
from engine.kernels.vectormath import exp, log, raise_to

_TERMS = 16  # of a polynomial, in one pass over memory


class Clock(NamedTuple):
    kappa: float
    theta: float
    series: Row  # cₙ in F(δ) = f(δ) (δ/κ) Σ cₙ (δ/θ)ⁿ
    reach: float  # F(T)^(1/κ)
    quantile: Row  # τ/y as a polynomial in 2y/reach − 1, where y = F(τ)^(1/κ); empty if none fits


def build_clock(kappa: float, theta: float, horizon: float) -> Clock:
    series, last_term = [1.0], 1.0
    while last_term > 1e-15 or len(series) % _TERMS:
        last_term *= horizon / theta / (kappa + len(series))
        series.append(series[-1] / (kappa + len(series)))
    reach = float(gammainc(kappa, horizon / theta) ** (1 / kappa))
    return Clock(kappa, theta, np.array(series), reach, _fit_quantile(kappa, theta, reach))


@np.errstate(all="ignore")
def _fit_quantile(kappa: float, theta: float, reach: float) -> np.ndarray:
    """Only τ < T matters, and there the quantile is smooth unless θ is well below T."""

    def shape(x: Any) -> Any:
        y = (x + 1) / 2 * reach
        return theta * gammaincinv(kappa, y**kappa) / y

    checks = np.linspace(-0.9999, 1, 101)
    for terms in (_TERMS, 2 * _TERMS):
        fitted = chebyshev.cheb2poly(chebyshev.chebinterpolate(shape, terms - 1))
        if len(fitted) == terms and np.abs(polynomial.polyval(checks, fitted) / shape(checks) - 1).max() < 1e-12:
            return fitted
    return np.empty(0)


@scalar
def _cubic(c: tuple[float, float, float, float], x: float, square: float) -> float:
    return c[0] + c[1] * x + (c[2] + c[3] * x) * square


@loop
def _polynomial(c: np.ndarray, values: np.ndarray, scale: float, shift: float, out: np.ndarray, n: int) -> None:
    """Σ cₖ xᵏ at x = values·scale + shift."""
    fill(out, 0.0, n)
    for k in range(len(c) - _TERMS, -1, -_TERMS):
        first, second = (c[k], c[k + 1], c[k + 2], c[k + 3]), (c[k + 4], c[k + 5], c[k + 6], c[k + 7])
        third, fourth = (c[k + 8], c[k + 9], c[k + 10], c[k + 11]), (c[k + 12], c[k + 13], c[k + 14], c[k + 15])
        for p in range(n):
            x = values[p] * scale + shift
            x2 = x * x
            x4 = x2 * x2
            high = (out[p] * x4 + _cubic(fourth, x, x2)) * x4 + _cubic(third, x, x2)
            out[p] = (high * x4 + _cubic(second, x, x2)) * x4 + _cubic(first, x, x2)


@loop
def waiting_times(clock: Clock, lanes: np.ndarray, out: np.ndarray, spare: np.ndarray, n: int) -> None:
    """Draws of τ. Those beyond the horizon may come back as infinity."""
    if len(clock.quantile) == 0:
        gammas(lanes, clock.kappa, clock.theta, out, spare, n)
        for p in range(n):
            out[p] = max(out[p], SHORTEST)
        return
    y = spare[0]
    uniforms(lanes, y, n)
    raise_to(y, 1.0 / clock.kappa, n)
    _polynomial(clock.quantile, y, 2.0 / clock.reach, -1.0, out, n)
    for p in range(n):
        tau = max(out[p] * y[p], SHORTEST)
        out[p] = tau if y[p] < clock.reach else math.inf


@loop
def inverse_density(clock: Clock, delta: np.ndarray, out: np.ndarray, n: int) -> None:
    rate, constant = 1.0 / clock.theta, math.lgamma(clock.kappa) + math.log(clock.theta)
    if clock.kappa == 0.5:
        for p in range(n):
            out[p] = math.sqrt(delta[p] * rate) * exp(delta[p] * rate + constant)
    else:
        for p in range(n):
            out[p] = (1.0 - clock.kappa) * log(delta[p] * rate) + delta[p] * rate + constant
        for p in range(n):
            out[p] = exp(out[p])


@loop
def distribution(clock: Clock, delta: np.ndarray, out: np.ndarray, spare: np.ndarray, n: int) -> None:
    _polynomial(clock.series, delta, 1.0 / clock.theta, 0.0, out, n)
    inverse_density(clock, delta, spare, n)
    for p in range(n):
        out[p] *= delta[p] / (clock.kappa * spare[p])
