"""Share a block's paths among the levels, for the least variance × work. Nothing here samples.

It minimises variance + price × work at many prices, as Giles does (Acta Numerica 24, 2015), and takes the price
whose block reaches the usual error soonest. The chances of the random levels are Rhee and Glynn's (2015).
"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.kernels.multilevel import WIDTH
from engine.kernels.random.brownian import MOST_PATHS
from engine.methods.multilevel.levels import LevelSampling, Work
from engine.methods.multilevel.pilot import Base
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import work_to
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.statistics.levels import Levels


class Measured(NamedTuple):
    """All that a block is chosen from. It is of the lead mean, whose place among its equation's is `lead`."""

    base: Base
    levels: Levels  # from that base on
    lead: int
    work: Work
    fastest_rate: float  # at which theory lets its level variances fall
    slowest_rate: float  # of any mean's, as far as its own levels do not show that


class Allocation(NamedTuple):
    bases: list[Base]  # of each equation
    sampling: LevelSampling
    variance: float  # of a block's lead mean, as predicted
    work: float

    @property
    def exact(self) -> list[int]:
        """The means that smoothing leaves no noise."""
        return np.flatnonzero(np.concatenate([base.exact for base in self.bases])).tolist()

    def cost(self, error: float) -> float:
        return work_to(error, self.variance, self.work)


@np.errstate(all="ignore")
def usual_block(measured: Measured, finest: int | None, error: float) -> Allocation:
    """With no `finest` steps the levels go on by chance.

    A block outgrows its usual size only where that saves much, as when level means outweigh the noise.
    """
    blocks = _blocks(measured, finest, PILOT.block_paths)
    oversize = np.maximum(blocks.work / max(PILOT.block_work, 2 * blocks.work[0]), 1)
    costs = blocks.work * np.maximum(blocks.variance, FEWEST_BLOCKS * error**2) * oversize**PILOT.oversize_power
    return blocks.allocation(measured.base, int(np.argmax(costs <= PILOT.slack * costs.min())))


def largest_block(measured: Measured, finest: int | None, paths: int) -> Allocation:
    """Of at most so many paths."""
    blocks = _blocks(measured, finest, MOST_PATHS)
    fitting = np.flatnonzero((blocks.paths * (blocks.chances == 1)).sum(axis=1) <= paths)
    return blocks.allocation(measured.base, int(fitting.max(initial=0)))


def _extended(measured: np.ndarray, size: int, fall: float) -> np.ndarray:
    """Carried on to `size` levels, and never falling by much more than `fall`, where a pilot may have been lucky."""
    values = np.concatenate([measured, np.zeros(size)])[:size]
    for k in range(1, size):
        values[k] = max(values[k], values[k - 1] / (fall if k >= len(measured) else PILOT.most_luck * fall))
    return values


class _Blocks(NamedTuple):
    """Each row is the best block at one price of work, and they grow from row to row."""

    steps: np.ndarray
    paths: np.ndarray
    chances: np.ndarray
    variance: np.ndarray
    work: np.ndarray

    def allocation(self, base: Base, row: int) -> Allocation:
        columns = self.steps, self.paths[row].astype(int), self.chances[row]
        sampling = replace(base.sampling, levels=list(zip(*(each.tolist() for each in columns), strict=True)))
        return Allocation([base], sampling, float(self.variance[row]), float(self.work[row]))


@np.errstate(all="ignore")
def _blocks(measured: Measured, finest: int | None, most_paths: int) -> _Blocks:
    base, levels, lead, work, fastest, slowest = measured
    steps = base.steps << np.arange(((finest or PILOT.most_steps) // base.steps).bit_length())
    size, index = len(steps), np.arange(len(steps))
    rate = levels.variance_rate.value if levels.variance_rate else PILOT.milstein_rate
    rate = min(PILOT.rough_rate if base.hidden else rate, fastest)
    order = np.clip(levels.mean_rate.value - levels.mean_rate.error, 1, 2) if levels.mean_rate else 1.0
    fall = 2 ** np.clip(rate, PILOT.rough_rate, PILOT.milstein_rate)
    first = base.variances[lead] * base.paths**PILOT.sobol_power
    variances = np.append(first, _extended(levels.variances[1:], size - 1, fall))
    variances[1:] = np.maximum(variances[1:], base.hidden * 2.0 ** (-PILOT.rough_rate * index[:-1]))
    means = np.append(0.0, _extended(np.maximum(levels.means**2 - levels.errors**2, 0)[1:], size - 1, 4.0**order))
    powers, path_work = np.where(index, 1.0, PILOT.sobol_power), work.of(steps, WIDTH, index > 0) / WIDTH
    sure = min(max(2, (PILOT.sure_steps * base.own.span // base.steps).bit_length() - 1), size - 1)
    affordable = PILOT.block_work * (1 if base.hidden else PILOT.sure_share)
    is_costly = work.of(steps[sure], PILOT.sure_paths, True) >= affordable
    least, sure = (PILOT.costly_paths, 0) if is_costly else (PILOT.sure_paths, sure)

    # The price runs down from where the most wanted level gets its fewest paths.
    least_work = work.of(steps, least, index > 0)
    top = max((powers * variances / path_work / least ** (powers + 1)).max(), (means / least_work).max()) or 1.0
    prices = top * 2.0 ** -np.arange(0, 64, 0.5)[:, None]
    ideal = (powers * variances / (prices * path_work)) ** (1 / (powers + 1))
    paths = np.minimum(2.0 ** np.round(np.log2(ideal)), most_paths)
    paths[:, 0] = np.maximum(paths[:, 0], base.paths)
    for k in range(1, size):  # the first level has far more paths than its variance alone would call for
        paths[:, k] = np.maximum(paths[:, k], paths[:, k - 1] / PILOT.thinning ** (1 if k > 1 else 2))
    # A level is worth taking every time if it deserves its fewest paths, or if its mean would add much by chance.
    worthy = (paths >= least) | (means >= prices * least_work) | (index <= sure) | bool(finest)
    last = np.cumprod(worthy, axis=1).sum(axis=1, keepdims=True) - 1
    # Where even the second level is costly, it too is left to chance, and the more so the less it adds.
    second = np.clip(paths[:, [min(1, size - 1)]] / least, PILOT.least_chance, 1)
    rarity = np.where((last == 0) & (index > 0), second, 1)
    paths = np.where(index > last, least, np.maximum(paths, least))
    decay = np.interp(min(rate, slowest), PILOT.rates, PILOT.decays)
    chances = rarity * 2.0 ** (-decay * np.maximum(index - last, 0))
    block_variance = ((variances / paths**powers + (1 - chances) * means) / chances).sum(axis=1)
    return _Blocks(steps, paths, chances, block_variance, (chances * work.of(steps, paths, index > 0)).sum(axis=1))
