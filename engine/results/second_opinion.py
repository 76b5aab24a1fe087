"""Compare every entry of a run with plain paths. It finds gross errors, and not a bias of one per cent.

A first look takes few paths. Where an entry lies too far from them, a closer look takes new paths, more of them and
finer steps, and only that can object. The paths have seeds of their own, so runs of one problem share a look.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from engine.allowance import OutOfTimeError
from engine.analysis.distribution import for_plain_paths
from engine.analysis.plain import PlainPaths, Wanted, payoffs_of
from engine.errors import SwitchError
from engine.findings import Finding, Remedy, objection
from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS
from engine.graph.graph import Graph
from engine.graph.growth import is_indicator
from engine.kernels.pointwise import formula_at, remainder_of
from engine.language.outputs import Formula
from engine.language.question import Question
from engine.results.entry import Entry
from engine.words import amount, plus_minus

AGREED, PARTLY, DISAGREED, UNDECIDED = "agreed", "partly agreed", "disagreed", "could not judge"
PLAIN_PATHS = "plain_paths"  # the code of its objection
_ERRORS, _GAPS = 5, 3  # that an entry may lie from the plain value. A gap is what four times the steps change.
_SHRINKING = 0.8  # what should shrink with the steps must fall to this share of itself. At a barrier it halves.
_FEWEST = 10  # paths that must share the variance, or meet a jump, a draw or each side of a condition
_ROUNDING = 1e-9
_MOST_CLOSER, _MOST_CONDITIONS = 4, 64  # points of a sweep that get a closer look, and conditions that it examines


class Effort(NamedTuple):
    grids: tuple[int, ...]
    paths: int  # at most,
    work: float  # and fewer if they would take more operations than this,
    fewest: int  # but with no fewer than these
    seed: int


_FIRST, _CLOSER = Effort((0, 1), 2048, 1.6e7, 512, 1), Effort((0, 1, 2), 16384, 1e9, 2048, 2)
_MOST_OVERRUN = 100  # times a look's work, beyond which it is not taken


class Plain(NamedTuple):
    """What plain paths say of one entry."""

    value: float
    error: float  # of the value and of its gap together
    gap: float
    scale: float  # against which a difference is gross
    paths: int
    steps: int
    is_telling: bool  # whether agreeing with it says something
    can_object: bool

    def reach(self, entry: Entry) -> float:
        # The error of a run of few blocks is itself unsure.
        noise = math.hypot(_ERRORS * self.error, stdtrit(entry.tally.blocks - 1, ndtr(_ERRORS)) * entry.std_error)
        own = noise + _GAPS * (abs(self.gap) + abs(entry.bias or 0.0))
        return own + _ROUNDING * abs(self.value)

    def excess(self, entry: Entry) -> float:
        """Over 1 if the two disagree, and NaN if either has no value."""
        return abs(entry.estimate - self.value) / (self.reach(entry) or 1e-300)

    def is_suspect(self, entry: Entry) -> bool:
        """Finer steps would go on in the gap's direction, so on the other side there is less to allow."""
        is_behind = (entry.estimate - self.value) * self.gap < 0
        return self.can_object and (self._replace(gap=self.gap / _GAPS) if is_behind else self).excess(entry) > 1


class Opinion(NamedTuple):
    verdict: str
    finding: Finding | None = None


_NOTHING = Plain(math.nan, math.nan, math.nan, math.nan, 0, 0, False, False)


def opinions(entries: list[Entry]) -> list[Opinion]:
    question = entries[0].setup.question
    try:
        plains = list(first_look(question))
    except OutOfTimeError:
        plains = [_NOTHING] * len(entries)
    suspects = [k for k, plain in enumerate(plains) if plain.is_suspect(entries[k])]
    worst = list(dict.fromkeys(entries[k].point for k in sorted(suspects, key=lambda k: -plains[k].excess(entries[k]))))
    closer = [k for k in suspects if entries[k].point in worst[:_MOST_CLOSER]]
    with suppress(OutOfTimeError):  # the first look then stands
        for k in closer:
            plains[k] = _closer_look(question, entries[k].point)[k % len(question.formulas)]
    contested = {k for k in suspects if _disagrees(plains[k], entries[k])}
    if contested.isdisjoint(closer):  # the others follow those that were looked at
        contested.clear()
    return [
        Opinion(DISAGREED, _objection(*pair)) if k in contested else Opinion(AGREED if _agrees(*pair) else UNDECIDED)
        for k, pair in enumerate(zip(plains, entries, strict=True))
    ]


