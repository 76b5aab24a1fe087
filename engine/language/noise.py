"""σ as the user gave it, for any number of noises, and a square σ that gives paths the same law."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError
from engine.graph import program as op
from engine.graph.derivative import Term, or_zero, scaled, times, total
from engine.graph.graph import Graph
from engine.language.entries import each_distinct


class Noise(NamedTuple):
    """S · mixing · dW. `entries` are S row by row if it is `full`, or else its diagonal, or one value for that."""

    entries: list[int]
    full: bool
    mixing: np.ndarray


def simplest(graph: Graph, entries: Any, mixing: np.ndarray) -> Noise:
    """From a d × m matrix, and the factor of the m noises' correlation."""
    rows, (d, m) = np.asarray(entries), np.shape(entries)
    numbers = each_distinct(lambda own: np.array(list(map(graph.number, own)), float), rows)  # NaN if it varies
    used = numbers != 0
    if d == m and not (used & ~np.eye(d, dtype=bool)).any():
        return diagonal(np.diag(rows).tolist(), mixing)
    if d != m and used.sum(axis=1).max() <= 1:  # each coordinate has one noise, which others may share
        picked = used.argmax(axis=1)
        loadings = mixing[picked] * used.any(axis=1)[:, None]
        correlation = np.where(np.eye(d), 1, loadings @ loadings.T)
        return diagonal(rows[np.arange(d), picked].tolist(), factor_of(correlation))
    if np.isfinite(numbers).all():
        matrix = numbers @ mixing
        if d == 1:
            return diagonal([graph.constant(float(np.linalg.norm(matrix)))], np.eye(1))
        return Noise([graph.constant(1)], False, _square(matrix))
    return Noise(rows.ravel().tolist(), True, mixing)


def diagonal(entries: list[int], mixing: np.ndarray) -> Noise:
    return Noise(entries[:1] if len(set(entries)) == 1 else entries, False, mixing)


def is_possible(correlation: np.ndarray) -> bool:
    return bool(np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] >= -1e-12)


def factor_of(correlation: np.ndarray) -> np.ndarray:
    """Cholesky's, with a column of zeros wherever a noise is decided by those before it."""
    if np.count_nonzero(correlation) == len(correlation) and (np.diag(correlation) == 1).all():
        return np.eye(len(correlation))
    factor = np.zeros_like(correlation)
    for j in range(len(factor)):
        rest = correlation[j:, j] - factor[j:, :j] @ factor[j, :j]
        factor[j:, j] = rest / np.sqrt(rest[0]) if rest[0] > 1e-12 else 0.0
    return factor


def _square(matrix: np.ndarray) -> np.ndarray:
    d, m = matrix.shape
    return np.pad(matrix, ((0, 0), (0, d - m))) if m <= d else np.linalg.qr(matrix.T).R.T


def squared(graph: Graph, noise: Noise, d: int) -> Noise:
    """Too few noises are padded with zeros. Too many give way to the Cholesky factor of their covariance."""
    m, zero = len(noise.mixing), graph.constant(0)
    if not noise.full or m == d:
        return noise
    rows = [noise.entries[i * m : (i + 1) * m] for i in range(d)]
    if m < d:
        mixing = np.eye(d)
        mixing[:m, :m] = noise.mixing
        return Noise([entry for row in rows for entry in row + [zero] * (d - m)], True, mixing)
    if d * d * m > 10 * limits.OPERATIONS:
        raise SettingError(
            "sigma", f"sigma is {d} × {m} and varies, which is too large. Use fewer noises or coordinates."
        )
    loadings = [_mixed(graph, row, noise.mixing) for row in rows]

    def covariance(i: int, j: int) -> Term:
        return total(graph, (times(graph, value, loadings[j].get(k)) for k, value in loadings[i].items()))

    factor = cholesky(graph, d, covariance, may_be_singular=True)
    return simplest(graph, [[or_zero(graph, term) for term in row] for row in factor], np.eye(d))


def _mixed(graph: Graph, row: list[int], mixing: np.ndarray) -> dict[int, int]:
    terms = (
        (k, total(graph, (scaled(graph, row[j], column[j]) for j in np.flatnonzero(column))))
        for k, column in enumerate(mixing.T)
    )
    return {k: term for k, term in terms if term is not None}


def cholesky(
    graph: Graph, size: int, covariance: Callable[[int, int], Term], may_be_singular: bool
) -> list[list[Term]]:
    factor: list[list[Term]] = [[None] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            explained = total(graph, (times(graph, factor[i][k], factor[j][k]) for k in range(j)))
            if (rest := total(graph, (covariance(i, j), scaled(graph, explained, -1)))) is None:
                continue
            if i == j:  # rounding can leave a variance of 0 just below it
                factor[i][j] = graph.apply(
                    op.SQRT, graph.apply(op.MAX, rest, graph.constant(0)) if may_be_singular else rest
                )
            elif (pivot := factor[j][j]) is not None:
                factor[i][j] = graph.apply(op.QUOTIENT, rest, pivot)
    return factor
