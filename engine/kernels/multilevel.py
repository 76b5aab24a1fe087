"""A ladder of levels on the antithetic Milstein step, each taken with some chance.

Level 0 scores the payoff. A later one scores ½[g(fine) + g(swapped)] − g(coarse): the swapped path takes each
pair of the fine path's increments in reverse order, and the coarse path takes their sum. The three stand side by
side in one table, so that one run of the interpreter moves them all.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.graph.program import Program
from engine.kernels.compiling.jit import kernel, loop, reduction
from engine.kernels.counts import count_events, count_scores
from engine.kernels.interpreter import evaluate
from engine.kernels.layout import FOURTHS
from engine.kernels.matrices import copy, fill
from engine.kernels.random.brownian import Noise, Sobol, new_noise, next_pair, open_paths, shift_points
from engine.kernels.random.streams import seed_lanes, uniform
from engine.kernels.records import BAD_COEFFICIENT, BAD_PAYOFF, Scratch, new_scratch, rows
from engine.kernels.step import first_bad, report

WIDTH = 256  # paths that advance together
_SLICE = 2e8  # operations between pauses: some fifty milliseconds


class Paths(NamedTuple):
    step: Program
    payoff: Program
    x0: np.ndarray
    timed: bool
    knots: np.ndarray  # times that are on every level's grid. Each gap takes an equal share of the steps.
    centre: float  # near the payoff's mean, so that the paths' weights act only on what differs from it
    sobol: Sobol


class LevelTable(NamedTuple):
    steps: np.ndarray
    coupled: np.ndarray
    paths: np.ndarray
    chances: np.ndarray


class Shape(NamedTuple):
    dim: int
    inputs: int  # rows of w
    noises: int
    registers: int


class Workspace(NamedTuple):
    early: np.ndarray  # the rows x, h, w and the time left, for the first step of a pair
    late: np.ndarray
    noise: Noise
    scratch: Scratch
    cursor: np.ndarray  # block, level, first path and pair of steps at which a paused call goes on


def new_workspace(shape: Shape) -> Workspace:
    early, late = (rows(shape.dim + shape.inputs + 2, 3 * WIDTH) for _ in range(2))
    scratch = new_scratch(0, 0, shape.registers, 3 * WIDTH)._replace(fault=np.zeros(2 + len(early)))
    return Workspace(early, late, new_noise(shape.inputs, shape.noises, WIDTH), scratch, np.zeros(4, np.int64))


@kernel
def run_blocks(
    model: Paths,
    rungs: LevelTable,
    workspace: Workspace,
    seed: int,
    first: int,
    values: np.ndarray,
    counts: np.ndarray,
    record: np.ndarray,
) -> bool:
    """A record of more than one cell takes every path's score, with a row for each block."""
    scratch, cursor, spent = workspace.scratch, workspace.cursor, 0.0
    block, level, start, pair = cursor[0], cursor[1], cursor[2], cursor[3]
    cursor[0] = cursor[1] = cursor[2] = cursor[3] = 0
    while block < len(values):
        steps, coupled, paths = rungs.steps[level], rungs.coupled[level], rungs.paths[level]
        n = min(WIDTH, paths - start)
        if level + start + pair == 0:
            seed_lanes(scratch.lanes, seed, first + block)
            values[block] = 0.0
        if start + pair > 0 or uniform(scratch.lanes) < rungs.chances[level]:
            if start + pair == 0:
                shift_points(workspace.noise, scratch.lanes)
            if pair == 0:
                open_paths(model.sobol, workspace.noise, scratch.lanes, steps, start, n)
                for i in range(len(model.x0)):
                    fill(workspace.early[i], model.x0[i], 3 * n if coupled else n)
            while 2 * pair < steps and scratch.fault[0] == 0:
                _two_steps(model, workspace, steps, coupled, pair, n)
                pair, spent = pair + 1, spent + (len(model.step.code) + 8 * len(workspace.early)) * (5 * n + 200)
                if spent > _SLICE and scratch.fault[0] == 0:
                    cursor[0], cursor[1], cursor[2], cursor[3] = block, level, start, pair
                    return True
            scores = scratch.spare[0]
            _score(model, workspace, coupled, n)
            count_events(counts, level, scratch.events)
            if scratch.fault[0] != 0:
                return False
            values[block] += count_scores(counts, level, scores, True, n) / (paths * rungs.chances[level])
            counts[FOURTHS, level] += _fourth_powers(scores, n)
            if record.size > 1:
                copy(record[block][start:], scores, n)
            start, pair = start + n, 0
            if start < paths:
                continue
        level, start = level + 1, 0
        if level == len(rungs.steps):
            block, level = block + 1, 0
    return False


