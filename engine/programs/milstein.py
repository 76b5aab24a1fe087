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
from engine.graph.derivative import Term, derivatives, or_zero, scaled, times, total
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.growth import parts_in_x
from engine.graph.operations import FACTS
from engine.graph.program import Program
from engine.graph.values import Value
from engine.language.equation import Equation, derived
from engine.language.sde import Edge
from engine.programs.edges import EdgeStep, edge_step, kept_inside
from engine.programs.rounding import Columns, round_kinks

_UNDEFINED_OUTSIDE = [
    code for code, each in FACTS.items() if each.is_partial and code not in (op.SQRT, op.LIFT, op.TAN)
]


class Milstein(NamedTuple):
    """The programs read the rows x, h and w, and take the time left at the middle of the step."""

    step: Program
    graph: Graph
    visited: list[int]  # the two other points at which the step evaluates coefficients
    mixing: np.ndarray  # w = mixing · z √h, for as few independent normals z as will do
    ends: list[int]
    columns: Columns


@derived
def milstein_of(equation: Equation) -> Milstein:
    d, graph = equation.dim, Graph()
    columns, mixing = _noise(equation, graph)
    inputs = [graph.add(op.COORDINATE, first=row) for row in range(d + 1 + len(columns))]
    x, h, w = inputs[:d], inputs[d], inputs[d + 1 :]

    edges = {i: [edge for edge in equation.edges if edge.coordinate == i] for i in range(d)}
    covariance, close = mixing @ mixing.T, [i for i in range(d) if any(edge.close for edge in edges[i])]

    def pushes(at: list[int]) -> list[Term]:
        return [times(graph, b, h) for b in graph.copy_in(equation.graph, equation.drift, at)]

    def advance(*moves: list[Term], guarded: bool = True) -> list[int]:
        sums = (total(graph, terms) for terms in zip(*moves, strict=True))
        ends = [x[i] if s is None else graph.add(op.ADVANCE, (s, x[i]), np.inf, i) for i, s in enumerate(sums)]
        inside = [kept_inside(graph, end, x[i], edges[i]) if guarded else end for i, end in enumerate(ends)]
        return [near[i].end.node if i in near else end for i, end in enumerate(inside)]

    def within_walls(at: list[int]) -> list[int]:
        """The coefficients need have no value beyond them."""
        walled = {wall.coordinate for wall in equation.walls}
        return [Value(graph, x).clamp(*equation.box[:, i, 0]).node if i in walled else x for i, x in enumerate(at)]

    push = pushes(x)
    half = [scaled(graph, each, 0.5) for each in push]
    middle = [or_zero(graph, total(graph, pair)) for pair in zip(x, half, strict=True)]
    middle = within_walls(middle)
    near = {i: _near_edge(graph, equation, columns, covariance, inputs, i, edges[i]) for i in close}
    if near:
        diffusion = _beside_edges(graph, columns, covariance, inputs, middle, near)
    else:
        variances = dict(enumerate(np.diag(covariance).tolist()))
        rounded = round_kinks(graph, columns, variances, h, spelt_out=any(equation.orders))
        diffusion = _diffusion_at(graph, rounded, covariance, inputs, middle, w)
    guess = advance(diffusion, push, guarded=bool(parts_in_x(equation.graph, equation.drift, _UNDEFINED_OUTSIDE)))
    drift, later = (graph.copy_in(equation.graph, equation.drift, at) for at in (x, within_walls(guess)))
    heun = [scaled(graph, times(graph, total(graph, pair), h), 0.5) for pair in zip(drift, later, strict=True)]
    ends = advance(diffusion, heun)
    return Milstein(assemble_fused(graph, ends), graph, middle + guess, mixing, ends, columns)


def _diffusion_at(
    graph: Graph, columns: Columns, covariance: np.ndarray, inputs: list[int], at: list[int], w: list[int]
) -> list[Term]:
    d = len(at)
    live = [own if graph.number(given) is None else given for own, given in zip(inputs[d + 1 :], w, strict=True)]
    terms = _diffusion_term(graph, columns, covariance, d, inputs[d], live)
    return [*graph.copy_in(graph, [or_zero(graph, term) for term in terms], [*at, inputs[d], *w])]


def _near_edge(
    graph: Graph,
    equation: Equation,
    columns: Columns,
    covariance: np.ndarray,
    inputs: list[int],
    i: int,
    edges: list[Edge],
) -> EdgeStep:
    d, row = equation.dim, {j: column[i] for j, column in columns.items() if i in column}
    x, h, zero = Value(graph, inputs[i]), Value(graph, inputs[d]), Value(graph, graph.constant(0))

    def entries(at: Value) -> dict[int, Value]:
        copies = graph.copy_in(graph, list(row.values()), [*inputs[:i], at.node, *inputs[i + 1 :]])
        return {j: Value(graph, copy) for j, copy in zip(row, copies, strict=True)}

    def coefficients(at: Value) -> tuple[Value, Value]:
        (drift,) = graph.copy_in(equation.graph, [equation.drift[i]], [*inputs[:i], at.node, *inputs[i + 1 : d]])
        pairs = itertools.product(entries(at).items(), repeat=2)
        return Value(graph, drift), sum((a * b * covariance[j, k] for (j, a), (k, b) in pairs), zero).clamp(0, np.inf)

    def normal(at: Value) -> Value:
        if len(row) == 1:  # its sign is then all that matters
            ((j, entry),) = entries(at).items()
            return (
                entry.below(0).choose(-1, 1) * Value(graph, inputs[d + 1 + j]) / (h * covariance[j, j]).apply(op.SQRT)
            )
        shock = sum((entry * Value(graph, inputs[d + 1 + j]) for j, entry in entries(at).items()), zero)
        return shock.apply(op.QUOTIENT, (coefficients(at)[1] * h).apply(op.SQRT))

    return edge_step(x, h, edges, coefficients, normal, len(inputs))


