"""All that is remembered of a run's blocks, in bounded memory.

Sums are taken one block after another, so they do not depend on how the blocks were grouped.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.kernels.layout import COUNTS_SHAPE

Z95 = 1.959964
REPLICATES = 64
EXTREMES = 2048  # kept at each end, for the tail

# Running sums are kept at these block counts: REPLICATES groups of 1 block, then as many of 2, of 4, and so on.
MARKS = np.cumsum(np.repeat(2 ** np.arange(46), REPLICATES))


@dataclass(frozen=True, eq=False)
class Tally:
    """`total` and `squares` add up each block's distance from `origin`, the first block, to avoid cancellation."""

    blocks: int = 0
    origin: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    marks: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # total and squares at MARKS
    extremes: np.ndarray = field(default_factory=lambda: np.empty(0))  # sorted
    counts: np.ndarray = field(default_factory=lambda: np.zeros(COUNTS_SHAPE))

    def add(self, values: np.ndarray, counts: np.ndarray) -> "Tally":
        origin = self.origin if self.blocks else float(values[0])
        blocks, distance = self.blocks + len(values), values - origin
        sums = np.cumsum(np.vstack([(self.total, self.squares), np.stack([distance, distance**2], 1)]), axis=0)
        passed = MARKS[len(self.marks) : np.searchsorted(MARKS, blocks, side="right")]
        extremes = np.sort(np.concatenate([self.extremes, values]), kind="stable")
        if len(extremes) > 2 * EXTREMES:
            extremes = np.concatenate([extremes[:EXTREMES], extremes[-EXTREMES:]])
        marks = np.vstack([self.marks, sums[passed - self.blocks]])
        return Tally(blocks, origin, float(sums[-1, 0]), float(sums[-1, 1]), marks, extremes, self.counts + counts)

    def plain(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def read(cls, plain: dict[str, Any]) -> "Tally":
        """From what `plain` gave. It raises ValueError, among others, for anything else."""
        blocks = int(plain["blocks"])
        tally = cls(
            blocks,
            float(plain["origin"]),
            float(plain["total"]),
            float(plain["squares"]),
            marks=np.array(plain["marks"], float).reshape(np.searchsorted(MARKS, blocks, side="right"), 2),
            extremes=np.array(plain["extremes"], float).reshape(min(blocks, 2 * EXTREMES)),
            counts=np.array(plain["counts"], float).reshape(COUNTS_SHAPE),
        )
        if not all(np.isfinite(value).all() for value in vars(tally).values()):
            raise ValueError("not finite")
        return tally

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
        """Distances of blocks from the mean, ascending. The largest EXTREMES are all there."""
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
