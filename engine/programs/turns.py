"""A density at many points, for the cost of a few roots.

A path searches for the roots of a few *anchors* among the points. A cubic through those gives it a guess of the root
at each other point, and so of that point's score. It then picks one of the n other points at random, searches for
that root too, and adds n times what the guess was off by there. The mean is exact however poor the guesses are.
"""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.values import Value, dot
from engine.programs.smoothing import ANCHOR, IN_TURN, MOST_PASSES, Root, RootSearch, Smoothing, normal_density
from engine.programs.table import Observation

_ANCHORS = 7
_STEEPEST = 3  # times the chord's slope, which keeps a cubic from turning back (Fritsch and Carlson, 1980)


def _alike(smoothing: Smoothing, roots: Iterable[Root]) -> Iterable[list[Root]]:
    """In groups that differ only in their level."""
    groups: dict[object, list[Root]] = {}
    for root in roots:
        key = smoothing.boundaries[root.boundary].quantity, root.slope > 0, smoothing.density(root.boundary)[0]
        groups.setdefault(key, []).append(root)
    return groups.values()


def with_turns(smoothing: Smoothing, roots: list[Root]) -> list[Root]:
    """Roots can take turns if they are alike, and serve only densities."""
    counts, kinds = Counter(root.boundary for root in roots), dict[Root, int]()
    able = (root for root in roots if counts[root.boundary] == 1 and smoothing.is_density(root.boundary))
    for own in (each for each in _alike(smoothing, able) if len(each) > 2 * _ANCHORS):
        own.sort(key=lambda root: smoothing.boundaries[root.boundary].level)
        # Anchors are spread both over the points and over the usual noises.
        moves = np.append(0, np.cumsum(np.abs(np.diff(np.tanh([root.start / 3 for root in own])))))
        places = np.linspace(0, 1, len(own)) + moves / (moves[-1] or 1)
        anchors = np.abs(places - np.linspace(0, places[-1], _ANCHORS)[:, None]).argmin(axis=1)
        kinds |= {root: ANCHOR if k in anchors else IN_TURN for k, root in enumerate(own)}
    return [root._replace(kind=kinds.get(root, root.kind)) for root in roots]


class Anchor(NamedTuple):
    """What a path has found there."""

    root: Value
    pace: Value  # of the root, as the level rises. It is never negative.
    factor: Value  # of the density in a score


def at_anchor(smoothing: Smoothing, root: Root) -> Anchor:
    """Where there is no root the search ends on its limit, so these change smoothly with the path."""
    slope, (factor, _) = abs(smoothing.slope(root.boundary)), smoothing.density(root.boundary)
    return Anchor(smoothing.root, 1 / slope.if_known(slope).clamp(1e-100, math.inf), factor.if_known(factor))


class Turns(NamedTuple):
    tasks: list[Observation]
    scores: dict[int, Value]  # by boundary
    margin: Value  # these four are of the root whose turn it is
    sense: float
    place: Value
    lost: Value


def turns_of(
    smoothing: Smoothing,
    roots: tuple[Root, ...],
    anchors: dict[Root, Anchor],
    search: RootSearch,
    changes: dict[int, int],
) -> list[Turns]:
    groups = _alike(smoothing, (each for each in roots if each.kind in (ANCHOR, IN_TURN)))
    return [_turns(smoothing, own, anchors, search, changes) for own in groups]


def _turns(
    smoothing: Smoothing, roots: list[Root], anchors: dict[Root, Anchor], search: RootSearch, changes: dict[int, int]
) -> Turns:
    process, zero, first = smoothing.process, smoothing.zero, roots[0]
    levels = {root: smoothing.boundaries[root.boundary].level for root in roots}
    sense, guesses = math.copysign(1, first.slope), dict[Root, Anchor]()
    for low, high in pairwise(sorted((root for root in roots if root.kind == ANCHOR), key=levels.__getitem__)):
        width = levels[high] - levels[low]
        for root in (each for each in roots if levels[low] < levels[each] < levels[high]):
            guesses[root] = _between(anchors[low], anchors[high], sense, width, (levels[root] - levels[low]) / width)
    if "turn" not in process.rows:
        process.rows["turn"] = process.draw(True).node
    turn = (process.row("turn") * len(guesses)).apply(op.FLOOR).clamp(0, len(guesses) - 1)
    is_due = {root: turn.equals(k) for k, root in enumerate(guesses)}
    choices = zip(*((each.root, each.pace, levels[root]) for root, each in guesses.items()), strict=True)
    start, pace, level = (dot(is_due.values(), own, zero) for own in choices)
    rows = [process.row(("turn", first.boundary, k)) for k in range(6)]
    margin = smoothing.boundaries[first.boundary].margin + levels[first] - rows[0]
    found, place = search.corrected(margin * sense)
    slope, (factor, _) = abs(smoothing.slope(first.boundary)), smoothing.density(first.boundary)
    score = found.choose(factor * normal_density(smoothing.root) / slope, 0)
    tasks = [
        Observation([level, start, 1 / pace.clamp(1e-100, math.inf)], rows[:3]),
        Observation(search.opening(*rows[1:3]), search),
        Observation(search.following(margin * sense, first), search, changes, MOST_PASSES),
        Observation([place, search.is_lost(found), score], rows[3:], changes),
    ]
    guessed = {root: each.factor * normal_density(each.root) * each.pace for root, each in guesses.items()}
    scores = {
        root.boundary: (each + is_due[root] * (rows[5] - each) * len(guesses)) * smoothing.density(root.boundary)[1]
        for root, each in guessed.items()
    }
    return Turns(tasks, scores, margin, sense, *rows[3:5])


def _between(low: Anchor, high: Anchor, sense: float, width: float, share: float) -> Anchor:
    """By Hermite's cubic."""
    chord, rest = ((high.root - low.root) * (sense / width)).clamp(0, math.inf), 1 - share
    first, last = (each.pace.min(chord * _STEEPEST) - chord for each in (low, high))
    move = chord * share + first * (share * rest**2) - last * (share**2 * rest)
    pace = chord + first * (rest * (1 - 3 * share)) + last * (share * (1 - 3 * rest))
    return Anchor(low.root + move * (sense * width), pace, low.factor if share < 0.5 else high.factor)
