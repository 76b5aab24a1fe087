"""What is known of each operation that a formula can hold, in one row. The interpreter has its loop."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from engine.graph import program as op

BOUNDED = 0.0


class Facts(NamedTuple):
    value: Callable[..., Any] | None = None  # on numbers, if constants can be folded through it
    name: str = ""  # by which a formula calls it
    slope: Callable[[Any, Any], Any] | None = None  # from its operand a and its value y, as `Value`s
    cost: int = 1  # in quarters of a nanosecond, on the machine of docs/benchmarks.md
    growth: float = 1.0  # it does not outgrow this power of its operand
    is_monotone: bool = False
    is_partial: bool = False  # whether it has no value somewhere that a path can come to


def _comparison(test: Callable[[float, float], bool]) -> Facts:
    return Facts(lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else float(test(a, b)), growth=BOUNDED)


def _gamma_tail(shape: Any, chance: Any) -> Any:
    from scipy.special import gammainccinv  # a process that only compiles should not wait for it

    return gammainccinv(shape, chance)


# The operations with no slope here have rules of their own in `derivative.py`.
FACTS = {
    op.ADD: Facts(np.add),
    op.SUBTRACT: Facts(np.subtract),
    op.MULTIPLY: Facts(np.multiply),
    op.DIVIDE: Facts(np.divide, cost=2, is_partial=True),
    op.POWER: Facts(np.power, cost=14, is_partial=True),
    op.GAMMA_TAIL: Facts(_gamma_tail, cost=4000),
    op.MIN: Facts(np.minimum),
    op.MAX: Facts(np.maximum),
    op.LESS: _comparison(float.__lt__),
    op.LESS_EQUAL: _comparison(float.__le__),
    op.EQUAL: _comparison(float.__eq__),
    op.ABS: Facts(np.abs, "abs"),
    op.SQRT: Facts(np.sqrt, "sqrt", None, 3, 0.5, is_monotone=True, is_partial=True),
    op.EXP: Facts(np.exp, "exp", lambda a, y: y, 6, math.inf, is_monotone=True),
    op.LOG: Facts(np.log, "log", None, 7, 0.5, is_monotone=True, is_partial=True),
    op.SIN: Facts(np.sin, "sin", lambda a, y: a.apply(op.COS), 7, BOUNDED),
    op.COS: Facts(np.cos, "cos", lambda a, y: -a.apply(op.SIN), 7, BOUNDED),
    op.TAN: Facts(np.tan, "tan", lambda a, y: 1 + y * y, 70, is_partial=True),
    op.TANH: Facts(np.tanh, "tanh", lambda a, y: 1 - y * y, 11, BOUNDED, is_monotone=True),
    op.ATAN: Facts(np.arctan, "atan", lambda a, y: a.like(1) / (1 + a * a), 50, BOUNDED, is_monotone=True),
    op.FLOOR: Facts(np.floor, "floor", is_monotone=True),
    op.ERFC: Facts(
        np.vectorize(math.erfc, [float]), "erfc", lambda a, y: (-(a * a)).exp() * (-2 / math.sqrt(math.pi)), 14,
        BOUNDED, is_monotone=True,
    ),
    op.EXPM1: Facts(np.expm1, "expm1", lambda a, y: a.exp(), 9, math.inf, is_monotone=True),
    op.LOG1P: Facts(np.log1p, "log1p", lambda a, y: a.like(1) / (a + 1), 50, 0.5, is_monotone=True, is_partial=True),
    op.ASIN: Facts(np.arcsin, "asin", lambda a, y: a.like(1).over((1 - a * a).sqrt()), 50, BOUNDED, is_monotone=True),
    op.QUOTIENT: Facts(lambda a, b: a / b if b else 0.0, cost=2),
    op.GATE: Facts(lambda a, b, c: c if a == b else 0.0),
    op.SOFT_CLAMP: Facts(cost=4),
    op.SOFT_GATE: Facts(cost=3),
    op.LIFT: Facts(is_partial=True),
    op.ADVANCE: Facts(cost=2),
    op.SKEWED: Facts(cost=30),
    op.GATHER: Facts(cost=6),
    op.INTERP: Facts(cost=20, growth=BOUNDED),
    op.STEPS: Facts(cost=20, growth=BOUNDED),
}  # fmt: skip
FOLD = {code: facts.value for code, facts in FACTS.items() if facts.value}
_USUAL = Facts()


def facts_of(code: int) -> Facts:
    return FACTS.get(code, _USUAL)
