"""Whether a step of any length is exact. It is read from the formulas' shape, and never from trial paths."""

from engine.graph import program as op
from engine.graph.comparisons import Barrier, switches_in_time
from engine.graph.graph import Graph
from engine.graph.values import Value, nodes_of
from engine.language.equation import Equation
from engine.programs.moves import have_separate_walls
from engine.programs.observing import Observer
from engine.programs.watching import PAID

STILL, STRAIGHT, CURVED = range(3)  # how a value changes between two jumps or knots


def _shapes(graph: Graph, values: list[int], moving: set[int], held: set[int]) -> list[int]:
    """STRAIGHT is linear in the time and in the `moving` values."""
    shapes: dict[int, int] = {}
    for value in graph.needed_for(values):
        code, operands, *_ = graph.operations[value]
        inner = [shapes[operand] for operand in operands]
        if value in moving or code == op.TIME_LEFT:
            shapes[value] = STRAIGHT
        elif value in held or not any(inner):
            shapes[value] = STILL
        elif code == op.MULTIPLY:
            shapes[value] = min(sum(inner), CURVED)
        else:
            is_linear = code in (op.AFFINE, op.ADD, op.SUBTRACT) or (code, inner[-1]) == (op.DIVIDE, STILL)
            shapes[value] = max(inner) if is_linear or (code, inner[0]) == (op.SELECT, STILL) else CURVED
    return [shapes[value] for value in values]


def moving_between_jumps(equation: Equation) -> list[int]:
    sde = equation.sde
    return [i for i in range(equation.moving) if sde.sigma[i] or sde.graph.number(sde.drift[i]) != 0]


def _is_interrupted_exactly(equation: Equation, moving: set[int]) -> bool:
    """One wall is exact for a state with a noise of its own. So is a reset that only a jump can set off."""
    conditions, graph = [reset.when for reset in equation.resets if not reset.is_dated], equation.graph
    if conditions and not equation.jumps:
        return False
    if moving.intersection(graph.coordinates(conditions)) or graph.parts(conditions, op.TIME_LEFT):
        return False
    walled = [wall.coordinate for wall in equation.walls if wall.coordinate in moving]
    noisy = [i for i in walled if equation.sde.sigma[i]]
    return not walled or (len(noisy) == len(set(noisy)) and have_separate_walls(equation) and not equation.watches)


def has_still_coefficients(equation: Equation) -> bool:
    """Whether only jumps and fixed times change the drift, σ and the rates."""
    sde, graph, moving = equation.sde, equation.graph, set(moving_between_jumps(equation))
    values = [*sde.drift, *(entry for row in sde.sigma for entry in row.values()), *(rate for rate, _ in sde.jumps)]
    if moving.intersection(graph.coordinates(values)) or not _is_interrupted_exactly(equation, moving):
        return False
    held = {part.node for value in set(values) for part in switches_in_time(Value(graph, value))}
    return not any(_shapes(graph, values, set(), held))


def watches_exactly(observer: Observer) -> bool:
    """With still coefficients, one straight quantity is a Brownian bridge. Two are not independent ones."""
    process, watcher = observer.process, observer.watcher
    moving = {process.x[i].node for i in moving_between_jumps(process.equation)}

    def shape(value: Value) -> int:
        return _shapes(process.graph, [value.node], moving, set(nodes_of(watcher.held(value))))[0]

    def is_exact(extremes: list[Value], barriers: frozenset[Barrier]) -> bool:
        extremes, barriers = list(filter(shape, extremes)), frozenset(each for each in barriers if shape(each.distance))
        quantities = [*extremes, *{each.quantity for each in barriers}]
        if len(quantities) > 1 or CURVED in map(shape, [*extremes, *(each.distance for each in barriers)]):
            return False
        if any(map(watcher.is_noisy, quantities)) and barriers:
            # A bridge knows the chance of a hit, and not its time.
            if observer.samples_a_hit or any(kind == PAID for _, kind, _ in watcher.watched):
                return False
            if len({each.side for each in barriers}) > 1:
                return watcher.can_bridge(barriers)
        return len(barriers) < 2 or not any(shape(each.threshold) for each in barriers)

    return all(is_exact(*term) for term in observer.together)
