"""Enclose a question's quantiles, by short runs of the method that will answer it.

Each round plans and samples the chances beyond five values for every quantile that is still sought. Work is counted
and never timed, so a seed fixes the outcome.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.allowance import stage
from engine.analysis.distribution import trial_laws
from engine.findings import Finding, objection
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.kernels.samplers import PILOT_BLOCKS
from engine.language.distribution import Enclosure, Quantile, tail, tail_share
from engine.language.question import Question
from engine.language.system import OutputValue, Point
from engine.methods.base import Estimator
from engine.methods.distribution.search import VALUES, Search, Seen
from engine.methods.multilevel.thresholds import PILOT
from engine.settings.budget import Budget

_ROUNDS = 12
_BLOCKS = 12, 2**16  # of one round
_WORK = 1e8, 4e9  # the same
_BIAS = 0.01  # of a tail's chance
_SHARES = 0.1, 0.4  # of a run's paths or seconds go to a round at most: as a rule, and while a quantile is vague


class Enclosed(NamedTuple):
    enclosure: Enclosure[float]
    chance: float  # of the event that it is given
    findings: list[Finding]


@stage("looking for the quantiles")
def enclosed(estimator: Estimator, question: Question, budget: Budget) -> list[list[Enclosed]]:
    """For each point, and each of the system's quantiles."""
    laws = question.system.quantiles
    searches = {
        (k, j): Search(own, point.evaluate(law.level), budget)
        for k, (point, trials) in enumerate(zip(question.points, trial_laws(question), strict=True))
        for j, (law, own) in enumerate(zip(laws, trials, strict=False))
    }
    sought, chances = dict(searches), dict.fromkeys(searches, 1.0)
    for number in range(_ROUNDS):
        if not sought:
            break
        seen = _round(estimator, _asking(question, sought), budget, sought, number)
        chances |= {key: chance for key, (_, chance) in seen.items()}
        sought = {key: each for key, each in sought.items() if each.learn(seen[key][0]) and not each.found}
    return [
        [_outcome(searches[k, j], chances[k, j], law, point) for j, law in enumerate(laws)]
        for k, point in enumerate(question.points)
    ]