def _beside_edges(
    graph: Graph,
    columns: Columns,
    covariance: np.ndarray,
    inputs: list[int],
    middle: list[int],
    near: dict[int, EdgeStep],
) -> list[Term]:
    """The diffusion of the other coordinates, in two parts, as Andersen takes Heston's price.

    Along the noise that moves a coordinate near its edge, they take the skewed variable that it took, which keeps
    their correlation. Across that noise, σ sees the mean of that coordinate's two ends.
    """
    d, value = len(middle), partial(Value, graph)
    others = {j: {i: entry for i, entry in column.items() if i not in near} for j, column in columns.items()}
    along, across = [value(graph.constant(0))] * len(columns), list(map(value, inputs[d + 1 :]))
    shared, sqrt_h = np.zeros_like(covariance), value(inputs[d]).apply(op.SQRT)
    for i, step in near.items():
        (j, *more) = [j for j, column in columns.items() if i in column] or [-1]
        if j < 0 or more or np.abs(shared[j]).max() > 1e-12:
            continue  # only a fixed direction, independent of those before, can be taken out
        loading = covariance[j] / math.sqrt(covariance[j, j])
        (entry,) = graph.copy_in(graph, [columns[j][i]], [*inputs[:i], step.middle.node, *inputs[i + 1 :]])
        taken = value(entry).below(0).choose(-1, 1) * step.skewed * sqrt_h
        along = [each + taken * share for each, share in zip(along, loading, strict=True)]
        across = [
            each - value(inputs[d + 1 + j]) * share
            for each, share in zip(across, covariance[j] / covariance[j, j], strict=True)
        ]
        shared += np.outer(loading, loading)
    at = [near[i].middle.node if i in near else each for i, each in enumerate(middle)]
    # Only an end that the rest of the noise has no part in may stand inside σ, or the step would gain a drift.
    free = [i for i in near if all(abs(covariance[j, j] - shared[j, j]) < 1e-12 for j in columns if i in columns[j])]
    realised = [((value(inputs[i]) + near[i].end) / 2).node if i in free else each for i, each in enumerate(at)]

    def taken_along(point: list[int], w: list[Value]) -> list[Value]:
        return [
            value(or_zero(graph, term))
            for term in _diffusion_at(graph, others, shared, inputs, point, [v.node for v in w])
        ]

    # Itô's term takes off the quadratic variation that the path had, and not the one that was expected.
    none = [value(graph.constant(0))] * len(columns)
    parts = zip(taken_along(at, along), taken_along(at, none), taken_along(realised, none), strict=True)
    first = [(whole - expected + had).node for whole, expected, had in parts]
    at = [or_zero(graph, total(graph, pair)) for pair in zip(realised, first, strict=True)]
    second = _diffusion_at(graph, others, covariance - shared, inputs, at, [each.node for each in across])
    return [total(graph, pair) for pair in zip(first, second, strict=True)]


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
            columns.setdefault(j, {})[i] = value
    mixing = noise.mixing[list(columns)]
    mixing = mixing[:, mixing.any(axis=0)]
    if mixing.shape[1] > len(mixing):
        mixing = np.linalg.qr(mixing.T).R.T
    return dict(enumerate(columns.values())), np.ascontiguousarray(mixing)


def _diffusion_term(graph: Graph, columns: Columns, covariance: np.ndarray, d: int, h: int, w: list[int]) -> list[Term]:
    rows: list[dict[int, int]] = [{j: column[i] for j, column in columns.items() if i in column} for i in range(d)]
    shock = [total(graph, (times(graph, value, w[j]) for j, value in row.items())) for row in rows]
    # One correlation for all pairs then costs O(d) a row, not O(d²).
    common = float(np.round(np.median(covariance), 14)) if len(covariance) > 2 else 0.0
    rest = np.where(np.abs(covariance - common) < 1e-13 * abs(common), 0.0, covariance - common)
    partners = [set(np.flatnonzero(column).tolist()) for column in rest.T]
    row_sums = [scaled(graph, total(graph, row.values()), common) if common else None for row in rows]

    def loading(j: int, i: int) -> Term:
        """Entry (i, j) of S·R. Inputs past the coordinates, such as h, stand still."""
        if i >= d:
            return None
        own = (scaled(graph, rows[i][k], rest[k, j]) for k in sorted(partners[j] & rows[i].keys()))
        return total(graph, (row_sums[i], *own))

    def surprise(j: int, shocked: Term, expected: Term) -> Term:
        return total(graph, (times(graph, shocked, w[j]), scaled(graph, times(graph, expected, h), -1)))

    def direction(j: int, i: int) -> Term:
        return surprise(j, shock[i], loading(j, i)) if i < d else None

    entries = [value for column in columns.values() for value in column.values()]
    along_shock = dict(zip(entries, derivatives(graph, entries, dict(enumerate(shock)).get), strict=True))
    terms: list[list[Term]] = [[] for _ in range(d)]
    for j, column in columns.items():
        values = list(column.values())
        if sum(i < d for i in graph.coordinates(values)) <= 2:
            changes = derivatives(graph, values, partial(direction, j))
        else:  # the same by linearity, but an entry such as f(sum(x)) is then differentiated once for all columns
            expected = derivatives(graph, values, partial(loading, j))
            changes = [surprise(j, along_shock[value], each) for value, each in zip(values, expected, strict=True)]
        for i, change in zip(column, changes, strict=True):
            terms[i].append(change)
    return [total(graph, (shock[i], scaled(graph, total(graph, terms[i]), 0.5))) for i in range(d)]
