"""A ladder of Milstein levels as plain data, and the sampler that climbs it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.analysis.grid import grid_times
from engine.analysis.paths import walk
from engine.analysis.roots import with_floored_roots
from engine.errors import SwitchError
from engine.graph import program as op
from engine.graph.program import Program
from engine.kernels import multilevel
from engine.kernels.dynamics import build_dynamics, explain
from engine.kernels.pointwise import coefficients_at, run_program
from engine.kernels.random.brownian import new_sobol
from engine.kernels.records import BAD_COEFFICIENT, OVERFLOW
from engine.kernels.samplers import Sampler
from engine.language.equation import Equation
from engine.programs.milstein import milstein_of
from engine.statistics.levels import Levels, level_summary

# Operations, in quarters of a nanosecond on the machine of docs/benchmarks.md. Any other counts as 1.
_SLOW_OPERATIONS = {
    op.DIVIDE: 2, op.QUOTIENT: 2, op.ADVANCE: 2, op.SQRT: 3, op.SOFT_CLAMP: 4, op.SOFT_GATE: 3,
    op.EXP: 6, op.LOG: 7, op.SIN: 7, op.COS: 7, op.POWER: 70, op.TAN: 70, op.TANH: 70, op.ATAN: 50,
    op.ERFC: 70, op.EXPM1: 50, op.LOG1P: 50, op.ASIN: 50,
}  # fmt: skip
_NORMAL, _DISPATCH = 14, 40  # to draw one, and to start an instruction


class LevelPlan(NamedTuple):
    knots: list[float]
    bounds: list[float]
    reflections: list[list[float]] = []  # noqa: RUF012 - never changed
    widening: float = 1.0
    centre: float = 0.0
    rungs: list[tuple[int, int, float]] = []  # noqa: RUF012 - each level's steps, paths, and chance of being taken

    @property
    def block_paths(self) -> int:
        return sum(paths for _, paths, chance in self.rungs if chance == 1)

    def as_details(self) -> dict[str, Any]:
        return self._asdict() | {"rungs": [list(rung) for rung in self.rungs]}


class Work(NamedTuple):
    """The operations that one time step takes: for a path, for a path with its two twins, and for a set of paths."""

    single: float
    coupled: float
    overhead: float

    def of(self, steps: Any, paths: Any, coupled: Any) -> Any:
        return steps * (
            paths * np.where(coupled, self.coupled, self.single) + self.overhead * (1 + paths // multilevel.WIDTH)
        )


def _operations(program: Program) -> float:
    return sum(_SLOW_OPERATIONS.get(code, 1) for code in program.code[:, 0].tolist())


def work_of(equation: Equation) -> Work:
    milstein = milstein_of(with_floored_roots(equation))
    move = _operations(milstein.step) + equation.dim
    noise = _NORMAL * milstein.mixing.shape[1] + np.count_nonzero(milstein.mixing)
    return Work(move + noise, 2.5 * move + noise, _DISPATCH * (len(milstein.step.code) + noise / 4))


def level_table(rows: list[tuple[int, int, float]], first_is_coupled: bool = False) -> multilevel.LevelTable:
    steps, paths, chances = (np.array(column) for column in zip(*rows, strict=True))
    return multilevel.LevelTable(steps, (np.arange(len(rows)) > 0) | first_is_coupled, paths, chances.astype(float))


def block_work(equation: Equation, plan: LevelPlan) -> float:
    rungs = level_table(plan.rungs)
    return float(rungs.chances @ work_of(equation).of(rungs.steps, rungs.paths, rungs.coupled))


def sampled_levels(equation: Equation, plan: LevelPlan, counts: np.ndarray) -> Levels:
    rungs = level_table(plan.rungs)
    return level_summary(
        counts, rungs.steps, work_of(equation).of(rungs.steps, rungs.paths, rungs.coupled) / rungs.paths
    )


def level_sampler(equation: Equation, plan: LevelPlan) -> Sampler:
    equation = with_floored_roots(equation)
    milstein = milstein_of(equation)
    reflections = np.array(plan.reflections, float) if plan.reflections else np.empty((0, 0))
    model = multilevel.Paths(
        milstein.bounded(np.array(plan.bounds, float)),
        equation.payoff,
        equation.x0,
        equation.timed,
        np.array(plan.knots, float),
        float(plan.centre),
        new_sobol(milstein.mixing, reflections, float(plan.widening), multilevel.WIDTH),
    )
    inputs, noises = milstein.mixing.shape
    shape = multilevel.Shape(equation.dim, inputs, noises, max(milstein.step.registers, equation.payoff.registers))
    return Sampler(
        equation, multilevel.run_blocks, model, level_table(plan.rungs), multilevel.new_workspace, shape, _explain
    )


def check_start(equation: Equation) -> None:
    """The step never evaluates the formulas at t = 0 itself, but they must have a value there."""
    build_dynamics(equation, (), needs_inverse=False)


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
    return explain(equation, OVERFLOW, t, inputs[:d])


def plan_paths(equation: Equation, plan: LevelPlan, normals: np.ndarray) -> Iterator[np.ndarray]:
    """From normals given as (step, noise, path)."""
    return walk(equation, grid_times(np.array(plan.knots), len(normals)), np.array(plan.bounds, float), normals)
