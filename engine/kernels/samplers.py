"""A sampler turns (seed, block index) into one block's estimate and counts."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.errors import SwitchError
from engine.kernels.dynamics import explain
from engine.kernels.layout import COUNTS_SHAPE
from engine.kernels.records import OVERFLOW, Particles, Scratch, Step, new_particles, new_scratch, new_step
from engine.language.equation import Equation

PILOT_BLOCKS = 2**60  # the index at which pilots start, far from any run's own blocks
_NO_RECORD = np.zeros((1, 1))
Blocks = tuple[np.ndarray, np.ndarray]  # the estimates of consecutive blocks, and their counts added up


class Shape(NamedTuple):
    """All that decides the size of a sampler's working memory."""

    dim: int
    sigma_rows: int
    registers: int
    particles: int


class Sampler(NamedTuple):
    """A driver whose blocks can be long returns True to pause, and goes on when it is called again."""

    equation: Equation
    driver: Callable[..., bool | None]
    model: Any
    plan: Any
    new_workspace: Callable[[Any], Any]
    shape: Any  # a Shape, or whatever else `new_workspace` takes
    explain: Callable[[Equation, int, float, np.ndarray], SwitchError] = explain

    def slices(
        self, workspace: Any, seed: int, first: int, blocks: int, record: np.ndarray = _NO_RECORD
    ) -> Iterator[Blocks | None]:
        """None at every pause, where the caller may give up, and then the outcome."""
        values, counts, fault = np.empty(blocks), np.zeros(COUNTS_SHAPE), workspace.scratch.fault
        fault[:] = 0
        while self.driver(self.model, self.plan, workspace, seed, first, values, counts, record):
            yield None
        if fault[0] or not (np.abs(values) < 1e140).all() or not np.isfinite(counts).all():
            raise self.explain(self.equation, int(fault[0]) or OVERFLOW, self.equation.horizon - fault[1], fault[2:])
        yield values, counts

    def run(self, workspace: Any, seed: int, first: int, blocks: int, record: np.ndarray = _NO_RECORD) -> Blocks:
        return next(filter(None, self.slices(workspace, seed, first, blocks, record)))


def shape_of(equation: Equation, particles: int) -> Shape:
    registers = max(equation.coefficients.registers, equation.payoff.registers)
    return Shape(equation.dim, equation.sigma_rows, registers, particles)


def new_parts(shape: Shape, groups: int) -> tuple[list[Particles], Step, Scratch]:
    dim, sigma_rows, _, particles = shape
    return (
        [new_particles(dim, sigma_rows, particles) for _ in range(groups)],
        new_step(dim, particles),
        new_scratch(*shape),
    )
