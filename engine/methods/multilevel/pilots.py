"""Measure the levels of all a question's equations, and then choose one first level and one block for them."""

import numpy as np
from msgspec.structs import replace

from engine.analysis.grid import power_of_two
from engine.analysis.scales import importance
from engine.graph.growth import has_kink_in_x
from engine.language.question import Question
from engine.methods.multilevel.allocation import Allocation, Measured, largest_block, usual_block
from engine.methods.multilevel.pilot import Base, LevelPilot
from engine.programs.barrier_rates import barrier_rate

USUAL_ERROR = 3e-4  # in deviations of the payoff: what the fewest blocks that can be judged should reach
_KINKED_RATE = 1.5  # at which level variances fall where σ has a kink, though coarse levels often show more
_FINER_GAIN = 0.8  # a finer first level must cost at most this share, since it also makes the block longer
_PLAIN_GAIN = 2  # plain steps must save this much, since with a second level the run goes on measuring its bias


class Pilots:
    """One for each of a question's equations. All take the levels of the hardest, and so the same random numbers."""

    def __init__(self, question: Question, seed: int) -> None:
        ends = np.cumsum([len(each.payoffs) for each in question.joined[:-1]], dtype=int)
        shares = np.split(importance(question), ends)
        self.each = [LevelPilot(equation, seed, share) for equation, share in zip(question.joined, shares, strict=True)]
        self.means = [(pilot, k) for pilot in self.each for k in pilot.payoffs]
        self.hardest = max(self.each, key=lambda each: (each.first, each.importance[each.lead] * each.scale(each.lead)))
        self.lead = self.means.index((self.hardest, self.hardest.lead))

    def _slowest_rate(self) -> float:
        others = (each.levels(k).variance_rate for each, k in self.means if (each, k) != self.means[self.lead])
        slowest = min((rate.value + rate.error for rate in others if rate), default=np.inf)
        kinked = any(has_kink_in_x(each.equation.graph, each.equation.sigma) for each in self.each)
        return min(slowest, _KINKED_RATE if kinked else np.inf, *(each.fastest_rate for each in self.each))

    def _measured(self, base: Base, slowest: float) -> Measured:
        pilot, lead = self.hardest, self.hardest.lead
        fastest = barrier_rate(pilot.equation, lead)
        return Measured(base, pilot.levels(lead, base), lead, pilot.work_on(base.sampling), fastest, slowest)

    def allocate(self, finest: int | None = None, error: float | None = None) -> Allocation:
        """With no `finest` steps the levels go on by chance, and the block's size depends on the problem alone."""
        pilot, base, slowest = self.hardest, self.hardest.base, self._slowest_rate()
        error = USUAL_ERROR * pilot.scale(pilot.lead) if error is None else error

        def on(start: Base) -> Allocation:
            return usual_block(self._measured(start, slowest), finest, error)

        # Coarse levels may cost more than they save. The first guess is that a finer base would vary as this one.
        choices = max(((min(pilot.finest, finest) // 2 if finest else pilot.finest // 4) // base.steps).bit_length(), 1)
        guesses = [on(base._replace(steps=base.steps << k)) for k in range(choices)]
        steps = min(guesses, key=lambda guess: guess.cost(error)).sampling.levels[0][0]
        rivals = [guesses[0]] if steps == base.steps else [guesses[0], on(pilot.measure_base(steps))]
        best = min(rivals, key=lambda each: each.cost(error))
        if finest and pilot.never_agree and on(base._replace(steps=finest)).cost(error) < best.cost(error):
            plain = on(pilot.measure_base(finest))
            best = plain if plain.cost(error) < best.cost(error) / _PLAIN_GAIN else best
        return self._joined(best)

    def of_size(self, usual: Allocation, paths: int) -> Allocation:
        """The largest block of at most so many paths. A finer first level leaves more to the Sobol points."""
        pilot, steps, found = self.hardest, usual.sampling.levels[0][0], list[Allocation]()
        slowest = self._slowest_rate()
        while not found or steps <= pilot.finest // 4:
            base = pilot.enlarged(steps, power_of_two(paths + 1) // 8)
            found.append(largest_block(self._measured(base, slowest), paths))
            costs = [each.variance * each.work for each in found]
            if costs[-1] > _FINER_GAIN * min(costs[:-1], default=np.inf):
                found.pop()
                break
            steps *= 2
        return self._joined(found[-1])

    def _joined(self, best: Allocation) -> Allocation:
        bases = [best.bases[0] if each is self.hardest else each.joining(best.sampling) for each in self.each]
        sampling = replace(best.sampling, equations=[base.own for base in bases])
        return Allocation(bases, sampling, best.variance, best.work * len(bases))
