"""What a few hundred paths say of a question's means. It sets scales, and is never part of an estimate."""

from dataclasses import replace

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of, grid_times
from engine.analysis.walk import noises_of, observed
from engine.kernels.pointwise import formula_at, payoffs_at
from engine.language.equation import Equation, derived
from engine.language.question import Question
from engine.programs.path import pathwise_programs
from engine.programs.table import PathPrograms

_PATHS, _FEWEST_STEPS, _MOST_STEPS = 512, 32, 2**13


def on_rough_paths(equation: Equation, programs: PathPrograms) -> np.ndarray | None:
    """What they observe, as (output, path). None if the paths need too many steps."""
    grid, rng = grid_of(equation), np.random.default_rng(0)
    if (steps := max(grid.steps, _FEWEST_STEPS)) > _MOST_STEPS:
        return None
    normals = (rng.standard_normal((noises_of(equation), _PATHS)) for _ in range(steps))
    return observed(equation, programs, grid_times(grid.knots, steps), normals)


@derived
@np.errstate(all="ignore")
def _rough_means(equation: Equation) -> np.ndarray:
    equation = within_domain(equation)
    if (payoffs := on_rough_paths(equation, pathwise_programs(equation))) is None:
        payoffs = payoffs_at(equation, equation.x0[:, None])
    usable = np.abs(payoffs) < 1e140
    return np.where(usable, payoffs, 0).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)


def rough_means(question: Question) -> np.ndarray:
    return np.concatenate(list(map(_rough_means, question.joined)))


def with_centres(question: Question) -> Question:
    """With its moments taken about the quantities' rough means."""
    if not (centres := question.system.centres):
        return question
    probe = replace(question, system=replace(question.system, payoffs=list(centres.values()), orders=(), outputs=[]))
    return question.centred(tuple(map(tuple, rough_means(probe)[probe.places].T.tolist())))


def importance(question: Question) -> np.ndarray:
    """How much the first output moves with each mean."""
    first, found = question.formulas[0], np.zeros(len(question.means))
    slopes = 1.0 if first.plain else np.abs(formula_at(first, rough_means(question)[first.means])[1:])
    np.maximum.at(found, first.means, np.where(np.isfinite(slopes), slopes, 1.0))
    if not found.any():
        found[first.means] = 1.0
    return found
