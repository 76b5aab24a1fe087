"""Scalar operations with constants folded and repeats shared, so that sum(x) is computed once for all coordinates."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from engine.allowance import check_time
from engine.graph import program as op
from engine.graph.lookup import Lookup
from engine.graph.operations import FOLD
from engine.graph.program import Program


class Operation(NamedTuple):
    code: int
    operands: tuple[int, ...] = ()
    first: Any = 0.0  # a number, or a table's `Lookup`
    second: float = 0.0


@cache
def _bits(codes: tuple[int, ...]) -> int:
    return sum(1 << code for code in set(codes))


class Graph:
    """Values are indices into `operations`, and every operation comes after its operands."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.names: list[str] = []  # of the NAMED inputs
        self._index: dict[tuple[Any, ...], int] = {}
        self._kinds: list[int] = []  # of each value and all that it needs, with a bit for each code

    def add(self, code: int, operands: tuple[int, ...] = (), first: Any = 0.0, second: float = 0.0) -> int:
        if (value := self._index.get(fields := (code, operands, first, second))) is None:
            value, kinds = len(self.operations), 1 << code
            for operand in operands:
                kinds |= self._kinds[operand]
            self._index[fields] = value
            self.operations.append(Operation._make(fields))
            self._kinds.append(kinds)
        return value

    def copy(self) -> "Graph":
        other = Graph()
        vars(other).update({name: own.copy() for name, own in vars(self).items()})
        return other

    def constant(self, number: float) -> int:
        return self.add(op.CONSTANT, first=float(number))

    def named(self, name: str) -> int:
        """A new input, which stands for a number that is given later."""
        self.names.append(name)
        return self.add(op.NAMED, first=len(self.names) - 1)

    def has(self, value: int, *codes: int) -> bool:
        """Whether it is of one of these kinds, or depends on a value that is."""
        return bool(self._kinds[value] & _bits(codes))

    def varies(self, value: int) -> bool:
        """Whether it depends on the state or the time."""
        return self.has(value, op.COORDINATE, op.TIME, op.DRAW)

    def number(self, value: int) -> float | None:
        """The value's number, if it is a constant."""
        operation = self.operations[value]
        return operation.first if operation.code == op.CONSTANT else None

    def apply(self, code: int, *operands: int) -> int:
        numbers = list(map(self.number, operands))
        if code == op.SELECT:
            if numbers[0] is None:
                return self.add(code, operands)
            return operands[0] if math.isnan(numbers[0]) else operands[1 if numbers[0] else 2]
        if code == op.AT:
            return operands[0] if numbers[0] is not None else self.add(code, operands)
        if None not in numbers:
            with np.errstate(all="ignore"):
                return self.constant(FOLD[code](*numbers))
        shortcut, (first, last) = None, numbers if len(numbers) == 2 else (None, None)
        if first is not None and math.isfinite(first):
            shortcut = self._with_number(code, operands[1], first, number_first=True)
        elif last is not None and math.isfinite(last):
            shortcut = self._with_number(code, operands[0], last, number_first=False)
        return self.add(code, operands) if shortcut is None else shortcut

    def look_up(self, table: Lookup, *operands: int) -> int:
        if None not in (numbers := [self.number(operand) for operand in operands]):
            return self.constant(table(*numbers))
        return self.add(op.STEPS if any(table.held) else op.INTERP, operands, table)

    def _with_number(self, code: int, value: int, number: float, number_first: bool) -> int | None:
        if code == op.ADD:
            return self._affine(value, 1.0, number)
        if code == op.SUBTRACT:
            return self._affine(value, -1.0, number) if number_first else self._affine(value, 1.0, -number)
        if code == op.MULTIPLY:
            return self._affine(value, number, 0.0)
        if code == op.MIN:
            inner = self.operations[value]
            if inner.code == op.CLAMP and inner.first <= number <= inner.second:
                return self.add(op.CLAMP, inner.operands, inner.first, number)
            return self.add(op.CLAMP, (value,), -math.inf, number)
        if code == op.MAX:
            return self.add(op.CLAMP, (value,), number, math.inf)
        if code == op.POWER and not number_first:
            return self._power(value, number)
        return None

    def _affine(self, value: int, scale: float, shift: float) -> int:
        inner = self.operations[value]
        if scale == 1 and inner.code == op.AFFINE and inner.second == 0:
            return self.add(op.AFFINE, inner.operands, inner.first, shift)
        return value if (scale, shift) == (1, 0) else self.add(op.AFFINE, (value,), scale, shift)

    def _power(self, base: int, exponent: float) -> int | None:
        """Small whole powers and square roots avoid the slow general power."""
        if exponent == 0.5:
            return self.add(op.SQRT, (base,))
        if exponent not in range(1, 9):
            return None
        result = base
        for _ in range(int(exponent) - 1):
            result = self.add(op.MULTIPLY, (result, base))
        return result

    def fold(self, code: int, values: Sequence[int]) -> int:
        return reduce(lambda left, right: self.apply(code, left, right), values)

    def needed_for(self, outputs: Sequence[int], *codes: int) -> list[int]:
        """In the graph's order. With codes, only those that `has` finds them in."""
        check_time()
        kinds, wanted = self._kinds, _bits(codes) if codes else -1
        needed = {value for value in outputs if kinds[value] & wanted}
        todo = list(needed)
        while todo:
            for operand in self.operations[todo.pop()].operands:
                if operand not in needed and kinds[operand] & wanted:
                    needed.add(operand)
                    todo.append(operand)
        return sorted(needed)

    def coordinates(self, values: Sequence[int]) -> list[int]:
        """Those that the values depend on."""
        return self.inputs(values, op.COORDINATE)

    def inputs(self, values: Sequence[int], code: int) -> list[int]:
        """The numbers of the inputs of this kind that the values depend on."""
        return sorted(int(self.operations[value].first) for value in self.parts(values, code))

    def substitute(self, source: "Graph", values: Sequence[int], given: Callable[[Operation], int]) -> list[int]:
        """`source`'s values in this graph, with each input replaced by what is `given` for it, and constants folded."""

        def replaced(value: int, inner: list[int]) -> int | None:
            return given(operation) if (operation := source.operations[value]).code >= op.NAMED else None

        return self.rewrite(source, values, replaced)

    def rewrite(
        self, source: "Graph", values: Sequence[int], rule: Callable[[int, list[int]], int | None], vanish: bool = False
    ) -> list[int]:
        """`rule` takes each of `source`'s values with its new operands, and gives what to put in its place, or None.

        A product with 0 is dropped if it may `vanish`, and with it any NaN in its other factor.
        """
        copies: dict[int, int] = {}
        for value in source.needed_for(values):
            operation = source.operations[value]
            inner = [copies[operand] for operand in operation.operands]
            if (copy := rule(value, inner)) is None:
                zero = vanish and operation.code == op.MULTIPLY and 0 in map(self.number, inner)
                copy = self.constant(0) if zero else self._rebuilt(operation, inner)
            copies[value] = copy
        return [copies[value] for value in values]

    def replaced(self, values: Sequence[int], changes: Mapping[int, int]) -> list[int]:
        return self.rewrite(self, values, lambda value, inner: changes.get(value), vanish=True)

    def _rebuilt(self, operation: Operation, inner: list[int]) -> int:
        code, _, first, second = operation
        if code == op.AFFINE:
            number = self.number(inner[0])
            return self._affine(inner[0], first, second) if number is None else self.constant(number * first + second)
        if code == op.CLAMP:
            copy = inner[0] if first == -math.inf else self.apply(op.MAX, inner[0], self.constant(first))
            return copy if second == math.inf else self.apply(op.MIN, copy, self.constant(second))
        if code in op.LOOKUPS:
            return self.look_up(first, *inner)
        if code == op.LIFT and (number := self.number(inner[0])) is not None:
            return self.constant(max(number, 0))
        if code in FOLD or code in (op.SELECT, op.AT):
            return self.apply(code, *inner)
        return self.add(code, tuple(inner), first, second)

    def parts(self, values: Sequence[int], *codes: int) -> list[int]:
        """Of these kinds, among all that the values need."""
        return [value for value in self.needed_for(values, *codes) if self.operations[value].code in codes]

    def copy_in(
        self, source: "Graph", values: Sequence[int], at: Sequence[int] = (), lifted: Container[int] = ()
    ) -> list[int]:
        """`source`'s values in this graph, with the coordinates replaced by `at`, if given.

        Where a value in `lifted` stands under a radical, it counts as 0 when it is negative.
        """
        copies: dict[int, int] = {}
        for value in source.needed_for(values):
            code, operands, first, second = source.operations[value]
            inner = [copies[operand] for operand in operands]
            if operands and operands[0] in lifted and source.is_radical(value):
                inner[0] = self.add(op.LIFT, (inner[0],))
            is_moved = code == op.COORDINATE and at
            copies[value] = at[int(first)] if is_moved else self.add(code, tuple(inner), first, second)
        return [copies[value] for value in values]

    def is_radical(self, value: int) -> bool:
        """A square root, or any other fixed positive power that negative numbers lack."""
        code, operands, *_ = self.operations[value]
        exponent = self.number(operands[1]) if code == op.POWER else None
        return code == op.SQRT or (exponent is not None and exponent > 0 and not exponent.is_integer())

    def _in_depth(self, outputs: Sequence[int]) -> list[int]:
        """What they need, each just before its first use, and the longest chain first. Few then wait in registers."""
        depths: dict[int, int] = {}
        for value in self.needed_for(outputs):
            depths[value] = 1 + max(map(depths.__getitem__, self.operations[value].operands), default=0)
        order, todo = dict[int, None](), list(outputs)[::-1]
        while todo:
            if waiting := [operand for operand in self.operations[todo[-1]].operands if operand not in order]:
                todo.append(max(waiting, key=depths.__getitem__))
            else:
                order[todo.pop()] = None
        return list(order)

    def assemble(self, outputs: Sequence[int]) -> Program:
        """Instructions that fill the output's rows in order, reusing registers to stay in the processor's cache."""
        order = self._in_depth(outputs)
        last_use = {operand: value for value in order for operand in self.operations[value].operands}
        place_of = {value: 4 * row + op.OUTPUT for row, value in enumerate(outputs)}
        free: list[int] = []
        code, constants, registers = [], [], 0
        tables, packed = dict[Lookup, int](), [np.empty(0)]
        for value in order:
            operation = self.operations[value]
            if operation.code in (op.COORDINATE, op.TIME_LEFT):
                place_of[value] = op.CLOCK if operation.code == op.TIME_LEFT else 4 * int(operation.first) + op.INPUT
                continue
            if value not in place_of:
                if not free:
                    free.append(4 * registers + op.REGISTER)
                    registers += 1
                # Taken before the operands are freed: a loop that writes over its input is not vectorised.
                place_of[value] = free.pop()
            if op.AT <= operation.code <= op.STOPPED:
                operation = Operation(op.AFFINE, operation.operands, 1.0, 0.0)
            elif operation.code in op.LOOKUPS:
                if operation.first not in tables:
                    tables[operation.first] = sum(map(len, packed))
                    packed.append(operation.first.packed)
                operation = operation._replace(first=tables[operation.first])
            code.append([operation.code, *(place_of[v] for v in (value, *operation.operands)), 0, 0, 0][:5])
            constants.append((operation.first, operation.second))
            done = {place_of[operand] for operand in operation.operands if last_use[operand] == value}
            free += sorted(place for place in done if place % 4 == op.REGISTER)
        for row, value in enumerate(outputs):
            if place_of[value] != 4 * row + op.OUTPUT:
                code.append([op.AFFINE, 4 * row + op.OUTPUT, place_of[value], 0, 0])
                constants.append((1.0, 0.0))
        lines, numbers = np.array(code, np.int64).reshape(-1, 5), np.array(constants, float).reshape(-1, 2)
        return Program(lines, numbers, max(registers, 1), np.concatenate(packed))
