"""From a plan to its sampler, and how blocks are grouped into batches."""

import json
import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np

from engine.kernels.layout import COUNTS_SHAPE
from engine.kernels.samplers import Sampler
from engine.language.question import Centres, Numbers
from engine.methods.plan import Plan
from engine.methods.registry import AnySampling
from engine.settings.problem import Problem, question_of
from engine.timing import working_time

_BATCH_WORK = 4e7  # some ten milliseconds


class SamplerSpec(NamedTuple):
    """All that decides a block's digits, small enough to send with every task."""

    problem: str  # these two are JSON
    sampling: bytes
    seed: int
    centres: Centres
    numbers: Numbers


class Batch(NamedTuple):
    """The outcome of consecutive blocks. Counts are mostly zeros, so only the others travel."""

    values: np.ndarray  # a row of means for each block
    places: np.ndarray
    numbers: np.ndarray
    core_seconds: float
    seconds: float

    @property
    def counts(self) -> np.ndarray:
        counts = np.zeros((self.values.shape[1], *COUNTS_SHAPE))
        counts.flat[self.places] = self.numbers
        return counts


def spec_of(problem: Problem, plan: Plan, seed: int, numbers: Numbers = ()) -> SamplerSpec:
    sampling = msgspec.json.encode(plan.sampling, enc_hook=np.generic.item)
    return SamplerSpec(json.dumps(problem.values()), sampling, seed, plan.centres, numbers)


@lru_cache(maxsize=64)
def _samplers(unseeded: SamplerSpec) -> list[Sampler]:
    question = question_of(Problem(**json.loads(unseeded.problem))).at(unseeded.numbers)
    question = question.centred(tuple(map(tuple, unseeded.centres)))
    return msgspec.json.decode(unseeded.sampling, type=AnySampling).samplers(question)


def _slices(spec: SamplerSpec, blocks: range) -> Iterator[Batch | None]:
    samplers, started, outcomes = _samplers(spec._replace(seed=0)), working_time(), []
    for sampler in samplers:
        for outcome in sampler.slices(spec.seed, blocks.start, len(blocks)):
            outcomes += [outcome] if outcome else []
            if len(outcomes) < len(samplers):
                yield None
    values, counts = np.hstack([each[0] for each in outcomes]), np.vstack([each[1] for each in outcomes])
    places, (seconds, core_seconds) = np.flatnonzero(counts).astype(np.uint32), (working_time() - started).tolist()
    yield Batch(values, places, counts.flat[places], core_seconds, seconds)


def run_here(spec: SamplerSpec, batches: Iterator[range]) -> Iterator[Batch | None]:
    """On the caller's thread, with None at every pause inside a long batch."""
    for blocks in batches:
        yield from _slices(spec, blocks)


def run_batch(spec: SamplerSpec, blocks: range, abandoned: Callable[[], bool] = lambda: False) -> Batch | None:
    """None if it was abandoned on the way."""
    return next(batch for batch in _slices(spec, blocks) if batch or abandoned())


def warm_up(spec: SamplerSpec) -> None:
    """Compile the spec's kernel, or load it from the cache."""
    run_batch(spec, range(0))


def batch_limit(work: float) -> int:
    return 2 ** int(math.log2(min(max(_BATCH_WORK / work, 1), 4096)))


def batches(first: int, last: int, limit: int) -> Iterator[range]:
    """Batches start small, so that a first estimate comes at once, and end at block counts fixed by `limit`.

    Stopping rules are checked only at those ends, so a run stops at the same block on any number of threads.
    """
    while first < last:
        size = min(2 ** max(first.bit_length() - 4, 1), limit)
        end = min((first // size + 1) * size, last)
        yield range(first, end)
        first = end
