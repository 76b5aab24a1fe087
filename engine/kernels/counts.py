"""What kernels count for the diagnostics, and the record that they keep when asked for trajectories."""

import numpy as np

from engine.arrays import PickRow, Row, Table
from engine.kernels import layout
from engine.kernels.compiling.jit import loop, reduction
from engine.kernels.records import Particles, Step
from engine.kernels.vectormath import bits_of


@reduction
def _moments(values: Row, n: int) -> tuple[float, float, float, float, float]:
    plain, absolute, squares, negative, nonzero = 0.0, 0.0, 0.0, 0.0, 0.0
    for p in range(n):
        plain += values[p]
        absolute += abs(values[p])
        squares += values[p] * values[p]
        negative += 1.0 if values[p] < 0.0 else 0.0
        nonzero += 1.0 if values[p] != 0.0 else 0.0
    return plain, absolute, squares, negative, nonzero


@loop
def count_scores(counts: Table, generation: int, scores: Row, independent: bool, n: int) -> float:
    """Returns their sum. Scores that depend on each other have only their sum squared."""
    plain, _, squares, _, nonzero = _moments(scores, n)
    k = min(generation, layout.GENERATIONS - 1)
    counts[layout.ENDED, k] += n
    counts[layout.SCORED, k] += nonzero
    counts[layout.SUM, k] += plain
    counts[layout.SQUARES, k] += squares if independent else plain * plain
    return plain


@loop
def count_events(counts: Table, level: int, events: Row) -> None:
    counts[layout.CLAMPED, level] += events[0]
    counts[layout.FLOORED, level] += events[1]
    events[0] = events[1] = 0.0


@loop
def count_weights(counts: Table, generation: int, weight: Row, scale: float, n: int) -> None:
    """The weights, times `scale`, that particles carry away from a switch."""
    _, absolute, squares, negative, _ = _moments(weight, n)
    k = min(generation, layout.GENERATIONS - 1)
    counts[layout.POPULATION, k] += n
    counts[layout.NEGATIVE, k] += negative
    counts[layout.EFFECTIVE, k] += absolute * (absolute / squares) if squares > 0.0 else 0.0
    histogram = counts[layout.MAGNITUDE]
    for p in range(n):
        exponent = (bits_of(weight[p] * scale) >> 52) & 0x7FF
        column = min(max(exponent - 1023 - layout.SMALLEST_EXPONENT + 1, min(exponent, 1)), layout.GENERATIONS - 1)
        histogram[np.uint64(column)] += 1.0


@loop
def write_moves(
    record: Table, generation: int, parent: Particles, step: Step, sign: float, after: Row, ends: bool, n: int
) -> int:
    """Add one line a particle, and return the first. `after` is its new weight, or its score if it `ends`."""
    first, d = int(record[0, 0]) + 1, len(parent.x)
    for p in range(min(n, len(record) - first)):
        line = record[first + p]
        head = (
            float(generation), 1.0 * ends, parent.left[p], step.delta[p],
            step.even[p], sign * step.odd[p], parent.weight[p], after[p], 0.0,
        )  # fmt: skip
        for column in range(layout.START):
            line[column] = head[column]
        for i in range(d):
            line[layout.START + i] = parent.x[i, p]
            line[layout.START + d + i] = step.mid[i, p] + sign * step.shock[i, p]
        record[0, 0] += 1
    return first


@loop
def write_copies(record: Table, first: int, picks: PickRow, n: int) -> None:
    for slot in range(n if len(record) > 1 else 0):
        if first + picks[slot] < len(record):
            record[first + picks[slot], layout.COPIES] += 1
