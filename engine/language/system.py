"""A problem as it was read, from formulas or from a model. Its named numbers are still inputs of the graph."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from engine.findings import Finding
from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.language.equation import Equation
from engine.language.noise import diagonal, factor_of, simplest, squared

HORIZONS = 1e-12, 1e6


def each_entry(function: Callable[[Any], Any], entries: Any) -> Any:
    return [each_entry(function, entry) for entry in entries] if isinstance(entries, list) else function(entries)


class Requirement(NamedTuple):
    """`check` takes the numbers that `values` come to, and raises a SettingError if they will not do."""

    values: Sequence[int]
    check: Callable[..., None]


class Output(NamedTuple):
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
    outputs: list[Output]
    # Moments are taken about a named number near the quantity's mean, or a large mean would cancel their digits.
    centres: Mapping[str, int] = field(default_factory=dict)
    events: frozenset[int] = frozenset()  # the payoffs that are the chance of an event that a mean is given
    doubts: tuple[Finding, ...] = ()  # on what may have been misread. Each makes the result unreliable.

    def depends(self, values: Any, name: str) -> bool:
        """Whether a value, or lists of them, changes with this named number."""
        moved = {name}
        for other, value in (*self.numbers.items(), ("", values)):
            if moved & {self.graph.names[k] for k in self.graph.inputs(np.ravel(value).tolist(), op.NAMED)}:
                moved.add(other)
        return "" in moved

    def point(self, changes: Mapping[str, float]) -> "Point":
        """With some named numbers changed. Those that are defined by them follow."""
        point = Point(self, {})
        for name, value in self.numbers.items():
            point.numbers[name] = changes[name] if name in changes else point.evaluate(value)
        for values, check in self.requirements:
            check(*point.evaluate(values))
        return point


class Point(NamedTuple):
    """A system with a value for each of its named numbers."""

    system: System
    numbers: dict[str, float]

    def copy_to(self, graph: Graph, values: Any, time: int = -1) -> Any:
        """A value, or lists of them, on a graph of their own."""

        def given(operation: Operation) -> int:
            names = self.system.graph.names
            return time if operation.code == op.TIME else graph.constant(self.numbers[names[int(operation.first)]])

        return np.reshape(
            graph.substitute(self.system.graph, np.ravel(values).tolist(), given), np.shape(values)
        ).tolist()

    def evaluate(self, values: Any) -> Any:
        """The numbers for a value, or lists of them, that depends on neither the state nor the time."""
        graph = Graph()
        return each_entry(graph.number, self.copy_to(graph, values))

    def equation(self, others: Sequence["Point"] = ()) -> Equation:
        """With the payoffs of `others` after its own, if they have the same paths."""
        system, graph, horizon = self.system, Graph(), self.evaluate(self.system.horizon)
        time, mixing = (
            graph.add(op.AFFINE, (graph.add(op.TIME_LEFT),), -1.0, horizon),
            self.evaluate(system.correlation),
        )
        drift, sigma = self.copy_to(graph, system.drift, time), self.copy_to(graph, system.sigma, time)
        mixing = factor_of(np.array(mixing))
        noise = diagonal(sigma, mixing) if system.sigma.ndim == 1 else simplest(graph, sigma, mixing)
        payoffs = [
            each for at in (self, *others) for each in at.copy_to(graph, system.payoffs, graph.constant(horizon))
        ]
        x0 = np.array(self.evaluate(system.x0))
        square = squared(graph, noise, len(x0))
        return Equation(graph, x0, horizon, drift, noise, *square, payoffs, system.texts, system.names)
