"""One time step as a single formula, from x and the noise w over a time h to the next x.

With every coefficient taken at the middle of the step in time, S = σ(x + ½bh), and R the covariance of w over h:

    diffusion = S·w + ½ Σⱼ DSⱼ[(S·w) wⱼ − h (S·R)ⱼ]        where DSⱼ[v] is the derivative of S's column j along v
    guess = x + diffusion + b(x)·h
    next  = x + diffusion + ½h (b(x) + b(guess))

This is Milstein's step without Lévy areas (Giles and Szpruch, arXiv:1202.6283), with Heun's rule for the drift.
Taking σ half a drift step ahead does what a derivative along the drift would do, and stays finite where a square
root's derivative does not.
"""

import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.growth import parts_in_x
from engine.graph.operations import FACTS
from engine.graph.program import Program
from engine.graph.values import Value, coordinate, moved_to, nodes_of, values_of
from engine.language.equation import Equation, derived
from engine.programs.edges import EdgeStep, edge_step, kept_inside
from engine.programs.process import Columns, Point
from engine.programs.rounding import round_kinks

_UNDEFINED_OUTSIDE = [
    code for code, each in FACTS.items() if each.is_partial and code not in (op.SQRT, op.LIFT, op.TAN)
]


class Milstein(NamedTuple):
    """Its values read the rows x, h and w, and take the time left at the middle of the step."""

    step: Program
    visited: Point  # the two other points at which the step evaluates coefficients
    mixing: np.ndarray  # w = mixing · z √h, for as few independent normals z as will do
    ends: Point
    columns: Columns


@derived
def milstein_of(equation: Equation) -> Milstein:
    step, drift_of = _Formulas(equation), values_of(equation.graph, equation.drift)
    x, h, drift = step.x, step.h, moved_to(drift_of, step.x)
    push = [b * h for b in drift]
    middle = step.within_walls([own + each / 2 for own, each in zip(x, push, strict=True)])
    if step.near:
        diffusion = step.beside_edges(middle)
    else:
        rounded = round_kinks(step.columns, np.diag(step.covariance), h, spelt_out=any(equation.orders))
        diffusion = step.diffusion(rounded, step.covariance, middle, step.w)
    guess = step.advanced(diffusion, push, bool(parts_in_x(equation.graph, equation.drift, _UNDEFINED_OUTSIDE)))
    later = moved_to(drift_of, step.within_walls(guess))
    ends = step.advanced(diffusion, [(a + b) * h / 2 for a, b in zip(drift, later, strict=True)], guarded=True)
    return Milstein(assemble_fused(h.graph, nodes_of(ends)), middle + guess, step.mixing, ends, step.columns)


class _Formulas:
    """`near` has the steps of the coordinates whose paths come close to an edge."""

    def __init__(self, equation: Equation) -> None:
        self.equation, d, graph = equation, equation.dim, Graph()
        self.columns, self.mixing = _noise(equation, graph)
        self.covariance = self.mixing @ self.mixing.T
        rows = [coordinate(graph, row) for row in range(d + 1 + len(self.columns))]
        self.x, self.h, self.w, self.zero = rows[:d], rows[d], rows[d + 1 :], rows[0].like(0)
        self.edges = [[edge for edge in equation.edges if edge.coordinate == i] for i in range(d)]
        self.near = {i: self._near_edge(i) for i in range(d) if any(edge.close for edge in self.edges[i])}

    def within_walls(self, point: Point) -> Point:
        """The coefficients need have no value beyond them."""
        walled = {wall.coordinate for wall in self.equation.walls}
        return [x.clamp(*self.equation.box[:, i, 0]) if i in walled else x for i, x in enumerate(point)]

    def advanced(self, diffusion: Point, push: Point, guarded: bool) -> Point:
        ends = []
        for i, x in enumerate(self.x):
            move = diffusion[i] + push[i]
            end = x if move.is_zero else move.instruction(op.ADVANCE, x, numbers=(np.inf, i))
            ends.append(self.near[i].end if i in self.near else kept_inside(end, x, self.edges[i]) if guarded else end)
        return ends

    def diffusion(self, columns: Columns, covariance: np.ndarray, at: Point, w: Point) -> Point:
        live = [own if given.number is None else given for own, given in zip(self.w, w, strict=True)]
        return moved_to(_diffusion(columns, covariance, len(at), self.h, live), [*at, self.h, *w])

    def _with(self, values: list[Value], i: int, x: Value) -> list[Value]:
        """With coordinate i at x."""
        return moved_to(values, [*self.x[:i], x, *self.x[i + 1 :]])

    def _near_edge(self, i: int) -> EdgeStep:
        row, covariance, h = {j: own[i] for j, own in self.columns.items() if i in own}, self.covariance, self.h

        def entries(at: Value) -> dict[int, Value]:
            return dict(zip(row, self._with(list(row.values()), i, at), strict=True))

        def coefficients(at: Value) -> tuple[Value, Value]:
            (drift,) = self._with([Value(self.equation.graph, self.equation.drift[i])], i, at)
            pairs = itertools.product(entries(at).items(), repeat=2)
            return drift, sum((a * b * covariance[j, k] for (j, a), (k, b) in pairs), self.zero).clamp(0, np.inf)

        def normal(at: Value) -> Value:
            if len(row) == 1:  # its sign is then all that matters
                ((j, entry),) = entries(at).items()
                return entry.below(0).choose(-1, 1) * self.w[j] / (h * covariance[j, j]).sqrt()
            shock = sum((entry * self.w[j] for j, entry in entries(at).items()), self.zero)
            return shock.over((coefficients(at)[1] * h).sqrt())

        return edge_step(self.x[i], h, self.edges[i], coefficients, normal, len(self.x) + 1 + len(self.w))

    def beside_edges(self, middle: Point) -> Point:
        """The diffusion of the other coordinates, in two parts, as Andersen takes Heston's price.

        Along the noise that moves a coordinate near its edge, they take the skewed variable that it took, which keeps
        their correlation. Across that noise, σ sees the mean of that coordinate's two ends.
        """
        columns, covariance, near, none = self.columns, self.covariance, self.near, [self.zero] * len(self.w)
        noises = {i: [j for j, column in columns.items() if i in column] for i in near}
        along, across, shared, sqrt_h = none, self.w, np.zeros_like(covariance), self.h.sqrt()
        for i, step in near.items():
            if len(noises[i]) != 1 or np.abs(shared[j := noises[i][0]]).max() > 1e-12:
                continue  # only a fixed direction, independent of those before, can be taken out
            loading, shares = covariance[j] / math.sqrt(covariance[j, j]), covariance[j] / covariance[j, j]
            taken = self._with([columns[j][i]], i, step.middle)[0].below(0).choose(-1, 1) * step.skewed * sqrt_h
            along = [each + taken * share for each, share in zip(along, loading, strict=True)]
            across = [each - self.w[j] * share for each, share in zip(across, shares, strict=True)]
            shared += np.outer(loading, loading)
        at = [near[i].middle if i in near else each for i, each in enumerate(middle)]
        # Only an end that the rest of the noise has no part in may stand inside σ, or the step would gain a drift.
        free = [i for i in near if all(abs(covariance[j, j] - shared[j, j]) < 1e-12 for j in noises[i])]
        realised = [(self.x[i] + near[i].end) / 2 if i in free else each for i, each in enumerate(at)]

        # Itô's term takes off the quadratic variation that the path had, and not the one that was expected.
        others = {j: {i: entry for i, entry in column.items() if i not in near} for j, column in columns.items()}
        parts = (self.diffusion(others, shared, *each) for each in ((at, along), (at, none), (realised, none)))
        first = [whole - expected + had for whole, expected, had in zip(*parts, strict=True)]
        second = self.diffusion(others, covariance - shared, _added(realised, first), across)
        return _added(first, second)


