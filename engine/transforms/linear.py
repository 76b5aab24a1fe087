"""A linear equation with constant coefficients is a Gaussian process. The few values that its payoffs read are then
a matrix times independent normals, and need no path.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.values import Value, constant, coordinate, dot, values_of
from engine.language.equation import Equation, derived
from engine.language.sde import Sde
from engine.transforms.parts import Readings, linear_in, rebuilt

_MOST_VALUES, _MOST_STATES = 32, 256  # the work grows with the square of the first, and the cube of the second
_ROUNDING = 1e-14  # of a correlation's eigenvalue
_TERMS = 12  # of a series in a matrix whose norm is at most 1/8


class Transition(NamedTuple):
    """x → flow·x + a normal vector with this covariance. The last coordinate of x is always 1."""

    flow: np.ndarray
    covariance: np.ndarray

    def then(self, later: "Transition") -> "Transition":
        return Transition(later.flow @ self.flow, later.flow @ self.covariance @ later.flow.T + later.covariance)


def _transition(matrix: np.ndarray, rate: np.ndarray, time: float) -> Transition:
    """By a series over a short time, which is then doubled. Van Loan's exponential overflows for a stiff drift."""
    doublings = max(math.ceil(math.log2(8 * np.abs(matrix[:-1, :-1]).sum(axis=1).max() * time + 1e-300)), 0)
    h, power, term = time / 2**doublings, np.eye(len(matrix)), rate * time / 2**doublings
    rise, covariance = 0 * power, term
    for k in range(1, _TERMS + 1):
        power, term = matrix @ power * (h / k), (matrix @ term + term @ matrix.T) * (h / (k + 1))
        rise, covariance = rise + power, covariance + term
    for _ in range(doublings):  # the flow less 1, which keeps the digits of a slow part beside a fast one
        flow = np.eye(len(matrix)) + rise
        rise, covariance = 2 * rise + rise @ rise, flow @ covariance @ flow.T + covariance
    return Transition(np.eye(len(matrix)) + rise, covariance)


def _joint_law(matrix: np.ndarray, rate: np.ndarray, wanted: list[tuple[int, float]]) -> Transition:
    """From the start to the wanted values."""
    flow, covariance = np.zeros((len(wanted), len(matrix))), np.zeros((len(wanted), len(wanted)))
    now, state, shared = 0.0, Transition(np.eye(len(matrix)), 0 * rate), np.zeros((len(matrix), len(wanted)))
    for date in sorted({date for _, date in wanted}):
        step = _transition(matrix, rate, date - now)
        now, state, shared = date, state.then(step), step.flow @ shared
        places, own = zip(*((k, i) for k, (i, when) in enumerate(wanted) if when == date), strict=True)
        flow[list(places)], shared[:, list(places)] = state.flow[list(own)], state.covariance[:, list(own)]
        covariance[list(places)] = shared[list(own)]
        covariance[:, list(places)] = shared[list(own)].T
    return Transition(flow, covariance)


@derived
@np.errstate(all="ignore")
def as_normals(equation: Equation) -> Equation | None:
    """Its coordinates are Brownian motions. None if the equation is not of this kind, or is too large."""
    sde, graph, d = equation.sde, equation.graph.copy(), equation.dim
    entries = [entry for row in sde.sigma for entry in row.values()]
    if equation.walls or equation.resets:
        return None
    if equation.jumps or equation.watches or equation.timed or d > _MOST_STATES or not equation.are_constant(entries):
        return None
    places = {coordinate(graph, i).node: i for i in range(d)}
    if not (forms := linear_in(graph, sde.drift, places)):
        return None
    if len((read := Readings(equation, graph)).wanted) > _MOST_VALUES:
        return None
    matrix, sigma = np.zeros((d + 1, d + 1)), np.zeros((d + 1, len(sde.mixing)))
    for i, ((slopes, rest), row) in enumerate(zip(forms, sde.sigma, strict=True)):
        matrix[i, [*map(places.__getitem__, slopes), d]] = [*slopes.values(), rest.number]
        sigma[i, list(row)] = list(map(graph.number, row.values()))
    loadings = sigma @ sde.mixing
    if not np.isfinite(matrix).all():
        return None
    flow, covariance = _joint_law(matrix, loadings @ loadings.T, read.wanted)
    if not (read.wanted and np.isfinite(flow).all() and np.isfinite(covariance).all()):
        return None
    sizes = np.sqrt(np.maximum(np.diag(covariance), 0))
    strengths, axes = np.linalg.eigh(np.nan_to_num(covariance / np.outer(sizes, sizes), posinf=0, neginf=0))
    kept = np.flatnonzero(strengths > _ROUNDING * len(sizes))[::-1]
    factor = sizes[:, None] * axes[:, kept] * np.sqrt(strengths[kept] / equation.horizon)

    count, frozen = max(len(kept), 1), graph.parts(sde.start, op.NAMED, op.DRAW)
    starts = graph.replaced(sde.start, {leaf: coordinate(graph, count + k).node for k, leaf in enumerate(frozen)})
    terms = [*values_of(graph, starts), constant(graph, 1), *(coordinate(graph, j) for j in range(len(kept)))]

    def value_of(i: int, date: float) -> Value:
        k = read.wanted.index((i, date))
        return dot(terms, np.append(flow[k], factor[k]).tolist(), constant(graph, 0))

    zero = graph.constant(0)
    rows = [{j: graph.constant(1)} if j < len(kept) else {} for j in range(count + len(frozen))]
    normals = Sde(graph, [zero] * count + frozen, [zero] * len(rows), rows, np.eye(count), [])
    return rebuilt(equation, normals, read.payoffs(value_of), len(frozen))
