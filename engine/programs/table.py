"""A path as programs on a table. The kernels with time steps only draw, interpret these and sum.

    start(draws) → state        step(state, h, inputs, time left) → state        observe(state) → a vector

A value from a date is kept by a program that runs only then, so that the steps do not pay for it. A path may be walked
several times on the same noise. Each such pass but the last writes what it observes into rows that later ones read.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.graph import program as op
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.program import Program
from engine.graph.values import Value, nodes_of
from engine.programs.process import Process


class Layout(NamedTuple):
    """The table's rows: the state, h, the inputs, their gaps, and from `lead` on those that no step changes."""

    size: int
    noises: int  # the inputs are these, then their paces if a root is sought, and then the variates
    paces: int
    inputs: int
    gaps: int  # as many as there are inputs, or 0
    lead: int  # the lead normal
    pool: int  # the draws. Those that jumps take come last, and only the time left follows them.
    timed: bool  # whether a step reads the time left
    clock: int = -1  # the time left in a gap between knots, for paths that go from jump to jump
    antithetic: bool = True  # or else a fine path's twin is a copy of it


class Pass(NamedTuple):
    start: Program
    step: Program
    coarse: Program  # empty if a coarse path takes the same step
    observe: Program
    keep: list[Program]  # for the start, and then for each of the equation's dates
    kept: list[int]  # the k-th fills the rows from kept[k] to kept[k + 1]
    size: int  # rows of state. With none, it takes no steps.
    outputs: int
    target: int  # the row that they go to
    repeats: int  # at most, until the first output is 0 on every path


class Observation(NamedTuple):
    """What a pass is to observe."""

    outputs: Sequence[Value]
    rows: Sequence[Value] = ()  # that take them
    changes: dict[int, int] | None = None  # to the step's inputs
    repeats: int = 1


class PathPrograms(NamedTuple):
    layout: Layout
    passes: list[Pass]
    pool: list[bool]  # whether each draw is uniform, or else normal
    streams: list[bool]  # the same for each jump's
    parts: int = 1  # rows that the last pass gives for each mean
    variates: tuple[float, ...] = ()  # their laws
    survivals: tuple[int, ...] = ()  # rows. Once all are 0, no step changes what is observed.

    def bounded(self, bounds: np.ndarray, jumps: int) -> "PathPrograms":
        """Each coordinate's move is clamped to ±(|x| + bound), so that a coarse step cannot overflow."""

        def limited(program: Program) -> Program:
            constants, codes = program.constants.copy(), program.code[:, 0]
            constants[codes == op.ADVANCE, 0] = bounds[constants[codes == op.ADVANCE, 1].astype(int)]
            constants[codes == op.GATHER, 0] = jumps
            return program._replace(constants=constants)

        def each_limited(own: Pass) -> Pass:
            return Pass(*map(limited, own[:4]), list(map(limited, own.keep)), *own[5:])  # type: ignore[arg-type, call-arg]

        return self._replace(
            passes=list(map(each_limited, self.passes)), pool=self.pool + self.streams * jumps, streams=[]
        )


def needed_rows(process: Process, outputs: list[int], whole: bool) -> tuple[list[int], list[int]]:
    """The rows of state that the outputs need, the coordinates first, and the kept rows."""
    coordinates = [process.rows["x", i] for i in range(process.equation.moving)]
    coordinates += [process.rows[name] for name in ("clock", "count") if name in process.rows]
    found, todo = set[int](), outputs + coordinates if whole else outputs
    while todo := [leaf for leaf in process.graph.parts(todo, op.COORDINATE) if leaf not in found]:
        found.update(todo)
        todo = [value for leaf in todo for value in process.state.get(leaf) or process.kept.get(leaf, (0,))[1:]]
    state = sorted(found & process.state.keys())
    return state, sorted(found & process.kept.keys(), key=lambda row: (process.kept[row][0], row))


