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
from engine.language.system import Point, Variable
from engine.language.ties import Ties
from engine.language.walls import reset_at_first, walls_of


class _NamedValues:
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
    assembly = _Assembly(point)
    for each in others or [point]:
        assembly.add_payoffs(each)
    return assembly.equation()


class _Assembly:
    """Building one puts the numbers into the dynamics."""

    def __init__(self, point: Point) -> None:
        self.point, self.system, self.graph = point, (system := point.system), (graph := Graph())
        self.own, self.horizon = _NamedValues(point, graph), point.evaluate(system.horizon)
        # A derivative in the horizon keeps the grid, and lets the model's clock run faster.
        self.pace = Value(graph, self.own.horizon) / constant(graph, self.horizon)
        self.now = (self.pace * (self.horizon - Value(graph, graph.add(op.TIME_LEFT)))).node
        drift, sigma = self._paced(system.drift, self.pace).tolist(), self._paced(system.sigma, self.pace.sqrt())
        jumps = [
            Jump(int(self._paced(rate, self.pace)), self.own.copy(sizes, self.now)) for rate, sizes in system.jumps
        ]
        sigma, self.mixing = _mixed(graph, sigma, self.own.array(system.correlation), drift)
        start, resets = self._start_and_resets()
        walls = (walls_of(graph, system.names[i], i, self.own.copy(at), start[i]) for i, at in system.walls.items())
        self.walls = tuple(wall for each in walls for wall in each)
        written = Sde(graph, start, drift, sparse_rows(graph, sigma), self.mixing, jumps, self.walls, resets)
        self.ties = Ties(written, self.horizon)

        self.start, self.drift = self._in_pieces(list(start)), self._exact(list(drift))
        self.jumps = [each.copied(self._in_pieces) for each in self.ties.exact_jumps()]
        self.sigma, self.resets = each_distinct(self._exact, sigma), [each.copied(self._exact) for each in resets]
        self.in_rates = [graph.inputs([rate], op.NAMED) for rate, _ in self.jumps]
        self.weight = _likelihood_ratio(graph, self.start, self.drift, self.jumps)
        rules = [value for each in self.resets for value in each.formulas]
        self.continuous = [*self.drift, *distinct(self.sigma), *rules, *(rate for rate, _ in self.jumps)]
        self.sizes = [size for _, sizes in self.jumps for size in sizes]
        self.moving = set(graph.inputs([*self.start, *self.continuous, *self.sizes], op.NAMED))
        self.payoffs, self.orders, self.on_a_barrier = list[int](), list[tuple[int, ...]](), False

    def _paced(self, values: Any, factor: Value) -> np.ndarray:
        copies = self.own.array(values, self.now)
        return each_distinct(lambda own: [(each * factor).node for each in values_of(self.graph, own)], copies)

    def _in_pieces(self, values: list[int]) -> list[int]:
        return with_pieces(self.ties, values, max(map(len, self.system.orders), default=0), is_payoff=False)

    def _exact(self, values: list[int]) -> list[int]:
        return self._in_pieces(self.ties.exact(values))

    def _start_and_resets(self) -> tuple[list[int], list[Reset]]:
        """The start after any resets at t = 0, and the others."""
        graph, now = self.graph, self.now
        resets = [each.copied(lambda values: self.own.copy(values, now, now)) for each in self.system.resets]
        if any(graph.parts([each.when, self.pace.node], op.NAMED) for each in resets if each.is_dated):
            raise NoTangentError("it would move the date of a reset against the horizon")
        time_zero = {graph.add(op.TIME_LEFT): graph.constant(self.horizon)}
        return reset_at_first(graph, self.own.start, resets, time_zero, self.horizon)

    def add_payoffs(self, point: Point) -> None:
        system, graph, start, horizon = self.system, self.graph, self.start, self.horizon
        numbers, end = self.own if point is self.point else _NamedValues(point, graph), point.evaluate(system.horizon)
        written = numbers.copy(system.payoffs, numbers.horizon, self.now)
        written = written if end else at_the_start(graph, written, start, horizon)
        wanted = system.orders or [()] * len(written)
        written = [
            with_pieces(self.ties, [own], len(order), True)[0] for own, order in zip(written, wanted, strict=True)
        ]
        copies = self.ties.exact(resolved(graph, written, start, self.pace, horizon, end))
        for given, payoff, order in zip(written, copies, wanted, strict=True):
            if places := tuple(map(system.variables.index, order)):
                self.on_a_barrier |= moves_off_a_barrier(graph, given, start, horizon, places)
                if graph.number(payoff) is None and self.moving.union(graph.inputs([payoff], op.NAMED)) >= set(places):
                    payoff = graph.apply(op.MULTIPLY, payoff, self.weight)
                else:
                    payoff, places = graph.constant(0), ()
            self.payoffs.append(payoff if end in (0, horizon) else graph.apply(op.AT, payoff, graph.constant(end)))
            self.orders.append(places)

    def equation(self) -> Equation:
        """A draw that only a jump's size needs is made afresh at each jump, and so gets no coordinate."""
        system, graph = self.system, self.graph
        once = set(graph.parts([*self.start, *self.continuous, *self.payoffs], op.DRAW))
        leaves = graph.parts([*self.continuous, *self.sizes, *self.payoffs], op.NAMED, op.DRAW)
        frozen = [leaf for leaf in leaves if leaf in once or _is_named(graph, leaf)]
        rows = {leaf: graph.add(op.COORDINATE, first=k) for k, leaf in enumerate(frozen, len(self.start))}

        def in_rows(values: list[int]) -> list[int]:
            return graph.replaced(values, rows) if rows else values

        def direction(k: int, variable: Variable) -> Direction:
            rates = tuple(j for j, own in enumerate(self.in_rates) if k in own)
            return Direction(str(variable), _axis(graph, start, len(frozen), k), rates)

        still, start = [graph.constant(0)] * len(frozen), self.start + frozen
        noise = _noise(graph, each_distinct(in_rows, self.sigma), self.mixing, len(start), system.is_indexed)
        x0, drift = np.array([at_middle(graph, each) for each in start]), in_rows(self.drift) + still
        return Equation(
            graph,
            x0,
            self.horizon,
            drift,
            noise,
            *squared(graph, noise, len(start)),
            payoffs=in_rows(self.payoffs),
            texts=system.texts,
            names=system.names,
            orders=self.orders,
            start=start,
            jumps=[Jump(rate, sizes + still).copied(in_rows) for rate, sizes in self.jumps],
            directions=tuple(direction(*each) for each in enumerate(system.variables)),
            varied=len(frozen),
            on_a_barrier=self.on_a_barrier,
            walls=self.walls,
            resets=[each.copied(in_rows) for each in self.resets],
        )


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
