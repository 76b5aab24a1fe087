"""Share a block's paths among a ladder's levels, for the least variance × work."""

from typing import NamedTuple

import numpy as np

from engine.kernels.random.brownian import MOST_PATHS
from engine.methods.base import work_to
from engine.methods.multilevel.levels import LevelPlan, Work
from engine.methods.multilevel.pilot import MOST_STEPS, ROUGH_RATE, Base, LevelPilot
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.statistics.levels import Levels

USUAL_ERROR = 3e-4  # in deviations of the payoff: what the fewest blocks that can be judged should reach
_BLOCK_WORK = 8e6  # some two milliseconds
_SLACK = 1.15  # a smaller block is preferred until it costs this much more
_SOBOL_POWER = 1.25  # the first level's variance falls like paths^−this; that of the others like 1/paths
# A pilot misses variance that comes from rare places. So every block goes this far, with this many paths, and a
# level has at least a quarter of the paths of the one before (a sixteenth of the first level's).
_SURE_STEPS, _LEAST_PATHS = 64, 32
# Each random level is 2^−decay times as likely as the one before. The decay must lie between 1, for a finite
# cost, and the rate at which the variances fall, for a finite variance.
_RATES, _DECAYS = (1.2, 1.5, 2.1), (1.08, 1.2, 1.4)


class Allocation(NamedTuple):
    ladder: LevelPlan
    variance: float  # of a block, as predicted
    work: float

    def cost(self, error: float) -> float:
        return work_to(error, self.variance, self.work)


def allocate(pilot: LevelPilot, finest: int | None = None, error: float | None = None) -> Allocation:
    """With no `finest` steps the ladder goes on by chance, and the block's size depends on the problem alone."""
    base = pilot.base(pilot.first)
    error = USUAL_ERROR * pilot.scale if error is None else error

    def on(start: Base) -> Allocation:
        return _share(start, pilot.levels(start.steps), pilot.work, finest, FEWEST_BLOCKS * error**2)

    # Coarse levels may cost more than they save. The first guess is that a finer base would sobol as this one.
    highest = min(pilot.finest // 4, (finest or MOST_STEPS) // 2)
    guesses = [on(base._replace(steps=base.steps << k)) for k in range(max((highest // base.steps).bit_length(), 1))]
    steps = min(guesses, key=lambda guess: guess.cost(error)).ladder.rungs[0][0]
    return (
        guesses[0] if steps == base.steps else min(guesses[0], on(pilot.base(steps)), key=lambda each: each.cost(error))
    )


def _extended(measured: np.ndarray, size: int, fall: float) -> np.ndarray:
    """Carried on to `size` levels, and never falling by more than `fall` where a pilot may have been lucky."""
    values = np.concatenate([measured, np.zeros(size)])[:size]
    for k in range(1, size):
        values[k] = max(values[k], values[k - 1] / (fall if k >= len(measured) else 4 * fall))
    return values


@np.errstate(all="ignore")
def _share(base: Base, levels: Levels, work: Work, finest: int | None, wanted: float) -> Allocation:
    """Each row of the arrays below is the best block at one price of work."""
    steps = base.steps << np.arange(((finest or MOST_STEPS) // base.steps).bit_length())
    size, index = len(steps), np.arange(len(steps))
    rate = ROUGH_RATE if base.hidden else levels.variance_rate.value if levels.variance_rate else 2.0
    order = np.clip(levels.mean_rate.value - levels.mean_rate.error, 1, 2) if levels.mean_rate else 1.0
    variances = np.append(
        base.variance * base.paths**_SOBOL_POWER,
        _extended(levels.variances[1:], size - 1, 2 ** np.clip(rate, 0.5 if finest else 1.4, 2)),
    )
    variances[1:] = np.maximum(variances[1:], base.hidden * 2.0 ** (-ROUGH_RATE * index[:-1]))
    means = np.append(0.0, _extended(np.maximum(levels.means**2 - levels.errors**2, 0)[1:], size - 1, 4.0**order))
    powers, path_work = np.where(index, 1.0, _SOBOL_POWER), work.of(steps, 256, index > 0) / 256
    sure = min(max(2, (_SURE_STEPS // base.steps).bit_length() - 1), size - 1)
    least = _LEAST_PATHS if work.of(steps[sure], _LEAST_PATHS, True) * (1 if base.hidden else 8) < _BLOCK_WORK else 8
    sure = sure if least == _LEAST_PATHS else 0

    # The price runs down from where the most wanted level gets its fewest paths.
    least_work = work.of(steps, least, index > 0)
    top = max((powers * variances / path_work / least ** (powers + 1)).max(), (means / least_work).max()) or 1.0
    prices = top * 2.0 ** -np.arange(0, 64, 0.5)[:, None]
    ideal = (powers * variances / (prices * path_work)) ** (1 / (powers + 1))
    paths = np.minimum(2.0 ** np.round(np.log2(ideal)), MOST_PATHS / 2 ** np.minimum(index, 2))
    paths[:, 0] = np.maximum(paths[:, 0], base.paths)
    for k in range(1, size):
        paths[:, k] = np.maximum(paths[:, k], paths[:, k - 1] / (4 if k > 1 else 16))
    if finest:
        last = np.full((len(prices), 1), size - 1)
    else:
        # A level is worth taking every time if it deserves its fewest paths, or if its mean would add much by chance.
        worthy = (paths >= least) | (means >= prices * least_work) | (index <= sure)
        last = np.minimum(np.cumprod(worthy, axis=1).sum(axis=1, keepdims=True) - 1, size - 1)
    # Where even the second level is costly, it too is left to chance, and the more so the less it adds.
    rarity = np.where((last == 0) & (index > 0), np.clip(paths[:, 1:2] / least, 0.25, 1), 1)
    paths = np.where(index > last, least, np.maximum(paths, least))
    chances = rarity * 2.0 ** (-np.interp(rate, _RATES, _DECAYS) * np.maximum(index - last, 0))
    block_variance = ((variances / paths**powers + (1 - chances) * means) / chances).sum(axis=1)
    block_work = (chances * work.of(steps, paths, index > 0)).sum(axis=1)

    # A block outgrows its usual size only where that saves much, as when level means outweigh the noise.
    oversize = np.maximum(block_work / max(_BLOCK_WORK, 2 * block_work[0]), 1)
    costs = np.where(oversize < 100, block_work * np.maximum(block_variance, wanted) * oversize**0.7, np.inf)
    row = int(np.argmax(costs <= _SLACK * costs.min()))
    rungs = list(zip(steps.tolist(), paths[row].astype(int).tolist(), chances[row].tolist(), strict=True))
    return Allocation(base.ladder._replace(rungs=rungs), float(block_variance[row]), float(block_work[row]))
