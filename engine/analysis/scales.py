"""How large a question's means are, from a few hundred plain paths. They are never part of an estimate."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.allowance import stage
from engine.analysis.plain import PlainPaths, domain_of, payoffs_of
from engine.errors import SettingError
from engine.kernels.pointwise import formula_at, run_program
from engine.language.question import Question

_PATHS = 512


def _payoffs(question: Question, points: list[int], grid: int) -> np.ndarray | None:
    """As (payoff, point, path). None if the paths need too many steps."""
    plain = PlainPaths(question, points, payoffs_of(question), [grid])
    return None if plain.times is None else plain.sample(_PATHS, 0, lumps=True)[0]


@lru_cache(maxsize=32)
@stage("following trial paths")
@np.errstate(all="ignore")
def trial_means(question: Question) -> np.ndarray:
    means = np.zeros(len(question.means))
    for points in question.families:
        places = question.places[:, points]
        if (payoffs := _payoffs(question, points, 0)) is None:
            domain = domain_of(question, points[0])
            payoffs = run_program(domain.graph.assemble(domain.payoffs), len(domain.payoffs), 0.0, domain.x0[:, None])
            places = np.unique(places)
        usable = np.abs(payoffs) < 1e140
        means[places] = np.where(usable, payoffs, 0).sum(axis=-1) / np.maximum(usable.sum(axis=-1), 1)
    return means


def stays_finite(question: Question) -> bool:
    """Whether paths with fine steps find every formula finite."""
    try:
        samples = [_payoffs(question, points, 2) for points in question.families]
    except SettingError:
        return False
    return all(each is not None and np.isfinite(each).all() for each in samples)


def with_centres(question: Question) -> Question:
    """With its moments taken about the quantities' trial means."""
    if not (centres := question.system.centres):
        return question
    probe = replace(question, system=replace(question.system, payoffs=list(centres.values()), orders=(), outputs=[]))
    return question.centred(tuple(map(tuple, trial_means(probe)[probe.places].T.tolist())))


def importance(question: Question) -> np.ndarray:
    """How much the first output moves with each mean."""
    first, found = question.formulas[0].for_planning, np.zeros(len(question.means))
    slopes = 1.0 if first.plain else np.abs(formula_at(first, trial_means(question)[first.means])[1:])
    np.maximum.at(found, first.means, np.where(np.isfinite(slopes), slopes, 1.0))
    if not found.any():
        found[first.means] = 1.0
    return found
