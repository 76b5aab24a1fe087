"""Give a model's trees their values on the graph, and split an equation's side into its dt and noise terms."""

from collections.abc import Callable

from engine import limits
from engine.errors import nearest, shown
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.growth import is_indicator
from engine.language.bind import Binder
from engine.language.functions import CALLABLE, REDUCTIONS
from engine.language.model.means import ARGUMENTS, Means
from engine.language.model.names import AT_HORIZON, STRATONOVICH, Names
from engine.language.model.words import RUNNING_EXTREME
from engine.language.tokens import standard_name
from engine.language.tree import Node

Terms = dict[str, int]  # what multiplies each differential
_JUMP = (
    "jumps cannot be simulated here, only Brownian noise. If this is a Brownian motion, start its name with W, B or Z."
)


class ModelBinder(Binder):
    def __init__(self, graph: Graph, names: Names) -> None:
        super().__init__(graph, names.outline.source, len(names.states), {})
        self.names, self.means = names, Means(graph)
        self.values = {state: graph.add(op.COORDINATE, first=i) for i, state in enumerate(names.states)}
        self.integrals: dict[int, Node] = {}  # by integrand, in the order of their coordinates
        self.noises: dict[str, int] = {}  # where each is first used

    def value(self, node: Node, own: int | None = None) -> int:
        if node.kind == "call" and node.text in ARGUMENTS:
            quantities, count = self.inside(node), ARGUMENTS[node.text]
            return self.means.statistic(node.text, quantities[:count], next(iter(quantities[count:]), None))
        if node.kind != "call" or len(node.children) != 1:
            return super().value(node, None)
        if node.text in ("max", "min"):
            raise self._error(node, f"{RUNNING_EXTREME} For the larger of two values, write max(a, b).")
        if node.text in REDUCTIONS:
            raise self._error(
                node, f"{node.text}(…) has no meaning in a model. For an average over time, write integral(S)/T."
            )
        if node.text != "integral":
            return super().value(node, None)
        integrand = self.value(node.children[0])
        self.integrals.setdefault(integrand, node)
        if self.dim + len(self.integrals) > limits.DIMENSION:
            raise self._error(node, f"states and integrals may be {limits.DIMENSION} together. Use fewer.")
        return self.graph.add(op.COORDINATE, first=self.dim + list(self.integrals).index(integrand))

    def inside(self, statistic: Node) -> list[int]:
        """Its quantities, and then any event that it is given."""
        values = [self.value(child) for child in statistic.children]
        if self.graph.inputs(values, op.MEAN):
            raise self._error(
                statistic,
                "a mean cannot stand inside another. Multiply it out, or write Var[X] or Cov[X, Y] for a moment.",
            )
        if len(values) > ARGUMENTS[statistic.text] and not is_indicator(self.graph, values[-1]):
            raise self._error(statistic.children[-1], "a condition must follow the bar, as in E[X | X > 0].")
        return values

    def name(self, node: Node, own: int | None) -> int:
        name = node.text.removesuffix(AT_HORIZON)
        if name in self.values:
            return self.values[name]
        if name in ("t", "e") or standard_name(name) == "pi":
            return super().name(node, own)
        raise self._error(node, self._unknown(name.removeprefix(STRATONOVICH), bool(node.signs)))

    def _unknown(self, name: str, called: bool) -> str:
        names = self.names
        if names.is_differential(name):
            return f"{name} cannot stand here. In an equation, each term is something times one dt or one noise."
        if name[0] == "d" and name[1:2] in tuple("NJLPqQ"):
            return f"{name} looks like a jump, and {_JUMP}"
        if name.lower() in ("sup", "inf", "cummax", "cummin", "running_max", "running_min", "runmax", "runmin"):
            return RUNNING_EXTREME
        if (noise := "d" + name.removesuffix("_t").removesuffix("_T")) in self.noises:
            return f"only the noise's change {noise} is known. For its value, add a state: dY = {noise} and Y(0) = 0."
        if name[0] == "d" and name[1:2] in ("w", "b", "z", "ω") and len(name.removesuffix("_t")) <= 3:
            return (
                f"{shown(name)} is unknown. A noise's name starts with a capital: write d{name[1].upper()}{name[2:]}."
            )
        guess = nearest(name, [*names.own, *(CALLABLE if called else ()), "dt", *self.noises])
        return (
            f"{shown(name)} is unknown. "
            + (f"Did you mean {guess!r}? If not, give" if guess else "Give")
            + f" it a value, as in {name[:40]} = 1."
        )

    def has_differential(self, node: Node) -> bool:
        return any(
            part.kind == "name" and self.names.is_differential(part.text.removeprefix(STRATONOVICH))
            for part in node.walk()
        )

    def terms(self, node: Node) -> Terms:
        graph = self.graph
        if not self.has_differential(node):
            self.value(node)  # an unknown name, such as a jump's, is the better message
            if node.kind == "number" and float(node.text) == 0:
                return {}
            raise self._error(
                node, "this term has no dt and no noise. Add dt to it, or put the drift in brackets: (a + b) dt."
            )
        if node.kind == "name":
            return {node.text: graph.constant(1)}
        if node.kind == "negate":
            return self._each(self.terms(node.children[0]), lambda v: graph.apply(op.MULTIPLY, v, graph.constant(-1)))
        if node.kind == "sum":
            found: Terms = {}
            for sign, child in zip(("+", *node.signs), node.children, strict=True):
                for key, value in self.terms(child).items():
                    code = op.ADD if sign == "+" else op.SUBTRACT
                    found[key] = graph.apply(code, found.get(key, graph.constant(0)), value)
            return found
        if node.kind != "product":
            self.value(node)  # raises, at the differential that is out of place
        return self._product(node)

    def _product(self, node: Node) -> Terms:
        graph, factors = self.graph, list(zip(("*", *node.signs), node.children, strict=True))
        (sign, moving), *others = [pair for pair in factors if self.has_differential(pair[1])]
        if others or sign == "/":
            place = others[0][1] if others else moving
            raise self._error(
                place,
                "a term has one dt or one noise as a factor, and this has more, or divides by one. Check for a missing "
                "+.",
            )
        scale = graph.constant(1)
        for sign, child in factors:
            if child is not moving:
                scale = graph.apply(op.MULTIPLY if sign == "*" else op.DIVIDE, scale, self.value(child))
        return self._each(self.terms(moving), lambda value: graph.apply(op.MULTIPLY, scale, value))

    @staticmethod
    def _each(terms: Terms, change: Callable[[int], int]) -> Terms:
        return {key: change(value) for key, value in terms.items()}
