"""What a level costs. It is counted and never timed, so that a seed fixes every choice."""

from typing import Any, NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.graph.operations import facts_of
from engine.graph.program import Program
from engine.kernels import multilevel
from engine.language.equation import Equation, derived
from engine.programs.milstein import milstein_of
from engine.programs.path import level_programs
from engine.programs.smoothing import Root

_NORMAL, _DISPATCH, _SCORE = 14, 40, 3  # the operations to draw one, to start an instruction, and to count a score
_SEARCHES = 5  # passes that a root takes, for the slowest path of a table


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
    return sum(facts_of(code).cost for code in program.code[:, 0].tolist())


@derived
def work_of(equation: Equation, roots: tuple[Root, ...] = (), plain_first: bool = False) -> Work:
    programs, mixing = level_programs(within_domain(equation), roots), milstein_of(within_domain(equation)).mixing
    layout, single, coupled, overhead = programs.layout, 0.0, 0.0, 0.0
    drawn = mixing.shape[1] + layout.inputs - layout.noises - layout.paces + len(programs.streams) / 2
    for own in (each for each in programs.passes if each.size):
        times, noise = min(own.repeats, _SEARCHES), np.count_nonzero(mixing) + _NORMAL * drawn
        move, coarse = (
            _operations(step) + own.size for step in (own.step, own.coarse if len(own.coarse.code) else own.step)
        )
        single += times * (move + noise) * (own is programs.passes[-1] or not plain_first)
        coupled += times * (2 * move + coarse / 2 + noise)
        overhead += times * _DISPATCH * (len(own.step.code) + noise / 4)
    return Work(
        single, coupled, overhead, sum(_operations(program) + _SCORE for program in equation.payoff_programs[1:])
    )
