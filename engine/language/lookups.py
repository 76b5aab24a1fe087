"""Tables on the graph. One of plain numbers is a single operation, whatever its size."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from engine import limits
from engine.errors import NoTangentError, SettingError
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.lookup import Lookup
from engine.graph.values import Value
from engine.language.system import Requirement
from engine.language.ties import Ties
from engine.language.tree import Node

_MOST_PIECES = 64  # of a payoff, each of which gets a search for its root


class TableBinder:
    def __init__(
        self, graph: Graph, error: Callable[[int, str], SettingError], requirements: list[Requirement]
    ) -> None:
        self.graph, self.error, self.requirements = graph, error, requirements
        self._parts: dict[tuple[int, ...], list[tuple[int, Lookup]]] = {}

    def table(self, node: Node, value: Callable[[Node], int]) -> int:
        """Its children are one or two arguments, the points for each, and the values."""
        graph, count = self.graph, len(node.children) // 2
        at, lists = list(map(value, node.children[:count])), node.children[count:]
        key = tuple(map(id, lists))
        if key not in self._parts:
            axes, held = [self._points(each, value) for each in lists[:-1]], [node.text == "steps"] * count
            if (size := math.prod(map(len, axes))) > limits.TABLE_VALUES:
                raise self.error(node.position, too_large(size))
            values = self._values(lists[-1], list(map(len, axes)), value)
            if any(graph.number(point) is None for axis in axes for point in axis):
                return _in_pieces(graph, at, axes, values, held).node
            parts = _weighted(graph, axes, np.array(values), held)
            if any(each.kind == "name" for row in lists for each in row.walk()):
                return _summed(graph, parts, at)
            self._parts[key] = parts  # a formula is bound again for each coordinate
        return _summed(graph, self._parts[key], at)

    def _entries(self, row: Node, value: Callable[[Node], int]) -> list[int]:
        if row.kind != "list" or any(each.kind == "list" for each in row.children):
            raise self.error(row.position, "a list of numbers must stand here, as in [0, 1, 2].")
        entries = list(map(value, row.children))
        for entry, node in zip(entries, row.children, strict=True):
            if not math.isfinite(self.graph.number(entry) or 0):
                raise self.error(node.position, "this entry is not a finite number. Change it.")
        return entries

    def _points(self, row: Node, value: Callable[[Node], int]) -> list[int]:
        graph, points, error = self.graph, self._entries(row, value), self.error
        seen = set()
        for point, node in zip(points, row.children, strict=True):
            if graph.varies(point) or graph.inputs([point], op.MEAN):
                raise error(node.position, "a table's point must be a fixed number. Only its values may move.")
            if point in seen:
                which = "this point" if (number := graph.number(point)) is None else f"the point {number:.12g}"
                raise error(node.position, f"{which} is repeated. Keep one of the two, and for a jump use steps(…).")
            seen.add(point)

        def rising(*numbers: float) -> None:
            for before, after in pairwise(numbers):
                if not before < after:
                    raise error(
                        row.position, f"points with names must rise, and {after:g} follows {before:g}. Sort them."
                    )

        if any(graph.number(point) is None for point in points):
            self.requirements.append(Requirement(points, rising))
        return points

    def _values(self, node: Node, sizes: list[int], value: Callable[[Node], int], axis: str = "") -> list[Any]:
        is_grid = len(sizes) > 1
        if is_grid and (node.kind != "list" or any(row.kind != "list" for row in node.children)):
            raise self.error(node.position, "a table in two variables needs rows, as in [[1, 2], [3, 4]].")
        found = node.children if is_grid else self._entries(node, value)
        if len(found) != sizes[0]:
            what, axis = ("row", " of the first variable") if is_grid else ("value", axis)
            counts = f"this has {len(found):,} {what}{'s' * (len(found) > 1)} for {sizes[0]:,} points{axis}"
            raise self.error(node.position, f"{counts}. Give one {what} for each point.")
        if not is_grid:
            return list(found)
        return [self._values(row, sizes[1:], value, " of the second variable") for row in node.children]


def too_large(size: int) -> str:
    return f"this table has {size:,} values, and the limit is {limits.TABLE_VALUES:,}. Use fewer points."


def _weighted(graph: Graph, axes: list[list[int]], values: np.ndarray, held: list[bool]) -> list[tuple[int, Lookup]]:
    """Factors with a table each: one for the plain numbers, and the weight of every other value."""
    points = [np.array([graph.number(each) for each in axis]) for axis in axes]
    points, values = list(map(np.sort, points)), values[np.ix_(*map(np.argsort, points))]
    numbers = np.reshape([graph.number(each) or 0.0 for each in values.ravel().tolist()], values.shape)
    parts = [(graph.constant(1), Lookup(points, numbers, held))]
    for named in dict.fromkeys(each for each in values.ravel().tolist() if graph.number(each) is None):
        near = tuple(slice(max(own.min() - 1, 0), own.max() + 2) for own in np.nonzero(values == named))
        parts.append((named, Lookup(list(map(np.ndarray.__getitem__, points, near)), values[near] == named, held)))
    return parts if numbers.any() else parts[1:] or parts


def _summed(graph: Graph, parts: list[tuple[int, Lookup]], at: list[int]) -> int:
    return graph.fold(op.ADD, [graph.apply(op.MULTIPLY, factor, graph.look_up(table, *at)) for factor, table in parts])


def _in_pieces(graph: Graph, at: Sequence[int], axes: Sequence[list[int]], values: Any, held: Sequence[bool]) -> Value:
    """As a sum with a comparison or a clamp for each cell."""
    if not axes:
        return Value(graph, values)
    x, points = Value(graph, at[0]), [Value(graph, each) for each in axes[0]]
    rows = [_in_pieces(graph, at[1:], axes[1:], row, held[1:]) for row in values]
    found = rows[0]
    for (low, high), (before, after) in zip(pairwise(points), pairwise(rows), strict=True):
        clamped = x.max(low).min(high)
        found += (after - before) * (high.apply(op.LESS_EQUAL, x) if held[0] else (clamped - low) / (high - low))
    return found


def with_pieces(ties: Ties, values: list[int], order: int, is_payoff: bool) -> list[int]:
    """With a table in pieces wherever the methods must see each of its kinks, or of its jumps.

    That is so for a derivative of this order, but a first one passes through a kink on which no path can stay.
    """
    graph = ties.graph

    def rule(value: int, inner: list[int]) -> int | None:
        code, _, table, _ = graph.operations[value]
        if code not in op.LOOKUPS or not graph.parts(inner, op.COORDINATE, op.NAMED, op.DRAW):
            return None
        in_state, is_kink = bool(graph.coordinates(inner)), code == op.INTERP
        passes = order == 1 and (not ties.has_atoms(inner) if in_state else graph.parts(inner, op.TIME_LEFT))
        if (order == 0 or (passes and not (is_payoff and in_state))) if is_kink else not is_payoff:
            return None
        if table.values.size > _MOST_PIECES and in_state:
            if order > is_kink or graph.parts(inner, op.NAMED):
                raise NoTangentError(f"it needs each piece of a table, and that has more than {_MOST_PIECES} values")
            return None
        constants = np.vectorize(graph.constant, [int])
        axes = [constants(axis).tolist() for axis in table.axes]
        return _in_pieces(graph, inner, axes, constants(table.values).tolist(), table.held).node

    return graph.rewrite(graph, values, rule) if graph.parts(values, *op.LOOKUPS) else values
