"""Recognise payoffs with a closed-form Gaussian mean: calls, puts, digitals and waves on a linear combination of x."""

import math
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph

NO_RIDGE, RAMP, STEP, WAVE = range(4)


class Ridge(NamedTuple):
    """g(x) = scale · h(direction · x + offset) + shift, where h(y) is max(y, 0), (y > 0) or cos y.

    Each of the `bends` is a place u and a size c, and adds ½c·max(y − u, 0)² to a ramp.
    """

    profile: int
    direction: np.ndarray
    offset: float = 0.0
    scale: float = 1.0
    shift: float = 0.0
    bends: np.ndarray = np.empty((0, 2))


def find_ridge(graph: Graph, payoff: int, dim: int) -> Ridge:
    scale, shift = 1.0, 0.0
    outer = graph.operations[payoff]
    while outer.code == op.AFFINE:
        scale, shift = scale * outer.first, shift + scale * outer.second
        outer = graph.operations[outer.operands[0]]
    forms = _linear_forms(graph, payoff, dim)

    def ridge(profile: int, form: np.ndarray, scale: float, shift: float) -> Ridge:
        usable = form[:-1].any() and np.isfinite([*form, scale, shift]).all()
        return Ridge(profile if usable else NO_RIDGE, form[:-1].copy(), float(form[-1]), scale, shift)

    if outer.operands and all(operand in forms for operand in outer.operands):
        inner, one = forms[outer.operands[0]], np.eye(dim + 1)[-1]
        if outer.code == op.CLAMP and outer.second == math.inf:
            return ridge(RAMP, inner - outer.first * one, scale, shift + scale * outer.first)
        if outer.code == op.CLAMP and outer.first == -math.inf:
            return ridge(RAMP, outer.second * one - inner, -scale, shift + scale * outer.second)
        if outer.code in (op.LESS, op.LESS_EQUAL):
            return ridge(STEP, forms[outer.operands[1]] - inner, scale, shift)
        if outer.code in (op.COS, op.SIN):
            return ridge(WAVE, inner - (outer.code == op.SIN) * math.pi / 2 * one, scale, shift)
    return Ridge(NO_RIDGE, np.zeros(dim))


def is_linear(graph: Graph, value: int, dim: int) -> bool:
    return value in _linear_forms(graph, value, dim)


@np.errstate(all="ignore")
def _linear_forms(graph: Graph, output: int, dim: int) -> dict[int, np.ndarray]:
    """For every value that is linear in x, its coefficients followed by its constant."""
    basis = np.eye(dim + 1)
    forms: dict[int, np.ndarray] = {}
    for value in graph.needed_for([output]):
        code, operands, first, second = graph.operations[value]
        if not all(operand in forms for operand in operands):
            continue
        if code == op.CONSTANT:
            forms[value] = first * basis[-1]
        elif code == op.COORDINATE:
            forms[value] = basis[int(first)]
        elif code == op.AFFINE:
            forms[value] = first * forms[operands[0]] + second * basis[-1]
        elif code in (op.ADD, op.SUBTRACT):
            forms[value] = forms[operands[0]] + (1 if code == op.ADD else -1) * forms[operands[1]]
        elif code == op.AT:
            forms[value] = forms[operands[0]]
        elif code == op.DIVIDE and (divisor := graph.number(operands[1])):
            forms[value] = forms[operands[0]] / divisor
    return forms
