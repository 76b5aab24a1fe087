"""A proper run at one set of numbers, with differences on its plan for the outputs' slopes."""

import math
from collections.abc import Iterator

import numpy as np

from engine.allowance import allowing
from engine.findings import Finding
from engine.fitting.free import FreeNumbers
from engine.fitting.observations import Observations
from engine.fitting.sampling import Outputs, Sample, moved
from engine.fitting.step import NewtonStep, step_from, without_idle
from engine.results.entry import Entry, entries_of
from engine.results.outputs import merged
from engine.results.second_opinion import opinions
from engine.results.setup import Setup
from engine.running.threads import Pool
from engine.statistics.doubts import FEWEST_BLOCKS

_FIRST_BLOCKS, _FIRST_DIFFERENCES, _FIRST_WORK = 16, 6, 4e7
_GROWTH, _MOST_WORK = 0.5, 8e9  # that one extension adds. It is lost if the time runs out within it.
_APART = 2**41  # the first block of the differences, whose noise is then independent of the run's
_CHECKING_SECONDS = 4
_IN_THE_MARGIN = ("bias", "small_bias")


def _unseen(entry: Entry) -> float:
    """The error that blocks cannot show: that of time steps, and of interpolating a law."""
    return abs(entry.bias or 0.0) + float(entry.tangent.remainders[entry.point])


class ProperRun:
    def __init__(self, observations: Observations, free: FreeNumbers, values: np.ndarray, setups: list[Setup]) -> None:
        self.observations, self.free, self.values = observations, free, values
        self.sample = Sample(observations, setups)
        self.block_work = self.sample.block_work
        self._offsets = [free.offsets(values, j) for j in range(len(free))]
        self._nearby: dict[tuple[int, float], Sample] = {}
        self._slopes = Outputs(np.empty(0), np.empty(0))
        self.differences = 0  # blocks of each

    @property
    def work(self) -> float:
        return self.block_work * (self.sample.blocks + self.differences * len(self._nearby))

    @property
    def paths(self) -> int:
        return self.sample.paths + sum(each.paths for each in self._nearby.values())

    @property
    def is_biased(self) -> bool:
        return any(setup.plan.biases for setup in self.sample.setups)

    def start(self, pool: Pool, seconds: float) -> Iterator[None]:
        free, setups, cheap = self.free, self.sample.setups, min(int(_FIRST_WORK / self.block_work), FEWEST_BLOCKS)
        yield from self.sample.grow(max(_FIRST_BLOCKS, cheap), pool, self.block_work, seconds)
        for j, offsets in enumerate(self._offsets):
            for offset in offsets:
                numbers = free.named(free.moved(self.values, j, offset))
                self._nearby[j, offset] = Sample(self.observations, [moved(each, numbers) for each in setups], _APART)
                yield
        if any(map(sum, self._offsets)):  # differences to one side need the middle too
            self._nearby[0, 0.0] = Sample(self.observations, [moved(each, {}) for each in setups], _APART)
        yield from self._differentiate(max(_FIRST_DIFFERENCES, cheap // 8), pool, seconds)

    def _more(self, blocks: int, samples: int) -> int:
        return blocks + math.ceil(min(_GROWTH * blocks, _MOST_WORK / self.block_work / samples))

    def extend_outputs(self, pool: Pool, seconds: float) -> Iterator[None]:
        done = self.sample.blocks
        blocks = min(self._more(done, 1), FEWEST_BLOCKS if done < FEWEST_BLOCKS else math.inf)
        return self.sample.grow(int(blocks), pool, self.block_work, seconds)

    def extend_slopes(self, pool: Pool, seconds: float) -> Iterator[None]:
        return self._differentiate(self._more(self.differences, len(self._nearby)), pool, seconds)

    def slopes_gain_more(self, variances: np.ndarray) -> bool:
        """For their work, than the outputs do. The variances are those that each gives to one number."""
        return bool(variances[1] / (self.differences * len(self._nearby)) > variances[0] / self.sample.blocks)

    def _differentiate(self, blocks: int, pool: Pool, seconds: float) -> Iterator[None]:
        for sample in self._nearby.values():
            yield from sample.grow(blocks, pool, self.block_work, seconds)
        found = {key: np.vstack(each.outputs()) * self.observations.weights for key, each in self._nearby.items()}
        columns = []
        for j, (a, b) in enumerate(self._offsets):  # the slope at 0 of the parabola through 0, a and b
            middle = found[0, 0.0] if a + b else 0
            columns.append(((found[j, a] - middle) * b / a - (found[j, b] - middle) * a / b) / (b - a))
        table = np.stack(columns, axis=-1)
        usual = self.observations.size / self.free.sizes(self.values)
        self._slopes, self.differences = without_idle(Outputs(table[0], table[1:]), usual), blocks

    def residuals(self) -> Outputs:
        """Weighted."""
        (values, noise), weights = self.sample.outputs(), self.observations.weights
        return Outputs(weights * (values - self.observations.values), weights * noise)

    def step(self) -> NewtonStep | None:
        """None if an output has no value here or nearby."""
        residuals, biases = self.residuals(), np.zeros(len(self.observations))
        if not all(np.isfinite(each).all() for each in (*residuals, *self._slopes)):
            return None
        if self.is_biased or self.sample.setups[0].question.system.laws:
            for part, entries in zip(self.observations.parts, self._entries(), strict=True):
                biases[part.observations] = [_unseen(entries[k]) for k in part.entries]
        room = self.free.bounds - self.values
        return step_from(residuals, self._slopes, np.nan_to_num(biases) * self.observations.weights, room)

    def _entries(self) -> list[list[Entry]]:
        return list(map(entries_of, self.sample.setups, self.sample.tallies))

    def is_in_doubt(self) -> bool:
        """For a reason that more blocks may settle."""
        parts = zip(self.observations.parts, self._entries(), strict=True)
        means = {mean for part, entries in parts for k in part.entries for mean in entries[k].means}
        return any(mean.setup.plan.sound and mean.doubt() for mean in means)

    def findings(self) -> list[Finding]:
        """On the entries that the data has, with each kind once. A run's advice would not fit a fit's settings."""
        found: dict[tuple[str, bool], Finding] = {}
        with allowing(_CHECKING_SECONDS):
            for part, entries in zip(self.observations.parts, self._entries(), strict=True):
                seen, second = sorted(set(part.entries.tolist())), opinions(entries)
                verdicts = [[*entries[k].judged(FEWEST_BLOCKS), *filter(None, [second[k].finding])] for k in seen]
                for each in merged([entries[k] for k in seen], verdicts):
                    found.setdefault((each.code, each.objects), each)
        kept = (each for each in found.values() if each.code not in _IN_THE_MARGIN)
        return [Finding(each.code, each.message, each.objects) for each in (*kept, *self.sample.setups[0].notes)]