@loop
def _cell(knots: np.ndarray, steps: int, k: int) -> tuple[float, float]:
    """Step k's length, and the time left at its middle."""
    share = steps // (len(knots) - 1)
    gap = k // share
    h = (knots[gap + 1] - knots[gap]) / share
    return h, knots[-1] - knots[gap] - (k - gap * share + 0.5) * h


@loop
def _two_steps(model: Paths, workspace: Workspace, steps: int, coupled: bool, pair: int, n: int) -> None:
    d, early, late = len(model.x0), workspace.early, workspace.late
    (h, left), (later_h, later_left) = _cell(model.knots, steps, 2 * pair), _cell(model.knots, steps, 2 * pair + 1)
    fine, coarse = (2 * n, n) if coupled else (n, 0)
    if pair == 0 or early[d, 0] != h or late[d, 0] != later_h:
        fill(early[d], h, fine)
        fill(early[d][fine:], h + later_h, coarse)
        fill(late[d], later_h, fine)
    if model.timed:
        fill(early[-1], left, fine)
        fill(early[-1][fine:], left - later_h / 2, coarse)
        fill(late[-1], later_left, fine)
    drawn = next_pair(model.sobol, workspace.noise, workspace.scratch.lanes, steps, pair, n)
    inputs = len(early) - d - 2
    for i in range(inputs):
        one, two, before, after = (
            workspace.noise.pair[drawn + i],
            workspace.noise.pair[drawn + inputs + i],
            early[d + 1 + i],
            late[d + 1 + i],
        )
        _scale(before, one, math.sqrt(h), n)
        _scale(after, two, math.sqrt(later_h), n)
        if coupled:
            _swap_and_sum(before, after, before[n:], after[n:], before[fine:], n)
    _move(model, workspace.scratch, early, late, left, fine + coarse)
    _move(model, workspace.scratch, late, early, later_left, fine)
    for i in range(d if coupled else 0):
        copy(early[i][fine:], late[i][fine:], n)


@loop
def _scale(out: np.ndarray, z: np.ndarray, factor: float, n: int) -> None:
    for p in range(n):
        out[p] = factor * z[p]


@loop
def _swap_and_sum(
    a: np.ndarray, b: np.ndarray, first: np.ndarray, second: np.ndarray, both: np.ndarray, n: int
) -> None:
    for p in range(n):
        first[p], both[p] = b[p], a[p] + b[p]
    for p in range(n):
        second[p] = a[p]


@loop
def _move(model: Paths, scratch: Scratch, source: np.ndarray, target: np.ndarray, left: float, n: int) -> None:
    out = target[: len(model.x0)]
    if not evaluate(model.step, scratch.registers, scratch.events, source[-1], source, out, n):
        report(scratch.fault, BAD_COEFFICIENT, left, source, first_bad(out, n))


@loop
def _score(model: Paths, workspace: Workspace, coupled: bool, n: int) -> None:
    """Into the scratch's first spare row."""
    scratch, weight = workspace.scratch, workspace.noise.weight
    scores, g, paths = scratch.spare[0], scratch.spare[1], 3 * n if coupled else n
    if not evaluate(model.payoff, scratch.registers, scratch.events, g, workspace.early, scratch.spare[1:2], paths):
        report(scratch.fault, BAD_PAYOFF, 0.0, workspace.early, first_bad(scratch.spare[1:2], paths))
    if coupled:
        swapped, coarse = g[n:], g[2 * n :]
        for p in range(n):
            scores[p] = (0.5 * (g[p] + swapped[p]) - coarse[p]) * weight[p]
    else:
        for p in range(n):
            scores[p] = (g[p] - model.centre) * weight[p] + model.centre


@reduction
def _fourth_powers(values: np.ndarray, n: int) -> float:
    total = 0.0
    for p in range(n):
        square = min(values[p] * values[p], 1e140)  # it only sizes a rate's error bar, and must not overflow
        total += square * square
    return total
