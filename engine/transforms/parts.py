"""What the transforms share: taking a formula apart, reading a payoff's dates, and putting an equation together."""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE
from engine.graph.values import Value, constant
from engine.language.equation import Equation
from engine.language.noise import Noise, diagonal, squared
from engine.language.passages import at_middle
from engine.language.sde import WALL, Sde


class Linear(NamedTuple):
    slopes: dict[int, float]  # by leaf
    rest: Value


def tied_at_passage(equation: Equation) -> set[int]:
    """Coordinates whose value at a passage decides a condition. It lies exactly on a barrier, which it would not once
    it had been rounded in another variable.
    """
    graph = equation.graph
    stopped = graph.parts(graph.parts(equation.payoffs, *STEPWISE), op.STOPPED)
    return set(graph.coordinates([graph.operations[each].operands[0] for each in stopped]))


def linear_in(graph: Graph, values: Sequence[int], leaves: Container[int]) -> list[Linear] | None:
    """Each as numbers times the leaves, and a rest that has none of them. None unless all have that form."""
    forms, zero = dict[int, Linear](), constant(graph, 0)

    def scaled(form: Linear, factor: float) -> Linear:
        return Linear({leaf: slope * factor for leaf, slope in form.slopes.items()}, form.rest * factor)

    for value in graph.needed_for(values):
        code, operands, first, second = graph.operations[value]
        inner = [forms[operand] for operand in operands]
        if value in leaves:
            forms[value] = Linear({value: 1.0}, zero)
        elif not any(form.slopes for form in inner):
            forms[value] = Linear({}, Value(graph, value))
        elif code == op.AFFINE:
            slopes, rest = scaled(inner[0], first)
            forms[value] = Linear(slopes, rest + second)
        elif code == op.DIVIDE and (divisor := graph.number(operands[1])):
            forms[value] = scaled(inner[0], 1 / divisor)
        elif code in (op.ADD, op.SUBTRACT):
            one, other = inner[0], scaled(inner[1], 1 if code == op.ADD else -1)
            sums = {leaf: one.slopes.get(leaf, 0.0) + slope for leaf, slope in other.slopes.items()}
            forms[value] = Linear(one.slopes | sums, one.rest + other.rest)
        else:
            return None
    return [forms[value] for value in values]


class Readings:
    """Payoffs that watch nothing, as functions of single coordinates at single dates. Those are its `wanted`."""

    def __init__(self, equation: Equation, graph: Graph) -> None:
        self.equation, self.graph, self._places = equation, graph, dict[tuple[int, float], int]()

        def dated(value: int, inner: list[int]) -> int | None:
            is_dated = graph.operations[value].code == op.AT
            return self._on(inner[:1], graph.number(inner[1]) or 0.0)[0] if is_dated else None

        self._payoffs = self._on(graph.rewrite(graph, equation.payoffs, dated), equation.horizon)
        every = list(self._places)
        self.wanted = [every[k] for k in graph.inputs(self._payoffs, op.MEAN)]

    def _mark(self, i: int, date: float) -> int:
        return self.graph.add(op.MEAN, first=self._places.setdefault((i, date), len(self._places)))

    def _on(self, values: list[int], date: float) -> list[int]:
        graph, equation, every = self.graph, self.equation, list(self._places)

        def read(value: int, inner: list[int]) -> int | None:
            code, _, first, _ = graph.operations[value]
            if code == op.MEAN:
                return self._mark(every[int(first)][0], min(every[int(first)][1], date))
            if code == op.TIME_LEFT:
                return graph.constant(equation.horizon - date)
            return self._mark(int(first), date) if code == op.COORDINATE else None

        return graph.rewrite(graph, values, read)

    def payoffs(self, value_of: Callable[[int, float], Value]) -> list[int]:
        return self.graph.replaced(self._payoffs, {self._mark(*each): value_of(*each).node for each in self.wanted})


def rebuilt(equation: Equation, sde: Sde, payoffs: list[int], varied: int) -> Equation:
    """The same question of other paths. Each row of their σ has few entries, or all rows have."""
    graph, d, zero = sde.graph, len(sde.start), sde.graph.constant(0)
    if all(len(row) < 2 for row in sde.sigma):
        mixing = np.array([sde.mixing[min(row)] if row else np.zeros(sde.mixing.shape[1]) for row in sde.sigma])
        mixing = np.linalg.qr(mixing.T).R.T if mixing.shape[1] > d else mixing
        entries = [next(iter(row.values()), zero) for row in sde.sigma]
        noise = diagonal(entries, np.pad(mixing, ((0, 0), (0, d - mixing.shape[1]))))
    else:
        size = max(sde.mixing.shape)
        mixing = np.pad(sde.mixing, [(0, size - length) for length in sde.mixing.shape])
        noise = Noise([row.get(j, zero) for row in sde.sigma for j in range(size)], True, mixing)
    sigma, full, mixing = squared(graph, noise, d)
    return replace(
        equation, graph=graph, x0=np.array([at_middle(graph, each) for each in sde.start]), start=sde.start,
        drift=sde.drift, noise=noise, sigma=sigma, full=full, mixing=mixing, jumps=sde.jumps, resets=sde.resets,
        edges=tuple(edge for edge in sde.edges if edge.kind != WALL),
        payoffs=payoffs, varied=varied, changed=True,
    )  # fmt: skip
