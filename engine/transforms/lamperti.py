"""Lamperti's transform: x = ψ(y) with ψ′ = σ(ψ), which leaves y a constant noise.

    y has the noise s = σ(ψ)/ψ′ and the drift (b(ψ) − ½ψ″s²)/ψ′

That holds for every increasing ψ with a continuous slope. So ψ is a quadratic spline with a few knots, whose error
adds no bias. A call on ψ(y) then still has a closed form, which method lookahead owes most of its speed to.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE, parts_in_x
from engine.graph.ridge import RAMP, STEP, Ridge
from engine.graph.values import Value, coordinate
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived
from engine.transforms.parts import rebuilt, tied_at_passage

_PLACES = np.linspace(0, 8, 1025)  # for knots, on each side of the start, in deviations of the horizon's noise
_MOST_KNOTS, _CLOSE = 7, 0.01  # the share by which ψ′ may miss σ, near the start
_FAINTEST = 1e-3  # of σ at the start. Where it is smaller, or that much larger, ψ goes on as a straight line.
_OFFSETS = np.sinh(np.linspace(0, 12, 8192)) / 2  # in those deviations, at which σ is looked at
_OWN, _OTHERS, _MIXED = 1, 2, 4  # what a value depends on. A product of the first two has both.


def _separates(graph: Graph, entries: list[int], x: int) -> bool:
    """Whether each is a function of x, times one of anything else."""
    kinds: dict[int, int] = {}
    for value in graph.needed_for(entries):
        code, operands, _, shift = graph.operations[value]
        kind = _OWN if value == x else _OTHERS if code in (op.COORDINATE, op.TIME_LEFT) else 0
        for operand in operands:
            kind |= kinds[operand]
        is_product = code in (op.MULTIPLY, op.DIVIDE) or (code == op.AFFINE and not shift) or graph.is_radical(value)
        kinds[value] = _MIXED if kind == _OWN | _OTHERS and not is_product else kind
    return bool(entries) and all(kinds[each] in (_OWN, _OWN | _OTHERS) for each in entries)


class Spline(NamedTuple):
    """ψ(0) is the start, where ψ′ is 1 and there is a knot. Beyond its last knots, ψ is straight."""

    start: float
    knots: np.ndarray
    slopes: np.ndarray  # ψ′ at the knots

    @property
    def bends(self) -> np.ndarray:
        """ψ″ before each knot, and after the last."""
        return np.pad(np.diff(self.slopes) / np.diff(self.knots), 1)

    def at(self, y: Value) -> tuple[Value, Value, Value]:
        """ψ, ψ′ and ψ″. Each knot adds half a parabola, on its far side from the start."""
        (middle,), changes = np.flatnonzero(self.knots == 0), np.diff(self.bends)
        halves = [(0.0, -1, self.bends[middle]), (0.0, 1, self.bends[middle + 1])]
        halves += [(y, np.sign(y), np.sign(y) * change) for y, change in zip(self.knots, changes, strict=True) if y]
        # The first step freezes ψ″ on a knot, where the mean of its two sides suits best.
        x, slope, bend = y + self.start, y.like(1), y.equals(0) * self.bends[middle : middle + 2].mean()
        for knot, side, size in halves:
            beyond = (y - knot).clamp(*sorted((0, side * math.inf)))
            is_beyond = y.below(knot) if side < 0 else y.above(knot)
            x, slope, bend = x + beyond * beyond * (size / 2), slope + beyond * size, bend + is_beyond * size
        return x, slope, bend

    def inverse(self, x: float) -> float:
        places = np.append(0, np.cumsum(np.diff(self.knots) * (self.slopes[1:] + self.slopes[:-1]) / 2))
        places -= places[self.knots == 0]
        k = max((cell := int(np.searchsorted(places, x - self.start, "right"))) - 1, 0)
        rise, slope = x - self.start - places[k], self.slopes[k]
        return float(self.knots[k] + 2 * rise / (slope + math.sqrt(slope**2 + 2 * self.bends[cell] * rise)))

    def ridge(self, given: Ridge, i: int) -> Ridge:
        """A call, a put or a digital on this coordinate, as a function of y."""
        size, side = abs(given.direction[i]), float(np.sign(given.direction[i]))
        y = self.inverse(-given.offset / given.direction[i])
        ridge = given._replace(direction=given.direction / size, offset=-side * y)
        if given.profile == STEP:
            return ridge
        slope, distances = float(np.interp(y, self.knots, self.slopes)), side * (self.knots - y)
        first = side * self.bends[np.searchsorted(self.knots, y, "right" if side > 0 else "left")]
        bends = np.vstack([(0, first), np.column_stack([distances, np.diff(self.bends)])[distances > 0]]) / (1, slope)
        return ridge._replace(scale=given.scale * size * slope, bends=bends[bends[:, 1] != 0])


@derived
@np.errstate(all="ignore")
def spline_of(equation: Equation, i: int) -> Spline | None:
    """With the other states at their start. None if σ is 0 there."""
    sde, row = equation.sde, equation.sde.sigma[i]
    program, mixing = equation.graph.assemble(list(row.values())), sde.mixing[list(row)]

    def sigma(offsets: np.ndarray) -> np.ndarray:
        x = np.repeat(equation.x0[:, None], len(offsets), axis=1)
        x[i] += offsets
        return np.linalg.norm(mixing.T @ run_program(program, len(row), equation.horizon / 2, x), axis=0)

    if not 0 < (first := float(sigma(np.zeros(1))[0])) < math.inf:
        return None
    deviation, sides = first * math.sqrt(equation.horizon), []
    for side in (-1, 1):
        ratios = sigma(side * (offsets := deviation * _OFFSETS)) / first
        usable = np.logical_and.accumulate((ratios > _FAINTEST) & (ratios < 1 / _FAINTEST))
        offsets, ratios = offsets[usable], ratios[usable]
        y = np.append(0, np.cumsum(np.diff(offsets) * (1 / ratios[1:] + 1 / ratios[:-1]) / 2))
        sides.append(sigma(side * np.interp(deviation * _PLACES, y, offsets)) / first)
    places, slopes = np.append(-_PLACES[:0:-1], _PLACES), np.append(sides[0][:0:-1], sides[1])
    knots = [0, len(places) // 2, len(places) - 1]
    while len(knots) < _MOST_KNOTS:
        misses = np.abs(np.log(np.interp(places, places[knots], slopes[knots]) / slopes)) * np.exp(-(places**2) / 8)
        if misses.max() < _CLOSE:
            break
        knots = sorted([*knots, int(misses.argmax())])
    return Spline(float(equation.x0[i]), deviation * places[knots], slopes[knots])


@derived
def splines_of(equation: Equation) -> tuple[int, ...]:
    """The coordinates that can take it. A jump or a random start would need ψ's inverse."""
    sde, graph = equation.sde, equation.graph.copy()

    def can(i: int) -> bool:
        entries = list(sde.sigma[i].values())
        is_free = graph.number(sde.start[i]) is not None and not (sde.jumps_of([i]) or sde.is_interrupted(i))
        if not is_free or parts_in_x(graph, entries, STEPWISE):
            return False
        return _separates(graph, entries, coordinate(graph, i).node) and spline_of(equation, i) is not None

    taken = {edge.coordinate for edge in equation.edges} | tied_at_passage(equation)
    return tuple(i for i in range(0 if any(equation.orders) else equation.moving) if i not in taken and can(i))


