"""Quantiles, shortfalls and densities as functions of means. Hidden named numbers say where the means are taken.

A pilot gives those numbers their values. Each such function also has a remainder, which is about how far it may lie
from the truth even at the exact means. It is added where the number `slack` is 1, and in no estimate.
"""

from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value

T = TypeVar("T")
PLANNING = "is planning"  # a named number. At 1, a quantile takes the pilot's slope, which few paths cannot spoil.
NO_DERIVATIVE = "a quantile, a shortfall or a density cannot be differentiated"


class Enclosure(NamedTuple, Generic[T]):
    """Three evenly spaced values of a quantity, with its quantile between the outer two."""

    low: T
    middle: T
    high: T
    slope: T  # of the distribution function. At 0 nothing is interpolated, and the quantile is the middle.
    grain: T  # how far off it may be in any case, as on a lattice
    unevenness: T  # the share by which the slope may vary inside, beyond what the three values show


class Window(NamedTuple, Generic[T]):
    width: T  # to each side. At 0, the density is the derivative of a probability.
    is_upper: T  # whether that is the probability of lying above


class Quantile(NamedTuple):
    """Every int is a value of the graph."""

    quantity: int
    event: int | None
    level: int
    names: Enclosure[str]
    slack: str
    payoffs: tuple[int, ...]  # the tails beyond the three values, within any event


class Density(NamedTuple):
    quantity: int
    event: int | None
    place: int
    names: Window[str]
    slack: str
    payoff: int  # the window's, within any event


def uses_a_law(graph: Graph, output: int, laws: Iterable[Quantile | Density]) -> bool:
    names = {graph.names[k] for k in graph.inputs([output], op.NAMED)}
    return any(law.slack in names for law in laws)


def tail(quantity: Value, level: Value, beyond: Value) -> Value:
    """The rarer side of a value near the quantile. Paths can be steered there, and its chance keeps its digits."""
    return level.like(0.5).below(level).choose(beyond.below(quantity), quantity.apply(op.LESS_EQUAL, beyond))


def tail_share(level: Value) -> Value:
    return level.min(1 - level)


def kernel(u: Any, width: Any) -> Any:
    """At u widths from its middle, held to ±1. Its mean is the density, but for a term in the width's fourth power.

    It takes values of a graph, or arrays.
    """
    inside = 1 - u * u
    return inside * inside * (3 * inside - 2) * (105 / 64) / width
