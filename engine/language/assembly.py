"""From a system and its numbers to the equation that methods take.

A number that a derivative is taken in becomes its value plus an input ε. Each ε and each random number that the paths
or payoffs need then becomes a coordinate that never moves, so that all formulas are in the state and the time alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine import limits
from engine.errors import NoTangentError
from engine.graph import program as op
from engine.graph.graph import Graph, Operation
from engine.graph.values import Value, constant, coordinate, dot, values_of
from engine.language.entries import distinct, each_distinct
from engine.language.equation import Direction, Equation
from engine.language.lookups import with_pieces
from engine.language.noise import Noise, cholesky, diagonal, factor_of, simplest, squared
from engine.language.passages import at_middle, at_the_start, moves_off_a_barrier, resolved
from engine.language.sde import Jump, Reset, Sde, sparse_rows
from engine.language.system import Point
from engine.language.ties import Ties
from engine.language.walls import reset_at_first, walls_of


class _Numbers:
    """A point's named numbers on the equation's graph."""

    def __init__(self, point: Point, graph: Graph) -> None:
        self.system, self.graph, self.values = point.system, graph, dict[str, int]()
        shifts = {variable: graph.add(op.NAMED, first=k) for k, variable in enumerate(self.system.variables)}
        for name, definition in self.system.numbers.items():
            follows = shifts and name not in point.changed
            own = self.copy(definition) if follows else graph.constant(point.numbers[name])
            self.values[name] = graph.apply(op.ADD, own, shifts[name]) if name in shifts else own
        self.horizon = self.copy(self.system.horizon)
        starts = enumerate(self.copy(self.system.x0))
        self.start = [graph.apply(op.ADD, own, shifts[i]) if i in shifts else own for i, own in starts]

    def copy(self, values: Any, time: int = -1, running: int = -1) -> Any:
        return self.array(values, time, running).tolist()

    def array(self, values: Any, time: int = -1, running: int = -1) -> np.ndarray:
        def given(leaf: Operation) -> int:
            if leaf.code == op.NAMED:
                return self.values[self.system.graph.names[int(leaf.first)]]
            return (running if leaf.first else time) if leaf.code == op.TIME else self.graph.add(*leaf)

        return each_distinct(lambda own: self.graph.substitute(self.system.graph, own, given), values)


def equation_at(point: Point, others: Sequence[Point] = ()) -> Equation:
    """Its payoffs are those of the `others`, if any are given. They have the same paths, and no longer a horizon."""
    system, graph = point.system, Graph()
    own, horizon = _Numbers(point, graph), point.evaluate(system.horizon)
    # A derivative in the horizon keeps the grid, and lets the model's clock run faster.
    pace = Value(graph, graph.apply(op.DIVIDE, own.horizon, graph.constant(horizon)))
    now = (pace * (horizon - Value(graph, graph.add(op.TIME_LEFT)))).node

    def paced(values: Any, factor: Value) -> np.ndarray:
        return each_distinct(lambda each: [(Value(graph, v) * factor).node for v in each], own.array(values, now))

    drift, sigma = paced(system.drift, pace).tolist(), paced(system.sigma, pace.sqrt())
    jumps = [Jump(int(paced(rate, pace)), own.copy(sizes, now)) for rate, sizes in system.jumps]
    sigma, mixing = _mixed(graph, sigma, own.array(system.correlation), drift)
    start, resets = _resets(own, pace, now, horizon)
    walls = (walls_of(graph, system.names[i], i, own.copy(levels), start[i]) for i, levels in system.walls.items())
    edges = tuple(wall for each in walls for wall in each)
    ties = Ties(Sde(graph, start, drift, sparse_rows(graph, sigma), mixing, jumps, edges, resets), horizon)
    highest = max(map(len, system.orders), default=0)

    def in_pieces(values: list[int]) -> list[int]:
        return with_pieces(ties, values, highest, is_payoff=False)

    start, drift = in_pieces(list(start)), in_pieces(ties.exact(list(drift)))
    jumps = [Jump(in_pieces([rate])[0], in_pieces(sizes)) for rate, sizes in ties.exact_jumps()]
    sigma = each_distinct(lambda each: in_pieces(ties.exact(each)), sigma)
    resets = [each.copied(lambda values: in_pieces(ties.exact(values))) for each in resets]
    rules = [value for each in resets for value in each.formulas]
    in_rates = [graph.inputs([rate], op.NAMED) for rate, _ in jumps]
    weight = _likelihood_ratio(graph, start, drift, jumps)
    dynamics = [*drift, *distinct(sigma), *(value for rate, sizes in jumps for value in (rate, *sizes)), *rules]
    moving = set(graph.inputs([*start, *dynamics], op.NAMED))

    payoffs, orders, variables, on_a_barrier = [], [], system.variables, False
    for each in others or [point]:
        numbers, end = own if each is point else _Numbers(each, graph), each.evaluate(system.horizon)
        written = numbers.copy(system.payoffs, numbers.horizon, now)
        written = written if end else at_the_start(graph, written, start, horizon)
        wanted = system.orders or [()] * len(written)
        if graph.parts(written, *op.LOOKUPS):
            written = [
                with_pieces(ties, [own], len(order), True)[0] for own, order in zip(written, wanted, strict=True)
            ]
        copies = ties.exact(resolved(graph, written, start, pace, horizon, end))
        for given, payoff, order in zip(written, copies, wanted, strict=True):
            places = tuple(map(variables.index, order))
            on_a_barrier |= bool(places) and moves_off_a_barrier(graph, given, start, horizon, places)
            if order and (
                graph.number(payoff) is not None or set(places) - moving - {*graph.inputs([payoff], op.NAMED)}
            ):
                payoff, places = graph.constant(0), ()
            payoff = graph.apply(op.MULTIPLY, payoff, weight) if places else payoff
            payoffs.append(payoff if end in (0, horizon) else graph.apply(op.AT, payoff, graph.constant(end)))
            orders.append(places)

    once = {*graph.parts([*start, *drift, *distinct(sigma), *payoffs, *rules, *(rate for rate, _ in jumps)], op.DRAW)}
    frozen = [
        leaf for leaf in graph.parts([*dynamics, *payoffs], op.NAMED, op.DRAW) if leaf in once or _is_named(graph, leaf)
    ]
    rows = {leaf: graph.add(op.COORDINATE, first=len(start) + k) for k, leaf in enumerate(frozen)}

    def in_rows(values: list[int]) -> list[int]:
        return graph.replaced(values, rows) if rows else values

    still, start = [graph.constant(0)] * len(frozen), start + frozen
    noise = _noise(graph, each_distinct(in_rows, sigma), mixing, len(start), system.is_indexed)
    return Equation(
        graph,
        np.array([at_middle(graph, each) for each in start]),
        horizon,
        in_rows(drift) + still,
        noise,
        *squared(graph, noise, len(start)),
        in_rows(payoffs),
        system.texts,
        system.names,
        orders,
        start,
        [Jump(in_rows([rate])[0], in_rows(sizes) + still) for rate, sizes in jumps],
        tuple(
            Direction(
                str(variable),
                _axis(graph, start, len(frozen), k),
                tuple(j for j, own in enumerate(in_rates) if k in own),
            )
            for k, variable in enumerate(variables)
        ),
        len(frozen),
        on_a_barrier,
        edges,
        [each.copied(in_rows) for each in resets],
    )


def _resets(own: _Numbers, pace: Value, now: int, horizon: float) -> tuple[list[int], list[Reset]]:
    """The start after any at t = 0, and the others."""
    graph, resets = own.graph, [each.copied(lambda values: own.copy(values, now, now)) for each in own.system.resets]
    if any(graph.parts([each.when, pace.node], op.NAMED) for each in resets if each.is_dated):
        raise NoTangentError("it would move the date of a reset against the horizon")
    return reset_at_first(graph, own.start, resets, {graph.add(op.TIME_LEFT): graph.constant(horizon)}, horizon)


def paths_equation(point: Point) -> Equation:
    """With no payoff and no derivative."""
    return equation_at(point._replace(system=replace(point.system, payoffs=[], orders=())))


def _is_named(graph: Graph, leaf: int) -> bool:
    return graph.operations[leaf].code == op.NAMED


def _axis(graph: Graph, start: list[int], frozen: int, direction: int) -> int | None:
    moved = [i for i, value in enumerate(start) if direction in graph.inputs([value], op.NAMED)]
    if len(moved) != 1 or moved[0] >= len(start) - frozen:
        return None
    code, operands, scale, _ = graph.operations[start[moved[0]]]
    return (
        moved[0] if code == op.NAMED or (code == op.AFFINE and scale == 1 and _is_named(graph, operands[0])) else None
    )


def _noise(graph: Graph, sigma: np.ndarray, mixing: np.ndarray, dim: int, is_indexed: bool) -> Noise:
    """With no noise on the coordinates that σ has no row for."""
    extra, zero = dim - len(sigma), graph.constant(0)
    if sigma.ndim == 1:
        padded = np.eye(dim)
        padded[: len(mixing), : len(mixing)] = mixing
        return diagonal(sigma.tolist() + [zero] * extra, padded)
    rows = np.pad(sigma, ((0, extra), (0, 0)), constant_values=zero)
    # Any other model keeps the noises with which its stored runs were planned.
    return (is_indexed and _scaled_rows(graph, rows, mixing)) or simplest(graph, rows, mixing)


def _scaled_rows(graph: Graph, sigma: np.ndarray, mixing: np.ndarray) -> Noise | None:
    """If each row is one formula times numbers, as with common factors, that formula drives one correlated noise."""
    loadings, entries, rows = np.zeros(sigma.shape), [], sparse_rows(graph, sigma)
    if all(len(row) <= 1 for row in rows):
        return None
    for i, row in enumerate(rows):
        shapes = {j: _without_scale(graph, entry) for j, entry in row.items()}
        if len(own := {factors for _, factors in shapes.values()}) > 1:
            return None
        loadings[i, list(shapes)] = [scale for scale, _ in shapes.values()]
        entries.append(graph.fold(op.MULTIPLY, [graph.constant(1), *(own.pop() if own else ())]))
    if not np.isfinite(loadings := loadings @ mixing).all():
        return None
    sizes = np.linalg.norm(loadings, axis=1)
    units = loadings / np.where(sizes, sizes, 1)[:, None]
    entries = [(Value(graph, entry) * size).node for entry, size in zip(entries, sizes.tolist(), strict=True)]
    return diagonal(entries, factor_of(np.where(np.eye(len(units)), 1, units @ units.T)))


def _without_scale(graph: Graph, value: int) -> tuple[float, tuple[int, ...]]:
    """A number and the factors that it multiplies."""
    scale, factors, todo = 1.0, list[int](), [value]
    while todo:
        code, operands, first, second = graph.operations[part := todo.pop()]
        if code == op.CONSTANT or (code == op.AFFINE and not second):
            scale, todo = scale * first, [*todo, *operands]
        elif code == op.MULTIPLY and len(todo) + len(factors) < limits.NESTING:
            todo += operands
        else:
            factors.append(part)
    return scale, tuple(sorted(factors))


def _mixed(graph: Graph, sigma: np.ndarray, correlation: np.ndarray, drift: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """σ and the correlation's factor. A factor that a derivative is taken in goes into σ."""
    factor = factor_of(each_distinct(lambda each: [at_middle(graph, value) for value in each], correlation))
    if not graph.parts(distinct(correlation), op.NAMED):
        return sigma, factor
    if np.diag(factor).min() < 1e-5:
        raise NoTangentError("the correlation is as strong as it can be")
    rows = sigma if sigma.ndim > 1 else np.where(np.eye(len(sigma)), sigma, graph.constant(0))

    def needs(j: int) -> int:
        driven = [i for i, entry in enumerate(rows[:, j].tolist()) if graph.number(entry) != 0]
        return len(graph.coordinates([value for i in driven for value in (drift[i], *rows[i].tolist())]))

    # The first noise keeps its own path, so a state that others depend on, such as a variance, should have it.
    order = sorted(range(len(factor)), key=needs)
    root = cholesky(len(order), lambda i, j: Value(graph, int(correlation[order[i], order[j]])), False)
    columns, zero = list(zip(*root, strict=True)), constant(graph, 0)
    entries = [[dot(values_of(graph, row), column, zero).node for column in columns] for row in rows[:, order].tolist()]
    return np.array(entries), np.eye(len(order))


def _likelihood_ratio(graph: Graph, start: list[int], drift: list[int], jumps: list[Jump]) -> int:
    """Where ε moves a rate, jumps keep the rate at ε = 0. A new coordinate is the logarithm of the weight for that."""
    moved = [k for k, (rate, _) in enumerate(jumps) if graph.has(rate, op.NAMED) and not graph.has(rate, op.COORDINATE)]
    if not moved:
        return graph.constant(1)
    zero = loss = constant(graph, 0)
    for k, (rate, sizes) in enumerate(jumps):
        kept, size = Value(graph, rate), zero
        if k in moved:
            own, kept = kept, kept.replaced(dict.fromkeys(kept.parts(op.NAMED), 0))
            if kept.is_zero:
                raise NoTangentError("it is in a rate of jumps that is 0")
            loss, size = loss + own - kept, (own - kept).over(kept).apply(op.LOG1P)
        jumps[k] = Jump(kept.node, [*sizes, size.node])
    start.append(zero.node)
    drift.append((-loss).node)
    return coordinate(graph, len(start) - 1).exp().node
