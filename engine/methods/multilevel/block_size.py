"""Larger blocks for a tight tolerance.

Independent blocks bring the error down like 1/√time. Within a block, Sobol points bring it down faster. So a long
run is quickest with blocks so large that it needs few more of them than a verdict does.
"""

import math

import numpy as np

from engine.analysis.existence import why_no_mean
from engine.kernels.random.brownian import MOST_PATHS
from engine.language.question import Question
from engine.methods.multilevel.allocation import Allocation, Pilots
from engine.methods.multilevel.pilot import FIXED_BLOCKS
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


def error_to_size_for(
    question: Question, budget: Budget, lead: int, estimates: np.ndarray, errors: np.ndarray
) -> float | None:
    """The lead mean's. None for a share of 0 or a ratio to it, on which a run gives up once it has its blocks."""
    is_share = budget.relative or not question.formulas[0].plain
    if is_share and abs(estimates[lead]) < _CLEAR_OF_ZERO * errors[lead]:
        return None
    return tolerances(question, budget, estimates)[lead]


def larger_block(
    question: Question, pilots: Pilots, usual: Allocation, error: float, budget: Budget
) -> tuple[int, Allocation] | None:
    """Its limit on paths, from which `Pilots.of_size` finds it again. None if the usual block will do."""
    if usual.cost(error) < _SHORT_RUN or any(why_no_mean(*mean) for mean in question.means):
        return None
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
        if last.cost(error) < _LEAST_GAIN * (found[1].cost(error) if found else to_beat):
            found = paths, last
    return found if found and _LEAST_GAIN * found[1].cost(error) < to_beat else None


def _measured(pilots: Pilots, trial: Allocation) -> Allocation:
    """The prediction allows nothing for Sobol points on later levels, and a few blocks miss the rare levels."""
    pilot = pilots.hardest
    sampler = trial.sampling.sampler(pilot.equation, trial.sampling.equations[pilots.each.index(pilot)])
    means = sampler.run(pilot.seed, 2 * FIXED_BLOCKS, _REPLICATES)[0][:, pilot.lead]
    return trial._replace(variance=max(math.sqrt(means.var(ddof=1) * trial.variance), trial.variance / 4))
