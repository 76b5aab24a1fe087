"""A problem as it was read, from formulas or from a model. Its named numbers are still inputs of the graph."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from engine.findings import Finding
from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.language.distribution import Density, Quantile
from engine.language.entries import distinct, each_distinct
from engine.language.sde import Jump, Reset

Variable = str | int  # a named number, or a coordinate whose start alone moves
HORIZONS = 1e-18, 1e18
DATE_ROUNDING = 1 + 1e-12  # 12*(T/12) may come out above T


class Requirement(NamedTuple):
    """`check` takes the numbers that `values` come to, and raises a SettingError if they will not do."""

    values: Sequence[Any]  # or lists of them
    check: Callable[..., None]
    is_horizon: bool = False  # which a sweep may also bring to 0
    is_as_written: bool = False  # whether it binds only the problem's own numbers, and no point of a sweep


class OutputValue(NamedTuple):
    """A function of means. Input k of the kind MEAN is the mean of payoff k."""

    name: str
    value: int


@dataclass(frozen=True, eq=False)
class System:
    """Every int here is a value of the graph."""

    graph: Graph
    numbers: dict[str, int]  # what each named number is defined as, after those that it needs
    x0: list[int]
    horizon: int
    drift: list[int]
    sigma: np.ndarray  # a diagonal, or a matrix with a column for each noise
    correlation: np.ndarray
    payoffs: list[int]
    requirements: list[Requirement]
    texts: Mapping[str, str]
    names: tuple[str, ...]
    notes: tuple[str, ...]  # on what may have been meant otherwise
    outputs: list[OutputValue]
    # Moments are taken about a named number near the quantity's mean, or a large mean would cancel their digits.
    centres: Mapping[str, int] = field(default_factory=dict)
    events: frozenset[int] = frozenset()  # the payoffs that are the chance of an event that a mean is given
    doubts: tuple[Finding, ...] = ()  # on what may have been misread. Each makes the result unreliable.
    orders: Sequence[tuple[Variable, ...]] = ()  # for each payoff, what its mean is differentiated in, if any is
    jumps: Sequence[Jump] = ()
    # The names that a model's paths go by. A state is a coordinate, or a formula in one if only its logarithm moves.
    states: Mapping[str, int] = field(default_factory=dict)
    noises: Sequence[str] = ()
    counts: Sequence[str] = ()
    is_indexed: bool = False
    quantiles: Sequence[Quantile] = ()
    densities: Sequence[Density] = ()
    walls: Mapping[int, list[int]] = field(default_factory=dict)  # their levels, by coordinate
    resets: Sequence[Reset] = ()

    @property
    def dynamics(self) -> list[int]:
        """All that decides the paths, but for the horizon."""
        jumps = (value for rate, sizes in self.jumps for value in (rate, *sizes))
        rules = (value for each in (*self.walls.values(), *(own.formulas for own in self.resets)) for value in each)
        return [*self.x0, *self.drift, *distinct(self.sigma), *distinct(self.correlation), *jumps, *rules]

    @property
    def laws(self) -> list[Quantile | Density]:
        return [*self.quantiles, *self.densities]

    @property
    def piloted(self) -> list[str]:
        """The named numbers that a pilot sets."""
        return [*self.centres, *(name for law in self.laws for name in law.names)]

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for order in self.orders for variable in order))

    def depends(self, values: Any, name: str) -> bool:
        """Whether a value, or lists of them, changes with this named number."""
        moved = {name}
        for other, value in (*self.numbers.items(), ("", values)):
            if moved & {self.graph.names[k] for k in self.graph.inputs(np.ravel(value).tolist(), op.NAMED)}:
                moved.add(other)
        return "" in moved

    def point(self, changes: Mapping[str, float], shifts: Mapping[Variable, float] | None = None) -> "Point":
        """With some named numbers changed, and then some shifted. Those that are defined by them follow."""
        point = Point(self, {}, frozenset(changes))
        for name, value in self.numbers.items():
            point.numbers[name] = changes[name] if name in changes else point.evaluate(value)
            point.numbers[name] += shifts.get(name, 0.0) if shifts else 0.0
        for values, check, is_horizon, is_as_written in self.requirements:
            if is_as_written and changes:
                continue
            if (numbers := point.evaluate(values)) != [0] or not (is_horizon and changes):
                check(*numbers)
        return point


class Point(NamedTuple):
    """A system with a value for each of its named numbers."""

    system: System
    numbers: dict[str, float]
    changed: frozenset[str] = frozenset()  # those that no longer follow their definition

    def shifted(self, shifts: Mapping[Variable, float]) -> "Point":
        return self.system.point({name: self.numbers[name] for name in self.changed}, shifts)

    def copy_to(self, graph: Graph, values: list[int], time: int = -1) -> list[int]:
        """On a graph of their own."""

        def given(operation: Operation) -> int:
            if operation.code == op.NAMED:
                return graph.constant(self.numbers[self.system.graph.names[int(operation.first)]])
            return time if operation.code == op.TIME else graph.add(*operation)

        return graph.substitute(self.system.graph, values, given)

    def evaluate(self, values: Any) -> Any:
        """The numbers for a value, or lists of them, that depends on neither the state nor the time."""
        return self._numbers([values])[0] if isinstance(values, int) else self.array(values).tolist()

    def array(self, values: Any) -> np.ndarray:
        return each_distinct(self._numbers, values)

    def _numbers(self, values: list[int]) -> list[float | None]:
        if None not in (numbers := list(map(self.system.graph.number, values))):
            return numbers
        graph = Graph()
        return list(map(graph.number, self.copy_to(graph, values)))


def evaluated(graph: Graph, numbers: Mapping[str, int], value: int) -> float:
    """What a fixed value comes to, while the model is still being read."""
    while named := graph.parts([value], op.NAMED):
        (value,) = graph.replaced(
            [value], {each: numbers[graph.names[int(graph.operations[each].first)]] for each in named}
        )
    number = graph.number(value)
    assert number is not None
    return number
