"""What walls and resets come to, once the numbers are known."""

import itertools
from collections.abc import Sequence

from engine.errors import NoTangentError, SettingError
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.language.passages import at_middle
from engine.language.sde import WALL, Edge, Reset
from engine.language.system import DATE_ROUNDING

_FAR_DRAWS = {0.0: (-8.0, 8.0), 1.0: (1e-16, 1 - 1e-16)}  # of a normal, and of a uniform
_MOST_DRAWS = 8  # whose extremes are tried together


def reset_at_first(
    graph: Graph, start: list[int], resets: Sequence[Reset], time_zero: dict[int, int], horizon: float
) -> tuple[list[int], list[Reset]]:
    """The start after the resets at t = 0, and the other resets. A sweep may leave some beyond the horizon."""
    start, later = list(start), []
    for reset in resets:
        date = graph.number(reset.when) if reset.is_dated else None
        if date is not None and date > horizon * DATE_ROUNDING:
            continue
        if date != 0:
            later.append(reset)
            continue
        before = {graph.add(op.COORDINATE, first=i): value for i, value in enumerate(start)} | time_zero
        for i, value in zip(reset.values, graph.replaced(list(reset.values.values()), before), strict=True):
            start[i] = value
    return start, later


def walls_of(graph: Graph, name: str, i: int, levels: list[int], start: int) -> list[Edge]:
    """A single wall keeps a state on the side on which it starts, or above it if it starts there."""
    if None in (places := list(map(graph.number, levels))):
        raise NoTangentError("it would move a wall")
    first, last, (low, high) = float(places[0] or 0), float(places[-1] or 0), _range_of(graph, start)
    given = f"The model's {name}(0) = {low:g}" if low == high else f"The model's {name}(0), which is random,"
    if len(places) == 1:
        if low < first < high:
            raise SettingError(
                "model", f"{given} can lie on either side of the wall at {first:g}. Keep it to one side."
            )
        return [Edge(i, first, 1 if low >= first else -1, WALL, 1.0, False)]
    if not first < last:
        message = f"The model's {name} reflects at {first:g} and {last:g}, which leaves it no room."
        raise SettingError("model", f"{message} Give the lower wall first.")
    if not first <= low <= high <= last:
        message = f"{given} lies beyond the walls at {first:g} and {last:g}. Start {name} between them."
        raise SettingError("model", message)
    return [Edge(i, first, 1, WALL, 1.0, False), Edge(i, last, -1, WALL, 1.0, False)]


def _range_of(graph: Graph, start: int) -> tuple[float, float]:
    """Laws are monotone in their draws, so their extremes are at the corners."""
    draws = graph.parts([start], op.DRAW)[:_MOST_DRAWS]
    ends = [map(graph.constant, _FAR_DRAWS[float(graph.operations[draw].second)]) for draw in draws]
    corners = (dict(zip(draws, each, strict=True)) for each in itertools.product(*ends))
    values = [at_middle(graph, graph.replaced([start], corner)[0]) for corner in corners]
    return min(values), max(values)
