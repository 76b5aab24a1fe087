"""Levels of Milstein steps, which methods debiased and mlmc share: their plan, their cost and their sampler."""

from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from engine.analysis.domain import within_domain
from engine.errors import SwitchError
from engine.graph import program as op
from engine.graph.program import Program
from engine.kernels import multilevel
from engine.kernels.dynamics import blown_up, explain
from engine.kernels.pointwise import coefficients_at, run_program
from engine.kernels.random.brownian import cells_for, new_sobol
from engine.kernels.records import BAD_COEFFICIENT
from engine.kernels.samplers import Sampler
from engine.language.equation import Edge, Equation, derived, with_edges
from engine.language.question import Question
from engine.methods.plan import Sampling
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among, path_programs
from engine.statistics.levels import Levels, level_summary

# Operations, in quarters of a nanosecond on the machine of docs/benchmarks.md. Any other counts as 1.
_SLOW_OPERATIONS = {
    op.DIVIDE: 2, op.QUOTIENT: 2, op.ADVANCE: 2, op.SQRT: 3, op.SOFT_CLAMP: 4, op.SOFT_GATE: 3,
    op.EXP: 6, op.LOG: 7, op.SIN: 7, op.COS: 7, op.POWER: 70, op.TAN: 70, op.TANH: 70, op.ATAN: 50,
    op.ERFC: 70, op.EXPM1: 50, op.LOG1P: 50, op.ASIN: 50, op.SKEWED: 30,
}  # fmt: skip
_NORMAL, _DISPATCH, _SCORE = 14, 40, 3  # to draw one, to start an instruction, and to count a score


class Discretisation(Struct, frozen=True):
    """What the levels need to know of one equation."""

    knots: list[float]  # times that are on every level's grid
    bounds: list[float]  # on each coordinate's move
    centres: list[float]  # near each payoff's mean
    edges: tuple[Edge, ...] = ()


class LevelSampling(Sampling, frozen=True):
    equations: list[Discretisation]
    levels: list[tuple[int, int, float]]  # each one's steps, paths, and chance of being taken
    reflections: list[list[float]] = []  # noqa: RUF012 - msgspec copies it
    widening: float = 1.0

    @property
    def block_paths(self) -> int:
        return sum(paths for _, paths, chance in self.levels if chance == 1)

    def samplers(self, question: Question) -> list[Sampler]:
        return list(map(self.sampler, question.joined, self.equations))

    def sampler(self, equation: Equation, own: Discretisation) -> Sampler:
        equation = with_edges(within_domain(equation), own.edges)
        milstein = milstein_of(equation)
        (inputs, noises), knots = milstein.mixing.shape, np.array(own.knots, float)
        path = path_programs(equation, milstein.bounded(np.array(own.bounds)), 1 + inputs)
        # They may have been found for an equation with more noises.
        fitting = [each for each in self.reflections if len(each) <= noises * min(self.levels[0][0], cells_for(noises))]
        sobol = new_sobol(
            milstein.mixing, np.array(fitting or np.empty((0, 0))), float(self.widening), multilevel.WIDTH
        )
        model = multilevel.Paths(path, knots, dates_among(equation, knots), np.array(own.centres, float), sobol)
        shape = multilevel.Shape(path.rows, len(equation.payoffs), inputs, noises, path.registers)
        table = level_table(self.levels)
        return Sampler(equation, multilevel.run_blocks, model, table, multilevel.new_workspace, shape, _explain)

    def work(self, question: Question) -> float:
        table = level_table(self.levels)
        costs = (work_of(equation).of(table.steps, table.paths, table.coupled) for equation in question.joined)
        return float(table.chances @ sum(costs))

    def summary(self, question: Question, counts: np.ndarray) -> Levels:
        steps, coupled, paths, _ = level_table(self.levels)
        return level_summary(counts, steps, work_of(question.joined[0]).of(steps, paths, coupled) / paths)


class Work(NamedTuple):
    """The operations that one time step takes: for a path, for a path with its two twins, and for a set of paths."""

    single: float
    coupled: float
    overhead: float
    scoring: float  # once a path, for the payoffs after the first

    def of(self, steps: Any, paths: Any, coupled: Any) -> Any:
        return paths * np.where(coupled, 3, 1) * self.scoring + steps * (
            paths * np.where(coupled, self.coupled, self.single) + self.overhead * (1 + paths // multilevel.WIDTH)
        )


def _operations(program: Program) -> float:
    return sum(_SLOW_OPERATIONS.get(code, 1) for code in program.code[:, 0].tolist())


@derived
def work_of(equation: Equation) -> Work:
    milstein = milstein_of(within_domain(equation))
    move = _operations(milstein.step) + equation.dim
    noise = _NORMAL * milstein.mixing.shape[1] + np.count_nonzero(milstein.mixing)
    scoring = sum(_operations(program) + _SCORE for program in equation.payoff_programs[1:])
    return Work(move + noise, 2.5 * move + noise, _DISPATCH * (len(milstein.step.code) + noise / 4), scoring)


def level_table(rows: list[tuple[int, int, float]], first_is_coupled: bool = False) -> multilevel.LevelTable:
    steps, paths, chances = (np.array(column) for column in zip(*rows, strict=True))
    return multilevel.LevelTable(steps, (np.arange(len(rows)) > 0) | first_is_coupled, paths, chances.astype(float))


def _explain(equation: Equation, fault: int, t: float, inputs: np.ndarray) -> SwitchError:
    """A step evaluates the coefficients at three points. The message names the one that failed."""
    d = equation.dim
    if fault != BAD_COEFFICIENT:
        return explain(equation, fault, t, inputs[:d])
    milstein = milstein_of(equation)
    middle, guess = run_program(
        milstein.graph.assemble(milstein.visited), 2 * d, equation.horizon - t, inputs[:, None]
    ).reshape(2, d)
    for x, used in ((inputs[:d], 0), (middle, 1), (guess, 0)):
        if not np.isfinite(coefficients_at(equation, t, x[:, None])[used]).all():
            return explain(equation, fault, t, x)
    return blown_up(equation, t, inputs[:d])
