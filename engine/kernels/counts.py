"""What kernels count for the diagnostics, and the record that they keep when asked for trajectories."""

import numpy as np

from engine.kernels.compiling.jit import loop, reduction
from engine.kernels.layout import (
    CLAMPED,
    COPIES,
    EFFECTIVE,
    ENDED,
    FLOORED,
    GENERATIONS,
    MAGNITUDE,
    NEGATIVE,
    POPULATION,
    SCORED,
    SMALLEST_EXPONENT,
    SQUARES,
    START,
    SUM,
)
from engine.kernels.records import Particles, Step
from engine.kernels.vectormath import bits_of


@reduction
def _moments(values: np.ndarray, n: int) -> tuple[float, float, float, float, float]:
    plain, absolute, squares, negative, nonzero = 0.0, 0.0, 0.0, 0.0, 0.0
    for p in range(n):
        plain += values[p]
        absolute += abs(values[p])
        squares += values[p] * values[p]
        negative += 1.0 if values[p] < 0.0 else 0.0
        nonzero += 1.0 if values[p] != 0.0 else 0.0
    return plain, absolute, squares, negative, nonzero


@loop
def count_scores(counts: np.ndarray, generation: int, scores: np.ndarray, independent: bool, n: int) -> float:
    """Returns their sum. Scores that depend on each other have only their sum squared."""
    plain, _, squares, _, nonzero = _moments(scores, n)
    k = min(generation, GENERATIONS - 1)
    counts[ENDED, k] += n
    counts[SCORED, k] += nonzero
    counts[SUM, k] += plain
    counts[SQUARES, k] += squares if independent else plain * plain
    return plain


@reduction
def total_of(values: np.ndarray, n: int) -> float:
    total = 0.0
    for p in range(n):
        total += values[p]
    return total


@loop
def count_events(counts: np.ndarray, level: int, events: np.ndarray) -> None:
    counts[CLAMPED, level] += events[0]
    counts[FLOORED, level] += events[1]
    events[0] = events[1] = 0.0


@loop
def count_weights(counts: np.ndarray, generation: int, weight: np.ndarray, scale: float, n: int) -> None:
    """The weights, times `scale`, that particles carry away from a switch."""
    _, absolute, squares, negative, _ = _moments(weight, n)
    k = min(generation, GENERATIONS - 1)
    counts[POPULATION, k] += n
    counts[NEGATIVE, k] += negative
    counts[EFFECTIVE, k] += absolute * (absolute / squares) if squares > 0.0 else 0.0
    histogram = counts[MAGNITUDE]
    for p in range(n):
        exponent = (bits_of(weight[p] * scale) >> 52) & 0x7FF
        column = min(max(exponent - 1023 - SMALLEST_EXPONENT + 1, min(exponent, 1)), GENERATIONS - 1)
        histogram[np.uint64(column)] += 1.0


@loop
def write_moves(
    record: np.ndarray,
    generation: int,
    parent: Particles,
    step: Step,
    sign: float,
    after: np.ndarray,
    ends: bool,
    n: int,
) -> int:
    """Add one line a particle, and return the first. `after` is its new weight, or its score if it `ends`."""
    first, d = int(record[0, 0]) + 1, len(parent.x)
    for p in range(min(n, len(record) - first)):
        line = record[first + p]
        head = (
            float(generation), 1.0 * ends, parent.left[p], step.delta[p],
            step.even[p], sign * step.odd[p], parent.weight[p], after[p], 0.0,
        )  # fmt: skip
        for column in range(START):
            line[column] = head[column]
        for i in range(d):
            line[START + i] = parent.x[i, p]
            line[START + d + i] = step.mid[i, p] + sign * step.shock[i, p]
        record[0, 0] += 1
    return first


@loop
def write_copies(record: np.ndarray, first: int, picks: np.ndarray, n: int) -> None:
    for slot in range(n if len(record) > 1 else 0):
        if first + picks[slot] < len(record):
            record[first + picks[slot], COPIES] += 1
