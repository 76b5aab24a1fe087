"""Give a tree's names their meaning, and write it out coordinate by coordinate."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from engine import limits
from engine.errors import SettingError, nearest, shown, suggestion
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.language.functions import CALLABLE, DEFINITIONS, OPERATIONS, REDUCTIONS, RESERVED, standard_name
from engine.language.implied import implied_volatility
from engine.language.lookups import TableBinder
from engine.language.names import split_number, untimed
from engine.language.parser import KEYWORDS
from engine.language.resolver import formula_tree
from engine.language.source import Source
from engine.language.system import Requirement
from engine.language.tree import Node

Trouble = str | Callable[..., str]  # a message, or how the numbers make one
_ARITHMETIC = {"+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE}
FOLDS = {"sum": op.ADD, "prod": op.MULTIPLY, "min": op.MIN, "max": op.MAX, "and": op.MULTIPLY, "or": op.MAX}
_TRUTHS = {"true": 1, "false": 0}


def is_reserved(name: str) -> bool:
    """Whether a parameter of this name would hide something built in."""
    return name in ("t", "pi", *KEYWORDS) or split_number(name)[0] == "x" or standard_name(name) in RESERVED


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

    def error(self, node: Node, message: str) -> SettingError:
        return self.source.error(node.position, message)

    def is_fixed(self, value: int) -> bool:
        return not (self.graph.varies(value) or self.graph.inputs([value], op.MEAN))

    def require(
        self, values: Sequence[Any], holds: Callable[..., Any], position: int, trouble: Trouble, **scope: bool
    ) -> None:
        """A condition on numbers, which is checked whenever they are given values."""
        source = self.source

        def check(*numbers: Any) -> None:
            if not holds(*numbers):
                raise source.error(position, trouble(*numbers) if callable(trouble) else trouble)

        self.requirements.append(Requirement(values, check, **scope))

    def value(self, node: Node, own: int | None) -> int:
        """The value of `node` where a bare x is coordinate `own`, or has no meaning if that is None."""
        graph, setting = self.graph, self.source.setting
        self._visits += 1
        if self._visits > limits.OPERATIONS:
            trouble = f"{setting} takes more than {limits.OPERATIONS:,} operations in {self.dim} dimensions."
            raise SettingError(setting, f"{trouble} Shorten it or lower dim.")
        if node.kind == "number":
            return graph.constant(float(node.text))
        if node.kind == "name":
            return self.name(node, own)
        if node.kind == "list":
            raise self.error(node, "a list cannot stand here. Write one formula.")
        if node.kind == "table":
            return self._tables.table(node, lambda part: self.value(part, own))
        if node.kind == "call" and node.text in REDUCTIONS and len(node.children) == 1:
            if id(node) not in self._reductions:
                self._reductions[id(node)] = self._reduce(node)
            return self._reductions[id(node)]
        values = [self.value(child, own) for child in node.children]
        if node.kind == "negate":
            return graph.apply(op.MULTIPLY, values[0], graph.constant(-1))
        if node.kind in ("power", "choice"):
            return graph.apply(op.POWER if node.kind == "power" else op.SELECT, *values)
        if node.kind == "compare":
            return graph.fold(op.MULTIPLY, list(map(self._compare, node.signs, values, values[1:])))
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
            arguments = dict(zip("abc", values, strict=False))
            own = Binder(self.graph, Source(node.text, DEFINITIONS[node.text]), 1, arguments)
            return own.value(own.tree(), None)
        if node.text == "impliedvol":
            return implied_volatility(*(Value(self.graph, each) for each in values)).node
        if node.text != "clip":
            return self.graph.fold(FOLDS[node.text], values)
        if not any(map(self.graph.varies, values[1:])):
            trouble = "{:g} is above {:g}. Write clip(x, low, high).".format
            self.require(values[1:], lambda low, high: not low > high, node.position, trouble)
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
            raise self.error(node, "T could be the time or the horizon. Write t, or the horizon as a number.")
        if name == "t":
            return self.graph.add(op.TIME)
        if name in ("d", "pi", *_TRUTHS) or node.text == "e":
            return self.graph.constant(({"d": self.dim, "pi": math.pi, "e": math.e} | _TRUTHS)[name])
        stem, number = split_number(untimed(name))
        if stem == "x":
            moment = node.text[-1] if name.endswith("_t") else node.time
            return self.graph.add(op.COORDINATE, first=self._coordinate(node, number, moment, own))
        states, coordinates = ("x", []) if self.dim == 1 else ("x1, x2 and so on", range(1, self.dim + 1))
        remedy = f"If it is the state, write {states} in its place, or write a model. "
        remedy += "If it is a number, make it a parameter."
        raise self.unknown(node, remedy, ["x", "t", "d", "pi", *(f"x{i}" for i in coordinates)])

    def _coordinate(self, node: Node, number: str, moment: str, own: int | None) -> int:
        """`moment` is what follows the name, as in X(t) or X_T, or Matlab's x(2)."""
        dim = self.dim
        if moment == "T" and self.source.setting != "payoff":
            raise self.error(node, "only the payoff can use the state at the horizon T. Write x for the state now.")
        if moment.isdigit():
            if number or int(moment) == 0 or (dim == 1 and int(moment) > 1):
                trouble = f"{node.text}({moment}) could be the state at time {moment}, or a product."
                remedy = f"For the start write its value, and for a product write {node.text}*{moment}."
                raise self.error(node, f"{trouble} {remedy}")
            number = moment
        if number:
            if not 1 <= int(number) <= dim:
                raise self.error(node, f"there is no x{number} when dim is {dim}. Coordinates run from x1 to x{dim}.")
            return int(number) - 1
        if node.is_called and not moment and dim > 1:
            raise self.error(node, "x(…) can be read in two ways. Write x1, x2 for coordinates, or x*(…).")
        if own is None:
            raise self.error(node, f"x has {dim} coordinates and one number is needed. Write x1, mean(x) or sum(x).")
        return own

    def unknown(self, node: Node, remedy: str, built_in: list[str]) -> SettingError:
        if node.is_called and len(node.text) > 1:
            return self.error(node, f"{shown(node.text)} is no function. {suggestion(node.text, CALLABLE)}")
        if standard_name(node.text) in CALLABLE:
            return self.error(node, f"{node.text} needs brackets. Write {node.text}(x).")
        guess = nearest(node.text, [*built_in, *self.parameters])
        hint = f"Did you mean {guess!r}? " if guess else ""
        return self.error(node, f"{shown(node.text)} is unknown. {hint}{remedy}")
