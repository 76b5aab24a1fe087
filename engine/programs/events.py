"""Where a payoff is not 0, as alternatives. Each is a set of margins that must all be positive."""

import itertools
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS, margin_of
from engine.graph.graph import Graph
from engine.graph.values import Value, values_of
from engine.language.equation import Equation

Alternatives = list[list[Value]]  # the largest, over the lists, of each list's smallest value
_ANYWHERE: Alternatives = [[]]
_MOST_MARGINS = 24  # of one form. A value that would need more stays whole.
_ZERO_WITH_FIRST = (op.DIVIDE, op.POWER, op.SQRT, op.ABS)


class Events(NamedTuple):
    equation: Equation  # whose payoffs are the margins
    alternatives: dict[int, list[list[int]]]  # for each payoff that has any: the places of their margins


def events_of(equation: Equation, payoffs: list[int]) -> Events:
    splitter, places, found = _Splitter(equation.graph.copy(), equation.horizon), dict[int, int](), {}
    for k in payoffs:
        if (form := splitter.support(equation.payoffs[k])) and all(form):
            found[k] = [[places.setdefault(margin.node, len(places)) for margin in own] for own in form]
    return Events(replace(equation, graph=splitter.graph, payoffs=list(places), orders=[()] * len(places)), found)


def _both(first: Alternatives, second: Alternatives) -> Alternatives:
    return [list(dict.fromkeys(one + other)) for one in first for other in second]


def _size(form: Alternatives) -> int:
    return sum(map(len, form))


class _Splitter:
    """It works from the leaves up, since a sum over many dates is too deep for recursion."""

    def __init__(self, graph: Graph, horizon: float) -> None:
        self.graph, self.horizon = graph, horizon
        self._forms: dict[tuple[Value, int], Alternatives] = {}

    def support(self, payoff: int) -> Alternatives:
        found: dict[Value, Alternatives] = {}
        for part in values_of(self.graph, self.graph.needed_for([payoff])):
            form = self._support(part, [found[operand] for operand in part.operands])
            found[part] = form if all(form) and _size(form) <= _MOST_MARGINS else _ANYWHERE
        return found[Value(self.graph, payoff)]

    def _support(self, part: Value, inner: list[Alternatives]) -> Alternatives:
        (code, _, first, second), operands = part.operation, part.operands
        if code in COMPARISONS and (passage := self._passage(*operands)):
            return self._form(passage, 1)
        if code in (op.ADD, op.SUBTRACT, op.MAX, op.MIN):
            return inner[0] + inner[1]
        if code == op.MULTIPLY:
            return _both(*inner)
        if code == op.SELECT:
            return _both(*inner[:2]) + inner[2]
        if code == op.CLAMP and 0 in (first, second):
            return self._form(operands[0], -1 if first else 1)
        if code == op.AT:
            return _dated(inner[0], operands[1])
        if code in _ZERO_WITH_FIRST or (code == op.AFFINE and not second):
            return inner[0]
        if margin := margin_of(part):
            return self._form(margin, 1)
        return [] if part.is_zero else _ANYWHERE

    def _passage(self, early: Value, late: Value) -> Value | None:
        """The margin of `tau < date`."""
        if early.operation.code != op.STOPPED or early.operands[0].has(op.COORDINATE) or late.number is None:
            return None
        margin = margin_of(early.operands[1].instruction(op.HIT))
        return margin.apply(op.AT, late) if margin and late.number < self.horizon else margin

    def _form(self, value: Value, sign: int) -> Alternatives:
        """Of the value times this sign."""
        if (value, sign) not in self._forms:
            for part, side in itertools.product(values_of(self.graph, self.graph.needed_for([value.node])), (1, -1)):
                if (part, side) not in self._forms:
                    split = self._split(part, side)
                    self._forms[part, side] = split if 1 < _size(split) <= _MOST_MARGINS else [[part * side]]
        return self._forms[value, sign]

    def _split(self, part: Value, sign: int) -> Alternatives:
        (code, _, first, second), operands = part.operation, part.operands
        same, turned = ([self._forms[operand, side] for operand in operands] for side in (sign, -sign))
        if code in (op.MAX, op.MIN, op.ABS):
            one, other = same + turned if code == op.ABS else same
            return one + other if (code != op.MIN) == (sign > 0) else _both(one, other)
        if code == op.AFFINE:
            return [[each * abs(first) + sign * second for each in own] for own in (same if first > 0 else turned)[0]]
        if code in (op.ADD, op.SUBTRACT):
            others = (same if code == op.ADD else turned)[1]
            return [[a + b for a in one for b in other] for one in same[0] for other in others]
        if code == op.AT:
            return _dated(same[0], operands[1])
        if code == op.HIGHEST and sign > 0:
            return [[reduce(Value.min, own).instruction(op.HIGHEST)] for own in same[0]]
        return []


def _dated(form: Alternatives, date: Value) -> Alternatives:
    return [[each.apply(op.AT, date) for each in own] for own in form]
