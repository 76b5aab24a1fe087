"""A state v with an affine drift and a square-root noise, which the others feel only through I = ∫v dt and ∫√v dW.

v is drawn exactly, and its own noise follows from its equation (Broadie and Kaya, Operations Research 54, 2006):

    ∫√v dW = (v − v₀ − a t + κ I)/ξ

Given v, what √v makes of any other noise is normal, with the variance I. One normal for each gap between dates then
serves every level. The payoffs are rewritten in v, I and those normals, so no other state's step needs v.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value, constant, coordinate
from engine.language.equation import Equation, derived
from engine.language.sde import Jump, Sde, SquareRoot
from engine.transforms.parts import Readings, linear_in, rebuilt

_ORTHOGONAL = 1e-12


class _Share(NamedTuple):
    """What a square root adds to one other state: so much of I and of ∫√v dW, and √v times another noise."""

    integral: float
    own: float
    other: np.ndarray


def _normalised(graph: Graph, values: list[int], states: set[int]) -> list[int]:
    """Since these states are never negative, their guards can go, and their roots are multiples of one √v."""

    def scaled(value: int) -> tuple[float, int]:
        factor = 1.0
        while (operation := graph.operations[value]).code == op.AFFINE and not operation.second:
            factor, value = factor * operation.first, operation.operands[0]
        return factor, value

    def rule(value: int, inner: list[int]) -> int | None:
        code, _, low, high = graph.operations[value]
        (factor, first), (other, last) = (scaled(inner[k]) for k in (0, -1)) if inner else ((0, -1), (0, -1))
        if first in states and factor > 0:
            if code in (op.LIFT, op.ABS) or (code, low, high) == (op.CLAMP, 0, math.inf):
                return inner[0]
            return (Value(graph, first).sqrt() * math.sqrt(factor)).node if code == op.SQRT else None
        if code == op.MULTIPLY and first == last and (root := graph.operations[first]).code == op.SQRT:
            return (Value(graph, root.operands[0]) * (factor * other)).node if root.operands[0] in states else None
        return None

    return graph.rewrite(graph, values, rule)


def _noise_of(sde: Sde, row: dict[int, int], root: int) -> tuple[np.ndarray, dict[int, int]] | None:
    """A row of σ as √v times a vector of the independent noises, and the entries that are left."""
    if (forms := linear_in(sde.graph, list(row.values()), {root})) is None:
        return None
    vector = np.array([form.slopes.get(root, 0.0) for form in forms]) @ sde.mixing[list(row)]
    return vector, {j: form.rest.node for j, form in zip(row, forms, strict=True) if not form.rest.is_zero}


def _square_root(sde: Sde, i: int) -> tuple[float, float, np.ndarray] | None:
    """Its inflow, its reversion and its noise, if coordinate i is one."""
    graph, v = sde.graph, coordinate(sde.graph, i)
    drift, *entries = _normalised(graph, [sde.drift[i], *sde.sigma[i].values()], {v.node})
    noise = _noise_of(sde, dict(zip(sde.sigma[i], entries, strict=True)), v.sqrt().node)
    if not (noise and noise[0].any()) or noise[1] or not (forms := linear_in(graph, [drift], {v.node})):
        return None
    inflow, start = forms[0].rest.number, graph.number(sde.start[i])
    if inflow is None or start is None or min(inflow, start) < 0 or sde.jumps_of([i]):
        return None
    return inflow, -forms[0].slopes.get(v.node, 0.0), noise[0]


def _separated(sde: Sde, noises: dict[int, np.ndarray]) -> tuple[Sde, dict[tuple[int, int], _Share]] | None:
    """The equation without what these square roots add, and those shares by state and by square root."""
    graph, drift, sigma, shares = sde.graph, list(sde.drift), list(sde.sigma), {}
    for (i, noise), k in itertools.product(noises.items(), (k for k in range(len(drift)) if k not in noises)):
        v, axis = coordinate(graph, i), noise / np.linalg.norm(noise)
        forms, row = linear_in(graph, [drift[k]], {v.node}), _noise_of(sde, sigma[k], v.sqrt().node)
        if not (forms and row):
            return None
        if forms[0].slopes or row[0].any():
            drift[k], sigma[k], own = forms[0].rest.node, row[1], float(row[0] @ axis)
            other = row[0] - own * axis
            other *= np.linalg.norm(other) > _ORTHOGONAL * abs(own)
            shares[k, i] = _Share(forms[0].slopes.get(v.node, 0.0), own, other)
    for i in noises:
        drift[i], sigma[i] = graph.constant(0), {}
    rest = sde._replace(drift=drift, sigma=sigma)
    if {*noises, *(k for k, _ in shares)}.intersection(graph.coordinates(rest.formulas)):
        return None
    groups = [[noise] for noise in noises.values()] + [[sde.mixing[j] for row in sigma for j in row]]
    groups += [[share.other for (_, own), share in shares.items() if own == i] for i in noises]
    pairs = (pair for two in itertools.combinations(groups, 2) for pair in itertools.product(*two))
    return None if any(abs(a @ b) > _ORTHOGONAL * math.sqrt((a @ a) * (b @ b)) for a, b in pairs) else (rest, shares)


@derived
def with_square_roots(equation: Equation) -> Equation | None:
    """None if it has none, or if anything needs more of one's path."""
    graph = equation.graph.copy()
    sde, candidates = equation.sde._replace(graph=graph), sorted({edge.coordinate for edge in equation.edges})
    if equation.walls or equation.resets:
        return None
    if equation.watches or not (found := {i: own for i in candidates if (own := _square_root(sde, i))}):
        return None
    states = {coordinate(graph, i).node for i in found}
    sde = sde.copied(graph, lambda values: _normalised(graph, values, states))
    if not (parts := _separated(sde, {i: noise for i, (_, _, noise) in found.items()})):
        return None
    return _Builder(equation, *parts).built(found)


