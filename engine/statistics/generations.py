"""What happened at each switch, from the kernels' counts."""

from typing import NamedTuple

import numpy as np

from engine.kernels import layout
from engine.statistics.tally import Marginal


class Switches(NamedTuple):
    """By number of switches: the share of all scores, and the share of the variance."""

    shares: np.ndarray
    variance_shares: np.ndarray


class Weights(NamedTuple):
    """The weights that particles carry away from a switch, after any resampling."""

    log10_edges: np.ndarray  # the outermost bins also take everything beyond
    shares: np.ndarray
    zero_share: float
    negative_share: float
    population: np.ndarray  # these two are means over blocks, at switch 1, 2, …
    effective_size: np.ndarray


def _used(row: np.ndarray) -> int:
    return int(np.flatnonzero(row).max(initial=0)) + 1


def switch_shares(tally: Marginal, by_path: bool) -> Switches:
    """Independent paths split their variance exactly. Otherwise each generation's term has its own variance."""
    size = _used(tally.counts[layout.ENDED])
    ended, total, squares = tally.counts[[layout.ENDED, layout.SUM, layout.SQUARES], :size]
    if by_path:
        variance = squares - 2 * tally.mean * total + ended * tally.mean**2
    else:
        variance = squares - total * (total / tally.blocks)
    variance = np.maximum(variance, 0)  # rounding can leave an exact term just below 0
    return Switches(ended / ended.sum(), variance / (variance.sum() or 1))


def weight_summary(tally: Marginal) -> Weights | None:
    population, histogram = tally.counts[layout.POPULATION], tally.counts[layout.MAGNITUDE]
    if not population.any():
        return None
    last, total = _used(population), population.sum()
    high = max(_used(histogram), 2)
    low = int(np.flatnonzero(histogram[1:]).min(initial=high - 2)) + 1
    return Weights(
        log10_edges=(np.arange(low, high + 1) + layout.SMALLEST_EXPONENT - 1) * np.log10(2),
        shares=histogram[low:high] / total,
        zero_share=float(histogram[0] / total),
        negative_share=float(tally.counts[layout.NEGATIVE].sum() / total),
        population=population[1:last] / tally.blocks,
        effective_size=tally.counts[layout.EFFECTIVE, 1:last] / tally.blocks,
    )
