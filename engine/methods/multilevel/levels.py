"""Levels of Milstein steps, which methods debiased and mlmc share: their plan, their work and their sampler.

Work is counted and never timed, so that a seed fixes every choice.
"""

from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from engine import limits
from engine.analysis.domain import within_domain
from engine.analysis.draws import drawn, draws_in
from engine.analysis.grid import too_many_jumps
from engine.errors import SettingError, SwitchError
from engine.graph.operations import facts_of
from engine.graph.program import Program, stacked
from engine.graph.values import nodes_of
from engine.kernels import multilevel
from engine.kernels.faults import blown_up, explain, point_text
from engine.kernels.pointwise import coefficients_at, run_program
from engine.kernels.random.brownian import cells_for, increments, lead_axis, new_sobol
from engine.kernels.records import BAD_COEFFICIENT, TOO_MANY_JUMPS
from engine.kernels.samplers import Sampler
from engine.language.equation import Equation, derived, radicands, with_domain
from engine.language.question import Question
from engine.language.sde import Edge
from engine.methods.plan import Sampling
from engine.programs.jumps import LATE_JUMPS
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among, level_programs, needs_roots
from engine.programs.process import EXPONENTIAL, NORMAL, UNIFORM
from engine.programs.smoothing import FOLLOWS, IN_TURN, Root
from engine.statistics.levels import Levels, level_summary
from engine.transforms.forms import Form, transformed

_NORMAL, DISPATCH, _SCORE = 14, 40, 3  # the operations to draw one, to start an instruction, and to count a score
_VARIATES, _GAMMA = {NORMAL: 1, EXPONENTIAL: 1, UNIFORM: 0.3}, 4  # in normals
_BURST = 4  # times the most jumps of an average path, that any one may take
_SEARCHES = 5, 2  # passes that a root takes for the slowest path of a table: afresh, and if it follows another


class Work(NamedTuple):
    """The operations that one time step takes: for a path, for a path with its two twins, and for a set of paths."""

    single: float
    coupled: float
    overhead: float
    scoring: float  # once a path, for the payoffs after the first

    def scaled(self, load: tuple[float, float]) -> "Work":
        return Work(self.single * load[0], self.coupled * load[0], self.overhead * load[1], self.scoring)

    def of(self, steps: Any, paths: Any, coupled: Any) -> Any:
        step = paths * np.where(coupled, self.coupled, self.single) + self.overhead * np.ceil(paths / multilevel.WIDTH)
        return paths * np.where(coupled, 3, 1) * self.scoring + steps * step


def sobol_mixing(equation: Equation) -> np.ndarray:
    """Of the noises that come from Sobol points as Brownian paths. Paths that go from jump to jump draw their own."""
    return np.empty((0, 0)) if equation.goes_by_jumps else milstein_of(equation).mixing


def _operations(program: Program) -> float:
    return sum(facts_of(code).cost for code in program.code[:, 0].tolist())


@derived
def work_of(equation: Equation, roots: tuple[Root, ...] = (), plain_first: bool = False) -> Work:
    programs, mixing = level_programs(equation, roots), sobol_mixing(equation)
    single = coupled = overhead = 0.0
    variates = sum(_VARIATES.get(law, _GAMMA) for law in programs.variates)
    drawn = mixing.shape[1] + variates + len(programs.streams) / 2
    searches = (_SEARCHES[root.kind == FOLLOWS] for root in roots if root.kind != IN_TURN)
    for own in (each for each in programs.passes if each.size):
        times = next(searches, _SEARCHES[0]) if own.repeats > 1 else 1
        noise = np.count_nonzero(mixing) + _NORMAL * drawn
        move = _operations(own.step) + own.size
        coarse = _operations(own.coarse) + own.size if len(own.coarse.code) else move
        single += 0 if plain_first and own is not programs.passes[-1] else times * (move + noise)
        coupled += times * (2 * move + coarse / 2 + noise)
        overhead += times * DISPATCH * (len(own.step.code) + noise / 4)
    scoring = sum(_operations(program) + _SCORE for program in equation.payoff_programs[1:])
    return Work(single, coupled, overhead, scoring)


