"""How the coefficients depend on time: where they jump, and how fine a grid must be to see all that they do.

Every part of every formula is followed on its own scale, so a small pulse is not lost beside a large wave.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE
from engine.graph.intervals import Bounds, enclose
from engine.language.equation import Equation, derived

MOST_BREAKS, _MOST_CELLS = 8192, 2**17
_LINEAR = (op.TIME_LEFT, op.AFFINE, op.ADD, op.SUBTRACT)
_SWING = 0.4  # of a part's whole range: the most that it may move within one cell
_SHARP = 1e-13  # of the horizon
_MOST_NUMBERS = 2e7  # of bounds held at once
# A table in time puts its points on the grid. Beyond this many, it leaves out those that change it by less than this
# share of its range, since finer levels see them, and a smooth curve should not cost a step for each of its points.
_CORNERS, _NEGLIGIBLE = 16, 0.01
_Enclose = Callable[[np.ndarray, np.ndarray, list[int]], list[Bounds]]


class Timeline(NamedTuple):
    edges: np.ndarray  # of cells within which the coefficients do nothing surprising; the breaks are among them
    breaks: np.ndarray  # where they jump. For a grid, also where a table in time bends.
    complete: bool = True  # or else the features are too many to follow

    @property
    def finest(self) -> tuple[float, float]:
        """The shortest cell's start and length."""
        shortest = np.diff(self.edges).argmin()
        return float(self.edges[shortest]), float(self.edges[shortest + 1] - self.edges[shortest])

    @property
    def even_steps(self) -> float:
        """How many equal steps see every cell."""
        return self.edges[-1] / self.finest[1] if self.complete else np.inf


@derived
def timeline_of(equation: Equation) -> Timeline:
    """Of the coefficients, and of what is watched."""
    return _timeline(equation, equation.graph, _timed_values(equation))


@derived
def timeline_with_payments(equation: Equation) -> Timeline:
    """Also of tables' corners, and of what the payoffs make of a passage time. It only makes a grid better."""
    graph = equation.graph.copy()
    payments, values = _payments(equation, graph), _timed_values(equation)
    if payments or graph.parts(values, op.INTERP):
        timeline = _timeline(equation, graph, values + payments, with_corners=True)
        if timeline.complete and len(timeline.edges) <= MOST_BREAKS:
            return timeline
    return timeline_of(equation)


def _timed_values(equation: Equation) -> list[int]:
    graph = equation.graph
    watches = graph.parts(equation.payoffs, op.HIGHEST, op.HIT, op.STOPPED)
    watched = [graph.operations[part].operands[-1] for part in watches]
    # A jump's size is taken at its own moment, so no grid can miss what it does.
    formulas = equation.sde._replace(jumps=[jump._replace(sizes=[]) for jump in equation.jumps]).formulas
    return [*formulas, *(part for part in graph.needed_for(watched) if not graph.coordinates([part]))]


@np.errstate(all="ignore")
def _timeline(equation: Equation, graph: Graph, values: list[int], with_corners: bool = False) -> Timeline:
    horizon = equation.horizon
    timed = graph.needed_for(values, op.TIME_LEFT)
    parts = _shaping(graph, timed)
    whole = np.array([0.0, horizon])
    if not parts:
        return Timeline(whole, np.empty(0))
    # A part that mixes t and x is followed at the start and at two points beside it.
    is_shift = [graph.operations[each].code == op.NAMED for each in equation.start]  # for a derivative, and so 0
    size = np.where(is_shift, 0, np.where(equation.x0 == 0, 1, np.abs(equation.x0)))[:, None]
    x = equation.x0[:, None] + size * np.array([0, 0.137, -0.291]) * np.linspace(1, 0.5, equation.dim)[:, None]

    def bounds(starts: np.ndarray, ends: np.ndarray, values: list[int]) -> list[Bounds]:
        found = enclose(graph, graph.needed_for(values), (horizon - ends[None], horizon - starts[None]), x)
        return [found[value] for value in values]

    most = int(min(_MOST_CELLS, _MOST_NUMBERS / 3 / len(graph.needed_for(parts))))
    clocks = set(timed)
    stepwise = [value for value in parts if _jumps(graph, value, clocks)]
    breaks = _find_breaks(bounds, stepwise, horizon, most) if stepwise else np.empty(0)
    if breaks is None:
        return Timeline(whole, np.empty(0), complete=False)
    for part in list(parts):
        if with_corners and (corners := _corners(bounds, graph, part, clocks, equation)) is not None:
            breaks = np.union1d(breaks, corners)
            parts.remove(part)
    breaks = _distinct(breaks, horizon)
    pieces = np.union1d(whole, breaks)
    edges = _split(bounds, [value for value in parts if value not in stepwise], pieces, most)
    return Timeline(pieces, breaks, complete=False) if edges is None else Timeline(_graded(edges, pieces), breaks)


def _jumps(graph: Graph, part: int, timed: set[int]) -> bool:
    """The slope of a table in t and x jumps only in x."""
    code, operands, table, _ = graph.operations[part]
    if code == op.STEPS:
        return all(held for held, operand in zip(table.held, operands, strict=True) if operand in timed)
    return code in STEPWISE