def _agrees(plain: Plain, entry: Entry) -> bool:
    """Not if it would agree with nearly anything."""
    return plain.is_telling and plain.excess(entry) <= 1 and plain.reach(entry) < plain.scale


def _disagrees(plain: Plain, entry: Entry) -> bool:
    rarest = min((entry.setup.demands[mean.index].rarest for mean in entry.means), default=1)
    return plain.can_object and plain.excess(entry) > 1 and rarest * plain.paths >= _FEWEST


def _objection(plain: Plain, entry: Entry) -> Finding:
    message = (
        f"This run gives {plus_minus(entry.estimate, entry.std_error)}, but {amount(plain.paths)} plain paths of "
        f"{plain.steps:,} time steps give {plus_minus(plain.value, plain.error)}. That is too far apart for their "
        "noise and their steps to explain."
    )
    return objection(PLAIN_PATHS, message, Remedy("Trust neither until another method agrees with one of them."))


def summary(found: list[Opinion]) -> str:
    verdicts = {each.verdict for each in found}
    if DISAGREED in verdicts:
        return DISAGREED
    return verdicts.pop() if len(verdicts) == 1 else PARTLY


def sentence(found: list[Opinion]) -> str:
    agreed = sum(each.verdict == AGREED for each in found)
    return {
        AGREED: "Plain paths agree.",
        PARTLY: f"Plain paths agree on {agreed:,} of {len(found):,} answers, and could not judge the rest.",
        DISAGREED: "Plain paths disagree.",
        UNDECIDED: "Plain paths could not judge this.",
    }[summary(found)]


@lru_cache(maxsize=32)
def first_look(question: Question) -> list[Plain]:
    """For each of its entries."""
    return look_at_all(question, _FIRST)


def look_at_all(question: Question, look: Effort) -> list[Plain]:
    count, found = len(question.formulas), dict[int, Plain]()
    for points in question.families:
        entries = (point * count + k for point in points for k in range(count))
        found |= zip(entries, look_at(question, points, look), strict=True)
    return [found[entry] for entry in sorted(found)]


@lru_cache(maxsize=32)
def _closer_look(question: Question, point: int) -> list[Plain]:
    return look_at(question, [point], _CLOSER)


@np.errstate(all="ignore")
def look_at(question: Question, points: list[int], look: Effort) -> list[Plain]:
    """For the entries at these points of one family. With three grids, it also asks whether its steps converge."""
    question = for_plain_paths(question)
    system, (payoffs, orders) = question.system, payoffs_of(question)
    graph = system.graph
    conditions = [*_conditions(graph, payoffs), *_barriers(graph, payoffs)] if len(look.grids) > 2 else []
    sides = [side for each in conditions[:_MOST_CONDITIONS] for side in graph.operations[each].operands]
    try:
        plain = PlainPaths(question, points, Wanted([*payoffs, *sides], [*orders, *[()] * len(sides)]), look.grids)
    except SwitchError:
        plain = None
    if plain is None or plain.work * look.fewest > _MOST_OVERRUN * look.work:
        return [_NOTHING] * len(points) * len(question.formulas)
    sample, found = plain.sample(int(np.clip(look.work / plain.work, look.fewest, look.paths)), look.seed), []
    for place, point in enumerate(points):
        differences = np.diff(sample[:, len(payoffs) :, place], axis=1)[:, ::2].swapaxes(0, 1)
        margins = dict(zip(conditions, differences, strict=False))
        for formula, output in zip(question.formulas, system.outputs, strict=True):
            means = graph.inputs([output.value], op.MEAN)
            own = [payoffs[k] for k in means]
            is_derivative = any(orders[k] for k in means) and not formula.slacks
            is_chance = formula.plain and not is_derivative and is_indicator(graph, own[0])
            seen = _judged(formula, point, sample[:, means, place], is_derivative, is_chance, plain)
            # The rare side of a condition may hide a large payment.
            decided = _conditions(graph, own) if margins else []
            is_rare = not is_chance and any(_has_a_rare_side(margins[each]) for each in decided if each in margins)
            watched = _barriers(graph, own) if margins else []
            is_unsure = any(_steps_decide(margins[each]) for each in (*decided, *watched) if each in margins)
            found.append(seen._replace(can_object=False) if is_rare or is_unsure else seen)
    return found


