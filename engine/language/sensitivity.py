"""Derivatives of outputs. By the chain rule each is a function of means too, some of them differentiated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from engine.errors import SettingError
from engine.graph import program as op
from engine.graph.derivative import derivatives_by
from engine.graph.graph import Graph
from engine.language.system import OutputValue, System, Variable

Places = dict[tuple[int, tuple[Variable, ...]], int]  # of each payoff's mean, with what it is differentiated in


def derivative_of(graph: Graph, output: int, variable: Variable, places: Places, numbers: Mapping[str, int]) -> int:
    """New means are added to the `places`. Each of the `numbers` comes after those that define it."""
    rates: dict[str, int] = {}
    means = list(places)

    def rate(leaf: int) -> int | None:
        code, _, first, _ = graph.operations[leaf]
        if code != op.MEAN:
            return rates.get(graph.names[int(first)]) if code == op.NAMED else None
        payoff, order = means[int(first)]
        if len(order) > 1:
            message = "Only first and second derivatives can be taken. Sweep a second one instead."
            raise SettingError("derivative", message)
        mean = payoff, tuple(sorted((*order, variable), key=str))
        return graph.add(op.MEAN, first=places.setdefault(mean, len(places)))

    for name, definition in numbers.items():
        rates[name] = graph.constant(1) if name == variable else derivatives_by(graph, [definition], rate)[0]
    return derivatives_by(graph, [output], rate)[0]


def with_means(system: System, places: Places) -> System:
    """With just those that its outputs use."""
    graph, means = system.graph, list(places)
    used = graph.inputs([output.value for output in system.outputs], op.MEAN)
    moved = [(old, new) for new, old in enumerate(used) if new != old]
    renumbered = {graph.add(op.MEAN, first=old): graph.add(op.MEAN, first=new) for old, new in moved}
    values = [output.value for output in system.outputs]
    values = graph.replaced(values, renumbered) if renumbered else values
    return replace(
        system,
        payoffs=[means[k][0] for k in used],
        orders=[means[k][1] for k in used],
        outputs=[OutputValue(output.name, value) for output, value in zip(system.outputs, values, strict=True)],
        events=frozenset(new for new, old in enumerate(used) if old in system.events),
    )


def differentiated(system: System, variables: Sequence[Variable], labels: Sequence[str]) -> System:
    """Every output gives way to its derivative."""
    graph, outputs = system.graph.copy(), []
    orders = system.orders or [()] * len(system.payoffs)
    places = {mean: k for k, mean in enumerate(zip(system.payoffs, orders, strict=True))}
    for name, value in system.outputs:
        for variable in variables:
            value = derivative_of(graph, value, variable, places, system.numbers)
        by = f"d {labels[0]}^2" if len(set(labels)) < len(labels) else " ".join(f"d {label}" for label in labels)
        outputs.append(OutputValue(f"d{'^2' if len(labels) > 1 else ''} {name}/{by}", value))
    return with_means(replace(system, graph=graph, outputs=outputs), places)
