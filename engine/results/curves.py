"""The curves in a sweep that a sketch can be held against: a density over its places, and a quantile over time."""

from typing import NamedTuple

import numpy as np

from engine.language.distribution import Density, Quantile
from engine.language.model.quantities import subjects_of
from engine.language.question import Question
from engine.results.snapshot import Snapshot
from engine.settings.problem import model_of
from engine.statistics.doubts import FEWEST_BLOCKS


class LawCurve(NamedTuple):
    output: str
    quantity: str
    level: float | None  # a quantile's
    at: np.ndarray
    estimates: np.ndarray
    margins: np.ndarray
    doubted: np.ndarray


def _axis_of(question: Question, law: Quantile | Density) -> tuple[int, int] | None:
    """The sweep's axis that moves only the place or the horizon, and the value that it moves."""
    system = question.system
    moved, held = (law.place, system.horizon) if isinstance(law, Density) else (system.horizon, law.level)
    fixed = [*system.dynamics, held, law.quantity, *([] if law.event is None else [law.event])]
    for k, axis in enumerate(question.sweep.axes if question.sweep else ()):
        if axis.values[1:] and system.depends(moved, axis.number) and not system.depends(fixed, axis.number):
            return k, moved
    return None


def law_curves(run: Snapshot) -> list[LawCurve]:
    """In a grid, they go through the point that is followed."""
    problem, question, curves = run.setup.problem, run.setup.question, list[LawCurve]()
    if not (question.system.laws and (sweep := question.sweep)):
        return curves
    subjects, grid = subjects_of(model_of(problem)), np.arange(sweep.size).reshape(sweep.shape)
    for k, formula in enumerate(question.formulas):
        own = subjects.get(formula.name)
        if not (own and own.law and own.word != "ES" and (found := _axis_of(question, own.law))):
            continue
        axis, moved = found
        points = grid[tuple(slice(None) if j == axis else i for j, i in enumerate(sweep.indices(run.entry.point)))]
        outputs = [run.outputs[point * len(question.formulas) + k] for point in points]
        level = question.points[run.entry.point].evaluate(own.law.level) if isinstance(own.law, Quantile) else None
        at = np.array([question.points[point].evaluate(moved) for point in points])
        estimates, margins = np.array([(each.estimate, each.margin) for each in outputs]).T
        doubted = np.array([run.blocks >= FEWEST_BLOCKS and not each.reliable for each in outputs])
        curves.append(LawCurve(formula.name, own.quantity, level, at, estimates, margins, doubted))
    return curves