class _Builder:
    """The new coordinates go before those that never move: each integral, and a Brownian motion for each share."""

    def __init__(self, equation: Equation, rest: Sde, shares: dict[tuple[int, int], _Share]) -> None:
        self.equation, self.rest, self.shares, self.graph = equation, rest, shares, rest.graph
        self.readings = Readings(equation, self.graph)
        self.dates = sorted({0.0, *(date for _, date in self.readings.wanted)})
        self.roots: dict[int, SquareRoot] = {}
        self.motions: dict[tuple[int, int], int] = {}
        self._sums: dict[tuple[int, int], dict[float, Value]] = {}

    def built(self, found: dict[int, tuple[float, float, np.ndarray]]) -> Equation:
        equation, graph, first, zero = self.equation, self.graph, self.equation.moving, self.graph.constant(0)
        noisy = [key for key, share in self.shares.items() if share.other.any()]
        self.added = len(found) + len(noisy)
        self.motions = {key: k for k, key in enumerate(noisy, first + len(found))}
        moved = {coordinate(graph, i).node: coordinate(graph, i + self.added).node for i in range(first, equation.dim)}
        rest = self.rest.copied(graph, lambda values: graph.replaced(values, moved))

        def widened(own: list, filler: object) -> list:
            return [*own[:first], *[filler] * self.added, *own[first:]]

        drift, sigma, mixing = widened(rest.drift, zero), widened(rest.sigma, {}), list(rest.mixing)
        for k, (i, (inflow, reversion, noise)) in enumerate(found.items(), first):
            self.roots[i], v = SquareRoot(i, k, inflow, reversion, float(np.linalg.norm(noise))), coordinate(graph, i)
            drift[i], drift[k] = (inflow - v * reversion).node, v.node
            sigma[i] = {len(mixing): (v.clamp(0, math.inf).sqrt() * self.roots[i].xi).node}
            mixing.append(noise / self.roots[i].xi)
        for key, k in self.motions.items():
            sigma[k] = {len(mixing): graph.constant(size := float(np.linalg.norm(self.shares[key].other)))}
            mixing.append(self.shares[key].other / size)
        jumps = [Jump(rate, widened(sizes, zero)) for rate, sizes in rest.jumps]
        edges = tuple(edge._replace(close=edge.close and edge.coordinate not in found) for edge in rest.edges)
        sde = Sde(graph, widened(rest.start, zero), drift, sigma, np.array(mixing), jumps, edges)
        changed = rebuilt(equation, sde, self.readings.payoffs(self._value_of), equation.varied)
        return replace(changed, square_roots=tuple(self.roots.values()))

    def _at(self, i: int, date: float) -> Value:
        x = coordinate(self.graph, i)
        return x if date == self.equation.horizon else x.apply(op.AT, date)

    def _value_of(self, k: int, date: float) -> Value:
        if k >= self.equation.moving:
            return coordinate(self.graph, k + self.added)
        found = self._at(k, date)
        for i, root in self.roots.items():
            if share := self.shares.get((k, i)):
                integral, pushed = self._at(root.integral, date), self.equation.x0[i] + root.inflow * date
                own = (self._at(i, date) - pushed + integral * root.reversion) * (share.own / root.xi)
                found += integral * share.integral + own + (self._others(k, i)[date] if (k, i) in self.motions else 0)
        return found

    def _others(self, k: int, i: int) -> dict[float, Value]:
        """∫√v against the other noise, up to each date."""
        if (k, i) not in self._sums:
            area = motion = total = constant(self.graph, 0)
            self._sums[k, i] = {}
            for start, end in itertools.pairwise(self.dates):
                later_area, later_motion = self._at(self.roots[i].integral, end), self._at(self.motions[k, i], end)
                total += ((later_area - area).clamp(0, math.inf) / (end - start)).sqrt() * (later_motion - motion)
                area, motion, self._sums[k, i][end] = later_area, later_motion, total
        return self._sums[k, i]
