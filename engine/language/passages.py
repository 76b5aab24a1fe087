"""What a payoff's dates, extremes and passages come to, once the numbers are known."""

from engine.errors import NoTangentError
from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS, margin_of, threshold_of
from engine.graph.derivative import derivatives_by
from engine.graph.graph import Graph
from engine.graph.values import Value, nodes_of, values_of

_SAME_TIME = 1e-11  # of the horizon


def at_middle(graph: Graph, value: int, shift: float = 0.0) -> float:
    """The number that a start comes to with every random number at its median, and every ε at this shift."""
    if (number := graph.number(value)) is not None:
        return number
    leaves = {leaf: graph.operations[leaf] for leaf in graph.parts([value], op.NAMED, op.DRAW)}
    middles = {
        leaf: graph.constant(each.second / 2 if each.code == op.DRAW else shift) for leaf, each in leaves.items()
    }
    number = graph.number(graph.replaced([value], middles)[0])
    assert number is not None
    return number


def _at_first(graph: Graph, start: list[int], horizon: float) -> dict[int, int]:
    """What the state and the time left are at the start."""
    coordinates = {graph.add(op.COORDINATE, first=i): value for i, value in enumerate(start)}
    return coordinates | {graph.add(op.TIME_LEFT): graph.constant(horizon)}


def at_the_start(graph: Graph, payoffs: list[int], start: list[int], horizon: float) -> list[int]:
    """What they come to if no time passes."""

    def at_once(value: int, inner: list[int]) -> int | None:
        return inner[0] if graph.operations[value].code in op.ALONG_THE_PATH else None

    return graph.replaced(graph.rewrite(graph, payoffs, at_once), _at_first(graph, start, horizon))


def _as_a_barrier(code: int, low: Value, high: Value) -> tuple[int, Value] | None:
    """An extreme against a fixed level is a barrier. Gives 1 if the comparison holds after a hit, or else −1, and the
    condition for a hit.
    """
    if low == high or not (low.has(op.HIGHEST) or high.has(op.HIGHEST)):
        return None
    side, extreme, level = threshold_of(high - low, (op.COORDINATE, op.HIGHEST))
    if extreme.operation.code != op.HIGHEST:
        return None
    strict = (code == op.LESS) == (side > 0)
    return side, level.apply(op.LESS if strict else op.LESS_EQUAL, extreme.operands[0])


def watched_conditions(graph: Graph, payoffs: list[int]) -> list[int]:
    """Of the passages and the barriers in payoffs as they were written."""
    passages = (graph.operations[each].operands[1] for each in graph.parts(payoffs, op.STOPPED))
    comparisons = values_of(graph, graph.parts(payoffs, *COMPARISONS))
    barriers = (_as_a_barrier(each.operation.code, *each.operands) for each in comparisons)
    return list(dict.fromkeys([*passages, *(barrier[1].node for barrier in barriers if barrier)]))


def moves_off_a_barrier(graph: Graph, payoff: int, start: list[int], horizon: float, order: tuple[int, ...]) -> bool:
    """Whether paths start exactly on one, and would not after a move in one of these directions."""
    margins = filter(None, map(margin_of, values_of(graph, watched_conditions(graph, [payoff]))))
    margins_at_first = graph.replaced(nodes_of(margins), _at_first(graph, start, horizon))
    tied = [each for each in margins_at_first if not graph.has(each, op.DRAW) and at_middle(graph, each) == 0]
    rates = ({graph.add(op.NAMED, first=direction): graph.constant(1)} for direction in order)
    return any(at_middle(graph, slope) for rate in rates for slope in derivatives_by(graph, tied, rate.get))


def resolved(graph: Graph, payoffs: list[int], start: list[int], pace: Value, horizon: float, end: float) -> list[int]:
    """The paths run to the `horizon` on a clock of this `pace`, and these payoffs are taken at the `end`."""
    if not graph.parts(payoffs, *op.ALONG_THE_PATH):
        return payoffs
    left, zero = graph.add(op.TIME_LEFT), graph.constant(0)
    first = _at_first(graph, start, horizon)

    def holds_at_first(condition: int) -> bool:
        (there,) = graph.replaced([condition], first)
        return not graph.has(there, op.DRAW) and at_middle(graph, there) == 1

    def hit(condition: int) -> int:
        if graph.number(condition) is not None:
            return condition
        return graph.constant(1) if holds_at_first(condition) else graph.add(op.HIT, (condition,))

    def dated(value: int, given: int) -> int:
        date, moved = (at_middle(graph, (Value(graph, given) / pace).node, shift) for shift in (0.0, 1e-4))
        if not abs(date - moved) <= _SAME_TIME * horizon:
            raise NoTangentError("it would move a date against the horizon")
        if date > end * (1 - _SAME_TIME):
            return graph.replaced([value], {left: graph.constant(horizon - end)})[0]
        if date < end * _SAME_TIME:
            return graph.replaced([value], first)[0]
        return graph.apply(op.AT, value, graph.constant(float(f"{date:.12g}")))

    def rule(value: int, inner: list[int]) -> int | None:
        code = graph.operations[value].code
        if code == op.AT:
            return dated(*inner)
        if code == op.STOPPED and holds_at_first(inner[1]):
            return graph.replaced(inner[:1], first)[0]
        if code == op.STOPPED and inner[1] == zero:
            return graph.replaced(inner[:1], {left: graph.constant(horizon - end)})[0]
        if code == op.HIGHEST and not graph.parts(inner, op.COORDINATE, op.TIME_LEFT):
            return inner[0]
        if code in COMPARISONS and (barrier := _as_a_barrier(code, *values_of(graph, inner))):
            reached = hit(barrier[1].node)  # its chance between two steps is known
            return reached if barrier[0] > 0 else (1 - Value(graph, reached)).node
        return None

    return graph.rewrite(graph, payoffs, rule, vanish=True)
