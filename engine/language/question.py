"""All that one run must estimate: each output, at each point of a sweep. Such a pair is an entry."""

import math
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


class Sweep(NamedTuple):
    name: str  # as the user wrote it
    number: str  # as the system calls it
    values: tuple[float, ...]

    def place(self, point: int) -> str:
        return f"{self.name} = {self.values[point]:.12g}"


@dataclass(frozen=True, eq=False)
class Question:
    system: System
    derivative: str = ""  # the setting, as it was written
    sweep: Sweep | None = None
    centres: Centres = ()

    def check(self) -> None:
        """Raise a SettingError if it cannot be asked."""
        system, points = self.system, len(self.sweep.values) if self.sweep else 1
        for count, most, what in (
            (len(system.outputs), limits.ENTRIES, "outputs"),
            (len(system.payoffs), limits.MEANS, "means"),
        ):
            if count * points > most:
                setting, each = ("sweep", f" at each of {points:,} points") if self.sweep else ("model", "")
                raise SettingError(
                    setting,
                    f"The {setting} needs {count:,} {what}{each}, and a run may have {most:,} in all. Ask for fewer.",
                )

    @lru_cache(maxsize=32)  # noqa: B019 - what is worked out for its equations is kept with them
    def centred(self, centres: Centres) -> "Question":
        return replace(self, centres=centres) if centres != self.centres else self

    @cached_property
    def unswept(self) -> Equation:
        """With the problem's own numbers."""
        return equation_at(self.system.point({})) if self.sweep or not self.system.outputs else self.equations[0]

    @cached_property
    def own_numbers(self) -> dict[str, float]:
        return self.system.point({}).numbers

    @cached_property
    def points(self) -> list[Point]:
        return list(map(self._point, range(len(self.sweep.values) if self.sweep else 1)))

    def _point(self, index: int) -> Point:
        changes = dict(zip(self.system.centres, self.centres[index], strict=True)) if self.centres else {}
        if not self.sweep:
            return self.system.point(changes)
        try:
            point = self.system.point(changes | {self.sweep.number: self.sweep.values[index]})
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
        return _failing_constants(self.system.point({}))

    def _moves(self, *parts: object) -> bool:
        return any(self.system.depends(part, self.sweep.number) for part in parts) if self.sweep else False

    @cached_property
    def _shares_paths(self) -> bool:
        """A derivative in the horizon stretches the clock by a factor that depends on that horizon."""
        system = self.system
        stretched = any(isinstance(each, str) and system.depends(system.horizon, each) for each in system.variables)
        return not (self._moves(system.dynamics) or (stretched and self._moves(system.horizon)))

    @cached_property
    def _layout(self) -> tuple[list[Equation], np.ndarray]:
        if self.sweep and (not self._shares_paths or self._moves(self.system.horizon)):
            built = [replace(equation_at(point), place=self.sweep.place(k)) for k, point in enumerate(self.points)]
        else:
            built = [equation_at(self.points[0], self.points)]
        means: dict[tuple[Equation, int, tuple[int, ...]], int] = {}
        places = [
            means.setdefault((each, *mean), len(means))
            for each in built
            for mean in zip(each.payoffs, each.orders, strict=True)
        ]
        firsts, size = np.unique(places, return_index=True)[1], len(built[0].payoffs)
        equations = [each.only((firsts[firsts // size == k] % size).tolist()) for k, each in enumerate(built)]
        return equations, np.reshape(places, (len(self.points), -1)).T

    @property
    def equations(self) -> list[Equation]:
        """Each needs paths of its own. Their payoffs, in this order, are the run's means."""
        return self._layout[0]

    @property
    def places(self) -> np.ndarray:
        """The mean that each of the system's payoffs is, with a column for each point."""
        return self._layout[1]

    @cached_property
    def joined(self) -> list[Equation]:
        """The same means from fewer paths, for a method that can keep values: horizons are dates of the longest."""
        if len(self.equations) == 1 or not self._shares_paths:
            return self.equations
        longest = max(self.points, key=lambda point: point.evaluate(self.system.horizon))
        return [equation_at(longest, self.points).only(np.unique(self.places.T, return_index=True)[1].tolist())]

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

    def point_at(self, value: float) -> int:
        """Of the sweep. If it has no such value, the point that is nearest to the problem's own number."""
        if not (sweep := self.sweep):
            return 0
        near = value if value in sweep.values else self.own_numbers[sweep.number]
        return int(np.abs(np.array(sweep.values) - near).argmin())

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
            found |= {
                need: words
                for need, words, is_needed in (
                    (DRAWS, "jumps" if each.jumps else "a random start or number", each.draws),
                    (WALLS, "a wall" if each.walls else "a reset", each.walls or each.resets),
                    (PASSAGES, "an extreme, a barrier or a first passage", each.watches),
                    (DATES, "a value at a date", each.graph.parts(each.payoffs, op.AT)),
                    (DERIVATIVE, asked, self.axes),
                    (
                        TANGENTS,
                        asked if self.derivative[:1].isalpha() else "these derivatives",
                        any(each.orders) and not self.axes,
                    ),
                )
                if is_needed
            }
        return found


def _failing_constants(point: Point) -> int:
    system, graph = point.system, Graph()
    values = [*system.dynamics, *system.payoffs]
    parts = (graph.operations[part] for part in graph.needed_for(point.copy_to(graph, values, graph.add(op.TIME))))
    return sum(part.code == op.CONSTANT and not math.isfinite(part.first) for part in parts)
