"""Where the derivative of a mean is not the mean of the paths' derivatives. Each such case is refused by name."""

from engine.errors import NoTangentError
from engine.graph import program as op
from engine.graph.comparisons import COMPARISONS
from engine.graph.growth import KINKS, STEPWISE
from engine.graph.values import Value, nodes_of
from engine.programs.observing import Observer
from engine.programs.process import Process
from engine.programs.table import needed_rows
from engine.programs.tangents import ALONG_Z, Tangents
from engine.programs.watching import ABRUPT, PAID


def check_tangents(observer: Observer, tangents: Tangents, payoff: Value, order: tuple[int, ...]) -> None:
    if not order:
        return
    process, graph, equation = observer.process, observer.process.graph, observer.process.equation
    rows = set(needed_rows(process, [payoff.node], False)[0])
    used = [i for i, x in enumerate(process.x[: equation.moving]) if x.node in rows]

    def moves(values: list[int], *codes: int) -> bool:
        """Whether the operands of such parts change in some direction, or with no codes the values themselves."""
        inner = [operand for part in graph.parts(values, *codes) for operand in graph.operations[part].operands]
        return any(tangents.moves(inner if codes else values, direction) for direction in order)

    for edge in equation.edges:
        if edge.close and edge.coordinate in used and moves([process.x[edge.coordinate].node]):
            raise NoTangentError(f"paths of {equation.labels[edge.coordinate]} come close to its edge at {edge.at:g}")
    if observer.jumps and observer.jumps.clock.node in rows and moves([observer.jumps.clock.node]):
        raise NoTangentError("it changes a rate of jumps that depends on the state")
    if any(not reset.is_dated for reset in equation.sde.resets_of(used)):
        raise NoTangentError("the answer depends on a reset at a level")
    if any(wall.coordinate in used for wall in equation.walls) and (len(order) > 1 or order == (ALONG_Z,)):
        raise NoTangentError("a state reflects at a wall, and it is a second one or the payoff jumps")
    formulas = equation.sde.sources([], used).formulas
    coefficients = nodes_of(process.copy(formulas, observer.jumps.marks if observer.jumps else None))
    if moves(coefficients, *STEPWISE):
        raise NoTangentError("a coefficient, an integrand or a random number jumps at some level that it moves")
    for part in graph.parts([payoff.node, *coefficients], *KINKS, *COMPARISONS):
        code, operands, *_ = graph.operations[part]
        if moves([part] if code in KINKS else list(operands)) and _sits_on_it(process, Value(graph, part)):
            raise NoTangentError("the model has a kink or a jump at exactly these numbers, and no noise smooths it")
    watched = [(kind, value) for row, kind, value in observer.watcher.watched if row in rows]
    if len(order) > 1 and moves(coefficients, *KINKS):
        raise NoTangentError("it is a second one, and a coefficient has a kink")
    if len(order) > 1 and moves([value.node for _, value in watched]):
        raise NoTangentError("it is a second one, and the payoff has a barrier or an extreme")
    if moves([value.node for kind, value in watched if kind == ABRUPT]):
        raise NoTangentError("a barrier is hit with no Brownian noise, or what is paid depends on what follows the hit")
    if order != (ALONG_Z,) and moves([value.node for kind, value in watched if kind == PAID], *STEPWISE):
        raise NoTangentError("what is paid at the hit jumps with the time or the place of the hit")


def _sits_on_it(process: Process, part: Value) -> bool:
    code, _, low, high = part.operation
    if part.has(op.COORDINATE, op.TIME_LEFT):
        return False
    first, *others = (process.number(each, 0.0) for each in part.operands)
    return first in ((low, high) if code == op.CLAMP else others or [0])
