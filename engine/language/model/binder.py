"""Give a model's trees their values on the graph."""

from typing import NamedTuple

from engine import limits
from engine.graph import program as op
from engine.graph.derivative import derivatives, or_zero
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE, is_indicator, parts_in_x
from engine.language.bind import Binder
from engine.language.functions import REDUCTIONS
from engine.language.model.form import Form
from engine.language.model.means import ARGUMENTS, Means
from engine.language.model.names import unmarked
from engine.language.model.unknown import unknown
from engine.language.tokens import standard_name
from engine.language.tree import Node

_SPARE = limits.DIMENSION + 1  # the first coordinate that no state can have. Those after it are functions' arguments.


class Function(NamedTuple):
    arguments: list[int]  # an argument with the name of a state or of the time is that variable itself
    body: int
    follows_the_path: bool  # whether it uses a state that is none of its arguments


class ModelBinder(Binder):
    def __init__(self, graph: Graph, form: Form) -> None:
        super().__init__(graph, form.outline.source, len(form.equations), {})
        self.names, self.means = form.names, Means(graph)
        self.states = {state: graph.add(op.COORDINATE, first=i) for i, state in enumerate(form.equations)}
        self.values = dict(self.states)
        self.functions: dict[str, Function] = {}
        self.integrals: dict[int, Node] = {}  # by integrand, in the order of their coordinates
        self._arguments: dict[str, int] = {}
        self._copied = 0

    def value(self, node: Node, own: int | None = None) -> int:
        if node.kind == "apply":
            return self._apply(node)
        if node.kind == "partial":
            return self._derivative(node, self.value(node.children[0]), self.name(node, None))
        if node.kind == "logic":
            self._doubt_numbers(node.children, node.text)
        if node.kind == "call" and node.text in ARGUMENTS:
            quantities, count = self.inside(node), ARGUMENTS[node.text]
            return self.means.statistic(node.text, quantities[:count], next(iter(quantities[count:]), None))
        if node.kind != "call" or len(node.children) != 1:
            return super().value(node, None)
        if node.text in REDUCTIONS:
            remedy = "For an average, write mean(S(i/12), i = 1..12) over dates, or integral(S)/T over all times."
            raise self._error(node, f"{node.text}(…) of one thing has no meaning in a model. {remedy}")
        return self._integral(node) if node.text == "integral" else super().value(node, None)

    def name(self, node: Node, own: int | None) -> int:
        name = unmarked(node.text)
        if name in self._arguments or name in self.values:
            return self._arguments[name] if name in self._arguments else self.values[name]
        if name in ("t", "e") or standard_name(name) == "pi":
            return super().name(node._replace(text=name), own)
        raise unknown(self.names, node)

    def _integral(self, node: Node) -> int:
        integrand = self.value(node.children[0])
        if self._arguments and max(self.graph.coordinates([integrand]), default=0) > _SPARE:
            raise self._error(node, "an integral cannot use a function's argument. Write it out where it is wanted.")
        self.integrals.setdefault(integrand, node)
        if self.dim + len(self.integrals) > limits.DIMENSION:
            raise self._error(node, f"states and integrals may be {limits.DIMENSION} together. Use fewer.")
        return self.graph.add(op.COORDINATE, first=self.dim + list(self.integrals).index(integrand))

    def inside(self, statistic: Node) -> list[int]:
        """Its quantities, and then any event that it is given."""
        values = [self.value(child) for child in statistic.children]
        if self.graph.inputs(values, op.MEAN):
            remedy = "Multiply it out, or write Var[X] or Cov[X, Y] for a moment."
            raise self._error(statistic, f"a mean cannot stand inside another. {remedy}")
        if len(values) > ARGUMENTS[statistic.text] and not is_indicator(self.graph, values[-1]):
            raise self._error(statistic.children[-1], "a condition must follow the bar, as in E[X | X > 0].")
        if statistic.text == "P[":
            self._doubt_numbers(statistic.children[:1], "P[…]")
        return values

    def _doubt_numbers(self, conditions: tuple[Node, ...], joint: str) -> None:
        for node in (node for node in conditions if node.kind == "name"):
            name, value = unmarked(node.text), self.value(node)
            if not self.names.is_event(name) and self.graph.varies(value):
                other = f"It is no condition, which {joint} needs. Write one, such as {name} > 0"
                self.names.source.two_readings(node.position, node.position + len(name), "a number", other)

    def define(self, name: str, tree: Node) -> None:
        """A function's body is put on the graph once, and copied for each call."""
        graph, variables = self.graph, self.states | {"t": self.graph.add(op.TIME)}
        self._arguments = {
            each: variables[each] if each in variables else graph.add(op.COORDINATE, first=_SPARE + 1 + k)
            for k, each in enumerate(self.names.functions[name])
        }
        arguments, body = list(self._arguments.values()), self.value(tree)
        self._count(tree, len(parts := graph.needed_for([body])))
        others = [part for part in parts if graph.operations[part].code == op.COORDINATE and part not in arguments]
        self.functions[name], self._arguments = Function(arguments, body, bool(others)), {}

    def _apply(self, node: Node) -> int:
        graph, (arguments, body, follows_the_path) = self.graph, self.functions[node.text]
        given = {own: self.value(child) for own, child in zip(arguments, node.children, strict=True)}
        moved = {own: value for own, value in given.items() if own != value}
        time, usage = graph.add(op.TIME), f"{node.text}({', '.join(self.names.functions[node.text])})"
        if follows_the_path and (
            moved.get(time, self.values.get("T")) != self.values.get("T") or (node.signs and time in given)
        ):
            raise self._error(node, f"{usage} uses a state, so it has a value only at t or T, and no derivative in t.")
        if follows_the_path and (node.signs or moved.keys() - {time}):
            parts = graph.needed_for([body])
            is_integral = any(
                self.dim <= graph.operations[k].first < _SPARE
                for k in parts
                if graph.operations[k].code == op.COORDINATE
            )
            if is_integral or not set(arguments) & set(parts):
                raise self._error(
                    node, f"{usage} uses a state or an integral in place of its argument. Use the argument."
                )
        for _ in node.signs:
            body = self._derivative(node, body, arguments[0])
        return self._replaced(node, body, moved) if moved else body

    def _derivative(self, node: Node, value: int, variable: int) -> int:
        graph, spare = self.graph, self.graph.add(op.COORDINATE, first=_SPARE)
        if variable == graph.add(op.TIME) and graph.coordinates([value]):
            raise self._error(node, "this uses a state, so it has no derivative in t. Write the rate out.")
        value = self._replaced(node, value, {variable: spare})
        if parts_in_x(graph, [value], (*STEPWISE, op.GATE)):
            raise self._error(
                node, "this function may jump, so its derivative may not exist. Write the derivative out."
            )
        rate = or_zero(graph, derivatives(graph, [value], {_SPARE: graph.constant(1)}.get)[0])
        return self._replaced(node, rate, {spare: variable})

    def _replaced(self, node: Node, value: int, replacements: dict[int, int]) -> int:
        graph, copies = self.graph, dict(replacements)
        self._count(node, len(parts := graph.needed_for([value])))
        for part in parts:
            if part not in copies:
                code, operands, first, second = graph.operations[part]
                copies[part] = graph.add(code, tuple(copies[each] for each in operands), first, second)
        return copies[value]

    def _count(self, node: Node, operations: int) -> None:
        self._copied += operations
        if self._copied > limits.OPERATIONS:
            message = (
                f"the functions take more than {limits.OPERATIONS:,} operations when written out. Use fewer calls."
            )
            raise self._error(node, message)
