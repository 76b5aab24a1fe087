"""Equal time steps on ordinary random numbers. A block is a sum over levels, and plain Euler is one uncoupled level."""

import math
from typing import NamedTuple

from engine.arrays import IntTable, Table, Tables
from engine.graph.program import Program
from engine.kernels.compiling.jit import kernel, loop
from engine.kernels.counts import count_events, count_scores
from engine.kernels.faults import run
from engine.kernels.layout import UNFINISHED
from engine.kernels.matrices import add_scaled, fill, total
from engine.kernels.random.streams import normals, seed_lanes
from engine.kernels.records import BAD_COEFFICIENT, BAD_PAYOFF, Scratch, new_scratch, rows

_WIDTH = 512  # paths that advance together


class EulerPrograms(NamedTuple):
    start: Program
    step: Program
    observe: Program  # the payoffs, and then any part of each that comes from a passage that never came
    size: int  # rows of state
    noises: int
    timed: bool


class EulerLevels(NamedTuple):
    horizon: float
    rows: IntTable  # for each level: steps, steps of the coarse twin or 0, and paths in a block


class EulerWorkspace(NamedTuple):
    tables: Tables  # two for the fine paths and two for the coarse ones, which take turns as a step's input
    payoffs: Tables  # of the fine paths, and then of the coarse ones
    scratch: Scratch


def new_workspace(shape: tuple[int, int, int]) -> EulerWorkspace:
    count, means, registers = shape
    tables = rows(4 * count, _WIDTH).reshape(4, count, -1)
    return EulerWorkspace(
        tables, rows(2 * means, _WIDTH).reshape(2, means, -1), new_scratch(count, 0, registers, _WIDTH)
    )


@kernel
def run_blocks(
    path: EulerPrograms,
    levels: EulerLevels,
    workspace: EulerWorkspace,
    seed: int,
    first: int,
    values: Table,
    counts: Tables,
    record: Table,
) -> None:
    scratch, fine, coarse = workspace.scratch, workspace.payoffs[0], workspace.payoffs[1]
    for block in range(len(values)):
        seed_lanes(scratch.lanes, seed, first + block)
        fill(values[block], 0.0, len(counts))
        for level in range(len(levels.rows)):
            steps, coarse_steps, paths = levels.rows[level, 0], levels.rows[level, 1], levels.rows[level, 2]
            for start in range(0, paths, _WIDTH):
                n = min(_WIDTH, paths - start)
                _simulate(path, workspace, levels.horizon / steps, steps, coarse_steps, n)
                count_events(counts[0], level, scratch.events)
                if scratch.fault[0] != 0:
                    return
                for row in range(len(counts), len(fine)):
                    counts[row - len(counts), UNFINISHED, level] += total(fine[row], n)
                for mean in range(len(counts)):
                    add_scaled(fine[mean], -1.0, coarse[mean], n if coarse_steps else 0)
                    values[block, mean] += count_scores(counts[mean], level, fine[mean], True, n) / paths


@loop
def _simulate(path: EulerPrograms, workspace: EulerWorkspace, h: float, steps: int, coarse_steps: int, n: int) -> None:
    d, tables, scratch = path.size, workspace.tables, workspace.scratch
    twins = 2 if coarse_steps else 1
    for twin in range(twins):
        for turn in range(2 * twin, 2 * twin + 2):
            fill(tables[turn, d], h * (steps // coarse_steps if twin else 1), n)
            fill(tables[turn, d + 1], math.sqrt(h), n)
        run(path.start, scratch, tables[2 * twin + 1], tables[2 * twin][:d], BAD_COEFFICIENT, h * steps, 0, n)
    for k in range(steps):
        for twin in range(twins):
            ratio = steps // coarse_steps if twin else 1
            turn = k // ratio % 2
            table, left = tables[2 * twin + turn], h * (steps - k + k % ratio)
            for row in range(d + 2, d + 2 + path.noises):
                if twin:
                    fill(table[row], 0.0, n if k % ratio == 0 else 0)
                    add_scaled(table[row], 1.0, tables[k % 2, row], n)
                else:
                    normals(scratch.lanes, table[row], n)
            if (k + 1) % ratio == 0:
                fill(table[-1], left, n if path.timed else 0)
                run(path.step, scratch, table, tables[2 * twin + 1 - turn][:d], BAD_COEFFICIENT, left, 0, n)
    for twin in range(twins):
        last = tables[2 + coarse_steps % 2] if twin else tables[steps % 2]
        run(path.observe, scratch, last, workspace.payoffs[twin], BAD_PAYOFF, 0.0, 0, n)
