"""Derivatives as more state: each row's tangent is carried by the derivative of its own step."""

from engine.graph import program as op
from engine.graph.derivative import Term, derivatives_by, or_zero
from engine.graph.values import Value
from engine.programs.process import Process, State

ALONG_Z = -1  # the direction of the lead normal. The others are the equation's.


class Tangents:
    def __init__(self, process: Process) -> None:
        self.process, self.graph = process, process.graph
        # How each input moves with the lead normal.
        self.paces = {w.node: process.input(("pace", j)).node for j, w in enumerate(process.w)}
        self.paces |= {process.gaps[w]: process.gaps[pace] for w, pace in self.paces.items()}
        self._origins: dict[int, tuple[int, tuple[int, ...]]] = {}
        self._sources = {row: self._leaves(list(state)) for row, state in process.state.items()}
        self._sources |= {row: self._leaves([value]) for row, (_, value) in process.kept.items()}
        self._moved: dict[int, set[int]] = {}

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

    def _rate(self, leaf: int, direction: int) -> Term:
        row, directions = self._origins.get(leaf, (leaf, ()))
        if row not in self.moved(direction):
            return None
        if row not in self._sources:
            return self.paces.get(row, self.graph.constant(1))
        directions = tuple(sorted((*directions, direction)))
        tangent = self.process.row(("tangent", row, directions)).node
        self._origins[tangent] = row, directions
        return tangent

    def of(self, value: Value, direction: int) -> Value:
        return self.process.value(self._derived([value.node], (direction,))[0])

    def _derived(self, values: list[int], directions: tuple[int, ...]) -> list[int]:
        for direction in directions:
            terms = derivatives_by(self.graph, values, lambda leaf: self._rate(leaf, direction))  # noqa: B023 - used at once
            values = [or_zero(self.graph, term) for term in terms]
        return values

    def complete(self) -> None:
        """Give every tangent that has been asked for its step, and so those that these need in turn."""
        process = self.process
        while todo := [row for row in self._origins if row not in process.state and row not in process.kept]:
            for directions in dict.fromkeys(self._origins[row][1] for row in todo):
                pairs = [(row, self._origins[row][0]) for row in todo if self._origins[row][1] == directions]
                own = [process.state.get(origin) or [process.kept[origin][1]] for _, origin in pairs]
                derived = iter(self._derived([value for values in own for value in values], directions))
                for row, origin in pairs:
                    if origin in process.state:
                        process.state[row] = State(next(derived), next(derived), next(derived))
                    else:
                        process.kept[row] = process.kept[origin][0], next(derived)