def _judged(
    formula: Formula, point: int, payoffs: np.ndarray, is_derivative: bool, is_chance: bool, plain: PlainPaths
) -> Plain:
    """The payoffs are (grid, mean, path). Errors come from the output's tangent, as the run's own do."""
    paths, means = payoffs.shape[-1], payoffs.mean(axis=-1)
    values, *slopes = formula_at(formula, means.T, [point] * len(means))
    gradient, centred = np.reshape(slopes, (-1, len(means)))[:, -1], payoffs - means[..., None]
    scores, value, gaps = gradient @ centred, float(values[-1]), np.abs(np.diff(values))
    spread, gap_errors = float(scores[-1].std()), np.diff(scores, axis=0).std(axis=1) / math.sqrt(paths)
    # A chance is bounded, so even no hit at all bounds it.
    error = math.sqrt(spread**2 / paths + gap_errors[-1] ** 2 + (3 / paths**2 if is_chance else 0))
    error = math.hypot(error, float(remainder_of(formula, means[-1, :, None], [point])[0]))
    is_constant = spread <= _ROUNDING * abs(value)
    sizes = (scores[-1] / (spread or 1)) ** 2
    is_steady = not is_constant and sizes.sum() ** 2 >= _FEWEST * (sizes**2).sum()
    if is_steady and not formula.plain:
        move = _ERRORS * (centred[-1] @ scores[-1]) / (spread * paths**1.5)
        ends = formula_at(formula, means[-1, :, None] + np.outer(move, (-1, 1)), [point] * 2)[0]
        is_steady = bool(abs(ends.sum() - 2 * value) <= _ERRORS * error)
    gap, is_clear = value - float(values[-2]), gaps[-1] > max(3 * gap_errors[-1], _ROUNDING * abs(value))
    # Gaps that fall by this ratio add up to ratio/(1 − ratio) of the last. They are allowed twice that.
    ratio = float(gaps[-1] / gaps[-2]) if len(gaps) > 1 and is_clear else 0.0
    converges = ratio < 1
    if converges:
        gap *= max(2 * ratio / (1 - ratio) / _GAPS, 1)
    scale = abs(value) if is_derivative else max(abs(value), spread)
    is_telling = converges and bool(is_steady or is_constant)
    can_object = converges and bool(is_steady or is_chance or not plain.is_random)
    return Plain(value, error, gap, scale, paths, plain.steps, is_telling, can_object)


def _conditions(graph: Graph, payoffs: Sequence[int]) -> list[int]:
    """Those that are decided at the horizon, and not along the way."""
    found, todo = set(payoffs), list(payoffs)
    while todo:
        code, operands, *_ = graph.operations[todo.pop()]
        todo += (new := set(() if code in op.ALONG_THE_PATH else operands) - found)
        found |= new
    comparisons = (each for each in sorted(found) if graph.operations[each].code in (*COMPARISONS, op.EQUAL))
    return list(filter(graph.varies, comparisons))


def _barriers(graph: Graph, payoffs: Sequence[int]) -> list[int]:
    """For each comparison in a passage, the condition that it ever holds."""
    watched = [graph.operations[each].operands[-1] for each in graph.parts(payoffs, op.HIT, op.STOPPED)]
    sides = (graph.operations[each].operands for each in graph.parts(watched, *COMPARISONS))
    margins = (graph.apply(op.SUBTRACT, right, left) for left, right in sides)
    return [graph.add(op.LESS, (graph.constant(0), graph.add(op.HIGHEST, (each,)))) for each in margins]


def _has_a_rare_side(margins: np.ndarray) -> bool:
    """A condition's margins are (grid, path)."""
    return bool(margins.shape[1] - np.unique(np.sign(margins[-1]), return_counts=True)[1].max() < _FEWEST)


def _steps_decide(margins: np.ndarray) -> bool:
    """Whether their error decides a condition however fine they are, as in X(tau) == 1 or first(X^2 <= 0)."""
    unsure = (np.abs(margins[1:]) < np.abs(np.diff(margins, axis=0))).sum(axis=1)
    return bool(unsure[-1] > max(_FEWEST, _SHRINKING * unsure[-2]))
