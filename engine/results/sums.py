"""A bias-free estimate as the sum of a rough first term and its corrections."""

import numpy as np

from engine.kernels import layout
from engine.results.snapshot import Snapshot


def sums_by_switches(run: Snapshot, most: int) -> np.ndarray:
    """The estimate from only the particles with at most 0, 1, … `most` switches. With no switches it is flat."""
    if run.switches is None:
        return np.full(most + 1, run.estimate)
    return np.cumsum(run.mean.tally.counts[layout.SUM, : most + 1]) / run.paths
