"""Share a block's paths among the levels, for the least variance × work.

It minimises variance + price × work at many prices, as Giles does (Acta Numerica 24, 2015), and takes the price
whose block reaches the usual error soonest. The chances of the random levels are Rhee and Glynn's (2015).
"""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.analysis.grid import power_of_two
from engine.analysis.rough import importance
from engine.graph.growth import has_kink_in_x
from engine.kernels.multilevel import WIDTH
from engine.kernels.random.brownian import MOST_PATHS
from engine.language.question import Question
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.methods.multilevel.pilot import MOST_STEPS, ROUGH_RATE, Base, LevelPilot
from engine.methods.plan import work_to
from engine.programs.barrier_rates import barrier_rate
from engine.statistics.doubts import FEWEST_BLOCKS

USUAL_ERROR = 3e-4  # in deviations of the payoff: what the fewest blocks that can be judged should reach
_BLOCK_WORK = 8e6  # some two milliseconds
_USUAL_PATHS = 2**15  # of one level, at most, in a block of the usual size
_SLACK = 1.15  # a smaller block is preferred until it costs this much more
_OVERSIZE_POWER, _MOST_OVERSIZE = 0.7, 100  # twice the usual work must save 40%, since a verdict needs many blocks
_SOBOL_POWER = 1.25  # the first level's variance falls like paths^−this; that of the others like 1/paths
_MILSTEIN_RATE = 2.0  # at which level variances fall on a smooth problem (Giles and Szpruch), and means at best
_KINKED_RATE = 1.5  # where σ has a kink, though a pilot's few coarse levels often show more
_SLOWEST_RATE = 0.5  # that is assumed of a last level's successors, as for a payoff that jumps
# A pilot misses variance that comes from rare places. So every block goes this far, with this many paths, and a
# level has at least a quarter of the paths of the one before (a sixteenth of the first level's).
_SURE_STEPS, _LEAST_PATHS = 64, 32
_COSTLY_PATHS = 8  # in place of those least paths, where they would take over an eighth of the usual work
_FINER_GAIN = 0.8  # a finer first level must cost at most this share, since it also makes the block longer
_PLAIN_GAIN = 2  # plain steps must save this much, since with a second level the run goes on measuring its bias
_LUCK = 4  # a measured level may lie this far below the line of those before it
# Each random level is 2^−decay times as likely as the one before. The decay must lie between 1, for a finite
# cost, and the rate at which the variances fall, for a finite variance.
_RATES, _DECAYS = (1.2, 1.5, 2.1), (1.08, 1.2, 1.4)


class Allocation(NamedTuple):
    sampling: LevelSampling
    variance: float  # of a block's lead mean, as predicted
    work: float

    def cost(self, error: float) -> float:
        return work_to(error, self.variance, self.work)


