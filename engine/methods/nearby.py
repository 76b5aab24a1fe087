"""Plans that can be run again at nearby numbers, on the same noise and with no new pilot."""

import math

from msgspec.structs import replace

from engine.analysis.distribution import for_plain_paths
from engine.analysis.domain import within_domain
from engine.analysis.grid import grid_of
from engine.analysis.scales import with_centres
from engine.errors import SwitchError
from engine.language.distribution import Window
from engine.language.equation import Equation
from engine.language.question import Question
from engine.language.system import Point
from engine.methods.auto import AutoWithSteps
from engine.methods.distribution import planning
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan
from engine.settings.budget import Budget
from engine.settings.method import Method

METHOD = Method("auto")  # that such a plan is said to be of
WORK_A_SECOND = PILOT.work_a_second
_COARSE_LEVELS = 3
_SHIFT = 0.003  # of an enclosure's width

compile_ahead = AutoWithSteps.compile_ahead


def proper_plan(question: Question, budget: Budget) -> Plan:
    return planning.planned(AutoWithSteps(METHOD), question, budget)


def coarse_plan(question: Question, budget: Budget) -> Plan:
    """With only its first few levels, and no search for its quantiles."""
    plan = AutoWithSteps(METHOD).plan(_roughly_centred(question), budget)
    levels = [level for level in plan.sampling.levels[:_COARSE_LEVELS] if level[2] == 1]
    return replace(plan, sampling=replace(plan.sampling, levels=levels))


def moved_plan(plan: Plan, before: Question, after: Question) -> Plan:
    """It raises a SwitchError if the plan does not suit the new numbers."""
    if _shape(after := _recentred(after, before)) != _shape(before):
        raise _another_shape()
    triples = zip(plan.sampling.equations, before.joined, after.joined, strict=True)
    sampling = replace(plan.sampling, equations=[_moved(plan.sampling, *each) for each in triples])
    return replace(plan, sampling=sampling, centres=after.centres)


def _roughly_centred(question: Question) -> Question:
    """With the wide enclosures of plain paths.

    Their passage times lie on a grid, so two enclosures may touch and share a mean. Each level is shifted a little,
    so that the means stay the same as the numbers move.
    """
    question = for_plain_paths(with_centres(question))

    def centres(point: Point) -> tuple[float, ...]:
        numbers = dict(point.numbers)
        for law in question.system.quantiles:
            low, middle, high, slope, *_ = law.names
            shift = _SHIFT * math.exp(point.evaluate(law.level)) * (numbers[high] - numbers[low])
            numbers |= {name: numbers[name] + shift for name in (low, middle, high) if numbers[slope]}
        return tuple(numbers[name] for name in question.system.piloted)

    return question.centred(tuple(map(centres, question.points))) if question.system.quantiles else question


def _recentred(question: Question, before: Question) -> Question:
    """A quantile would leave its narrow enclosure, so it gets a wide one. A density keeps its window, or its lack."""
    question = _roughly_centred(question) if question.system.quantiles else with_centres(question)
    kept = len(question.system.piloted) - len(question.system.densities) * len(Window._fields)
    pairs = zip(question.centres or [()] * len(before.centres), before.centres, strict=True)
    return question.centred(tuple((*own[:kept], *earlier[kept:]) for own, earlier in pairs))


def _shape(question: Question) -> list[tuple[int, int]]:
    return [(each.dim, len(each.payoffs)) for each in question.joined]


def _another_shape() -> SwitchError:
    return SwitchError("The model changes its shape at these numbers. Give bounds that keep the fit to one side.")


def _moved(sampling: LevelSampling, own: Discretisation, before: Equation, after: Equation) -> Discretisation:
    """A free number may move an edge, or a time that is on every grid."""
    if own.edges:
        places = {(each.coordinate, each.inward): each.at for each in within_domain(after).edges}
        if any((each.coordinate, each.inward) not in places for each in own.edges):
            raise _another_shape()
        own = replace(own, edges=tuple(each._replace(at=places[each.coordinate, each.inward]) for each in own.edges))
    if after.timed or (before.horizon, before.dates) != (after.horizon, after.dates):
        knots = grid_of(own.walked(after)).knots.tolist()
        if len(knots) > max(len(own.knots), sampling.levels[0][0] + 1):
            raise _another_shape()
        own = replace(own, knots=knots)
    return own
