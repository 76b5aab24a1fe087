"""Put a model's dates, extremes and first passages on the graph."""

from collections.abc import Sequence

from engine import limits
from engine.graph import program as op
from engine.graph.growth import is_indicator
from engine.graph.values import Value
from engine.language.bind import Binder
from engine.language.system import DATE_ROUNDING
from engine.language.tree import Node


class AlongThePath:
    def __init__(self, binder: Binder) -> None:
        self.binder, self.graph, self.error = binder, binder.graph, binder.error
        self.nodes: dict[int, Node] = {}  # where each of these values was first written
        self._dates: set[int] = set()

    def at(self, node: Node, value: int, date: int) -> int:
        if (condition := self._stop_of(date)) is not None:
            return self._add(node, op.STOPPED, self._running(node, value), condition)
        if not self.binder.is_fixed(date):
            raise self.error(node, "a date must be a fixed number, or a time given by first(…).")
        if date not in self._dates:
            self._dates.add(date)
            trouble = "the date {:g} is outside the run, from 0 to T = {:g}."
            self.within_horizon(node, date, f"{trouble} Change it, or T. For a product, write * before the bracket.")
        if len(self._dates) > limits.DATES:
            raise self.error(node, f"a model may have {limits.DATES:,} dates. Use fewer, or an integral.")
        return self._add(node, op.AT, self._running(node, value), date)

    def extreme(self, node: Node, value: int) -> int:
        if not self.graph.varies(value):
            remedy = f"Of two values, write {node.text}(a, b)."
            raise self.error(node, f"{node.text}(…) follows a quantity along the path, and this is a number. {remedy}")
        sign = 1 if node.text == "max" else -1
        highest = self._add(node, op.HIGHEST, (Value(self.graph, self._running(node, value)) * sign).node)
        return (Value(self.graph, highest) * sign).node

    def first(self, node: Node, condition: int) -> int:
        if not is_indicator(self.graph, condition) or not self.graph.varies(condition):
            raise self.error(node, "first needs a condition on the state, as in first(X >= 1).")
        self.refuse_equality(node, condition)
        return self._passage(node, self._running(node, condition))

    def refuse_equality(self, node: Node, condition: int) -> None:
        if self.graph.parts([condition], op.EQUAL):
            remedy = "Write >= for a level above the start, or <= for one below."
            raise self.error(node, f"a path can pass a level without being seen on it. {remedy}")

    def earliest(self, node: Node, values: Sequence[int]) -> int | None:
        """The least of some passage times is a passage time."""
        conditions = list(map(self._condition_of, values))
        found = [condition for condition in conditions if condition is not None]
        return self._passage(node, self.graph.fold(op.MAX, found)) if found == conditions else None

    def reached(self, time: int, deadline: int) -> int | None:
        """In τ ≤ T a book means that the passage came, though τ is T here where it did not."""
        graph = self.graph
        if self._condition_of(time) is None or graph.varies(deadline):
            return None
        came = graph.apply(op.LESS, time, graph.named("T"))
        return graph.apply(op.MULTIPLY, came, graph.apply(op.LESS_EQUAL, time, deadline))

    def require_known(self, values: Sequence[int]) -> None:
        """A passage time can be compared only with a time within the run."""
        for time, deadline in (values, values[::-1]):
            if self._condition_of(time) is not None and not self.graph.varies(deadline):
                trouble = "this time is compared with {:g}, which is outside the run, from 0 to T = {:g}."
                self.within_horizon(self.nodes[time], deadline, f"{trouble} Change that, or T.")

    def within_horizon(self, node: Node, time: int, trouble: str, **scope: bool) -> None:
        self.binder.require([time, self.graph.named("T")], _is_within, node.position, trouble.format, **scope)

    def _passage(self, node: Node, condition: int) -> int:
        return self._add(node, op.STOPPED, self.graph.add(op.TIME, first=1), condition)

    def _condition_of(self, time: int) -> int | None:
        code, operands, _, _ = self.graph.operations[time]
        return operands[1] if code == op.STOPPED and operands[0] == self.graph.add(op.TIME, first=1) else None

    def _stop_of(self, date: int) -> int | None:
        """The condition of a passage time, or of the least of some passage times and T."""
        graph, todo, seen, conditions = self.graph, [date], set[int](), []
        while todo:
            code, operands, first, _ = graph.operations[time := todo.pop(0)]
            if code == op.MIN:
                todo += sorted(set(operands) - seen)
                seen.update(operands)
            elif (condition := self._condition_of(time)) is not None:
                conditions.append(condition)
            elif code != op.NAMED or graph.names[int(first)] != "T":
                return None
        return graph.fold(op.MAX, conditions) if conditions else None

    def _running(self, node: Node, value: int) -> int:
        """With the time that runs along the path, where a payoff has the horizon."""
        graph = self.graph
        has_integral = any(self.binder.dim <= i <= limits.DIMENSION for i in graph.coordinates([value]))
        if has_integral or graph.parts([value], *op.ALONG_THE_PATH):
            remedy = "Use the states and t alone. For an integral up to now, add a state: dA = S dt and A(0) = 0."
            raise self.error(node, f"a date, an extreme, a passage or an integral cannot stand in this. {remedy}")
        return graph.replaced([value], {graph.add(op.TIME): graph.add(op.TIME, first=1)})[0]

    def _add(self, node: Node, code: int, *operands: int) -> int:
        self.nodes.setdefault(value := self.graph.add(code, operands), node)
        return value


def _is_within(time: float, horizon: float) -> bool:
    return 0 <= time <= horizon * DATE_ROUNDING
