"""A few real paths, recorded by the same kernels that make the estimates."""

from typing import NamedTuple

import numpy as np

from engine.kernels import layout
from engine.kernels.samplers import Sampler

_MOST_MOVES = 8192


class RecordedSteps(NamedTuple):
    """One entry for each step of each particle."""

    generation: np.ndarray
    ends: np.ndarray  # whether the step reaches the horizon
    start_time: np.ndarray
    delta: np.ndarray
    start: np.ndarray  # these two have a column for each coordinate
    end: np.ndarray
    v: np.ndarray
    m: np.ndarray
    weight: np.ndarray  # after a switch; on a last step, the weight that it was taken with
    copies: np.ndarray  # made of the particle by resampling


def record_blocks(sampler: Sampler, seed: int, blocks: range) -> tuple[RecordedSteps, np.ndarray]:
    """With the blocks' estimates."""
    d = sampler.equation.dim
    record = np.zeros((_MOST_MOVES + 1, layout.START + 2 * d))
    values, _ = sampler.run(seed, blocks.start, len(blocks), record)
    lines = record[1 : int(record[0, 0]) + 1]
    ends = lines[:, layout.ENDS] > 0
    return RecordedSteps(
        generation=lines[:, layout.GENERATION].astype(int),
        ends=ends,
        start_time=sampler.equation.horizon - lines[:, layout.LEFT],
        delta=lines[:, layout.DELTA],
        start=lines[:, layout.START : layout.START + d],
        end=lines[:, layout.START + d :],
        v=lines[:, layout.EVEN],
        m=lines[:, layout.ODD],
        weight=np.where(ends, lines[:, layout.BEFORE], lines[:, layout.AFTER]),
        copies=lines[:, layout.COPIES].astype(int),
    ), values[:, 0]
