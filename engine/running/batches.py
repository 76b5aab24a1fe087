"""From a plan to its sampler, and how blocks are grouped into batches."""

import json
import math
import threading
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine.kernels.compiling.timing import working_time
from engine.kernels.layout import COUNTS_SHAPE
from engine.kernels.samplers import Sampler
from engine.methods import estimator_of
from engine.methods.base import Plan
from engine.settings.method import Method
from engine.settings.problem import Problem

_BATCH_WORK = 4e7  # some ten milliseconds
_workspaces = threading.local()


class SamplerSpec(NamedTuple):
    """All that decides a block's digits, small enough to send with every task."""

    problem: str  # these three are JSON
    method: str
    details: str
    seed: int


class Batch(NamedTuple):
    """The outcome of consecutive blocks. Counts are mostly zeros, so only the others travel."""

    values: np.ndarray
    places: np.ndarray
    numbers: np.ndarray
    core_seconds: float
    seconds: float

    @property
    def counts(self) -> np.ndarray:
        counts = np.zeros(COUNTS_SHAPE)
        counts.flat[self.places] = self.numbers
        return counts


def spec_of(problem: Problem, plan: Plan, seed: int) -> SamplerSpec:
    return SamplerSpec(json.dumps(problem.values()), json.dumps(plan.method), json.dumps(plan.details), seed)


@lru_cache(maxsize=64)
def _sampler(unseeded: SamplerSpec) -> Sampler:
    problem, method, details = map(json.loads, unseeded[:3])
    return estimator_of(Method(**method)).sampler(Problem(**problem), details)


def sampler_of(spec: SamplerSpec) -> Sampler:
    return _sampler(spec._replace(seed=0))


def _slices(spec: SamplerSpec, blocks: range) -> Iterator[Batch | None]:
    # Each thread keeps its last working memory, which would cost more to allocate than a block does to run.
    # It is lent out while in use, as a paused batch may share its thread with another run's.
    sampler, started = sampler_of(spec), working_time()
    key = (sampler.new_workspace, sampler.shape)
    workspace: Any = vars(_workspaces).pop("kept", {}).get(key) or sampler.new_workspace(sampler.shape)
    for outcome in sampler.slices(workspace, spec.seed, blocks.start, len(blocks)):
        if outcome is None:
            yield None
    assert outcome
    _workspaces.kept, (values, counts), (seconds, core_seconds) = (
        {key: workspace},
        outcome,
        (working_time() - started).tolist(),
    )
    places = np.flatnonzero(counts).astype(np.uint16)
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
