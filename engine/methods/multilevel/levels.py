"""Levels of Milstein steps, which methods debiased and mlmc share: their plan and their sampler."""

from functools import partial

import numpy as np
from msgspec import Struct

from engine.analysis.domain import within_domain
from engine.graph.program import stacked
from engine.kernels import multilevel
from engine.kernels.random.brownian import cells_for, increments, lead_axis, new_sobol
from engine.kernels.samplers import Sampler
from engine.language.equation import Equation, with_edges
from engine.language.question import Question
from engine.language.sde import Edge
from engine.methods.multilevel.kernel_errors import explain_fault
from engine.methods.multilevel.work import Work, work_of
from engine.methods.plan import Sampling
from engine.programs.jumps import LATE_JUMPS
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among, level_programs, needs_roots
from engine.programs.smoothing import Root
from engine.statistics.levels import Levels, level_summary


class Steering(Struct, frozen=True):
    """Towards a rare event. The lead normal is widened and shifted, and the others take one of the offsets."""

    widening: float
    shift: float = 0.0
    offsets: list[list[float]] = []


class Discretisation(Struct, frozen=True):
    """What the levels need to know of one equation."""

    knots: list[float]  # times that are on every level's grid
    bounds: list[float]  # on each coordinate's move
    centres: list[float]  # near each payoff's mean
    edges: tuple[Edge, ...] = ()
    roots: tuple[Root, ...] = ()
    jumps: int = 0  # that a path can take
    steering: Steering | None = None


class LevelSampling(Sampling, frozen=True):
    equations: list[Discretisation]
    levels: list[tuple[int, int, float]]  # each one's steps, paths, and chance of being taken
    reflections: list[list[float]] = []  # noqa: RUF012 - msgspec copies it
    widening: float = 1.0
    plain_first: bool = False  # whether the first level leaves a payoff's jumps as they are

    @property
    def block_paths(self) -> int:
        return sum(paths for _, paths, chance in self.levels if chance == 1)

    @property
    def steered(self) -> bool:
        return any(own.steering for own in self.equations)

    def samplers(self, question: Question) -> list[Sampler]:
        return list(map(self.sampler, question.joined, self.equations))

    def normals(self, noises: int) -> int:
        """How many leading ones every level has."""
        return noises * min(self.levels[0][0], cells_for(noises))

    def fitting(self, noises: int) -> list[list[float]]:
        """The reflections, unless they were found for an equation with more noises."""
        return [each for each in self.reflections if len(each) <= self.normals(noises)]

    def sampler(self, equation: Equation, own: Discretisation) -> Sampler:
        equation = with_edges(within_domain(equation), own.edges)
        mixing, knots = milstein_of(equation).mixing, np.array(own.knots, float)
        free = level_programs(equation, own.roots)
        layout, passes, pool, _, parts = free.bounded(np.array(own.bounds), own.jumps)
        inputs, noises = mixing.shape
        fitting = self.fitting(noises)
        reflections = np.array(fitting or np.empty((0, 0)))
        programs = stacked([program for each in passes for program in (*each[:4], *each.keep)])
        figures = [
            [k * (4 + len(each.keep)), each.size, each.outputs, each.target, each.repeats, *each.kept]
            for k, each in enumerate(passes)
        ]
        lead = (
            increments(lead_axis(fitting, noises)[:, None], noises)[:, :, 0] @ mixing.T
            if own.roots
            else np.zeros((1, 1))
        )
        steering = own.steering or Steering(self.widening)
        offsets = np.array(steering.offsets or np.empty((0, 0)))
        model = multilevel.LevelModel(
            layout, programs, np.array(figures), self._skips_roots(equation, own), parts, np.array(pool, bool),
            len(free.streams), len(free.pool) + len(free.streams) * (LATE_JUMPS + 1), np.ascontiguousarray(lead),
            knots, dates_among(equation, knots), np.array(own.centres, float),
            new_sobol(
                mixing, reflections, float(steering.widening), steering.shift, offsets, len(pool), multilevel.WIDTH
            ),
        )  # fmt: skip
        shape = multilevel.LevelShape(
            layout.pool + len(pool) + 1, max(each.outputs for each in passes), inputs, noises, programs.registers
        )
        table, explain = level_table(self.levels), partial(explain_fault, own.jumps)
        return Sampler(equation, multilevel.run_blocks, model, table, multilevel.new_workspace, shape, explain)

    def _skips_roots(self, equation: Equation, own: Discretisation) -> bool:
        return self.plain_first and bool(own.roots) and not needs_roots(within_domain(equation))

    def step_work(self, equation: Equation, own: Discretisation) -> Work:
        return work_of(equation, own.roots, self._skips_roots(equation, own))

    def work(self, question: Question) -> float:
        table, pairs = level_table(self.levels), zip(question.joined, self.equations, strict=True)
        costs = (self.step_work(equation, own).of(table.steps, table.paths, table.coupled) for equation, own in pairs)
        return float(table.chances @ sum(costs))

    def summary(self, question: Question, counts: np.ndarray) -> Levels:
        steps, coupled, paths, _ = level_table(self.levels)
        return level_summary(
            counts, steps, self.step_work(question.joined[0], self.equations[0]).of(steps, paths, coupled) / paths
        )


def level_table(rows: list[tuple[int, int, float]], first_is_coupled: bool = False) -> multilevel.LevelTable:
    steps, paths, chances = (np.array(column) for column in zip(*rows, strict=True))
    return multilevel.LevelTable(steps, (np.arange(len(rows)) > 0) | first_is_coupled, paths, chances.astype(float))
