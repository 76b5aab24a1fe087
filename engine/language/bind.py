"""Give a tree's names their meaning, and write it out coordinate by coordinate."""

import math
import re
from collections.abc import Mapping

from engine import limits
from engine.errors import SettingError, nearest, shown, suggestion
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.language.functions import CALLABLE, DEFINITIONS, OPERATIONS, REDUCTIONS, RESERVED, standard_name
from engine.language.implied import implied_volatility
from engine.language.lookups import TableBinder
from engine.language.resolver import formula_tree
from engine.language.source import Source
from engine.language.system import Requirement
from engine.language.tree import Node

_ARITHMETIC = {"+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE}
FOLDS = {"sum": op.ADD, "prod": op.MULTIPLY, "min": op.MIN, "max": op.MAX, "and": op.MULTIPLY, "or": op.MAX}
_TRUTHS = {"true": 1, "false": 0}
_STATE = re.compile(r"x([0-9]{0,9})(_t)?")
_COORDINATE = re.compile(r"x([0-9]{1,9})")


def is_reserved(name: str) -> bool:
    """Whether a parameter of this name would hide something built in."""
    built_in = name in ("t", "x", "pi", "if", "else", "and", "or", "not") or _COORDINATE.fullmatch(name)
    return bool(built_in) or standard_name(name) in RESERVED


class Binder:
    """Adds one formula to a graph. `parameters` holds the graph's value for each named number."""

    def __init__(self, graph: Graph, source: Source, dim: int, parameters: Mapping[str, int]) -> None:
        self.graph, self.source, self.dim, self.parameters = graph, source, dim, parameters
        self.requirements: list[Requirement] = []
        self.reduced: set[str] = set()  # the reductions over coordinates that it has met
        self._reductions: dict[int, int] = {}
        self._tables = TableBinder(graph, source.error, self.requirements)
        self._visits = 0

    def tree(self) -> Node:
        return formula_tree(self.source, frozenset(self.parameters))

    def value(self, node: Node, own: int | None) -> int:
        """The value of `node` where a bare x is coordinate `own`, or has no meaning if that is None."""
        self._visits += 1
        if self._visits > limits.OPERATIONS:
            raise SettingError(
                self.source.setting,
                f"{self.source.setting} takes more than {limits.OPERATIONS:,} operations in {self.dim} "
                "dimensions. Shorten it or lower dim.",
            )
        graph = self.graph
        if node.kind == "number":
            return graph.constant(float(node.text))
        if node.kind == "name":
            return self.name(node, own)
        if node.kind == "list":
            raise self.source.error(node.position, "a list cannot stand here. Write one formula.")
        if node.kind == "table":
            return self._tables.table(node, lambda part: self.value(part, own))
        if node.kind == "call" and node.text in REDUCTIONS and len(node.children) == 1:
            if id(node) not in self._reductions:
                self._reductions[id(node)] = self._reduce(node)
            return self._reductions[id(node)]
        values = [self.value(child, own) for child in node.children]
        if node.kind == "negate":
            return graph.apply(op.MULTIPLY, values[0], graph.constant(-1))
        if node.kind == "power":
            return graph.apply(op.POWER, *values)
        if node.kind == "choice":
            return graph.apply(op.SELECT, *values)
        if node.kind == "compare":
            return self.graph.fold(op.MULTIPLY, list(map(self._compare, node.signs, values, values[1:])))
        if node.text == "not":
            return graph.apply(op.SUBTRACT, graph.constant(1), values[0])
        if node.kind in ("call", "logic"):
            return self._call(node, values)
        result = values[0]
        for sign, value in zip(node.signs, values[1:], strict=True):
            result = graph.apply(_ARITHMETIC[sign], result, value)
        return result

    def _call(self, node: Node, values: list[int]) -> int:
        if node.text in OPERATIONS:
            return self.graph.apply(OPERATIONS[node.text], *values)
        if node.text in DEFINITIONS:
            source = Source(node.text, DEFINITIONS[node.text])
            return Binder(self.graph, source, 1, dict(zip("abc", values, strict=False))).value(
                formula_tree(source), None
            )
        if node.text == "impliedvol":
            return implied_volatility(*(Value(self.graph, each) for each in values)).node
        if node.text != "clip":
            return self.graph.fold(FOLDS[node.text], values)

        def in_order(low: float, high: float) -> None:
            if low > high:
                raise self.source.error(node.position, f"{low:g} is above {high:g}. Write clip(x, low, high).")

        if not any(map(self.graph.varies, values[1:])):
            self.requirements.append(Requirement(values[1:], in_order))
        return self.graph.apply(op.MIN, self.graph.apply(op.MAX, *values[:2]), values[2])

    def _compare(self, sign: str, left: int, right: int) -> int:
        graph = self.graph
        if sign in ("==", "!="):
            equal = graph.apply(op.EQUAL, left, right)
            return equal if sign == "==" else graph.apply(op.SUBTRACT, graph.constant(1), equal)
        operands = (left, right) if sign[0] == "<" else (right, left)
        return graph.apply(op.LESS_EQUAL if "=" in sign else op.LESS, *operands)

    def _reduce(self, node: Node) -> int:
        graph = self.graph
        self.reduced.add(node.text)
        terms = [self.value(node.children[0], i) for i in range(self.dim)]
        if node.text == "norm":
            return graph.apply(op.SQRT, self.graph.fold(op.ADD, [graph.apply(op.MULTIPLY, v, v) for v in terms]))
        if node.text == "mean":
            return graph.apply(op.MULTIPLY, self.graph.fold(op.ADD, terms), graph.constant(1 / self.dim))
        return self.graph.fold(FOLDS[node.text], terms)

    def name(self, node: Node, own: int | None) -> int:
        if node.text in self.parameters:
            return self.parameters[node.text]
        name = standard_name(node.text)
        if node.text == "T":
            raise self._error(node, "T could be the time or the horizon. Write t, or the horizon as a number.")
        if name == "t":
            return self.graph.add(op.TIME)
        if name in ("d", "pi", *_TRUTHS) or node.text == "e":
            return self.graph.constant(({"d": self.dim, "pi": math.pi, "e": math.e} | _TRUTHS)[name])
        if state := _STATE.fullmatch(name):
            moment = node.text[-1] if state[2] else node.time
            return self.graph.add(op.COORDINATE, first=self._coordinate(node, state[1], moment, own))
        state_names = "x" if self.dim == 1 else "x1, x2 and so on"
        remedy = f"If it is the state, write {state_names} in its place, or write a model. "
        remedy += "If it is a number, make it a parameter."
        raise self.unknown(
            node, remedy, ["x", "t", "d", "pi", *(f"x{i + 1}" for i in range(self.dim if self.dim > 1 else 0))]
        )

    def _coordinate(self, node: Node, number: str, moment: str, own: int | None) -> int:
        """`moment` is what follows the name, as in X(t) or X_T, or Matlab's x(2)."""
        if moment == "T" and self.source.setting != "payoff":
            raise self._error(node, "only the payoff can use the state at the horizon T. Write x for the state now.")
        if moment.isdigit():
            if number or int(moment) == 0 or (self.dim == 1 and int(moment) > 1):
                raise self._error(
                    node,
                    f"{node.text}({moment}) could be the state at time {moment}, or a product. For the start write "
                    f"its value, and for a product write {node.text}*{moment}.",
                )
            number = moment
        if number:
            if not 1 <= int(number) <= self.dim:
                raise self._error(
                    node, f"there is no x{number} when dim is {self.dim}. Coordinates run from x1 to x{self.dim}."
                )
            return int(number) - 1
        if node.is_called and not moment and self.dim > 1:
            raise self._error(node, "x(…) can be read in two ways. Write x1, x2 for coordinates, or x*(…).")
        if own is None:
            raise self._error(
                node, f"x has {self.dim} coordinates and one number is needed. Write x1, mean(x) or sum(x)."
            )
        return own

    def unknown(self, node: Node, remedy: str, built_in: list[str]) -> SettingError:
        if node.is_called and len(node.text) > 1:
            return self._error(node, f"{shown(node.text)} is no function. {suggestion(node.text, CALLABLE)}")
        if standard_name(node.text) in CALLABLE:
            return self._error(node, f"{node.text} needs brackets. Write {node.text}(x).")
        guess = nearest(node.text, [*built_in, *self.parameters])
        hint = f"Did you mean {guess!r}? " if guess else ""
        return self._error(node, f"{shown(node.text)} is unknown. {hint}{remedy}")

    def _error(self, node: Node, message: str) -> SettingError:
        return self.source.error(node.position, message)
