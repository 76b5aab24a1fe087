"""The law of a quantity on a few thousand plain paths: where its quantiles roughly lie, its atoms, and how smooth
its density is. These paths are never part of an estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from engine.allowance import stage
from engine.analysis.plain import PlainPaths, Wanted
from engine.errors import SettingError
from engine.graph import program as op
from engine.language.distribution import Density, Enclosure, Quantile, Window, kernel
from engine.language.question import Question, Sweep
from engine.language.system import Point, System

FEW_ATOMS = 3  # in a range. So many are tried one by one, and more count as a lattice.
_WORK, _PATHS = 1.5e8, (256, 8192)  # of the paths for all the points of a sweep, and how many one point may have
_FINEST, _SETTLED = 4, 0.1  # grid, and the share of the spread by which a finer one may still move a quartile
_ROUNDING, _DIGITS = 1e-14, 1e-10  # of their size, within which two values are surely the same, and may be
_ERRORS = 4  # of an order statistic, to each side
_PLAIN_REACH = 0.4  # of a tail's chance, to each side of a quantile that few paths are to find
_FEWEST = 20  # paths beyond a value, for them to tell where it lies
_MANY_ATOMS = 20
# Of an atom's paths, this share stays on it when the steps are quartered. Of those at a time of the grid, ¼ does.
_STAYING = 0.6
_LARGEST_LATTICE = 1e7


class Atom(NamedTuple):
    value: float
    rounding: float  # within which the methods must find it
    grain: float  # how far the time steps may have moved it
    is_firm: bool = True  # or else the time steps may have made it, as on an edge that only they reach


class Scale(NamedTuple):
    """The logarithm of the distance from an origin, on one side of it. With no side, the values themselves."""

    origin: float = 0.0
    side: int = 0

    def of(self, values: np.ndarray) -> np.ndarray:
        return self.side * np.log(np.maximum(self.side * (values - self.origin), 1e-300)) if self.side else values

    def back(self, places: np.ndarray) -> np.ndarray:
        return self.origin + self.side * np.exp(np.minimum(self.side * places, 300)) if self.side else places


@dataclass(frozen=True, eq=False)
class TrialLaw:
    values: np.ndarray  # sorted, as are those with a quarter of the steps
    coarse: np.ndarray
    is_timed: bool  # by a passage, so that paths also tie at the times of the grid
    has_event: bool  # or else too few paths met it, and these are all the paths
    work: float  # that all of them took

    def at(self, levels: float | Sequence[float]) -> np.ndarray:
        return np.quantile(self.values, np.clip(levels, 0, 1), method="inverted_cdf")

    @cached_property
    def spread(self) -> float:
        """Above 0, and not swayed by a heavy tail."""
        ranges = (np.ptp(self.at([share, 1 - share])) for share in (0.25, 0.02, 0))
        return float(next((each for each in ranges if each > _DIGITS * self._size), self._size or 1.0))

    @cached_property
    def _size(self) -> float:
        return float(np.abs(self.at([0.02, 0.98])).max())

    @cached_property
    def scale(self) -> Scale:
        """The logarithm, if that makes the law more symmetrical."""
        points = self.at([0.02, 0.5, 0.98])
        return Scale(0.0, 1) if self.values[0] > 0 and _skew(np.log(points)) < _skew(points) else Scale()

    @cached_property
    def _ties(self) -> tuple[np.ndarray, np.ndarray]:
        """The first place of each distinct value, and how many paths have it."""
        sizes, by_chance = np.abs(self.values), self.spread / len(self.values) ** 2  # the closest pair of a smooth law
        is_new = np.diff(self.values, prepend=-np.inf) > np.clip(by_chance / 100, _ROUNDING * sizes, _DIGITS * sizes)
        firsts = np.flatnonzero(is_new)
        return firsts, np.diff(firsts, append=len(self.values))

    @cached_property
    def _atoms(self) -> list[Atom]:
        found = []
        for first, count in zip(*self._ties, strict=True):
            if count < (_FEWEST if self.is_timed else 2):
                continue
            value = float(self.values[first])
            rounding = 10 * _DIGITS * (abs(value) or self.spread)
            before = np.ptp(np.searchsorted(self.coarse, [value - rounding, value + rounding]))
            if not self.is_timed or 0 < _STAYING * before <= count:
                rank = min((first + count // 2) * len(self.coarse) // len(self.values), len(self.coarse) - 1)
                moved = 0.0 if before or count < _FEWEST else abs(float(self.coarse[rank]) - value)
                is_firm = count >= max(_STAYING * before, _FEWEST)
                found.append(Atom(float(f"{value:.12g}"), rounding + moved, moved, is_firm))
        return found

    @cached_property
    def lattice(self) -> float:
        """The spacing, if all values lie on one."""
        gaps = np.diff(self.values[self._ties[0]])
        if self.is_timed or len(gaps) < 2 or gaps.sum() > _LARGEST_LATTICE * gaps.min():
            return 0.0
        steps = gaps / gaps.min()
        return float(gaps.sum() / np.round(steps).sum()) if np.abs(steps - np.round(steps)).max() < 1e-4 else 0.0

    @property
    def is_discrete(self) -> bool:
        return bool(self.lattice) or len(self._atoms) >= min(len(self._ties[0]) / 2, _MANY_ATOMS)

    def atoms(self, low: float, high: float) -> tuple[list[Atom], float]:
        """Those between two values if they are few, and otherwise the gap between them."""
        if not (gap := self.lattice):
            found = [each for each in self._atoms if low <= each.value <= high]
            return (found, 0.0) if len(found) <= FEW_ATOMS else ([], np.diff([each.value for each in found]).max())
        origin = float(self.at(0.5))
        steps = range(math.ceil((low - origin) / gap), math.floor((high - origin) / gap) + 1)
        if steps[FEW_ATOMS:]:
            return [], gap
        values = (origin + k * gap for k in steps)
        return [Atom(float(f"{each:.12g}") if abs(each) > gap * 1e-6 else 0.0, gap * 1e-3, 0.0) for each in values], 0.0

    def range_of(self, level: float) -> np.ndarray:
        """Two values between which the quantile is likely to lie. Beyond the paths, the tail is taken as normal."""
        count, share = len(self.values), min(level, 1 - level)
        if not self.has_event:
            ends = self.at([0, 1])
        elif count * share >= _FEWEST:
            ends = self.at(level + _ERRORS * math.sqrt(level * (1 - level) / count) * np.array([-1, 1]))
        else:
            known = np.abs((level > 0.5) - np.minimum(np.array([_FEWEST, 10 * _FEWEST]) / count, [0.3, 0.5]))
            (near, far), (first, second) = self.scale.of(self.at(known)), ndtri(known)
            beyond = (near - far) * (ndtri(level) - first) / (first - second)
            ends = self.scale.back(near + beyond + (abs(beyond) / 2 + abs(near - far) / 4) * np.array([-1, 1]))
        places, seen = self.scale.of(ends), np.clip(level, min(_FEWEST / count, 0.5), max(1 - _FEWEST / count, 0.5))
        moved = np.diff(self.scale.of(np.array([np.quantile(each, seen) for each in (self.coarse, self.values)])))
        low, high = self.scale.back(places + 1.5 * np.sort([0, *moved]))  # finer steps would go on in that direction
        padding = 1e-3 * min(self.spread, low if self.scale.side else math.inf)
        return np.array([low - padding, high + padding])

    def enclosure(self, level: float) -> Enclosure[float]:
        """A wide one, which suits as few paths as these."""
        (low, high), middle = self.range_of(level), float(self.at(level))
        atoms, grain = self.atoms(low, high)
        for atom in atoms:
            if abs(atom.value - middle) <= atom.rounding:
                return on_atom(atom)
        share = min(level, 1 - level)
        if len(self.values) * share >= _FEWEST and not (atoms or grain):
            reach = np.abs(self.at(level + share * _PLAIN_REACH * np.array([-1, 1])) - middle).min()
            near = (abs(each.value - middle) - each.rounding for each in self.atoms(middle - reach, middle + reach)[0])
            low, high = middle + (min([reach, *near]) or high - low) * np.array([-1, 1])
        mass = max(float(np.ptp(np.searchsorted(self.values, [low, high]))) / len(self.values), share / 100)
        return Enclosure(low, (low + high) / 2, high, mass / (high - low), grain, 0.0)

    def density(self, place: float) -> tuple[float, float, float]:
        """The widest window that narrower ones agree with (Lepski's rule), the density there, and how far off that
        may be. A window reaches no atom, and no end of the law.
        """
        distances, ends = self.values - place, [self.values[0], self.values[-1]]
        least = np.sort(np.abs(distances))[:_FEWEST][-1]
        width = min(max(np.abs(np.subtract(ends, place)).min(), least), 3 * self.spread)
        width = min([width, *(abs(each.value - place) for each in self._atoms)]) or 1e-3 * self.spread
        finest = 4 * np.diff(self.values[self._ties[0]]).min(initial=self.spread) if self.is_timed else 0
        while True:
            scores = np.array([kernel(np.clip(distances / each, -1, 1), each) for each in width / np.array([1, 2, 4])])
            changes, sqrt_n = np.diff(scores, axis=0), math.sqrt(len(distances))
            agree = np.abs(changes.mean(axis=1)) <= 2.5 * changes.std(axis=1) / sqrt_n
            if agree.all() or np.count_nonzero(scores[-1]) < _FEWEST or width / 8 < finest:
                return float(width), float(scores[0].mean()), 3 * float(changes[0].std()) / sqrt_n
            width /= math.sqrt(2)


def _skew(points: np.ndarray) -> float:
    return float(abs(points[0] + points[2] - 2 * points[1]) / (np.ptp(points) or 1))


def on_atom(atom: Atom) -> Enclosure[float]:
    return Enclosure(atom.value - atom.rounding, atom.value, atom.value + atom.rounding, 0.0, atom.grain, 0.0)


def trial_laws(question: Question) -> list[list[TrialLaw]]:
    """For each point, those of the system's `laws`."""
    return _trial_laws(question.system, question.sweep)


@lru_cache(maxsize=8)
@stage("following trial paths")
@np.errstate(all="ignore")
def _trial_laws(system: System, sweep: Sweep | None) -> list[list[TrialLaw]]:
    graph = system.graph
    wanted = list(dict.fromkeys(each for law in system.laws for each in law[:2] if each is not None))
    question = Question(replace(system, payoffs=wanted, orders=(), outputs=[]), sweep=sweep)
    found: dict[int, list[TrialLaw]] = {}

    def trial(sample: np.ndarray, quantity: int, event: int | None, work: float) -> TrialLaw:
        values = sample[:, wanted.index(quantity)]
        is_known = np.abs(values) < 1e140
        is_met = is_known & (event is None or sample[:, wanted.index(event)] == 1)
        has_event = bool(is_met.sum(axis=1).min() >= _FEWEST)
        coarse, fine = (
            np.sort(own[kept]) if kept.any() else np.zeros(1)
            for own, kept in zip(values, is_met if has_event else is_known, strict=True)
        )
        return TrialLaw(fine, coarse, bool(graph.parts([quantity], op.STOPPED)), has_event, work * is_met.shape[1])

    for points in question.families:
        for grid in range(_FINEST):
            plain = PlainPaths(question, points, Wanted(wanted, [()] * len(wanted)), (grid, grid + 1))
            if plain.times is None:
                message = "Trial paths need too many steps to find a quantile or a density. Shorten the horizon,"
                raise SettingError("model", f"{message} or replace the fastest part by its average.")
            affordable = _WORK / len(question.families) / plain.work
            sample = plain.sample(int(np.clip(affordable, *_PATHS)), 5, lumps=affordable < _PATHS[0] / 8)
            for k, point in enumerate(points):
                found[point] = [trial(sample[:, :, k], law.quantity, law.event, plain.work) for law in system.laws]
            if affordable < 4 * _PATHS[0] or all(_has_settled(each) for point in points for each in found[point]):
                break
    return [found[point] for point in range(len(question.points))]


def _has_settled(law: TrialLaw) -> bool:
    quartiles = [np.quantile(each, [0.25, 0.5, 0.75]) for each in (law.values, law.coarse)]
    return law.is_discrete or bool(np.abs(np.subtract(*quartiles)).max() <= _SETTLED * law.spread)


def with_laws(question: Question, numbers: Sequence[Sequence[tuple[float, ...]]]) -> Question:
    """With these enclosures and windows, for each point and each of its `laws`."""
    count = len(question.system.centres)
    centres = [own[:count] for own in question.centres] or [(0.0,) * count] * len(numbers)
    flat = (tuple(float(each) for law in laws for each in law) for laws in numbers)
    return question.centred(tuple((*own, *more) for own, more in zip(centres, flat, strict=True)))


def for_plain_paths(question: Question) -> Question:
    """With enclosures and windows that are wide enough for few paths, and owe nothing to a method."""
    if not (system := question.system).laws:
        return question

    def numbers(point: Point, law: Quantile | Density, trial: TrialLaw) -> tuple[float, ...]:
        if isinstance(law, Quantile):
            return trial.enclosure(point.evaluate(law.level))
        return Window(trial.density(point.evaluate(law.place))[0] / 2, 0.0)

    points = zip(question.points, trial_laws(question), strict=True)
    return with_laws(question, [list(map(partial(numbers, point), system.laws, trials)) for point, trials in points])
