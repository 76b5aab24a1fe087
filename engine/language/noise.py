"""σ as the user gave it, for any number of noises, and a square σ that gives paths the same law."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError
from engine.graph.graph import Graph
from engine.graph.values import Value, dot, nodes_of, values_of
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
    loadings = [_mixed(values_of(graph, row), noise.mixing) for row in rows]

    def covariance(i: int, j: int) -> Value:
        return sum((value * loadings[j][k] for k, value in loadings[i].items() if k in loadings[j]), Value(graph, zero))

    return simplest(graph, list(map(nodes_of, cholesky(d, covariance, may_be_singular=True))), np.eye(d))


def _mixed(row: list[Value], mixing: np.ndarray) -> dict[int, Value]:
    terms = (sum((row[j] * column[j] for j in np.flatnonzero(column)), row[0].like(0)) for column in mixing.T)
    return {k: term for k, term in enumerate(terms) if not term.is_zero}


def cholesky(size: int, covariance: Callable[[int, int], Value], may_be_singular: bool) -> list[list[Value]]:
    zero = covariance(0, 0).like(0)
    factor = [[zero] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            rest = covariance(i, j) - dot(factor[i][:j], factor[j][:j], zero)
            if i == j:  # rounding can leave a variance of 0 just below it
                factor[i][j] = (rest.max(0) if may_be_singular else rest).sqrt()
            elif not factor[j][j].is_zero:
                factor[i][j] = rest.over(factor[j][j])
    return factor
