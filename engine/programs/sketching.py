"""Programs for paths that are to be drawn. An estimate averages over what happens between two steps. A picture needs
it to happen or not, so here every hit and extreme is sampled.
"""

from typing import NamedTuple

from engine.graph import program as op
from engine.graph.program import Program
from engine.graph.values import Value
from engine.language.equation import Equation
from engine.programs.observing import Observer
from engine.programs.path import milstein_process, state_programs
from engine.programs.table import PathPrograms, Task, needed_rows, programs_of
from engine.programs.watching import Barrier, barriers_of

_MOST_CONDITIONS = 8  # whose hits are marked


class Threshold(NamedTuple):
    """A barrier on one coordinate alone. The program gives its height from the time left."""

    coordinate: int
    height: Program


class SketchPrograms(NamedTuple):
    """They observe the coordinates and the payoffs. Then, for each condition that is watched, they observe whether it
    has held, the time that was left then, and the coordinates then.
    """

    programs: PathPrograms
    conditions: int
    thresholds: list[Threshold]
    jump_rows: list[int]  # of the table, for each coordinate's count of its own jumps. Empty if there are no jumps.


class _Sampler(Observer):
    def _averaged(self, term: Value) -> Value:
        graph, watcher = self.graph, self.watcher
        changes = {
            each: watcher.highest(self._operand(each, 0), False)[0] for each in graph.parts([term.node], op.HIGHEST)
        }
        for event in graph.parts([term.node], op.HIT, op.STOPPED):
            value = self._operand(event, 0)
            happened, then = watcher.sampled(barriers_of(self._operand(event, -1)), value)
            changes[event] = happened.choose(then, value) if graph.operations[event].code == op.STOPPED else happened
        return self._with(term, changes)


def sketch_programs(equation: Equation) -> SketchPrograms:
    if not (equation.watches or equation.jumps):
        return SketchPrograms(state_programs(equation), 0, [], [])
    observer = _Sampler(process := milstein_process(equation))
    graph, x = process.graph, process.x[: equation.moving]
    events = graph.parts([each.node for each in process.copy(equation.payoffs, process.x)], op.HIT, op.STOPPED)
    watched = (barriers_of(process.value(graph.operations[event].operands[-1])) for event in events)
    conditions, outputs = list(dict.fromkeys(watched))[:_MOST_CONDITIONS], [*x, *observer.payoffs]
    for barriers in conditions:
        outputs += observer.watcher.sampled(barriers, process.left)
        outputs += [observer.watcher.sampled(barriers, each)[1] for each in x]
    counts = [process.row(("jumped", i)) for i in range(len(x) * bool(equation.jumps))]
    for i, count in enumerate(counts):
        before, after, *_ = process.stretches[1]
        process.carry(count, observer.zero, count + 1 - before[i].apply(op.EQUAL, after[i]))
    state, _ = needed_rows(process, [each.node for each in outputs + counts], True)
    barriers_on_x = (each for each in frozenset[Barrier]().union(*conditions) if each.quantity in x)
    lines = sorted({(x.index(each.quantity), each.threshold.node) for each in barriers_on_x})
    return SketchPrograms(
        programs_of(process, [Task(outputs + counts)]),
        len(conditions),
        [Threshold(coordinate, graph.assemble([height])) for coordinate, height in lines],
        [state.index(count.node) for count in counts],
    )
