"""All that is remembered of a run's blocks, in bounded memory.

Sums are taken one block after another, so they do not depend on how the blocks were grouped.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engine.kernels.layout import COUNTS_SHAPE

Z95 = 1.959964
REPLICATES = 64
EXTREMES = 2048  # kept at each end, for the tail
_ALL_EXTREMES, _FEWEST_EXTREMES = 2**14, 128  # many means share the first, so that a run file stays small

# Running sums are kept at these block counts: REPLICATES groups of 1 block, then as many of 2, of 4, and so on.
MARKS = np.cumsum(np.repeat(2 ** np.arange(46), REPLICATES))


@dataclass(frozen=True, eq=False)
class Tally:
    """Of a vector of means. To avoid cancellation, it sums each block's distance from `origin`, the first block."""

    pairs: np.ndarray  # two rows of means, whose products are summed. Each mean's square comes first.
    blocks: int
    origin: np.ndarray
    sums: np.ndarray  # of the distances, and then of their products
    marks: np.ndarray  # those sums at MARKS
    extremes: np.ndarray  # a sorted row for each mean
    counts: np.ndarray

    @classmethod
    def empty(cls, means: int = 1, crossed: Sequence[tuple[int, int]] = ()) -> "Tally":
        """`crossed` lists the pairs whose covariance is wanted, in rising order."""
        pairs, zeros = np.array([*((k, k) for k in range(means)), *crossed]).T, np.zeros(2 * means + len(crossed))
        counts = np.zeros((means, *COUNTS_SHAPE))
        return cls(pairs, 0, zeros[:means], zeros, np.empty((0, len(zeros))), np.empty((means, 0)), counts)

    @property
    def _kept(self) -> int:
        return min(max(_ALL_EXTREMES // len(self.origin), _FEWEST_EXTREMES), EXTREMES)

    def add(self, values: np.ndarray, counts: np.ndarray) -> "Tally":
        """`values` has a row for each block."""
        origin = self.origin if self.blocks else values[0]
        blocks, distance = self.blocks + len(values), values - origin
        terms = np.hstack([distance, distance[:, self.pairs[0]] * distance[:, self.pairs[1]]])
        sums = np.cumsum(np.vstack([self.sums, terms]), axis=0)
        passed = MARKS[len(self.marks) : np.searchsorted(MARKS, blocks, side="right")]
        extremes = np.sort(np.hstack([self.extremes, values.T]), kind="stable")
        if extremes.shape[1] > 2 * self._kept:
            extremes = np.hstack([extremes[:, : self._kept], extremes[:, -self._kept :]])
        marks = np.vstack([self.marks, sums[passed - self.blocks]]) if len(passed) else self.marks
        return Tally(self.pairs, blocks, origin, sums[-1], marks, extremes, self.counts + counts)

    def plain(self) -> dict[str, Any]:
        total, squares = np.split(self.sums, [len(self.origin)])
        stored = vars(self) | {"total": total, "squares": squares}
        return {name: np.squeeze(value).tolist() for name, value in stored.items() if name not in ("pairs", "sums")}

    def filled(self, plain: dict[str, Any]) -> "Tally":
        """With what `plain` gave for a tally of this shape. It raises ValueError, among others, for anything else."""
        blocks, means = int(plain["blocks"]), len(self.origin)
        arrays = (
            np.array(plain["origin"], float).reshape(means),
            np.append(plain["total"], plain["squares"]).astype(float).reshape(self.sums.shape),
            np.array(plain["marks"], float).reshape(np.searchsorted(MARKS, blocks, side="right"), len(self.sums)),
            np.array(plain["extremes"], float).reshape(means, min(blocks, 2 * self._kept)),
            np.array(plain["counts"], float).reshape(self.counts.shape),
        )
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError("not finite")
        return Tally(self.pairs, blocks, *arrays)

    @property
    def means(self) -> np.ndarray:
        return self.origin + self.sums[: len(self.origin)] / self.blocks

    def _products(self, means: np.ndarray) -> np.ndarray:
        """The column of `sums` for each two of these means, along two new first axes."""
        size = len(self.origin)
        low, high = np.minimum(means[:, None], means[None]), np.maximum(means[:, None], means[None])
        crossed = np.searchsorted(self.pairs[0, size:] * size + self.pairs[1, size:], low * size + high)
        return size + np.where(low == high, low, size + crossed)

    def covariances(self, means: np.ndarray) -> np.ndarray:
        """Of the estimates of these means, as (mean, mean, …). Each two of them must be among the `pairs`."""
        totals = self.sums[means]
        products = self.sums[self._products(means)] - totals[:, None] * (totals[None] / self.blocks)
        return products / (self.blocks - 1) / self.blocks

    def combined(self, means: np.ndarray, factors: np.ndarray, value: float) -> "Marginal":
        """The sum of these means times `factors`, moved to end on `value`. It has no extremes and no counts."""
        sums = np.vstack([self.marks, self.sums])
        sums = np.column_stack([sums[:, means] @ factors, sums[:, self._products(means)] @ factors @ factors])
        total, squares = sums[-1].tolist()
        return Marginal(self.blocks, value - total / self.blocks, total, squares, sums[:-1], np.empty(0), np.empty(0))

    def __getitem__(self, k: int) -> "Marginal":
        columns = [k, len(self.origin) + k]
        origin, (total, squares) = float(self.origin[k]), self.sums[columns].tolist()
        return Marginal(self.blocks, origin, total, squares, self.marks[:, columns], self.extremes[k], self.counts[k])


class Marginal(NamedTuple):
    """What a tally holds of one mean."""

    blocks: int
    origin: float
    total: float
    squares: float
    marks: np.ndarray
    extremes: np.ndarray
    counts: np.ndarray

    @property
    def mean(self) -> float:
        return self.origin + self.total / self.blocks

    @property
    def variance(self) -> float:
        """Of one block."""
        return float(_variance(self.blocks, self.total, self.squares))

    @property
    def std_error(self) -> float:
        return math.sqrt(self.variance / self.blocks)

    def deviations(self) -> np.ndarray:
        """Distances of blocks from the mean, ascending. The largest half of them are all there."""
        return np.sort(np.abs(self.extremes - self.mean))

    def history(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Block counts spread evenly on a log axis, with the mean and standard error that each had."""
        index = np.arange(len(self.marks))
        index = index[(index > 0) & ((index < 32) | (index % 4 == 3)) & (MARKS[index] < self.blocks)]
        blocks = np.append(MARKS[index], self.blocks)
        total, squares = np.vstack([self.marks[index], (self.total, self.squares)]).T
        return blocks, self.origin + total / blocks, np.sqrt(_variance(blocks, total, squares) / blocks)

    def replicates(self) -> np.ndarray:
        """Row j holds REPLICATES means of 2ʲ blocks, less `origin`. No block is used twice."""
        sizes = len(self.marks) // REPLICATES
        sums = np.diff(self.marks[: sizes * REPLICATES, 0], prepend=0.0).reshape(sizes, REPLICATES)
        return sums / 2.0 ** np.arange(sizes)[:, None]


def _variance(blocks: np.ndarray | int, total: np.ndarray | float, squares: np.ndarray | float) -> np.ndarray:
    return np.maximum(squares - total * (total / blocks), 0) / (blocks - 1)
