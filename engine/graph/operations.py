"""What is known of each operation that a formula can hold, in one row. The interpreter has its loop.

A `rate` says how an operation's value y changes, from its operands a, b, c and their rates da, db, dc. At a kink it is
that of the branch in force, and a jump counts for nothing.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from engine.graph import program as op

if TYPE_CHECKING:
    from engine.graph.values import Value

BOUNDED = 0.0
_NUDGE = 1e-4


class Facts(NamedTuple):
    value: Callable[..., Any] | None = None  # on numbers, if constants can be folded through it
    rate: Callable[..., "Value"] | None = None
    name: str = ""  # by which a formula calls it
    cost: int = 1  # in quarters of a nanosecond, on the machine of docs/benchmarks.md
    growth: float = 1.0  # it does not outgrow this power of its operand
    is_monotone: bool = False
    is_partial: bool = False  # whether it has no value somewhere that a path can come to


def _flat(y: "Value", *_: "Value") -> "Value":
    return y.like(0)


def _comparison(test: Callable[[float, float], bool]) -> Facts:
    return Facts(lambda a, b: math.nan if math.isnan(a) or math.isnan(b) else float(test(a, b)), _flat, growth=BOUNDED)


def _of_power(y: "Value", a: "Value", b: "Value", da: "Value", db: "Value") -> "Value":
    by_base = (y * b * da).over(a)
    return by_base if db.is_zero else by_base + y.choose(y * a.log() * db, 0)


def _gamma_tail(shape: Any, chance: Any) -> Any:
    from scipy.special import gammainccinv  # a process that only compiles should not wait for it

    return gammainccinv(shape, chance)


def _of_gamma_tail(y: "Value", a: "Value", b: "Value", da: "Value", db: "Value") -> "Value":
    """No closed form is known, so it is a central difference, right to about eight digits."""
    h, k, code = a * _NUDGE, b * (1 - b) * _NUDGE, op.GAMMA_TAIL
    by_shape = ((a + h).apply(code, b) - (a - h).apply(code, b)).over(2 * h)
    return da * by_shape + db * (a.apply(code, b + k) - a.apply(code, b - k)).over(2 * k)


def _of_select(y: "Value", a: "Value", b: "Value", c: "Value", da: "Value", db: "Value", dc: "Value") -> "Value":
    return db if db.is_zero and dc.is_zero else a.choose(db, dc)


def _of_gate(y: "Value", a: "Value", b: "Value", c: "Value", da: "Value", db: "Value", dc: "Value") -> "Value":
    return dc if dc.is_zero else a.apply(op.GATE, b, dc)


def _of_soft_clamp(y: "Value", a: "Value", b: "Value", da: "Value", db: "Value") -> "Value":
    return da if da.is_zero else a.instruction(op.SOFT_GATE, b, da, numbers=y.operation[2:])


def _of_lookup(y: "Value", *operands_and_rates: "Value") -> "Value":
    _, operands, table, _ = y.operation
    found = y.like(0)
    for axis, rate in enumerate(operands_and_rates[len(operands) :]):
        if not (rate.is_zero or table.held[axis]):
            found += rate * type(y)(y.graph, y.graph.look_up(table.slope(axis), *operands))
    return found


FACTS = {
    op.AFFINE: Facts(None, lambda y, a, da: da * y.operation.first),
    op.CLAMP: Facts(None, lambda y, a, da: y.apply(op.GATE, a, da)),
    op.ADD: Facts(np.add, lambda y, a, b, da, db: da + db),
    op.SUBTRACT: Facts(np.subtract, lambda y, a, b, da, db: da - db),
    op.MULTIPLY: Facts(np.multiply, lambda y, a, b, da, db: da * a * 2 if a == b else da * b + a * db),
    op.DIVIDE: Facts(np.divide, lambda y, a, b, da, db: (da - y * db).over(b), cost=2, is_partial=True),
    op.POWER: Facts(np.power, _of_power, cost=14, is_partial=True),
    op.GAMMA_TAIL: Facts(_gamma_tail, _of_gamma_tail, cost=4000),
    op.MIN: Facts(np.minimum, lambda y, a, b, da, db: y.equals(a).choose(da, db)),
    op.MAX: Facts(np.maximum, lambda y, a, b, da, db: y.equals(a).choose(da, db)),
    op.LESS: _comparison(float.__lt__),
    op.LESS_EQUAL: _comparison(float.__le__),
    op.EQUAL: _comparison(float.__eq__),
    op.SELECT: Facts(None, _of_select),
    op.INTERP: Facts(None, _of_lookup, cost=20, growth=BOUNDED),
    op.STEPS: Facts(None, _of_lookup, cost=20, growth=BOUNDED),
    # The functions
    op.ABS: Facts(np.abs, lambda y, a, da: y.equals(a).choose(da, -da), "abs"),
    op.SQRT: Facts(np.sqrt, lambda y, a, da: da.over(y) / 2, "sqrt", 3, 0.5, is_monotone=True, is_partial=True),
    op.EXP: Facts(np.exp, lambda y, a, da: da * y, "exp", 6, math.inf, is_monotone=True),
    op.LOG: Facts(np.log, lambda y, a, da: da.over(a), "log", 7, 0.5, is_monotone=True, is_partial=True),
    op.SIN: Facts(np.sin, lambda y, a, da: da * a.apply(op.COS), "sin", 7, BOUNDED),
    op.COS: Facts(np.cos, lambda y, a, da: da * -a.apply(op.SIN), "cos", 7, BOUNDED),
    op.TAN: Facts(np.tan, lambda y, a, da: da * (1 + y * y), "tan", 70, is_partial=True),
    op.TANH: Facts(np.tanh, lambda y, a, da: da * (1 - y * y), "tanh", 11, BOUNDED, is_monotone=True),
    op.ATAN: Facts(np.arctan, lambda y, a, da: da * (1 / (1 + a * a)), "atan", 50, BOUNDED, is_monotone=True),
    op.FLOOR: Facts(np.floor, _flat, "floor", is_monotone=True),
    op.ERFC: Facts(
        np.vectorize(math.erfc, [float]), lambda y, a, da: da * ((-(a * a)).exp() * (-2 / math.sqrt(math.pi))), "erfc",
        14, BOUNDED, is_monotone=True,
    ),
    op.EXPM1: Facts(np.expm1, lambda y, a, da: da * a.exp(), "expm1", 9, math.inf, is_monotone=True),
    op.LOG1P: Facts(np.log1p, lambda y, a, da: da * (1 / (a + 1)), "log1p", 50, 0.5, is_monotone=True, is_partial=True),
    op.ASIN: Facts(
        np.arcsin, lambda y, a, da: da * a.like(1).over((1 - a * a).sqrt()), "asin", 50, BOUNDED, is_monotone=True
    ),
    # Those that no user writes
    op.QUOTIENT: Facts(lambda a, b: a / b if b else 0.0, lambda y, a, b, da, db: (da - y * db).over(b), cost=2),
    op.GATE: Facts(lambda a, b, c: c if a == b else 0.0, _of_gate),
    op.SOFT_CLAMP: Facts(None, _of_soft_clamp, cost=4),
    op.SOFT_GATE: Facts(cost=3),
    op.LIFT: Facts(None, lambda y, a, da: y.apply(op.GATE, a, da), is_partial=True),
    op.ADVANCE: Facts(None, lambda y, a, b, da, db: da + db, cost=2),  # its clamp acts only on coarse steps
    op.INSIDE: Facts(None, lambda y, a, b, da, db: y.equals(a).choose(da, db / 64)),
    op.SKEWED: Facts(cost=30),
    op.GATHER: Facts(None, _flat, cost=6),
}  # fmt: skip
FOLD = {code: facts.value for code, facts in FACTS.items() if facts.value}
_USUAL = Facts()


def facts_of(code: int) -> Facts:
    return FACTS.get(code, _USUAL)