def programs_of(process: Process, tasks: list[Observation], parts: int = 1) -> PathPrograms:
    graph, rows, equation = process.graph, process.rows, process.equation
    dates = 0, *equation.dates
    needs = [needed_rows(process, nodes_of(task.outputs), task is tasks[-1]) for task in tasks]
    size = max(len(state) for state, _ in needs)
    paces = [rows["pace", j] for j in range(len(process.w))] if any(task.changes for task in tasks) else []
    inputs = [*nodes_of(process.w), *paces, *nodes_of(process.variates)]
    bridged = any(process.state[row].fine != process.state[row].coarse for state, _ in needs for row in state)
    gaps = [process.gaps[each] for each in inputs] if bridged else []
    fixed = [process.h.node, *inputs, *gaps, process.row("lead").node]
    lead = size + len(fixed) - 1
    fixed += dict.fromkeys(row.node for task in tasks for row in task.rows)
    first_kept = size + len(fixed)
    pool = first_kept + max(len(kept) for _, kept in needs)
    draws = [rows["pool", k] for k in range(len(process.pool))]
    draws += [process.row(("stream", k)).node for k in range(len(process.streams))]
    shared = _places(fixed, size) | _places(draws, pool)
    passes, timed, known = [], False, dict[object, Program]()  # many passes take the same steps
    for task, (state, kept) in zip(tasks, needs, strict=True):
        places = shared | _places(state, 0) | _places(kept, first_kept)
        starts, fine, coarse = ([process.state[row][k] for row in state] for k in range(3))
        fine, coarse = (graph.replaced(each, task.changes) if task.changes else each for each in (fine, coarse))
        timed |= bool(graph.parts(fine + coarse, op.TIME_LEFT))
        dated = [[value for own, value in map(process.kept.__getitem__, kept) if own == date] for date in dates]
        groups = (starts, fine, coarse if coarse != fine else [], nodes_of(task.outputs), *dated)
        keys = [(tuple(values), tuple(state), tuple(kept)) for values in groups]
        known |= {key: _assembled(graph, key[0], places) for key in dict.fromkeys(keys) if key not in known}
        start, step, other, observe, *keep = map(known.__getitem__, keys)
        ends, target = np.cumsum([first_kept, *map(len, dated)]).tolist(), shared[task.rows[0].node] if task.rows else 0
        passes.append(
            Pass(start, step, other, observe, keep, ends, len(state), len(task.outputs), target, task.repeats)
        )
    state, _ = needs[-1]
    clock = state.index(rows["clock"]) if equation.goes_by_jumps else -1
    layout = Layout(
        size, len(process.w), len(paces), len(inputs), len(gaps), lead, pool, timed, clock,
        not (equation.square_roots or equation.is_interrupted),
    )  # fmt: skip
    # Other passes must meet the same noise again, which they would not if paths were dropped.
    survivals = [row for row in state if row in process.survivals and len(tasks) == 1]
    stopping = tuple(map(state.index, survivals)) if survivals and _settle(process, survivals, tasks[0].outputs) else ()
    return PathPrograms(
        layout, passes, list(process.pool), process.streams, parts, tuple(process.variates.values()), stopping
    )


def _places(rows: list[int], first: int) -> dict[int, int]:
    return {row: place for place, row in enumerate(rows, first)}


def _settle(process: Process, survivals: list[int], outputs: Sequence[Value]) -> bool:
    """Whether these rows stay 0 once they all are, and the outputs then need only rows that stand still."""
    graph, zero, ended = process.graph, process.graph.constant(0), set(survivals)
    uniforms = {process.rows["pool", k] for k, is_uniform in enumerate(process.pool) if is_uniform}

    def rule(value: int, inner: list[int]) -> int | None:
        is_sure = graph.operations[value].code == op.LESS and inner[0] == zero and inner[1] in uniforms
        return zero if value in ended else graph.constant(1) if is_sure else None

    def then(values: list[int]) -> list[int]:
        return graph.rewrite(graph, values, rule, vanish=True)

    needed = set(graph.parts(then(nodes_of(outputs)), op.COORDINATE))
    needed.update(graph.parts(then([process.kept[row][1] for row in needed & process.kept.keys()]), op.COORDINATE))
    rows = [*survivals, *needed & process.state.keys()]
    fine, coarse = (then([process.state[row][k] for row in rows]) for k in (1, 2))
    # A fine path has one order of its noise, so the rows for both orders take the first one's step.
    return coarse == then(rows) and all(
        own == zero if row in ended else own in process.state and process.state[own].fine == process.state[row].fine
        for row, own in zip(rows, fine, strict=True)
    )


def _assembled(source: Graph, values: Sequence[int], places: dict[int, int]) -> Program:
    """With every direction at 0, so at the problem's own numbers."""
    graph = Graph()

    def leaf(value: int, inner: list[int]) -> int | None:
        code = source.operations[value].code
        if code == op.COORDINATE:
            return graph.add(code, first=places[value])
        return graph.constant(0) if code == op.NAMED else None

    return assemble_fused(graph, graph.rewrite(source, values, leaf))
