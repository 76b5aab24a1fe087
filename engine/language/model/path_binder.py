"""Give values to the trees that `path_grammar` makes."""

from functools import partial

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.values import Value
from engine.language.model.along_the_path import AlongThePath
from engine.language.model.binder import ModelBinder
from engine.language.model.form import Form, names_in
from engine.language.model.laws import LAWS, terms_for
from engine.language.sensitivity import derivative_of
from engine.language.system import Requirement, Variable, evaluated
from engine.language.tree import Node

_FOLDS = {"sum": op.ADD, "mean": op.ADD, "prod": op.MULTIPLY, "min": op.MIN, "max": op.MAX}


class PathBinder(ModelBinder):
    def __init__(self, graph: Graph, form: Form) -> None:
        super().__init__(graph, form)
        self.form, self.path = form, AlongThePath(graph, self.dim, form.names.error, self.requirements)
        self.numbers: dict[str, int] = {}  # what each named number is defined as
        self.whole_numbers: set[str] = set()  # those that decide the ends of a range
        self.watched: list[Node] = []  # the trees that are followed along the path
        self.draws: dict[int, tuple[Node, list[int]]] = {}  # each with its law and the law's arguments

    def value(self, node: Node, own: int | None = None) -> int:
        if node.kind == "dated":
            return self.path.at(node, *map(self.value, node.children))
        if node.kind in ("range", "law", "sensitivity"):
            return {"range": self._range, "law": self._draw, "sensitivity": self._sensitivity}[node.kind](node)
        if node.kind == "call" and node.text in ("first", "min", "max") and len(node.children) == 1:
            self.watched.append(node.children[0])
            if node.text == "first":
                return self.path.first(node, self._landing(self.value(node.children[0])))
            return self.path.extreme(node, self.value(node.children[0]))
        return super().value(node, own)

    def _landing(self, condition: int) -> int:
        """A state that only jumps is seen wherever it lands, so a == b can be watched as a <= b <= a."""
        graph, counts = self.graph, {f"d{count}" for count in self.form.rates}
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
        low, high = map(self._end, ends)
        if not 0 < high - low + 1 <= limits.DATES:
            count = f"{low:,}..{high:,} has {max(high - low + 1, 0):,} values"
            raise self._error(node, f"the range {count}, and may have from 1 to {limits.DATES:,}. Change its ends.")
        terms = []
        for number in range(low, high + 1):
            self._arguments = outer | {index: graph.constant(number)}
            terms.append(self.value(term))
        self._arguments, folded = outer, graph.fold(_FOLDS[node.text], terms)
        return (Value(graph, folded) / len(terms)).node if node.text == "mean" else folded

    def _end(self, tree: Node) -> int:
        graph, value, error = self.graph, self.value(tree), self.names.error
        is_fixed = not graph.varies(value) and not graph.inputs([value], op.MEAN)
        number = evaluated(graph, self.numbers, value) if is_fixed else 0.5
        if not (abs(number) < 1e15 and abs(number - round(number)) < 1e-9):
            raise self._error(tree, f"each end of a range must be a whole number{f', not {number:g}' * is_fixed}.")
        self.whole_numbers.update(self.form.needs([tree]).keys() & self.numbers.keys())

        def unchanged(other: float) -> None:
            if abs(other - number) > 1e-9:
                raise error(tree.position, "the end of a range cannot be swept. Make a run for each of its values.")

        if any(names_in(tree)):
            self.requirements.append(Requirement([value], unchanged))
        return round(number)

    def _draw(self, node: Node) -> int:
        graph, law, error = self.graph, LAWS[node.text], self.names.error
        draw = graph.add(op.DRAW, first=len(self.draws), second=law.is_uniform)
        self.draws[draw] = node, (arguments := list(map(partial(self._argument, node.text), node.signs, node.children)))

        def check(*numbers: float) -> None:
            if not law.allows(*numbers):
                given = ", ".join(f"{number:g}" for number in numbers)
                raise error(node.position, f"in {node.text}({given}), {law.otherwise}. Change it.")

        if not any(map(graph.varies, arguments)):
            self.requirements.append(Requirement(arguments, check))
        return law.value(*(Value(graph, each) for each in (draw, *arguments))).node

    def _argument(self, law: str, word: str, tree: Node) -> int:
        value, error = self.value(tree), self.names.error
        if (term := terms_for(law).get(word)) is None:
            return value

        def check(number: float) -> None:
            if not number >= 0:
                raise error(tree.position, f"in {law}, {word} cannot be {number:g}. It must not be negative.")

        if not self.graph.varies(value):
            self.requirements.append(Requirement([value], check))
        return term.value(Value(self.graph, value)).node

    def _sensitivity(self, node: Node) -> int:
        value = self.value(node.children[0])
        for variable in [self._variable(node, name) for name in node.signs]:
            try:
                value = derivative_of(self.graph, value, variable, self.means.places, self.numbers)
            except SettingError:
                raise self._error(node, "only first and second derivatives can be taken. Sweep a second one.") from None
        return value

    def _variable(self, node: Node, name: str) -> Variable:
        outline = self.form.outline
        states = outline.starts
        name = outline.start_of(name) if outline.is_state(name) else name
        if name in self.whole_numbers:
            raise self._error(node, f"{name} ends a range, so there is no derivative in it. Compare two runs.")
        if name in self.numbers or (name in outline.definitions and name not in self.form.definitions):
            return name
        if states.get(name) in self.states:  # a random start, which is shifted
            return list(self.states).index(states[name])
        trouble = "is no fixed number" if name in self.values else "is not in the model"
        remedy = "For the horizon, write d T." if name == "t" else suggestion(name, list(self.numbers)[:40])
        raise self._error(node, f"a derivative must be in a number or a start, and {shown(name)} {trouble}. {remedy}")
