"""What E[…], P[…] and the moments stand for: functions of the plain means that a run estimates."""

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.language.sensitivity import Places


class Means:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.places: Places = {}
        self.events: set[int] = set()
        self.centres: dict[int, int] = {}  # each quantity with the named number that its moments are taken about

    def statistic(self, word: str, quantities: list[int], event: int | None) -> int:
        apply, first, last = self.graph.apply, quantities[0], quantities[-1]
        if word in ("E", "P"):
            return self.mean(first, event)
        covariance = self._covariance(first, last, event)
        if word == "Corr":
            variances = (self._covariance(each, each, event) for each in quantities)
            return apply(op.DIVIDE, covariance, apply(op.SQRT, apply(op.MULTIPLY, *variances)))
        return apply(op.SQRT, covariance) if word == "Std" else covariance

    def mean(self, payoff: int, event: int | None = None) -> int:
        graph = self.graph
        if event is None:
            return graph.add(op.MEAN, first=self.places.setdefault((payoff, ()), len(self.places)))
        # A choice and not a product, since the payoff may have no value outside the event.
        within, chance = self.mean(graph.apply(op.SELECT, event, payoff, graph.constant(0))), self.mean(event)
        self.events.add(int(graph.operations[chance].first))
        return graph.apply(op.DIVIDE, within, chance)

    def _covariance(self, first: int, second: int, event: int | None) -> int:
        apply, pair = self.graph.apply, sorted((first, second))
        for each in pair:
            if each not in self.centres:
                self.centres[each] = self.graph.named(f"centre {len(self.centres)}")
        product = apply(op.MULTIPLY, *(apply(op.SUBTRACT, each, self.centres[each]) for each in pair))
        offsets = (apply(op.SUBTRACT, self.mean(each, event), self.centres[each]) for each in pair)
        return apply(op.SUBTRACT, self.mean(product, event), apply(op.MULTIPLY, *offsets))