def _asking(question: Question, sought: dict[tuple[int, int], Search]) -> Question:
    """Each quantile has a payoff for each of its values, and then one for its event."""
    system, graph = question.system, question.system.graph.copy()
    payoffs, names, total = list[int](), list[str](), Value(graph, graph.constant(0))
    for j, law in enumerate(system.quantiles):
        names += (own := [f"value {k} of quantile {j}" for k in range(1 + VALUES)])
        is_sought, *values = (Value(graph, graph.named(name)) for name in own)
        x, level, event = (
            Value(graph, graph.constant(1) if each is None else each) for each in (law.quantity, law.level, law.event)
        )
        middle, chance = (Value(graph, graph.add(op.MEAN, first=len(payoffs) + k)) for k in (VALUES // 2, VALUES))
        payoffs += [is_sought.choose(event.choose(tail(x, level, each), 0), 0).node for each in values]
        payoffs.append(is_sought.choose(event, 1).node)
        total += is_sought.choose((middle if law.event is None else middle / chance) / tail_share(level), 0)
    asked = replace(
        system,
        graph=graph,
        numbers=system.numbers | dict.fromkeys(names, graph.constant(0)),
        payoffs=payoffs,
        orders=(),
        outputs=[OutputValue("tails", total.node)],
        centres=dict.fromkeys(names, graph.constant(0)),
        events=frozenset(),
        quantiles=(),
        densities=(),
    )

    def numbers(k: int, j: int) -> list[float]:
        return [1.0, *sought[k, j].values.tolist()] if (k, j) in sought else [0.0] * (1 + VALUES)

    laws, points = range(len(system.quantiles)), range(len(question.points))
    return Question(
        asked, "", question.sweep, tuple(tuple(each for j in laws for each in numbers(k, j)) for k in points)
    )


@np.errstate(all="ignore")
def _round(
    estimator: Estimator, question: Question, budget: Budget, sought: dict[tuple[int, int], Search], number: int
) -> dict[tuple[int, int], tuple[Seen, float]]:
    """What it saw of each quantile, with the chance of its event."""
    count = len({j for _, j in sought})
    plan = estimator.plan_briefly(
        question, Budget(tolerance=_BIAS * count, seconds=1, seed=budget.seed)
    )  # so blocks stay small
    samplers, work, paths = plan.sampling.samplers(question), plan.sampling.work(question), plan.sampling.block_paths
    by_budget = min((budget.seconds or math.inf) * PILOT.work_a_second / work, (budget.paths or math.inf) / paths)
    usual, utmost = (int(np.clip(min(_WORK[1] / work, share * by_budget), *_BLOCKS)) for share in _SHARES)
    biases, blocks = np.array(plan.biases or [0.0] * len(question.means)), np.empty((0, len(question.means)))

    def seen(k: int, j: int) -> tuple[Seen, float]:
        places = question.places[j * (VALUES + 1) : (j + 1) * (VALUES + 1), k]
        within, event = blocks[:, places[:-1]], blocks[:, places[-1:]]
        tails = within.mean(axis=0) / (chance := event.mean())
        scores = (within - tails * event) / chance / math.sqrt(len(blocks) - 1)
        errors = np.maximum(scores.std(axis=0), PILOT.negligible * np.abs(tails))
        return Seen(tails, errors, np.diff(scores).std(axis=0), biases[places[:-1]] / chance), float(chance)

    wanted = int(np.clip(_WORK[0] / work, _BLOCKS[0], usual))
    while True:
        first = 3 * PILOT_BLOCKS + number * _BLOCKS[1] + len(blocks)
        more = [sampler.run(budget.seed, first, wanted - len(blocks))[0] for sampler in samplers]
        blocks = np.vstack([blocks, np.hstack(more)])
        found = {key: seen(*key) for key in sought}
        wanting = [(each, found[key][0]) for key, each in sought.items() if each.wants_more(found[key][0])]
        most = utmost if any(each.is_vague(own) for each, own in wanting) else usual
        if wanted >= most or not wanting:
            return found
        wanted = min(2 * wanted, most)


def _outcome(search: Search, chance: float, law: Quantile, point: Point) -> Enclosed:
    if search.found:
        return Enclosed(search.found, chance, [_BEYOND_THE_HORIZON] if _is_cut_short(law, point, search.found) else [])
    low, high = search.bounds
    if not -math.inf < low < high < math.inf:
        message = f"Trial runs could not find the quantile at {search.level:.12g}. Too few paths may reach so far."
    else:
        message = (
            f"The quantile at {search.level:.12g} lies between {low:.6g} and {high:.6g}, but trial runs could not "
            "narrow that. The law may have a gap or a deep valley there, where a quantile leaps with its level."
        )
    return Enclosed(search.unsettled, chance, [objection("unsettled_quantile", f"{message} Try another level.")])


_BEYOND_THE_HORIZON = objection(
    "short_horizon",
    "The quantile falls among the paths on which the condition of first(…) never holds, and their time counts as T. "
    "Raise T, or write min(tau, T) if it is meant to stop there.",
)


def _is_cut_short(law: Quantile, point: Point, found: Enclosure[float]) -> bool:
    """Whether the quantile is the value of paths with no passage, which a later passage would change."""
    graph, horizon = Graph(), point.evaluate(point.system.horizon)
    quantity = point.copy_to(graph, law.quantity, graph.add(op.TIME_LEFT))
    times = [
        each
        for each in graph.parts([quantity], op.STOPPED)
        if not graph.coordinates(graph.operations[each].operands[:1])
    ]
    at_the_end, later = (
        graph.number(graph.replaced([quantity], dict.fromkeys(times, graph.constant(time)))[0])
        for time in (horizon, 2 * horizon)
    )
    return at_the_end is not None and at_the_end != later and found.low <= at_the_end <= found.high