def _corners(bounds: _Enclose, graph: Graph, part: int, timed: set[int], equation: Equation) -> np.ndarray | None:
    """The times at which a table bends, or None unless it is one with an argument that is only linear in time."""
    code, operands, table, _ = graph.operations[part]
    if code != op.INTERP or len(axes := [k for k, each in enumerate(operands) if each in timed]) > 1:
        return None
    clock, whole = operands[axes[0]], np.array([0.0, equation.horizon])
    moves = min(graph.coordinates([clock]), default=equation.moving) < equation.moving
    if moves or _shaping(graph, graph.needed_for([clock], op.TIME_LEFT)):
        return None
    first, last = np.atleast_2d(bounds(whole, whole, [clock])[0][0])[0]
    if not 0 < abs(last - first) < np.inf:
        return None
    points = table.corners(axes[0], min(first, last), max(first, last), _CORNERS, _NEGLIGIBLE)
    return (points - first) * (equation.horizon / (last - first))


def _distinct(times: np.ndarray, horizon: float) -> np.ndarray:
    """From each other, and from the start and the horizon."""
    times = times[np.diff(times, prepend=-np.inf) > 100 * _SHARP * horizon]
    return times[(times > 100 * _SHARP * horizon) & (times < (1 - 100 * _SHARP) * horizon)]


def passage_times(graph: Graph, values: list[int]) -> dict[int, int]:
    """The parts that are a function of the time alone at a passage, each with that function."""
    stopped = {each: graph.operations[each].operands[0] for each in graph.parts(values, op.STOPPED)}
    return {each: time for each, time in stopped.items() if not graph.coordinates([time])}


def _payments(equation: Equation, graph: Graph) -> list[int]:
    """The payoffs' functions of one passage time and of nothing else that moves, as functions of the time."""
    if not (times := passage_times(graph, equation.payoffs)):
        return []
    moving, found = dict[int, set[int]](), []
    for part in graph.needed_for(equation.payoffs):
        code, operands, first, _ = graph.operations[part]
        is_leaf = code in (op.HIGHEST, op.HIT, op.STOPPED) or (code == op.COORDINATE and first < equation.moving)
        own = moving[part] = {part} if is_leaf else set().union(*map(moving.__getitem__, operands))
        is_date = code in COMPARISONS and all(each in times or graph.number(each) is not None for each in operands)
        if len(own) == 1 and own <= times.keys() and not (is_date or graph.parts([part], op.AT)):
            found.append(part)
    return graph.replaced(found, times)


def _shaping(graph: Graph, timed: list[int]) -> list[int]:
    """The parts that can have a feature that their operands lack."""
    clocks = set(timed)

    def shapes(code: int, operands: tuple[int, ...]) -> bool:
        return clocks >= set(operands) if code == op.MULTIPLY else code not in _LINEAR

    return [value for value in timed if shapes(*graph.operations[value][:2])]


def _graded(edges: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """With no cell over twice its neighbour, or a long one could hide the flank of a bump that lies just outside it."""
    while True:
        sizes, joined = np.diff(edges), ~np.isin(edges[1:-1], breaks)
        over_next, over_last = joined & (sizes[:-1] > 2.1 * sizes[1:]), joined & (sizes[1:] > 2.1 * sizes[:-1])
        long = np.append(over_next, False) | np.append(False, over_last)
        if not long.any():
            return edges
        edges = np.union1d(edges, (edges[:-1] + sizes / 2)[long])


def _find_breaks(bounds: _Enclose, parts: list[int], horizon: float, most: int) -> np.ndarray | None:
    starts, width = np.zeros(1), horizon
    while width > _SHARP * horizon and len(starts):
        ways = 32 if len(starts) < 64 else 4
        width /= ways
        starts = (starts[:, None] + width * np.arange(ways)).ravel()
        if len(starts) > most:
            return None
        # The cells overlap a little, or a jump between two of them would be in neither.
        overlapping = bounds(starts - 1e-15 * horizon, starts + width + 1e-15 * horizon, parts)
        starts = starts[np.any([(low < high).any(axis=0) for low, high in overlapping], axis=0)]
    breaks = _distinct(starts, horizon)
    return breaks if len(breaks) <= MOST_BREAKS else None


def _split(bounds: _Enclose, parts: list[int], edges: np.ndarray, most: int) -> np.ndarray | None:
    """Halve every cell in which some part moves by much of the range that it has been seen to have."""
    horizon, seen = edges[-1], [(np.inf, -np.inf)] * len(parts)
    starts, ends, margin = edges[:-1], edges[1:], 10 * _SHARP * horizon
    samples = np.union1d(np.random.default_rng(0).random(64) * horizon, (starts + ends) / 2)
    while parts and len(starts):
        rough = np.zeros(len(starts), bool)
        both = bounds(np.append(starts + margin, samples), np.append(ends - margin, samples), parts)
        for k, (low, high) in enumerate(both):
            values = np.where(np.isfinite(low), low, np.nan)[:, len(starts) :]
            seen[k] = np.fmin(seen[k][0], np.fmin.reduce(values, 1)), np.fmax(seen[k][1], np.fmax.reduce(values, 1))
            allowed = _SWING * (seen[k][1] - seen[k][0]) + 1e-12 * np.fmax(*np.abs(seen[k]))
            rough |= ((high - low)[:, : len(starts)] > np.nan_to_num(allowed, nan=np.inf)[:, None]).any(axis=0)
        rough &= ends - starts > 8 * margin
        middles = (starts + ends)[rough] / 2
        edges = np.append(edges, middles)
        starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
        samples = starts + 0.382 * (ends - starts)
        if len(edges) > most:
            return None
    return np.sort(edges)
