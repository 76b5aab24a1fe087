"""The last step in closed form, for payoffs that depend on x through one number y = direction · x + offset.

With coefficients frozen, y ends normal with mean m and variance v. If u(m, v) is the mean payoff, the
mean of `close` is (jump in y's drift)·∂u/∂m + ½(jump in y's variance rate)·∂²u/∂m².
"""

import math

from engine.arrays import Row, Table
from engine.graph.ridge import RAMP, STEP, WAVE, Ridge
from engine.kernels.compiling.jit import loop
from engine.kernels.matrices import add_product, add_scaled, fill, transform
from engine.kernels.records import DIAGONAL, FULL, Dynamics, Particles, Scratch
from engine.kernels.vectormath import exp, normal_law, sin_quarters

_REACH = 3.0  # standard deviations


@loop
def project(model: Dynamics, direction: Row, group: Particles, scratch: Scratch, out: Table, n: int) -> None:
    """y's drift and variance rate, into the two rows of `out`."""
    d = len(direction)
    sigma, drift, rate, loading = group.coefficients[d:], out[0], out[1], scratch.wide
    fill(drift, 0.0, n)
    fill(rate, 0.0, n)
    for j in range(d):
        add_scaled(drift, direction[j], group.coefficients[j], n)
        if model.form == DIAGONAL:
            add_product(rate, direction[j] ** 2, sigma[j % len(sigma)], sigma[j % len(sigma)], n)
            continue
        fill(loading[j], 0.0, n)
        if model.form == FULL:
            for i in range(d):
                add_scaled(loading[j], direction[i], sigma[i * d + j], n)
        else:
            add_scaled(loading[j], direction[j], sigma[j % len(sigma)], n)
    if model.form != DIAGONAL:
        if model.form != FULL:
            transform(loading[d:], model.matrices[1], loading, n)
            loading = loading[d:]
        for j in range(d):
            add_product(rate, 1.0, loading[j], loading[j], n)


@loop
def smooth_close(ridge: Ridge, group: Particles, now: Table, before: Table, scratch: Scratch, out: Row, n: int) -> int:
    """w times the mean of `close`, from y's drift and variance rate `now` and `before` the switch.

    Returns how many of these scores are token ones: not 0, but only the far tail of a strike out of reach.
    """
    mean, slope, curvature = scratch.spare[0], scratch.spare[1], scratch.spare[2]
    fill(mean, ridge.offset, n)
    add_product(mean, 1.0, now[0], group.left, n)
    for i in range(len(group.x)):
        add_scaled(mean, ridge.direction[i], group.x[i], n)
    _derivatives(ridge.profile, mean, now[1], group.left, slope, curvature, n)
    for k in range(len(ridge.bends)):
        _add_bend(ridge.bends[k, 0], ridge.bends[k, 1], mean, now[1], group.left, slope, curvature, n)
    drift, rate, earlier_drift, earlier_rate = now[0], now[1], before[0], before[1]
    for p in range(n):
        mean_close = (drift[p] - earlier_drift[p]) * slope[p] + 0.5 * (rate[p] - earlier_rate[p]) * curvature[p]
        out[p] = group.weight[p] * ridge.scale * mean_close
    tokens, sloped = 0, ridge.profile == RAMP
    for p in range(0 if ridge.profile == WAVE else n):
        on_the_slope = sloped & (mean[p] > 0.0) & (drift[p] != earlier_drift[p])
        tokens += (abs(mean[p]) > _REACH) & (out[p] != 0.0) & (not on_the_slope)
    return tokens


@loop
def _derivatives(profile: int, mean: Row, rate: Row, left: Row, slope: Row, curvature: Row, n: int) -> None:
    """For a ramp or a step, this leaves `mean` in standard deviations."""
    if profile != WAVE:
        for p in range(n):
            curvature[p] = 1.0 / math.sqrt(rate[p] * left[p])
            mean[p] *= curvature[p]
    if profile == RAMP:
        for p in range(n):
            slope[p], density = normal_law(mean[p])
            curvature[p] *= density
    elif profile == STEP:
        for p in range(n):
            slope[p] = exp(-0.5 * mean[p] * mean[p]) * curvature[p] * (1 / math.sqrt(2 * math.pi))
            curvature[p] *= -mean[p] * slope[p]
    else:
        for p in range(n):
            curvature[p] = -exp(-0.5 * rate[p] * left[p])
        for p in range(n):
            slope[p] = curvature[p] * sin_quarters(mean[p], 0)
            curvature[p] *= sin_quarters(mean[p], 1)


@loop
def _add_bend(place: float, size: float, z: Row, rate: Row, left: Row, slope: Row, curvature: Row, n: int) -> None:
    """For ½·size·max(y − place, 0)², where y's mean lies z standard deviations above 0."""
    for p in range(n if size else 0):
        deviation = math.sqrt(rate[p] * left[p])
        own = z[p] - place / deviation
        chance, density = normal_law(own)
        slope[p] += size * deviation * (own * chance + density)
        curvature[p] += size * chance
