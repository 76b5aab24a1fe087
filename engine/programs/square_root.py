"""The exact step of dv = (a − κv) dt + ξ √v dW, and the integral of v between its ends.

v ends as a scaled noncentral χ² with δ = 4a/ξ² degrees of freedom. For δ ≥ 1 that is (Z + √λ)² + χ²(δ − 1). Below 1,
its Poisson mixture has no term with the chance exp(−λ/2), and otherwise two more degrees of freedom:

    χ²(δ) + 1{λ > 2E}·((Z + √(λ − 2E))² + Z′²)        for an exponential E, and normals Z and Z′

No draw then depends on the state. A coarse path takes both of the fine path's steps, and only its integral is coarser.
"""

import math

from engine.graph import program as op
from engine.graph.values import Value
from engine.language.sde import SquareRoot
from engine.programs.process import EXPONENTIAL, NORMAL, Process


def draw_exactly(process: Process, root: SquareRoot) -> None:
    """In place of the steps that the process has given it and its integral."""
    (v, integral), h, zero = (process.x[i] for i in root[:2]), process.h, process.zero
    (j,) = (j for j, column in process.scheme.columns.items() if root.coordinate in column)
    degrees = 4 * root.inflow / root.xi**2
    shape = (degrees if degrees < 1 else degrees - 1) / 2
    drawn = [process.w[j], process.variate(shape) if shape else zero]
    drawn += [process.variate(EXPONENTIAL), process.variate(NORMAL)] if degrees < 1 else []
    halves = [[(each + process.gap(each) * sign) / 2 for each in drawn] for sign in (1, -1)]
    fine, coarse = _step(root, v, h, *drawn), _step(root, _step(root, v, h / 2, *halves[0]), h / 2, *halves[1])
    process.carry(v, process.start[root.coordinate], fine, coarse)
    process.carry(integral, zero, *(integral + _area(root, v + end, h) for end in (fine, coarse)))


def _step(root: SquareRoot, v: Value, h: Value, w: Value, gamma: Value, *more: Value) -> Value:
    fall = (h * -root.reversion).apply(op.EXPM1)
    scale = (fall / -root.reversion if root.reversion else h) * (root.xi**2 / 4)
    # `mean` is λ times the scale. A coarse path's halves of a tiny draw may be rounded to below 0.
    mean, shock, rest = v * (1 + fall), w * (scale / h).sqrt(), 2 * scale * gamma.clamp(0, math.inf)
    if not more:
        return _squared(shock + mean.sqrt()) + rest
    exponential, normal = more
    mean -= 2 * scale * exponential
    return rest + mean.below(0).choose(0, _squared(shock + mean.clamp(0, math.inf).sqrt()) + scale * _squared(normal))


def _squared(value: Value) -> Value:
    return value * value


def _area(root: SquareRoot, ends: Value, h: Value) -> Value:
    """The trapezoid rule, with the weights that make it exact for the mean of v. `ends` is their sum."""
    if not root.reversion:
        return ends * h / 2
    fall = (h * -root.reversion).apply(op.EXPM1)
    weight = fall / (2 + fall) / -root.reversion
    return ends * weight + ((h - 2 * weight) * (root.inflow / root.reversion)).clamp(0, math.inf)