class Pilots:
    """One for each of a question's equations. All take the levels of the hardest, and so the same random numbers."""

    def __init__(self, question: Question, seed: int) -> None:
        shares = np.split(
            importance(question), np.cumsum([len(each.payoffs) for each in question.joined[:-1]], dtype=int)
        )
        self.each = [LevelPilot(equation, seed, share) for equation, share in zip(question.joined, shares, strict=True)]
        self.means = [(pilot, k) for pilot in self.each for k in pilot.payoffs]
        self.hardest = max(self.each, key=lambda each: (each.first, each.importance[each.lead] * each.scale(each.lead)))
        self.lead = self.means.index((self.hardest, self.hardest.lead))

    @property
    def exact(self) -> list[int]:
        return [mean for mean, (pilot, k) in enumerate(self.means) if pilot.exact[k]]

    def _slowest_rate(self) -> float:
        """The rate at which level variances fall, as far as the lead mean's own measurement does not show it."""
        others = (each.levels(k).variance_rate for each, k in self.means if (each, k) != self.means[self.lead])
        slowest = min((rate.value + rate.error for rate in others if rate), default=np.inf)
        kinked = any(has_kink_in_x(each.equation.graph, each.equation.sigma) for each in self.each)
        return min(slowest, _KINKED_RATE if kinked else np.inf, *(each.fastest_rate for each in self.each))

    def allocate(self, finest: int | None = None, error: float | None = None) -> Allocation:
        """With no `finest` steps the levels go on by chance, and the block's size depends on the problem alone."""
        pilot, base = self.hardest, self.hardest.base(self.hardest.first)
        error = USUAL_ERROR * pilot.scale(pilot.lead) if error is None else error
        slowest = self._slowest_rate()

        def on(start: Base) -> Allocation:
            return _usual(start, _blocks(pilot, start, slowest, finest, _USUAL_PATHS), FEWEST_BLOCKS * error**2)

        # Coarse levels may cost more than they save. The first guess is that a finer base would vary as this one.
        choices = max(((min(pilot.finest, finest) // 2 if finest else pilot.finest // 4) // base.steps).bit_length(), 1)
        guesses = [on(base._replace(steps=base.steps << k)) for k in range(choices)]
        steps = min(guesses, key=lambda guess: guess.cost(error)).sampling.levels[0][0]
        rivals = [guesses[0]] if steps == base.steps else [guesses[0], on(pilot.base(steps))]
        best = min(rivals, key=lambda each: each.cost(error))
        to_beat = best.cost(error) / _PLAIN_GAIN
        if finest and pilot.never_agree and on(base._replace(steps=finest)).cost(error) < best.cost(error):
            plain = on(pilot.base(finest))
            best = plain if plain.cost(error) < to_beat else best
        return self._joined(best)

    def _joined(self, best: Allocation) -> Allocation:
        pilot = self.hardest
        own = [best.sampling.equations[0] if each is pilot else _joining(each, best.sampling) for each in self.each]
        return Allocation(replace(best.sampling, equations=own), best.variance, best.work * len(own))

    def of_size(self, usual: Allocation, paths: int) -> Allocation:
        """The largest block of at most so many paths. A finer first level leaves more to the Sobol points."""
        pilot, steps, found = self.hardest, usual.sampling.levels[0][0], list[Allocation]()
        slowest = self._slowest_rate()
        while not found or steps <= pilot.finest // 4:
            base = pilot.enlarged(steps, power_of_two(paths + 1) // 8)
            found.append(_largest(base, _blocks(pilot, base, slowest, None, MOST_PATHS), paths))
            costs = [each.variance * each.work for each in found]
            if costs[-1] > _FINER_GAIN * min(costs[:-1], default=np.inf):
                found.pop()
                break
            steps *= 2
        return self._joined(found[-1])


def _joining(pilot: LevelPilot, sampling: LevelSampling) -> Discretisation:
    """Roots and steering lie along the lead axis, which is now another pilot's."""
    own = pilot.base(pilot.first).sampling.equations[0]
    return pilot.fitted_to(sampling) if own.roots or own.steering else own


def _extended(measured: np.ndarray, size: int, fall: float) -> np.ndarray:
    """Carried on to `size` levels, and never falling by much more than `fall`, where a pilot may have been lucky."""
    values = np.concatenate([measured, np.zeros(size)])[:size]
    for k in range(1, size):
        values[k] = max(values[k], values[k - 1] / (fall if k >= len(measured) else _LUCK * fall))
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
        levels = list(zip(*(each.tolist() for each in columns), strict=True))
        return Allocation(replace(base.sampling, levels=levels), float(self.variance[row]), float(self.work[row]))


@np.errstate(all="ignore")
def _blocks(pilot: LevelPilot, base: Base, slowest: float, finest: int | None, most_paths: int) -> _Blocks:
    levels, work = pilot.levels(pilot.lead, base.steps), pilot.work_on(base.sampling)
    steps = base.steps << np.arange(((finest or MOST_STEPS) // base.steps).bit_length())
    size, index = len(steps), np.arange(len(steps))
    rate = ROUGH_RATE if base.hidden else levels.variance_rate.value if levels.variance_rate else _MILSTEIN_RATE
    rate = min(rate, barrier_rate(pilot.equation, pilot.lead))
    order = np.clip(levels.mean_rate.value - levels.mean_rate.error, 1, _MILSTEIN_RATE) if levels.mean_rate else 1.0
    fall = 2 ** np.clip(rate, _SLOWEST_RATE if finest else ROUGH_RATE, _MILSTEIN_RATE)
    first = base.variances[pilot.lead] * base.paths**_SOBOL_POWER
    variances = np.append(first, _extended(levels.variances[1:], size - 1, fall))
    variances[1:] = np.maximum(variances[1:], base.hidden * 2.0 ** (-ROUGH_RATE * index[:-1]))
    means = np.append(0.0, _extended(np.maximum(levels.means**2 - levels.errors**2, 0)[1:], size - 1, 4.0**order))
    powers, path_work = np.where(index, 1.0, _SOBOL_POWER), work.of(steps, WIDTH, index > 0) / WIDTH
    sure = min(max(2, (_SURE_STEPS // base.steps).bit_length() - 1), size - 1)
    is_costly = work.of(steps[sure], _LEAST_PATHS, True) * (1 if base.hidden else 8) >= _BLOCK_WORK
    least, sure = (_COSTLY_PATHS, 0) if is_costly else (_LEAST_PATHS, sure)

    # The price runs down from where the most wanted level gets its fewest paths.
    least_work = work.of(steps, least, index > 0)
    top = max((powers * variances / path_work / least ** (powers + 1)).max(), (means / least_work).max()) or 1.0
    prices = top * 2.0 ** -np.arange(0, 64, 0.5)[:, None]
    ideal = (powers * variances / (prices * path_work)) ** (1 / (powers + 1))
    paths = np.minimum(2.0 ** np.round(np.log2(ideal)), most_paths / 2 ** np.minimum(index, 2))
    paths[:, 0] = np.maximum(paths[:, 0], base.paths)
    for k in range(1, size):
        paths[:, k] = np.maximum(paths[:, k], paths[:, k - 1] / (4 if k > 1 else 16))
    # A level is worth taking every time if it deserves its fewest paths, or if its mean would add much by chance.
    worthy = (paths >= least) | (means >= prices * least_work) | (index <= sure) | bool(finest)
    last = np.cumprod(worthy, axis=1).sum(axis=1, keepdims=True) - 1
    # Where even the second level is costly, it too is left to chance, and the more so the less it adds.
    rarity = np.where((last == 0) & (index > 0), np.clip(paths[:, [min(1, size - 1)]] / least, 0.25, 1), 1)
    paths = np.where(index > last, least, np.maximum(paths, least))
    chances = rarity * 2.0 ** (-np.interp(min(rate, slowest), _RATES, _DECAYS) * np.maximum(index - last, 0))
    block_variance = ((variances / paths**powers + (1 - chances) * means) / chances).sum(axis=1)
    return _Blocks(steps, paths, chances, block_variance, (chances * work.of(steps, paths, index > 0)).sum(axis=1))


@np.errstate(all="ignore")
def _usual(base: Base, blocks: _Blocks, wanted: float) -> Allocation:
    """A block outgrows its usual size only where that saves much, as when level means outweigh the noise."""
    oversize = np.maximum(blocks.work / max(_BLOCK_WORK, 2 * blocks.work[0]), 1)
    costs = blocks.work * np.maximum(blocks.variance, wanted) * oversize**_OVERSIZE_POWER
    costs[oversize >= _MOST_OVERSIZE] = np.inf
    return blocks.allocation(base, int(np.argmax(costs <= _SLACK * costs.min())))


def _largest(base: Base, blocks: _Blocks, paths: int) -> Allocation:
    fitting = np.flatnonzero((blocks.paths * (blocks.chances == 1)).sum(axis=1) <= paths)
    return blocks.allocation(base, int(fitting.max(initial=0)))