class Steering(Struct, frozen=True):
    """Towards a rare event. The lead normal is widened and shifted, and the others take one of the offsets."""

    widening: float
    shift: float = 0.0
    offsets: list[list[float]] = []


class Discretisation(Struct, frozen=True):
    """What the analysis and the pilot found of one equation. With it, the levels also run at nearby numbers."""

    knots: list[float]  # times that are on every level's grid
    bounds: list[float]  # on each coordinate's move, unless steps are exact
    centres: list[float]  # near each payoff's mean
    edges: tuple[Edge, ...] = ()
    roots: tuple[Root, ...] = ()
    jumps: int = 0  # whose draws are made before a path starts
    steering: Steering | None = None
    floors: tuple[bool, ...] = ()
    form: Form = Form()
    # Where paths stop early or go by jumps: the steps that a path takes for each of the grid's, and that a table does.
    load: tuple[float, float] | None = None
    span: int = 1  # nearly all paths stop within one in this many of the steps, which the Sobol points then cover

    def walked(self, equation: Equation) -> Equation:
        """With its domain, and in its form. Floors are searched for if these do not fit, as when none were stored."""
        if equation.changed:  # the pilot's own
            return equation
        if not (equation.edges or equation.floors):
            floors = self.floors if len(self.floors) == len(radicands(equation)) else within_domain(equation).floors
            equation = with_domain(equation, floors, self.edges)
        if (changed := transformed(equation, self.form)) is None:
            raise SwitchError("The model has another shape at these numbers than it was planned for. Start a new run.")
        return changed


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
    def sure_levels(self) -> int:
        """How many every block takes."""
        return sum(chance == 1 for _, _, chance in self.levels)

    @property
    def steered(self) -> bool:
        return any(own.steering for own in self.equations)

    @property
    def form(self) -> Form:
        return self.equations[0].form

    def samplers(self, question: Question) -> list[Sampler]:
        return list(map(self.sampler, question.joined, self.equations))

    def normals(self, noises: int, span: int = 1) -> int:
        """How many leading ones every level has."""
        return noises * min(self.levels[0][0] // span, cells_for(noises))

    def fitting(self, noises: int, span: int = 1) -> list[list[float]]:
        """The reflections, unless they were found for an equation with more normals."""
        return [each for each in self.reflections if len(each) <= self.normals(noises, span)]

    def sampler(self, equation: Equation, own: Discretisation) -> Sampler:
        equation = own.walked(equation)
        mixing = sobol_mixing(equation)
        knots, bounds = np.array(own.knots, float), np.array(own.bounds or [np.inf] * equation.dim)
        free = level_programs(equation, own.roots)
        layout, passes, pool, _, parts, variates, survivals = free.bounded(bounds, own.jumps)
        inputs, noises = mixing.shape
        fitting = self.fitting(noises, own.span)
        reflections = np.array(fitting or np.empty((0, 0)))
        programs = stacked([program for each in passes for program in (*each[:4], *each.keep)])
        figures = [
            [k * (4 + len(each.keep)), each.size, each.outputs, each.target, each.repeats, *each.kept]
            for k, each in enumerate(passes)
        ]
        lead = np.zeros((1, 1))
        if own.roots:
            lead = increments(lead_axis(fitting, noises)[:, None], noises)[:, :, 0] @ mixing.T
        steering = own.steering or Steering(self.widening)
        offsets = np.array(steering.offsets or np.empty((0, 0)))
        model = multilevel.LevelModel(
            layout, programs, np.array(figures), self._skips_roots(equation, own), parts, np.array(pool, bool),
            len(free.streams), len(free.pool) + len(free.streams) * (LATE_JUMPS + 1), np.ascontiguousarray(lead),
            knots, dates_among(equation, knots), np.array(own.centres, float),
            new_sobol(
                mixing, reflections, float(steering.widening), steering.shift, offsets, len(pool), own.span,
                multilevel.WIDTH,
            ),
            np.array(variates, float), np.array(survivals if own.load else (), int), _BURST * limits.JUMPS,
        )  # fmt: skip
        height, outputs = layout.pool + len(pool) + 1, max(each.outputs for each in passes)
        shape = multilevel.LevelShape(height, outputs, inputs, noises, programs.registers, bool(own.load))
        table = level_table(self.levels)
        return Sampler(equation, multilevel.run_blocks, model, table, multilevel.new_workspace, shape, _explain_fault)

    def _skips_roots(self, equation: Equation, own: Discretisation) -> bool:
        return self.plain_first and bool(own.roots) and not needs_roots(own.walked(equation))

    def step_work(self, equation: Equation, own: Discretisation) -> Work:
        return work_of(own.walked(equation), own.roots, self._skips_roots(equation, own)).scaled(own.load or (1, 1))

    def work(self, question: Question) -> float:
        table, pairs = level_table(self.levels), zip(question.joined, self.equations, strict=True)
        costs = (self.step_work(equation, own).of(table.steps, table.paths, table.coupled) for equation, own in pairs)
        return float(table.chances @ sum(costs))

    def summary(self, question: Question, counts: np.ndarray) -> Levels:
        steps, coupled, paths, _ = level_table(self.levels)
        work = self.step_work(question.joined[0], self.equations[0])
        return level_summary(counts, steps, work.of(steps, paths, coupled) / paths)


def level_table(rows: list[tuple[int, int, float]], first_is_coupled: bool = False) -> multilevel.LevelTable:
    steps, paths, chances = (np.array(column) for column in zip(*rows, strict=True))
    return multilevel.LevelTable(steps, (np.arange(len(rows)) > 0) | first_is_coupled, paths, chances.astype(float))


def _explain_fault(equation: Equation, fault: int, t: float, column: np.ndarray) -> SwitchError:
    """Which formula gave no number in this `column` of the kernel's table."""
    d, x = equation.dim, np.append(column[: equation.moving], equation.x0[equation.moving :])
    if fault == TOO_MANY_JUMPS:
        return too_many_jumps(equation)
    if fault == BAD_COEFFICIENT and equation.goes_by_jumps:  # t is the middle of a gap
        layout = level_programs(equation, ()).layout
        t += column[layout.size] / 2 - column[layout.clock]
    elif fault != BAD_COEFFICIENT or equation.changed:
        return explain(equation, fault, t, x)
    points = [(x, 0), (x, 1)]
    if equation.is_plain and not any(equation.orders) and len(column) == d + len(milstein_of(equation).mixing) + 3:
        visited = milstein_of(equation).visited  # a step evaluates the coefficients at three points
        program = visited[0].graph.assemble(nodes_of(visited))
        middle, guess = run_program(program, 2 * d, equation.horizon - t, column[:, None]).reshape(2, d)
        points = [(x, 0), (middle, 1), (guess, 0)]
    for at, used in points:
        if not np.isfinite(coefficients_at(equation, t, at[:, None])[used]).all():
            return explain(equation, fault, t, at)
    if len(points) > 2 or np.abs(x).max() > 1e6 * (1 + np.abs(equation.x0).max()):
        return blown_up(equation, t, x)
    return SettingError(equation.blame("drift")[0], _about_the_rest(equation, t, x))


def _about_the_rest(equation: Equation, t: float, x: np.ndarray) -> str:
    where = f"in a step from {point_text(equation, t, x)}"
    for _, sizes in equation.jumps:
        if not np.isfinite(drawn(equation, sizes, t, x[:, None], np.zeros((draws_in(equation, sizes), 1)))).all():
            return f"A jump's size is not a finite number {where}. Check its formula."
    if any(equation.graph.number(rate) is None for rate, _ in equation.jumps):
        return f"A rate of jumps is negative, or a formula has no value, {where}. Guard the rate, as in max(rate, 0)."
    return f"A formula has no value {where}. Guard it with max, clip or a conditional, as in sqrt(max(x, 0))."
