"""Derivatives as more state: each row's tangent is carried by the derivative of its own step."""

from functools import partial

from engine.graph import program as op
from engine.graph.derivative import derivatives_by, gradient
from engine.graph.values import Value, dot, values_of
from engine.programs.process import Process, State

ALONG_Z = -1  # the direction of the lead normal. The others are the equation's.


class Tangents:
    def __init__(self, process: Process) -> None:
        self.process, self.graph = process, process.graph
        # How each input moves with the lead normal.
        self.paces = {w.node: process.input(("pace", j)).node for j, w in enumerate(process.w)}
        self.paces |= {process.gaps[w]: process.gaps[pace] for w, pace in self.paces.items()}
        self._origins: dict[int, tuple[int, tuple[int, ...]]] = {}
        self._sources = {row: self._leaves(self._values(row)) for row in (*process.state, *process.kept)}
        self._moved: dict[int, set[int]] = {}

    def _values(self, row: int) -> list[int]:
        return list(self.process.state.get(row) or self.process.kept[row][1:])

    def _leaves(self, values: list[int]) -> set[int]:
        """Those that the values' derivatives can depend on."""
        found, todo, seen = set(), list(values), set(values)
        while todo:
            code, operands, *_ = self.graph.operations[value := todo.pop()]
            if code in (op.COORDINATE, op.NAMED):
                found.add(value)
            elif code not in (op.LESS, op.LESS_EQUAL, op.EQUAL, op.FLOOR, op.GATHER):
                todo += [operand for operand in operands if operand not in seen]
                seen.update(operands)
        return found

    def moved(self, direction: int) -> set[int]:
        """The leaves whose tangent is not 0."""
        if direction not in self._moved:
            found = set(self.paces) if direction == ALONG_Z else {self.graph.add(op.NAMED, first=direction)}
            while more := {row for row, sources in self._sources.items() if row not in found and sources & found}:
                found |= more
            self._moved[direction] = found
        return self._moved[direction]

    def moves(self, values: list[int], direction: int) -> bool:
        return not self._leaves(values).isdisjoint(self.moved(direction))

    def _rate(self, leaf: int, direction: int) -> int | None:
        row, directions = self._origins.get(leaf, (leaf, ()))
        if row not in self.moved(direction):
            return None
        if row not in self._sources:
            return self.paces.get(row, self.graph.constant(1))
        directions = tuple(sorted((*directions, direction)))
        tangent = self.process.row(("tangent", row, directions)).node
        self._origins[tangent] = row, directions
        if row in self.process.survivals:
            self.process.survivals.add(tangent)
        return tangent

    def of(self, value: Value, direction: int) -> Value:
        return Value(self.graph, *self._derived([value.node], (direction,)))

    def _derived(self, values: list[int], directions: tuple[int, ...]) -> list[int]:
        for direction in directions:
            values = derivatives_by(self.graph, values, partial(self._rate, direction=direction))
        return values

    def _from_gradients(self, values: list[int], directions: tuple[int, ...]) -> list[int]:
        """The same for one direction. Other directions then share nearly all the work."""
        graph, found = self.graph, []
        for slopes in (gradient(graph, value) for value in values):
            rates = values_of(graph, self._derived(list(slopes), directions))
            found.append(dot(slopes.values(), rates, self.process.zero).node)
        return found

    def _has_few_rows(self) -> bool:
        """Whether a gradient for each row is less work than a pass for each direction."""
        orders = {directions for _, directions in self._origins.values()}
        rows = [row for row in self._sources if any(row in self.moved(order[0]) for order in orders)]
        steps = [value for row in rows for value in self._values(row)]
        return len(rows) < len(orders) and max(map(len, orders)) == 1 and not self.graph.parts(steps, op.SELECT)

    def complete(self) -> None:
        """Give every tangent that has been asked for its step, and so those that these need in turn."""
        process, derive = self.process, self._from_gradients if self._has_few_rows() else self._derived
        while todo := [row for row in self._origins if row not in process.state and row not in process.kept]:
            for directions in dict.fromkeys(self._origins[row][1] for row in todo):
                pairs = [(row, self._origins[row][0]) for row in todo if self._origins[row][1] == directions]
                derived = iter(derive([value for _, origin in pairs for value in self._values(origin)], directions))
                for row, origin in pairs:
                    if origin in process.state:
                        process.state[row] = State(next(derived), next(derived), next(derived))
                    else:
                        process.kept[row] = process.kept[origin][0], next(derived)
