"""Give a model's trees their values on the graph."""

from typing import NamedTuple

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE, is_indicator, parts_in_x
from engine.graph.values import Value, constant
from engine.language.bind import FOLDS, Binder
from engine.language.distribution import NO_DERIVATIVE, uses_a_law
from engine.language.functions import OF_THE_LAW, REDUCTIONS, STATISTICS, USES, standard_name
from engine.language.model.along_the_path import AlongThePath
from engine.language.model.form import NormalForm, names_in
from engine.language.model.indices import checked_range
from engine.language.model.laws import LAWS, terms_for
from engine.language.model.means import Means
from engine.language.model.refusals import unknown
from engine.language.model.terms import Differential
from engine.language.sensitivity import derivative_of
from engine.language.system import Variable, evaluated
from engine.language.tree import Node

_SPARE = limits.DIMENSION + 1  # the first coordinate that no state can have. Those after it are functions' arguments.


class Function(NamedTuple):
    arguments: list[int]  # an argument with the name of a state or of the time is that variable itself
    body: int
    follows_the_path: bool  # whether it uses a state that is none of its arguments


class ModelBinder(Binder):
    def __init__(self, graph: Graph, form: NormalForm) -> None:
        super().__init__(graph, form.outline.source, len(form.equations), {})
        self.symbols, self.means = form.symbols, Means(graph)
        self.states = {state: graph.add(op.COORDINATE, first=i) for i, state in enumerate(form.equations)}
        self.values = dict(self.states)
        self.functions: dict[str, Function] = {}
        self.integrals: dict[int, Node] = {}  # by integrand, in the order of their coordinates
        self.form, self.path = form, AlongThePath(self)
        self.numbers: dict[str, int] = {}  # what each named number is defined as
        self.whole_numbers: set[str] = set(form.outline.whole_numbers)  # those that decide the ends of a range
        self.watched: list[Node] = []  # the trees that are followed along the path
        self.draws: dict[int, tuple[Node, list[int]]] = {}  # each with its law and the law's arguments
        self._arguments: dict[str, int] = {}
        self._copied = 0

    def value(self, node: Node, own: int | None = None) -> int:
        match node.kind:
            case "apply":
                return self._apply(node)
            case "partial":
                return self._derivative(node, self.value(node.children[0]), self.name(node, None))
            case "statistic":
                quantities, count = self.inside(node), STATISTICS[node.text]
                return self.means.statistic(node.text, quantities[:count], next(iter(quantities[count:]), None))
            case "dated":
                return self.path.at(node, *map(self.value, node.children))
            case "range" if node.children[3:]:
                return self.value(node.children[3])
            case "range" | "law" | "sensitivity":
                return {"range": self._range, "law": self._draw, "sensitivity": self._sensitivity}[node.kind](node)
            case "call" if len(node.children) == 1 and node.text in (*REDUCTIONS, "first", "integral"):
                return self._of_the_path(node)
            case "logic":
                self._doubt_numbers(node.children, node.text)
        return super().value(node, None)

    def name(self, node: Node, own: int | None) -> int:
        name = node.text
        if node.tokens and (index := node.tokens[0].value) is not None:
            return self.graph.constant(index)
        if name in self._arguments or name in self.values:
            return self._arguments[name] if name in self._arguments else self.values[name]
        if name in ("t", "e") or standard_name(name) == "pi":
            return super().name(node, own)
        raise unknown(self.symbols, node)

    def _of_the_path(self, node: Node) -> int:
        if node.text == "integral":
            return self._integral(node)
        if node.text not in ("first", "min", "max"):
            remedy = "For an average, write mean(S(i/12), i = 1..12) over dates, or integral(S)/T over all times."
            raise self.error(node, f"{node.text}(…) of one thing has no meaning in a model. {remedy}")
        self.watched.append(node.children[0])
        value = self.value(node.children[0])
        return self.path.first(node, self.landing(value)) if node.text == "first" else self.path.extreme(node, value)

    def _integral(self, node: Node) -> int:
        integrand = self.value(node.children[0])
        if self._arguments and max(self.graph.coordinates([integrand]), default=0) > _SPARE:
            raise self.error(node, "an integral cannot use a function's argument. Write it out where it is wanted.")
        self.integrals.setdefault(integrand, node)
        if self.dim + len(self.integrals) > limits.DIMENSION:
            raise self.error(node, f"states and integrals may be {limits.DIMENSION} together. Use fewer.")
        return self.graph.add(op.COORDINATE, first=self.dim + list(self.integrals).index(integrand))

    def inside(self, statistic: Node) -> list[int]:
        """Its quantities, and then any event that it is given."""
        values = [self.value(child) for child in statistic.children]
        if self.graph.inputs(values, op.MEAN):
            remedy = "Multiply it out, or write Var[X] or Cov[X, Y] for a moment."
            raise self.error(statistic, f"a mean cannot stand inside another. {remedy}")
        if len(values) > STATISTICS[statistic.text] and not is_indicator(self.graph, values[-1]):
            raise self.error(statistic.children[-1], "a condition must follow the bar, as in E[X | X > 0].")
        if OF_THE_LAW.get(statistic.text) == 2:
            self._check_second(statistic.text, statistic.children[1], values[1])
        if statistic.text == "P":
            self._doubt_numbers(statistic.children[:1], "P[…]")
        return values

    def _check_second(self, word: str, tree: Node, value: int) -> None:
        """A density's place, or the level of a quantile or a shortfall."""
        usual = f"Write {USES[word]}."
        if self.graph.varies(value):
            raise self.error(tree, f"in {word}[…] the quantity comes first, and then a fixed number. {usual}")

        def trouble(level: float) -> str:
            remedy = f"Write {level / 100:g} or {level:g}%." if 1 < level < 100 else usual
            return f"the level of {word}[…] must lie between 0 and 1, and is {level:g}. {remedy}"

        if word != "Density":
            self.require([value], lambda level: 0 < level < 1, tree.position, trouble)

    def _doubt_numbers(self, conditions: tuple[Node, ...], joint: str) -> None:
        for node in (node for node in conditions if node.kind == "name"):
            name, value = node.text, self.value(node)
            if not self.symbols.is_event(name) and self.graph.varies(value):
                other = f"It is no condition, which {joint} needs. Write {name} > 0, or for a ∧ b write min(a, b)"
                self.symbols.source.two_readings(node.position, node.position + len(name), "a number", other)

    def define(self, name: str, tree: Node) -> None:
        """A function's body is put on the graph once, and copied for each call."""
        graph, variables = self.graph, self.states | {"t": self.graph.add(op.TIME)}
        self._arguments = {
            each: variables[each] if each in variables else graph.add(op.COORDINATE, first=_SPARE + 1 + k)
            for k, each in enumerate(self.symbols.functions[name])
        }
        arguments, body = list(self._arguments.values()), self.value(tree)
        self._count(tree, len(parts := graph.needed_for([body])))
        others = [part for part in parts if graph.operations[part].code == op.COORDINATE and part not in arguments]
        self.functions[name], self._arguments = Function(arguments, body, bool(others)), {}

    def _apply(self, node: Node) -> int:
        graph, (arguments, body, follows_the_path) = self.graph, self.functions[node.text]
        given = {own: self.value(child) for own, child in zip(arguments, node.children, strict=True)}
        moved = {own: value for own, value in given.items() if own != value}
        time, usage = graph.add(op.TIME), f"{node.text}({', '.join(self.symbols.functions[node.text])})"
        is_at_a_date = moved.get(time, self.values.get("T")) != self.values.get("T")
        if follows_the_path and (is_at_a_date or (node.signs and time in given)):
            raise self.error(node, f"{usage} uses a state, so it has a value only at t or T, and no derivative in t.")
        if follows_the_path and (node.signs or moved.keys() - {time}):
            has_integral = any(self.dim <= i < _SPARE for i in graph.coordinates([body]))
            if has_integral or set(arguments).isdisjoint(graph.needed_for([body])):
                message = f"{usage} uses a state or an integral in place of its argument. Use the argument."
                raise self.error(node, message)
        for _ in node.signs:
            body = self._derivative(node, body, arguments[0])
        return self._replaced(node, body, moved) if moved else body

    def _derivative(self, node: Node, value: int, variable: int) -> int:
        graph, spare = self.graph, self.graph.add(op.COORDINATE, first=_SPARE)
        if variable == graph.add(op.TIME) and graph.coordinates([value]):
            raise self.error(node, "this uses a state, so it has no derivative in t. Write the rate out.")
        if graph.parts([value], *op.ALONG_THE_PATH):
            raise self.error(node, "this uses a date, an extreme or a passage, so it has no derivative in a state.")
        value = self._replaced(node, value, {variable: spare})
        if parts_in_x(graph, [value], (*STEPWISE, op.GATE)):
            raise self.error(node, "this function may jump, so its derivative may not exist. Write the derivative out.")
        rate = slopes_along([Value(graph, value)], {_SPARE: constant(graph, 1)}.get)[0].node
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
            trouble = f"the functions take more than {limits.OPERATIONS:,} operations when written out."
            raise self.error(node, f"{trouble} Use fewer calls.")

    def landing(self, condition: int) -> int:
        """A state that only jumps is seen wherever it lands, so a == b can be watched as a <= b <= a."""
        graph, counts = self.graph, {Differential(f"d{count}") for count in self.form.rates}
        jumping = {i for i, terms in enumerate(self.form.equations.values()) if terms.keys() <= counts}

        def rule(value: int, inner: list[int]) -> int | None:
            if graph.operations[value].code != op.EQUAL or graph.parts(inner, op.TIME):
                return None
            sides = (graph.apply(op.LESS_EQUAL, *each) for each in (inner, inner[::-1]))
            return graph.apply(op.MULTIPLY, *sides) if jumping.issuperset(graph.coordinates(inner)) else None

        return graph.rewrite(graph, [condition], rule)[0] if graph.parts([condition], op.EQUAL) else condition

    def _call(self, node: Node, values: list[int]) -> int:
        earliest = self.path.earliest(node, values) if node.text == "min" else None
        return super()._call(node, values) if earliest is None else earliest

    def _compare(self, sign: str, left: int, right: int) -> int:
        self.path.require_known([left, right])
        time, deadline = (left, right) if sign in ("<=", ">") else (right, left)
        if sign in ("==", "!=") or (reached := self.path.reached(time, deadline)) is None:
            return super()._compare(sign, left, right)
        return reached if "=" in sign else (1 - Value(self.graph, reached)).node

    def _range(self, node: Node) -> int:
        graph, (term, *ends), (index,), outer = self.graph, node.children, node.signs, self._arguments
        (low, high), terms = map(self._end, ends), []
        for number in checked_range(self.source, node.position, low, high):
            self._arguments = outer | {index: graph.constant(number)}
            terms.append(self.value(term))
        self._arguments, folded = outer, graph.fold(FOLDS.get(node.text, op.ADD), terms)
        return (Value(graph, folded) / len(terms)).node if node.text == "mean" else folded

    def _end(self, tree: Node) -> int:
        if not self.is_fixed(value := self.value(tree)):
            raise self.error(tree, "each end of a range must be a whole number.")
        number = evaluated(self.graph, self.numbers, value)
        if not (abs(number) < 1e15 and abs(number - round(number)) < 1e-9):
            raise self.error(tree, f"each end of a range must be a whole number, not {number:g}.")
        self.whole_numbers.update(self.form.needs(tree).keys() & self.numbers.keys())
        if any(names_in(tree)):
            trouble = "the end of a range cannot be swept. Make a run for each of its values."
            self.require([value], lambda other: not abs(other - number) > 1e-9, tree.position, trouble)
        return round(number)

    def _draw(self, node: Node) -> int:
        graph, law = self.graph, LAWS[node.text]
        draw = graph.add(op.DRAW, first=len(self.draws), second=law.is_uniform)
        arguments = [self._argument(node.text, *each) for each in zip(node.signs, node.children, strict=True)]
        self.draws[draw] = node, arguments
        if not any(map(graph.varies, arguments)):
            trouble = f"in {node.text}({', '.join('{:g}' for _ in arguments)}), {law.otherwise}. Change it."
            self.require(arguments, law.allows, node.position, trouble.format)
        return law.value(*(Value(graph, each) for each in (draw, *arguments))).node

    def _argument(self, law: str, word: str, tree: Node) -> int:
        value = self.value(tree)
        if (term := terms_for(law).get(word)) is None:
            return value
        if not self.graph.varies(value):
            trouble = f"in {law}, {word} cannot be {{:g}}. Give a number above 0.".format
            may_be_zero = term.argument == "variance"
            self.require([value], lambda number: number >= 0 if may_be_zero else number > 0, tree.position, trouble)
        return term.value(Value(self.graph, value)).node

    def _sensitivity(self, node: Node) -> int:
        value = self.value(node.children[0])
        if uses_a_law(self.graph, value, [*self.means.quantiles.values(), *self.means.densities.values()]):
            raise self.error(node, f"{NO_DERIVATIVE}. Sweep that number, and take the difference of two points.")
        for variable in [self._variable(node, name) for name in node.signs]:
            try:
                value = derivative_of(self.graph, value, variable, self.means.places, self.numbers)
            except SettingError:
                raise self.error(node, "only first and second derivatives can be taken. Sweep a second one.") from None
        return value

    def _variable(self, node: Node, name: str) -> Variable:
        outline = self.form.outline
        states = outline.starts
        name = outline.start_of(name) if outline.is_state(name) else name
        if name not in outline.definitions and f"{name}_t" in outline.definitions:  # the parser took that for a time
            name += "_t"
        if name in self.whole_numbers:
            raise self.error(node, f"{name} ends a range, so there is no derivative in it. Compare two runs.")
        if name in outline.unnamed or name in outline.lists:
            remedy = "Give the entry a name of its own, as in [[1, rho], [rho, 1]], and use that."
            raise self.error(node, f"a derivative cannot be in a whole list, or in a matrix's entry. {remedy}")
        if name in self.numbers or (name in outline.definitions and name not in self.form.definitions):
            return name
        if states.get(name) in self.states:  # a random start, which is shifted
            return list(self.states).index(states[name])
        trouble = "is no fixed number" if name in self.values else "is not in the model"
        remedy = "For the horizon, write d T." if name == "t" else suggestion(name, list(self.numbers)[:40])
        raise self.error(node, f"a derivative must be in a number or a start, and {shown(name)} {trouble}. {remedy}")