@derived
def in_splines(equation: Equation, coordinates: tuple[int, ...]) -> Equation:
    graph, given = equation.graph.copy(), equation.sde
    splines = {i: spline for i in coordinates if (spline := spline_of(equation, i))}
    values = {i: spline.at(coordinate(graph, i)) for i, spline in splines.items()}
    changes = {coordinate(graph, i).node: own[0].node for i, own in values.items()}
    sde, covariance = given.copied(graph, lambda own: graph.replaced(own, changes)), given.mixing @ given.mixing.T
    for i, (_, slope, bend) in values.items():
        row = {j: Value(graph, entry) / slope for j, entry in sde.sigma[i].items()}
        variance = sum((row[j] * row[k] * covariance[j, k] for j in row for k in row), slope.like(0))
        sde.drift[i] = ((Value(graph, sde.drift[i]) - bend * variance / 2) / slope).node
        sde.start[i], sde.sigma[i] = graph.constant(0), {j: entry.node for j, entry in row.items()}
    changed = rebuilt(equation, sde, graph.replaced(equation.payoffs, changes), equation.varied)
    ridges = list(changed.ridges)
    for k, ridge in enumerate(equation.ridges):
        if ridge.profile in (RAMP, STEP) and len(used := np.flatnonzero(ridge.direction)) == 1 and used[0] in splines:
            ridges[k] = splines[used[0]].ridge(ridge, used[0])
    return replace(changed, known_ridges=tuple(ridges))
