"""All that one run must estimate: each output, at each point of a sweep. Such a pair is an entry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError, shown
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.language.assembly import equation_at
from engine.language.equation import Equation
from engine.language.outputs import Formula, formula_of
from engine.language.system import Point, System

# What a question may need of a method, beyond means. A DERIVATIVE is the same for every mean, and in the start.
DERIVATIVE, TANGENTS, DATES, PASSAGES, DRAWS, WALLS = NEEDS = (
    "derivative", "tangents", "dates", "passages", "draws", "walls",
)  # fmt: skip
Centres = tuple[tuple[float, ...], ...]  # for each point
Numbers = tuple[tuple[str, float], ...]  # by name


class Axis(NamedTuple):
    name: str  # as the user wrote it
    number: str  # as the system calls it
    values: tuple[float, ...]


@dataclass(frozen=True)
class Sweep:
    """One number's values, or the grid of two. The first changes slowest."""

    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def indices(self, point: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(point, self.shape)))

    def at(self, point: int) -> dict[str, float]:
        return {axis.name: axis.values[k] for axis, k in zip(self.axes, self.indices(point), strict=True)}

    def changes(self, point: int) -> dict[str, float]:
        return {axis.number: axis.values[k] for axis, k in zip(self.axes, self.indices(point), strict=True)}

    def place(self, point: int, axes: Sequence[int] = (0, 1)) -> str:
        return ", ".join(
            f"{name} = {value:.12g}" for k, (name, value) in enumerate(self.at(point).items()) if k in axes
        )


