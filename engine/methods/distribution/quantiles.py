"""Enclose a question's quantiles, by short runs of the method that will answer it.

Each round plans and samples the chances beyond five values for every quantile that is still sought. Work is counted
and never timed, so a seed fixes the outcome.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from engine.allowance import stage
from engine.analysis.distribution import Atom, Scale, TrialLaw, on_atom, trial_laws
from engine.analysis.timeline import passage_times
from engine.findings import Finding, objection
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value, constant
from engine.kernels.samplers import PILOT_BLOCKS
from engine.language.distribution import Enclosure, Quantile, tail, tail_share
from engine.language.question import Question
from engine.language.system import OutputValue, Point
from engine.methods.base import Estimator
from engine.methods.multilevel.thresholds import PILOT
from engine.settings.budget import Budget

_ROUNDS = 12
_BLOCKS = 12, 2**16  # of one round
_WORK = 1e8, 4e9  # the same
_BIAS = 0.01  # of a tail's chance
_SHARES = 0.1, 0.4  # of a run's paths or seconds go to a round at most: as a rule, and while a quantile is vague
_VALUES = 5
_CLEAR = 4  # errors
_PRECISION = 0.01  # of the tail's chance, at the least
_SLACK = 16  # times the tolerance that the middle may be off, since the run's step from there is good to about 1.5%
_ROOM = 8  # errors of the middle, to each side of it,
_STRAIGHT = 0.4  # but fewer beyond this share of the tail's length, where the run would find the law too bent,
_LEAST_ROOM = 0.03  # and at least this share of the tail's chance, since the run may have other steps or more noise
_UNEVEN = 0.5  # the share by which slopes differ, beyond which a parabola does not describe the law
_FARTHEST = 30  # times the range of the values, to which a tail is extrapolated
_UNASKED = 1e-4  # of the spread: the tolerance, if none is given
_SIDES = np.array([-1, 1])


class _Seen(NamedTuple):
    """At the five values."""

    tails: np.ndarray  # on the quantile's rarer side
    errors: np.ndarray
    rise_errors: np.ndarray  # of the differences between neighbours
    biases: np.ndarray

    @property
    def shows_a_slope(self) -> bool:
        return bool(_CLEAR * self.rise_errors.sum() < np.ptp(self.tails))


class _QuantileSearch:
    """For one quantile. It names five values, is told the distribution function F there, and samples nothing.

    It works with F's normal scores, which are nearly straight in most tails.
    """

    def __init__(self, law: TrialLaw, level: float, budget: Budget) -> None:
        self.law, self.level, self.share = law, level, min(level, 1 - level)
        self.ends, self.guess = law.range_of(level), float(law.at(level))  # of the next values
        self.bounds = -math.inf, math.inf  # that are known to enclose the quantile
        self.tolerance = float(budget.target(self.guess)) or _UNASKED * law.spread
        self.found: Enclosure[float] | None = None

    @property
    def atom(self) -> Atom | None:
        """The one that is tried next."""
        return min(self.law.atoms(*self.ends)[0], key=lambda each: abs(each.value - self.guess), default=None)

    @property
    def values(self) -> np.ndarray:
        if not self.atom:
            low, high = self.law.scale.of(self.ends)
            return self.law.scale.back(np.linspace(low, high, _VALUES))
        below, _, above, *_ = on_atom(self.atom)
        return np.array([min(self.ends[0], below), below, above, *[max(self.ends[1], above)] * 2])

    @property
    def unsettled(self) -> Enclosure[float]:
        """What is known without any slope."""
        low, high = self.bounds if -math.inf < self.bounds[0] < self.bounds[1] < math.inf else self.ends
        return Enclosure(low, (low + high) / 2, high, 0.0, (high - low) / 2, 0.0)

    def _excesses(self, seen: _Seen) -> np.ndarray:
        """F − p."""
        return self.share - seen.tails if self.level > 0.5 else seen.tails - self.share

    def _scores(self, seen: _Seen) -> np.ndarray:
        return ndtri(seen.tails.clip(0, 1)) * (-1 if self.level > 0.5 else 1) - ndtri(self.level)

    def wants_more(self, seen: _Seen) -> bool:
        """Whether more paths at the same values would help."""
        excesses, margins = self._excesses(seen), _CLEAR * seen.errors
        if not np.isfinite(excesses).all():
            return True
        if excesses[0] > margins[0] or excesses[-1] < -margins[-1]:
            return False
        if self.atom:
            return bool((np.abs(excesses) <= margins)[1:3].any())
        if (np.abs(excesses) <= margins).sum() > 1 and _unevenness(self._scores(seen), seen) > _UNEVEN:
            return True  # or else the range could not be narrowed, as in a valley
        slope, grain = np.ptp(excesses) / np.ptp(self.ends), self.law.atoms(*self.ends)[1]
        error = grain / _ROOM if grain > self.tolerance else _SLACK * self.tolerance  # only an atom itself may do
        wanted = min(_PRECISION * self.share, error * slope)
        return bool(seen.errors[np.abs(excesses).argmin()] > wanted or not seen.shows_a_slope)

    def is_vague(self, seen: _Seen) -> bool:
        """Whether the errors leave no straight stretch with room for the quantile."""
        return bool(_ROOM * seen.errors[np.abs(self._excesses(seen)).argmin()] > _STRAIGHT * self.share)

    @np.errstate(all="ignore")
    def learn(self, seen: _Seen) -> bool:
        """Find the enclosure, or choose the next values. False if no others would help."""
        values, excesses, scale = self.values, self._excesses(seen), self.law.scale
        if not np.isfinite(excesses).all():
            return False
        margins = _CLEAR * seen.errors + 2 * np.abs(seen.biases)
        below, above = np.flatnonzero(excesses < -margins), np.flatnonzero(excesses > margins)
        self.bounds = values[below].max(initial=self.bounds[0]), values[above].min(initial=self.bounds[1])
        scores = self._scores(seen)
        if excesses[0] >= 0 or excesses[-1] < 0:
            self._move(values, scores, seen, 0 if excesses[0] >= 0 else -1)
        elif self.atom and excesses[1] < 0 <= excesses[2]:
            self.found = on_atom(self.atom)
        elif self.atom:
            self.ends = values[:2] if excesses[1] >= 0 else values[2:4]
        elif not seen.shows_a_slope:
            self.ends = scale.back((places := scale.of(self.ends)) + np.ptp(places) * _SIDES)
        elif (unevenness := _unevenness(scores, seen)) <= _UNEVEN:
            self._interpolate(values, scores, seen, unevenness)
        elif np.ptp(self.bounds) <= self.tolerance:
            self.found = self.unsettled
        else:
            first, last = below.max(initial=0), above.min(initial=_VALUES - 1)
            if last - first > _VALUES // 2:  # F stays at the level over most of the range
                return False
            self.ends = values[[first, last]]
        return bool(self.ends[0] < self.ends[1])

    def _move(self, values: np.ndarray, scores: np.ndarray, seen: _Seen, end: int) -> None:
        """Beyond this end, on the scale where the tail looks the straighter."""
        law, outwards, median = self.law, -1 if end == 0 else 1, float(self.law.at(0.5))

        def bend(scale: Scale) -> float:
            slopes = np.diff(scores[::2]) / np.diff(scale.of(values[::2]))
            return float(np.nan_to_num(abs(np.log(slopes[0] / slopes[1])), nan=np.inf))

        is_outside = ((values - median) * outwards > 0).all()
        scale = min(law.scale, Scale(median, outwards), key=bend) if is_outside else law.scale
        places, other = scale.of(values), 2 if np.isinf(scores[-1 - end]) else -1 - end
        distance = abs(scores[end] * (places[other] - places[end]) / (scores[other] - scores[end]))
        if seen.shows_a_slope and not self.atom and 0 < distance < _FARTHEST * np.ptp(places):
            reach = distance + max(distance / 5, np.ptp(places) / 4) * _SIDES
        else:
            scale, places = law.scale, law.scale.of(values)
            least = np.ptp(scale.of(values[end] + np.array([0, law.spread / 4 + law.lattice]))) if self.atom else 0
            reach = max(np.ptp(places), least) * np.array([-1 / 8, 4])
        self.ends = np.sort(scale.back(places[end] + outwards * reach)).clip(*self.bounds)
        self.guess = float(self.ends.mean())

    def _interpolate(self, values: np.ndarray, scores: np.ndarray, seen: _Seen, unevenness: float) -> None:
        law, span = self.law, np.ptp(values)
        fine, rough = (np.polynomial.Polynomial.fit(scores, law.scale.of(values), degree) for degree in (3, 2))
        middle, other, beside = law.scale.back(np.array([fine(0), rough(0), fine(1e-3)])).tolist()
        slope = math.exp(-(ndtri(self.level) ** 2) / 2) / math.sqrt(2 * math.pi) * 1e-3 / (beside - middle)
        if not (values[0] <= middle <= values[-1] and slope > 0):
            middle, other, slope = float(np.interp(0, scores, values)), values[0], np.ptp(seen.tails) / span
        nearest, doubt = np.abs(scores).argmin(), abs(middle - other)
        error, length = seen.errors[nearest] / slope, self.share / slope
        room = np.clip(_STRAIGHT * length, _CLEAR * error, _ROOM * error)
        width = float(room) + 3 * doubt + 3 * abs(seen.biases[nearest]) / slope
        grain, self.guess = law.atoms(*self.ends)[1], middle
        if grain and 2 * width < min(3 * grain, span / 2):  # its atoms can be told apart
            self.ends = middle + 1.4 * grain * _SIDES
        elif not grain and doubt > max(error, min(_PRECISION / 4 * length, _SLACK * self.tolerance)):
            self.ends = middle + min(width, span / 6) * _SIDES
        else:
            width = max(width, min(_LEAST_ROOM * length, span / 2), 4 * grain)
            for atom in law.atoms(middle - width, middle + width)[0]:
                width = min(width, abs(atom.value - middle) - atom.rounding)
            if grain and law.lattice:  # half way between atoms, F lies on the curve through the middles of its steps
                middle += grain / 2 - (middle - float(law.at(0.5))) % grain
                width, grain = grain * math.ceil(width / grain), grain / 2
            unevenness *= (2 * width / span) ** 2 / 2
            self.found = Enclosure(middle - width, middle, middle + width, slope, grain, unevenness)


def _unevenness(scores: np.ndarray, seen: _Seen) -> float:
    """The share by which the steepest stretch clearly exceeds the flattest."""
    rises, masses = np.diff(scores), np.abs(np.diff(seen.tails))
    if not (np.isfinite(rises).all() and (rises > 0).all()):
        return math.inf
    noise = 2.5 * seen.rise_errors / masses
    return max(float((rises * (1 - noise)).max() / (rises * (1 + noise)).min()) - 1, 0.0)


class Enclosed(NamedTuple):
    enclosure: Enclosure[float]
    chance: float  # of the event that it is given
    findings: list[Finding]


@stage("looking for the quantiles")
def enclosed(estimator: Estimator, question: Question, budget: Budget) -> list[list[Enclosed]]:
    """For each point, and each of the system's quantiles."""
    laws = question.system.quantiles
    searches = {
        (k, j): _QuantileSearch(own, point.evaluate(law.level), budget)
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


def _asking(question: Question, sought: dict[tuple[int, int], _QuantileSearch]) -> Question:
    """Each quantile has a payoff for each of its values, and then one for its event."""
    system, graph = question.system, question.system.graph.copy()
    payoffs, names, total = list[int](), list[str](), constant(graph, 0)
    for j, law in enumerate(system.quantiles):
        own = [f"value {k} of quantile {j}" for k in range(1 + _VALUES)]
        names += own
        is_sought, *values = (Value(graph, graph.named(name)) for name in own)
        x, level, event = (
            Value(graph, graph.constant(1) if each is None else each) for each in (law.quantity, law.level, law.event)
        )
        middle, chance = (Value(graph, graph.add(op.MEAN, first=len(payoffs) + k)) for k in (_VALUES // 2, _VALUES))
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
        return [1.0, *sought[k, j].values.tolist()] if (k, j) in sought else [0.0] * (1 + _VALUES)

    laws, points = range(len(system.quantiles)), range(len(question.points))
    centres = tuple(tuple(each for j in laws for each in numbers(k, j)) for k in points)
    return Question(asked, "", question.sweep, centres)


@np.errstate(all="ignore")
def _round(
    estimator: Estimator,
    question: Question,
    budget: Budget,
    sought: dict[tuple[int, int], _QuantileSearch],
    number: int,
) -> dict[tuple[int, int], tuple[_Seen, float]]:
    """What it saw of each quantile, with the chance of its event."""
    # With a limit of one second, blocks stay small.
    brief = Budget(tolerance=_BIAS * len({j for _, j in sought}), seconds=1, seed=budget.seed)
    plan = estimator.plan_briefly(question, brief)
    samplers, work, paths = plan.sampling.samplers(question), plan.sampling.work(question), plan.sampling.block_paths
    by_budget = min((budget.seconds or math.inf) * PILOT.work_a_second / work, (budget.paths or math.inf) / paths)
    usual, utmost = (int(np.clip(min(_WORK[1] / work, share * by_budget), *_BLOCKS)) for share in _SHARES)
    biases, blocks = np.array(plan.biases or [0.0] * len(question.means)), np.empty((0, len(question.means)))

    def seen(k: int, j: int) -> tuple[_Seen, float]:
        places = question.places[j * (_VALUES + 1) : (j + 1) * (_VALUES + 1), k]
        within, event = blocks[:, places[:-1]], blocks[:, places[-1:]]
        tails = within.mean(axis=0) / (chance := event.mean())
        scores = (within - tails * event) / chance / math.sqrt(len(blocks) - 1)
        errors = np.maximum(scores.std(axis=0), PILOT.negligible * np.abs(tails))
        return _Seen(tails, errors, np.diff(scores).std(axis=0), biases[places[:-1]] / chance), float(chance)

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


def _outcome(search: _QuantileSearch, chance: float, law: Quantile, point: Point) -> Enclosed:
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
    (quantity,) = point.copy_to(graph, [law.quantity], graph.add(op.TIME_LEFT))
    times = passage_times(graph, [quantity])
    at_the_end, later = (
        graph.number(graph.replaced([quantity], dict.fromkeys(times, graph.constant(time)))[0])
        for time in (horizon, 2 * horizon)
    )
    return at_the_end is not None and at_the_end != later and found.low <= at_the_end <= found.high