def _added(first: Point, second: Point) -> Point:
    return [a + b for a, b in zip(first, second, strict=True)]


def _noise(equation: Equation, graph: Graph) -> tuple[Columns, np.ndarray]:
    """S in `graph`, and its mixing, without the noises that move nothing."""
    d, noise, width = equation.dim, equation.noise, len(equation.noise.mixing)
    sigma = graph.copy_in(equation.graph, noise.entries)
    if noise.full:
        entries = [(k % width, k // width, value) for k, value in enumerate(sigma)]
    else:
        entries = [(i, i, sigma[i % len(sigma)]) for i in range(d)]
    columns: Columns = {}
    for j, i, value in sorted(entries):
        if graph.number(value) != 0 and noise.mixing[j].any():
            columns.setdefault(j, {})[i] = Value(graph, value)
    mixing = noise.mixing[list(columns)]
    mixing = mixing[:, mixing.any(axis=0)]
    if mixing.shape[1] > len(mixing):
        mixing = np.linalg.qr(mixing.T).R.T
    return dict(enumerate(columns.values())), np.ascontiguousarray(mixing)


def _diffusion(columns: Columns, covariance: np.ndarray, d: int, h: Value, w: Point) -> Point:
    zero, rows = h.like(0), [dict[int, Value]() for _ in range(d)]
    for j, column in columns.items():
        for i, entry in column.items():
            rows[i][j] = entry
    shock = [sum((entry * w[j] for j, entry in row.items()), zero) for row in rows]
    # One correlation for all pairs then costs O(d) a row, not O(d²).
    common = float(np.round(np.median(covariance), 14)) if len(covariance) > 2 else 0.0
    rest = np.where(np.abs(covariance - common) < 1e-13 * abs(common), 0.0, covariance - common)
    partners = [set(np.flatnonzero(column).tolist()) for column in rest.T]
    row_sums = [sum(row.values(), zero) * common if common else zero for row in rows]

    def loading(j: int, i: int) -> Value | None:
        """Entry (i, j) of S·R. Inputs past the coordinates, such as h, stand still."""
        if i >= d:
            return None
        return sum((rows[i][k] * rest[k, j] for k in sorted(partners[j] & rows[i].keys())), row_sums[i])

    def direction(j: int, i: int) -> Value | None:
        return (own := loading(j, i)) and shock[i] * w[j] - own * h

    entries = [entry for column in columns.values() for entry in column.values()]
    along_shock = dict(zip(entries, slopes_along(entries, dict(enumerate(shock)).get), strict=True))
    terms = [zero] * d
    for j, column in columns.items():
        own = list(column.values())
        if sum(i < d for i in h.graph.coordinates(nodes_of(own))) <= 2:
            changes = slopes_along(own, partial(direction, j))
        else:  # the same by linearity, but an entry such as f(sum(x)) is then differentiated once for all columns
            expected = slopes_along(own, partial(loading, j))
            changes = [along_shock[entry] * w[j] - each * h for entry, each in zip(own, expected, strict=True)]
        for i, change in zip(column, changes, strict=True):
            terms[i] += change
    return [own + term / 2 for own, term in zip(shock, terms, strict=True)]