@dataclass(frozen=True, eq=False)
class Question:
    system: System
    derivative: str = ""  # the setting, as it was written
    sweep: Sweep | None = None
    centres: Centres = ()
    numbers: Numbers = ()  # that stand in for the problem's own

    def check(self) -> None:
        """Raise a SettingError if it cannot be asked."""
        system, points = self.system, self.sweep.size if self.sweep else 1
        for count, most, what in (
            (len(system.outputs), limits.ENTRIES, "outputs"),
            (len(system.payoffs), limits.MEANS, "means"),
        ):
            if count * points > most:
                setting, each = ("sweep", f" at each of {points:,} points") if self.sweep else ("model", "")
                message = f"The {setting} needs {count:,} {what}{each}, and a run may have {most:,} in all."
                raise SettingError(setting, f"{message} Ask for fewer.")

    @lru_cache(maxsize=32)  # noqa: B019 - what is worked out for its equations is kept with them
    def centred(self, centres: Centres) -> "Question":
        return replace(self, centres=centres) if centres != self.centres else self

    @lru_cache(maxsize=32)  # noqa: B019
    def at(self, numbers: Numbers) -> "Question":
        """Named numbers are inputs of the system, so nothing is read again."""
        return replace(self, numbers=numbers, centres=()) if numbers else self

    @cached_property
    def unswept(self) -> Equation:
        """With the problem's own numbers."""
        return equation_at(self.own_point) if self.sweep or not self.system.outputs else self.equations[0]

    @cached_property
    def own_point(self) -> Point:
        return self.system.point(dict(self.numbers))

    @cached_property
    def points(self) -> list[Point]:
        return list(map(self._point, range(self.sweep.size if self.sweep else 1)))

    def _point(self, index: int) -> Point:
        centres = zip(self.system.piloted, self.centres[index] if self.centres else (), strict=False)
        changes = dict([*self.numbers, *centres])
        if not self.sweep:
            return self.system.point(changes)
        try:
            point = self.system.point(changes | self.sweep.changes(index))
        except SettingError as error:
            trouble = error.message.partition("\n")[0]
        else:
            if self.has_values(point):
                return point
            trouble = "a formula then has no value, as with a division by 0 or a negative root. Narrow the sweep."
        raise SettingError("sweep", f"sweep cannot reach {self.sweep.place(index)}: {trouble}")

    def has_values(self, point: Point) -> bool:
        """Whether the formulas keep their values at these numbers."""
        return _failing_constants(point) <= self._failing_anyway

    @cached_property
    def _failing_anyway(self) -> int:
        """A branch that is never taken may hold a constant that is no number."""
        return _failing_constants(self.own_point)

    def _moving(self, values: object) -> list[int]:
        """The sweep's axes that change these values."""
        axes = self.sweep.axes if self.sweep else ()
        return [k for k, axis in enumerate(axes) if self.system.depends(values, axis.number)]

    @cached_property
    def _path_axes(self) -> list[int]:
        """Those that change the paths. With a derivative in the horizon, that sets the pace of the clock."""
        system = self.system
        stretched = any(isinstance(each, str) and system.depends(system.horizon, each) for each in system.variables)
        return self._moving([*system.dynamics, *([system.horizon] if stretched else [])]) if self.sweep else []

    @cached_property
    def _equation_axes(self) -> list[int]:
        return list(dict.fromkeys([*self._path_axes, *self._moving(self.system.horizon)]))

    def _grouped(self, points: Sequence[int], axes: list[int]) -> list[list[int]]:
        """By their values on these axes."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for point in points:
            indices = self.sweep.indices(point) if self.sweep else ()
            groups.setdefault(tuple(indices[k] for k in axes), []).append(point)
        return [groups[key] for key in sorted(groups)]

    @cached_property
    def groups(self) -> list[list[int]]:
        """The points of each of the equations."""
        return self._grouped(range(len(self.points)), self._equation_axes)

    @cached_property
    def families(self) -> list[list[int]]:
        """The points that have the same paths, whatever their horizons."""
        return self._grouped([point for group in self.groups for point in group], self._path_axes)

    def _horizon(self, point: int) -> float:
        return self.points[point].evaluate(self.system.horizon)

    def _at_once(self, point: int, own: list[Point]) -> Equation:
        """A horizon of 0 has no paths of its own, so it is read at the start of the shortest others."""
        trouble = "it needs longer horizons beside it, with the same equation and no derivative in T"
        if others := [k for family in self.families if point in family for k in family if self._horizon(k)]:
            equation = equation_at(self.points[min(others, key=self._horizon)], own)
            if all(math.isfinite(equation.graph.number(each) or 0) for each in equation.payoffs):
                return equation
            trouble = "a payoff then has no value, as with a division by T"
        assert self.sweep
        raise SettingError("sweep", f"sweep cannot reach {self.sweep.place(point)}: {trouble}. Start above 0.")

    def _equation(self, group: list[int], longest: int, axes: list[int]) -> Equation:
        own = [self.points[k] for k in group]
        equation = equation_at(self.points[longest], own) if self._horizon(longest) else self._at_once(longest, own)
        return replace(equation, place=self.sweep.place(longest, axes)) if self.sweep and axes else equation

    @cached_property
    def _layout(self) -> tuple[list[Equation], np.ndarray]:
        equations, places, count = [], np.empty((len(self.points), len(self.system.payoffs)), int), 0
        for group in self.groups:
            whole, means = self._equation(group, group[0], self._equation_axes), dict[object, int]()
            own = [means.setdefault(mean, len(means)) for mean in zip(whole.payoffs, whole.orders, strict=True)]
            equations.append(whole.only(np.unique(own, return_index=True)[1].tolist()))
            places[group], count = count + np.reshape(own, (len(group), -1)), count + len(means)
        return equations, places.T

    @property
    def equations(self) -> list[Equation]:
        """Each needs paths of its own. Their payoffs, in this order, are the run's means."""
        return self._layout[0]

    @property
    def places(self) -> np.ndarray:
        """The mean that each of the system's payoffs is, with a column for each point."""
        return self._layout[1]

    def means_of(self, payoffs: Sequence[int], point: int) -> np.ndarray:
        """Of some of the system's payoffs, with no derivative taken."""
        system = self.system
        means = list(zip(system.payoffs, system.orders or [()] * len(system.payoffs), strict=True))
        return self.places[[means.index((payoff, ())) for payoff in payoffs], point]

    @cached_property
    def joined(self) -> list[Equation]:
        """The same means from fewer paths, for a method that can keep values: horizons are dates of the longest."""
        if len(self.families) == len(self.equations):
            return self.equations

        def joined(group: list[int]) -> Equation:
            longest = max(group, key=self._horizon)
            firsts = np.unique(self.places.T[group], return_index=True)[1]
            return self._equation(group, longest, self._path_axes).only(firsts.tolist())

        return list(map(joined, self.families))

    @cached_property
    def means(self) -> list[tuple[Equation, int]]:
        return [(equation, k) for equation in self.equations for k in range(len(equation.payoffs))]

    @cached_property
    def formulas(self) -> list[Formula]:
        return [formula_of(output, self.points, self.places) for output in self.system.outputs]

    @cached_property
    def entries(self) -> list[tuple[Formula, int]]:
        """Each with its point."""
        return [(formula, point) for point in range(len(self.points)) for formula in self.formulas]

    @cached_property
    def crossed(self) -> list[tuple[int, int]]:
        """The pairs of means whose covariance some entry needs."""
        used = (sorted(set(column)) for formula in self.formulas for column in formula.means.T.tolist())
        return sorted({pair for means in used for pair in combinations(means, 2)})

    def point_at(self, values: Sequence[float]) -> int:
        """With a value for each axis. One that the axis lacks gives way to that nearest to the problem's own number."""
        point = 0
        for axis, value in zip(self.sweep.axes if self.sweep else (), [*values, math.nan, math.nan], strict=False):
            near = value if value in axis.values else self.own_point.numbers[axis.number]
            point = point * len(axis.values) + int(np.abs(np.array(axis.values) - near).argmin())
        return point

    @property
    def is_one_mean(self) -> bool:
        return len(self.entries) == 1 and self.formulas[0].plain

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """The coordinates in whose start every mean is differentiated, if all are alike."""
        found = {equation.axes(k) for equation, k in self.means}
        return (found.pop() or ()) if len(found) == 1 else ()

    @cached_property
    def needs(self) -> dict[str, str]:
        """Each with the words for it."""
        found: dict[str, str] = {}
        asked = f"derivative = {shown(self.derivative)}" if self.derivative else "a derivative"
        for each in self.equations:
            if each.draws:
                found[DRAWS] = "jumps" if each.jumps else "a random start or number"
            if each.walls or each.resets:
                found[WALLS] = "a wall" if each.walls else "a reset"
            if each.watches:
                found[PASSAGES] = "an extreme, a barrier or a first passage"
            if each.graph.parts(each.payoffs, op.AT):
                found[DATES] = "a value at a date"
            if self.axes:
                found[DERIVATIVE] = asked
            elif any(each.orders):
                found[TANGENTS] = asked if self.derivative[:1].isalpha() else "these derivatives"
        return found


def _failing_constants(point: Point) -> int:
    system, graph = point.system, Graph()
    values = [*system.dynamics, *system.payoffs]
    parts = (graph.operations[part] for part in graph.needed_for(point.copy_to(graph, values, graph.add(op.TIME))))
    return sum(part.code == op.CONSTANT and not math.isfinite(part.first) for part in parts)
