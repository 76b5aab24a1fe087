"""What a Brownian bridge does between two points. `variance` is that of a free step over the same time."""

import math

from engine.graph.values import Value

Pair = tuple[Value, Value]  # at the bridge's two ends
WIDEST_STEP = 3  # The series for two barriers leaves out exp(−8 width²/variance), so that ratio must be this at least.
_HAIR = 1e-280  # far above the variance of a step with no noise, and far below any other


def highest(ends: Pair, variance: Value, exponential: Value) -> Value:
    rise = ends[1] - ends[0]
    return (ends[0] + ends[1] + (rise * rise + 2 * variance * exponential).sqrt()) / 2


def _chance(product: Value, variance: Value) -> Value:
    return (-2 * product / (variance + 1e-300)).exp()


def hit_chance(distances: Pair, variance: Value, strict: bool) -> Value:
    """With no noise, a path that only touches a `strict` barrier has not hit it."""
    product = distances[0].clamp(0, math.inf) * distances[1] + (_HAIR if strict else 0)
    return distances[1].below(0).choose(1, _chance(product, variance))


def first_hit_chances(one: Pair, other: Pair, variance: Value, strict: bool) -> Pair:
    """Of hitting each of two straight barriers before the other (Anderson, Ann. Math. Statist. 31, 1960)."""

    def series(near: Pair, far: Pair) -> Value:
        u0, d0, u1, d1 = near[0].clamp(0, math.inf), far[0].clamp(0, math.inf), near[1].clamp(0, math.inf), far[1]
        first, last = u0 + d0, (u1 + d1).clamp(0, math.inf)
        once = d0 * (last + u1) + u0 * u1
        products = (u0 * u1, once, (first + u0) * (last + u1), 2 * (once + first * last))
        terms = [_chance(product + (_HAIR if strict else 0), variance) for product in products]
        return terms[0] - terms[1] + terms[2] - terms[3]

    first, second = series(one, other), series(other, one)
    first = one[1].below(0).choose(1 - second, first)
    return first, other[1].below(0).choose(1 - first, second.min(1 - first))
