"""A sampler turns (seed, block index) into one block's vector of means, and its counts."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.allowance import check_time
from engine.errors import SwitchError
from engine.kernels.faults import explain
from engine.kernels.layout import COUNTS_SHAPE, OF_PATHS
from engine.kernels.records import OVERFLOW
from engine.language.equation import Equation

PILOT_BLOCKS = 2**60  # the index at which pilots start, far from any run's own blocks
_NO_RECORD, _thread = np.zeros((1, 1)), threading.local()
Blocks = tuple[np.ndarray, np.ndarray]  # a row of means for each of consecutive blocks, and their counts added up


class Sampler(NamedTuple):
    """A driver whose blocks can be long returns True to pause, and goes on when it is called again."""

    equation: Equation
    driver: Callable[..., bool | None]
    model: Any
    plan: Any
    new_workspace: Callable[[Any], Any]
    shape: Any  # whatever `new_workspace` takes
    explain: Callable[[Equation, int, float, np.ndarray], SwitchError] = explain

    def slices(self, seed: int, first: int, blocks: int, record: np.ndarray = _NO_RECORD) -> Iterator[Blocks | None]:
        """None at every pause, where the caller may give up, and then the outcome."""
        # Each thread keeps its last working memory, which would cost more to allocate than a block does to run.
        # It is lent out while in use, as a paused batch may share its thread with another run's.
        key, means = (self.new_workspace, self.shape), len(self.equation.payoffs)
        workspace = vars(_thread).pop("kept", {}).get(key) or self.new_workspace(self.shape)
        values, counts, fault = np.empty((blocks, means)), np.zeros((means, *COUNTS_SHAPE)), workspace.scratch.fault
        while self.driver(self.model, self.plan, workspace, seed, first, values, counts, record):
            yield None
        if fault[0] or not (np.abs(values) < 1e140).all() or not np.isfinite(counts).all():
            raise self.explain(self.equation, int(fault[0]) or OVERFLOW, self.equation.horizon - fault[1], fault[2:])
        counts[1:, OF_PATHS], _thread.kept = counts[0, OF_PATHS], {key: workspace}
        yield values, counts

    def run(self, seed: int, first: int, blocks: int, record: np.ndarray = _NO_RECORD) -> Blocks:
        slices = self.slices(seed, first, blocks, record)
        while True:
            check_time()
            if outcome := next(slices):
                return outcome


def step_work(equation: Equation, weighted: bool) -> float:
    """Roughly the operations in one step of one path."""
    d = equation.dim
    mixed = int(np.count_nonzero(equation.mixing)) - d
    work = len(equation.coefficients.code) + (40 if weighted else 15) * d
    if equation.full:
        return work + (3 * d**3 if weighted or mixed > 0 else 0)
    return work + mixed * (5 if weighted else 1)
