"""Larger blocks for a tight tolerance.

Independent blocks bring the error down like 1/√time. Within a block, Sobol points bring it down faster. So a long
run is quickest with blocks so large that it needs few more of them than a verdict does.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.analysis.existence import why_no_mean
from engine.kernels.pointwise import formula_at
from engine.kernels.random.brownian import MOST_PATHS
from engine.language.question import Question
from engine.methods.multilevel.allocation import Allocation
from engine.methods.multilevel.pilot import FIXED_BLOCKS
from engine.methods.multilevel.pilots import Pilots
from engine.methods.multilevel.tolerances import tolerances
from engine.settings.budget import Budget
from engine.statistics.doubts import FEWEST_BLOCKS

_SHORT_RUN = 2e9  # operations, or half a second. A shorter run would not repay the search.
_A_SECOND = 1.2e9  # operations, on a machine a third as fast as that of docs/benchmarks.md
_LONGEST_BLOCK = 5e8
_OVERRUN = 2  # of the most work, since a block's levels grow in steps
_LEAST_GAIN = 1.5  # a smaller gain or loss may be luck, or a heavy tail
_MOST_GROWTH = 8  # from one trial to the next
_CLEAR_OF_ZERO = 4  # errors of a pilot's estimate
_REPLICATES = 8
_SPARE = 2  # times the fewest blocks that a size must still need, since so few replicates may flatter or wrong it
_FALL = 1.6  # a block's variance is expected to fall like its paths to this power


class LargerBlock(NamedTuple):
    paths: int  # the limit from which `Pilots.of_size` finds it again
    allocation: Allocation
    error: float  # of the lead mean, which it was sized for


def larger_block(
    question: Question, pilots: Pilots, usual: Allocation, budget: Budget, estimates: np.ndarray, errors: np.ndarray
) -> LargerBlock | None:
    """None if the usual block will do. The `estimates` and their `errors` are the pilot's."""
    lead, is_share = pilots.lead, budget.relative or not question.formulas[0].plain
    if is_share and abs(estimates[lead]) < _CLEAR_OF_ZERO * errors[lead]:
        return None  # a run gives up on a share of 0, or a ratio to it, once it has its blocks
    if not (error := tolerances(question, budget, estimates)[lead]) or usual.cost(error) < _SHORT_RUN:
        return None
    error *= _cancellation(question, pilots, usual, estimates)
    if usual.cost(error) < _SHORT_RUN or any(why_no_mean(*mean) for mean in question.means):
        return None
    return _search(pilots, usual, error, budget)


@np.errstate(all="ignore")
def _cancellation(question: Question, pilots: Pilots, usual: Allocation, estimates: np.ndarray) -> float:
    """A mean's tolerance assumes that the errors of an output's means add up. This is how much smaller their sum is."""
    first, own = question.formulas[0], pilots.lead - pilots.hardest.lead + np.array(pilots.hardest.payoffs)
    points = np.isin(first.means, own).all(axis=0) & (first.means == pilots.lead).any(axis=0)
    if len(first.means) == 1 or not points.any():
        return 1.0
    slopes = formula_at(first, estimates[first.means])[1:, points]
    means = _block_means(pilots, usual, 4 * _REPLICATES)
    outputs = (means[:, first.means[:, points] - own[0]] * slopes).sum(axis=1) / np.abs(slopes).sum(axis=0)
    factor = means[:, pilots.hardest.lead].std() / outputs.std(axis=0).max()
    return float(factor) if 0 < factor < math.inf else 1.0


def _search(pilots: Pilots, usual: Allocation, error: float, budget: Budget) -> LargerBlock | None:
    most_work = min(_LONGEST_BLOCK, (budget.seconds or math.inf) * _A_SECOND / FEWEST_BLOCKS)
    most_paths = min(MOST_PATHS, (budget.paths or math.inf) / FEWEST_BLOCKS)
    # The usual block was chosen for its prediction, which therefore flatters it.
    found, last, paths = None, _measured(pilots, usual), usual.sampling.block_paths
    to_beat = max(usual.cost(error), last.cost(error))
    while True:
        spare = last.variance / error**2 / FEWEST_BLOCKS / _SPARE
        growth = min(max(spare, 1) ** (1 / _FALL), _MOST_GROWTH, most_work / last.work, most_paths / paths)
        if growth < 2:  # sizes are powers of two
            break
        paths = 2 ** int(math.log2(paths * growth))
        trial = pilots.of_size(usual, paths)
        if trial.work > _OVERRUN * most_work:
            break
        last = _measured(pilots, trial)
        if last.cost(error) < _LEAST_GAIN * (found.allocation.cost(error) if found else to_beat):
            found = LargerBlock(paths, last, error)
    return found if found and _LEAST_GAIN * found.allocation.cost(error) < to_beat else None


def _measured(pilots: Pilots, trial: Allocation) -> Allocation:
    """The prediction allows nothing for Sobol points on later levels, and a few blocks miss the rare levels."""
    means = _block_means(pilots, trial, _REPLICATES)[:, pilots.hardest.lead]
    return trial._replace(variance=max(math.sqrt(means.var(ddof=1) * trial.variance), trial.variance / 4))


def _block_means(pilots: Pilots, trial: Allocation, blocks: int) -> np.ndarray:
    """Those of the hardest equation, as (block, mean)."""
    pilot = pilots.hardest
    sampler = trial.sampling.sampler(pilot.equation, trial.sampling.equations[pilots.each.index(pilot)])
    return sampler.run(pilot.seed, 2 * FIXED_BLOCKS, blocks)[0]
