"""One time step as a single formula, from x and the noise w over a time h to the next x.

With every coefficient taken at the middle of the step in time, S = σ(x + ½bh), and R the covariance of w over h:

    diffusion = S·w + ½ Σⱼ DSⱼ[(S·w) wⱼ − h (S·R)ⱼ]        where DSⱼ[v] is the derivative of S's column j along v
    guess = x + diffusion + b(x)·h
    next  = x + diffusion + ½h (b(x) + b(guess))

This is Milstein's step without Lévy areas (Giles and Szpruch, arXiv:1202.6283), with Heun's rule for the drift.
Taking σ half a drift step ahead does what a derivative along the drift would do, and stays finite where a square
root's derivative does not.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.derivative import Term, derivatives, or_zero, scaled, times, total
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.program import Program
from engine.language.equation import Equation, derived
from engine.programs.rounding import Columns, round_kinks


class Milstein(NamedTuple):
    """The programs read the rows x, h and w, and take the time left at the middle of the step."""

    step: Program
    graph: Graph
    visited: list[int]  # the two other points at which the step evaluates coefficients
    mixing: np.ndarray  # w = mixing · z √h, for as few independent normals z as will do

    def bounded(self, bounds: np.ndarray) -> Program:
        """The step with each coordinate's move clamped to ±(|x| + bound), so that a coarse step cannot overflow."""
        clamps, constants = self.step.code[:, 0] == op.ADVANCE, self.step.constants.copy()
        constants[clamps, 0] = bounds[constants[clamps, 1].astype(int)]
        return self.step._replace(constants=constants)


@derived
def milstein_of(equation: Equation) -> Milstein:
    d, graph = equation.dim, Graph()
    columns, mixing = _noise(equation, graph)
    inputs = [graph.add(op.COORDINATE, first=row) for row in range(d + 1 + len(columns))]
    x, h, w = inputs[:d], inputs[d], inputs[d + 1 :]

    def pushes(at: list[int]) -> list[Term]:
        return [times(graph, b, h) for b in graph.copy_in(equation.graph, equation.drift, at)]

    def advance(*moves: list[Term]) -> list[int]:
        sums = (total(graph, terms) for terms in zip(*moves, strict=True))
        return [x[i] if s is None else graph.add(op.ADVANCE, (s, x[i]), np.inf, i) for i, s in enumerate(sums)]

    covariance = mixing @ mixing.T
    columns = round_kinks(graph, columns, dict(enumerate(np.diag(covariance).tolist())), h)
    push = pushes(x)
    half = [scaled(graph, each, 0.5) for each in push]
    middle = [or_zero(graph, total(graph, pair)) for pair in zip(x, half, strict=True)]
    diffusion_at_x = [or_zero(graph, term) for term in _diffusion_term(graph, columns, covariance, d, h, w)]
    diffusion: list[Term] = [*graph.copy_in(graph, diffusion_at_x, middle + inputs[d:])]
    guess = advance(diffusion, push)
    drift, later = (graph.copy_in(equation.graph, equation.drift, at) for at in (x, guess))
    heun = [scaled(graph, times(graph, total(graph, pair), h), 0.5) for pair in zip(drift, later, strict=True)]
    return Milstein(assemble_fused(graph, advance(diffusion, heun)), graph, middle + guess, mixing)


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
