"""The plain simulator's inner loops: Lévy's construction of the Brownian path, and steps that take no jumps."""

import math
from typing import NamedTuple

from engine.arrays import BitTable, IntTable, Row, Table, Tables
from engine.graph.program import Program
from engine.kernels.compiling.jit import kernel, loop
from engine.kernels.interpreter import evaluate
from engine.kernels.matrices import add_scaled, copy, copy_rows, fill
from engine.kernels.random.streams import LANES, normals, seed_lanes

PIECE = 4 * LANES  # normals that are drawn together, so that a path's own do not depend on how many paths there are
SEEDED = 8 * PIECE  # paths that share a seed
# The columns of a point: the slots of it and of its neighbours, and its normals' key.
OUT, BEFORE, AFTER, KEY = range(4)
DRAWN, SLOT, IS_ASIDE, KEPT = range(4)  # those of a move: the points so far, its own, and its time's number or −1


class Schedule(NamedTuple):
    """Each move draws some points of the Brownian path, and then steps to the last. One that is aside is undone."""

    points: IntTable
    bridges: Table  # for each point, its share of the way between its neighbours, and its deviation
    moves: IntTable
    spans: Table  # for each move, the times of its start and of its end


class Brownian(NamedTuple):
    mixing: Table  # lower triangular
    seeds: IntTable  # for each independent noise of each group of SEEDED paths
    slots: Tables  # of (noise, path). The last holds the path at the latest step's end.
    lanes: BitTable
    z: Row


@loop
def _draw(schedule: Schedule, brownian: Brownian, move: int) -> None:
    mixing, slots, z = brownian.mixing, brownian.slots, brownian.z
    for k in range(schedule.moves[move - 1, DRAWN] if move else 0, schedule.moves[move, DRAWN]):
        point, share, deviation = schedule.points[k], schedule.bridges[k, 0], schedule.bridges[k, 1]
        out, before, after = slots[point[OUT]], slots[point[BEFORE]], slots[point[AFTER]]
        for j in range(len(mixing) - 1, -1, -1):
            for first in range(0, out.shape[1], PIECE):
                if first % SEEDED == 0:
                    seed_lanes(brownian.lanes, brownian.seeds[first // SEEDED, j], point[KEY])
                normals(brownian.lanes, z, PIECE)
                a, b, own, size = before[j][first:], after[j][first:], out[j][first:], deviation * mixing[j, j]
                n = min(PIECE, len(own))
                for p in range(n):
                    own[p] = a[p] + share * (b[p] - a[p]) + size * z[p]
                for row in range(j + 1, len(mixing)):
                    if mixing[row, j]:
                        add_scaled(out[row][first:], deviation * mixing[row, j], z, n)


@loop
def _increments(schedule: Schedule, brownian: Brownian, move: int, w: Table) -> None:
    _draw(schedule, brownian, move)
    for j in range(len(w)):
        own, now, last = w[j], brownian.slots[schedule.moves[move, SLOT], j], brownian.slots[-1, j]
        for p in range(len(own)):
            own[p] = now[p] - last[p]
        if not schedule.moves[move, IS_ASIDE]:
            copy(last, now, len(own))


@kernel
def draw_increments(schedule: Schedule, brownian: Brownian, move: int, w: Table) -> None:
    """Of one move, as (noise, path). The moves must come in their order."""
    _increments(schedule, brownian, move, w)


class StepTables(NamedTuple):
    """The table's rows are the state, the draws, h and then w."""

    step: Program
    aside: Program
    reader: Program
    table: Table
    moved: Table  # as many rows as the table has before h
    dim: int
    read: Table
    clock: Row
    registers: Table
    events: Row


@kernel
def take_moves(
    schedule: Schedule, brownian: Brownian, stepping: StepTables, first: int, last: int, values: Tables, column: int
) -> None:
    """Where a time is kept, what is read then goes to `values`, which is (quantity, time, path), from this column."""
    table, moved, read, clock, d = stepping.table, stepping.moved, stepping.read, stepping.clock, stepping.dim
    reader, registers, events = stepping.reader, stepping.registers, stepping.events
    n, h = len(clock), len(moved)
    for move in range(first, last):
        step = stepping.aside if schedule.moves[move, IS_ASIDE] else stepping.step
        _increments(schedule, brownian, move, table[h + 1 :])
        fill(table[h], schedule.spans[move, 1] - schedule.spans[move, 0], n)
        fill(clock, schedule.spans[move, 0], n)
        for p in range(0 if evaluate(step, registers, events, clock, table, moved[:d], 0, n) else n):
            lost = False
            for i in range(d):
                lost |= not abs(moved[i, p]) < math.inf
            for i in range(d if lost else 0):
                moved[i, p] = math.nan
        if not schedule.moves[move, IS_ASIDE]:
            copy_rows(table, moved, d, n)
        if schedule.moves[move, KEPT] >= 0:
            evaluate(reader, registers, events, clock, moved, read, 0, n)
            for i in range(len(read)):
                copy(values[i, schedule.moves[move, KEPT]][column:], read[i], n)
