"""Levels of ever finer time steps, each taken with some chance (Rhee and Glynn, Operations Research 63, 2015).

Level 0 scores the payoff. A later one scores ½[g(fine) + g(antithetic)] − g(coarse): the antithetic path takes
each pair of the fine path's increments in reverse order, and the coarse path takes their sum. The three stand side by
side in one table, so that one run of the interpreter moves them all.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels.compiling.jit import kernel, loop, reduction
from engine.kernels.counts import count_events, count_scores
from engine.kernels.interpreter import nth
from engine.kernels.layout import FOURTHS
from engine.kernels.matrices import copy, fill
from engine.kernels.paths import path_scratch, run
from engine.kernels.random.brownian import Noise, Sobol, new_noise, next_pair, open_paths, shift_points
from engine.kernels.random.streams import seed_lanes, uniform
from engine.kernels.records import BAD_COEFFICIENT, BAD_PAYOFF, Scratch, rows
from engine.programs.path import PathPrograms

WIDTH = 256  # paths that advance together
_SLICE = 2e8  # operations between pauses: some fifty milliseconds


class Paths(NamedTuple):
    programs: PathPrograms
    knots: np.ndarray  # times that are on every level's grid. Each gap takes an equal share of the steps.
    dates: np.ndarray  # for each knot, the number of the date that it is, or −1
    centres: np.ndarray  # near each payoff's mean, so that the paths' weights act only on what differs from it
    sobol: Sobol


class LevelTable(NamedTuple):
    steps: np.ndarray
    coupled: np.ndarray
    paths: np.ndarray
    chances: np.ndarray


class Shape(NamedTuple):
    rows: int  # of the table
    means: int
    inputs: int  # rows of w
    noises: int
    registers: int


class Workspace(NamedTuple):
    early: np.ndarray  # the rows x, h, w, the kept values and the time left, for the first step of a pair
    late: np.ndarray
    payoffs: np.ndarray
    noise: Noise
    scratch: Scratch
    cursor: np.ndarray  # block, level, first path and pair of steps at which a paused call goes on


def new_workspace(shape: Shape) -> Workspace:
    early, late = (rows(shape.rows, 3 * WIDTH) for _ in range(2))
    scratch, payoffs = path_scratch(len(early), shape.registers, WIDTH), rows(shape.means, 3 * WIDTH)
    return Workspace(early, late, payoffs, new_noise(shape.inputs, shape.noises, WIDTH), scratch, np.zeros(4, np.int64))


@kernel
def run_blocks(
    model: Paths,
    levels: LevelTable,
    workspace: Workspace,
    seed: int,
    first: int,
    values: np.ndarray,
    counts: np.ndarray,
    record: np.ndarray,
) -> bool:
    """A record of more than one cell takes every path's score, with a row for each block and mean."""
    path, scratch, cursor, spent = model.programs, workspace.scratch, workspace.cursor, 0.0
    block, level, start, pair = cursor[0], cursor[1], cursor[2], cursor[3]
    cursor[0] = cursor[1] = cursor[2] = cursor[3] = 0
    while block < len(values):
        steps, coupled, paths = levels.steps[level], levels.coupled[level], levels.paths[level]
        n = min(WIDTH, paths - start)
        if level + start + pair == 0:
            seed_lanes(scratch.lanes, seed, first + block)
            fill(values[block], 0.0, len(counts))
        if start + pair > 0 or uniform(scratch.lanes) < levels.chances[level]:
            if start + pair == 0:
                shift_points(workspace.noise, scratch.lanes)
            if pair == 0:
                open_paths(model.sobol, workspace.noise, scratch.lanes, steps, start, n)
                state = workspace.early[: path.size]
                run(
                    path.start,
                    scratch,
                    workspace.late,
                    state,
                    BAD_COEFFICIENT,
                    model.knots[-1],
                    3 * n if coupled else n,
                )
            while 2 * pair < steps and scratch.fault[0] == 0:
                _two_steps(model, workspace, steps, coupled, pair, n)
                pair, spent = pair + 1, spent + (len(path.step.code) + 8 * (path.kept[0] + 1)) * (5 * n + 200)
                if spent > _SLICE and scratch.fault[0] == 0:
                    cursor[0], cursor[1], cursor[2], cursor[3] = block, level, start, pair
                    return True
            run(path.observe, scratch, workspace.early, workspace.payoffs, BAD_PAYOFF, 0.0, 3 * n if coupled else n)
            count_events(counts[0], level, scratch.events)
            if scratch.fault[0] != 0:
                return False
            for mean in range(len(counts)):
                scores = scratch.spare[0]
                _score(workspace.payoffs[mean], model.centres[mean], workspace.noise.weight, coupled, scores, n)
                total = count_scores(counts[mean], level, scores, True, n)
                values[block, mean] += total / (paths * levels.chances[level])
                counts[mean, FOURTHS, level] += _fourth_powers(scores, n)
                if record.size > 1:
                    copy(record[block * len(counts) + mean][start:], scores, n)
            start, pair = start + n, 0
            if start < paths:
                continue
        level, start = level + 1, 0
        if level == len(levels.steps):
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
    path, d, early, late = model.programs, model.programs.size, workspace.early, workspace.late
    (h, left), (later_h, later_left) = _cell(model.knots, steps, 2 * pair), _cell(model.knots, steps, 2 * pair + 1)
    fine, coarse = (2 * n, n) if coupled else (n, 0)
    if pair == 0 or early[d, 0] != h or late[d, 0] != later_h:
        fill(early[d], h, fine)
        fill(early[d][fine:], h + later_h, coarse)
        fill(late[d], later_h, fine)
    if path.timed:
        fill(early[-1], left, fine)
        fill(early[-1][fine:], left - later_h / 2, coarse)
        fill(late[-1], later_left, fine)
    drawn = next_pair(model.sobol, workspace.noise, workspace.scratch.lanes, steps, pair, n)
    inputs = len(model.sobol.mixing)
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
    run(path.step, workspace.scratch, early, late[:d], BAD_COEFFICIENT, left, fine + coarse)
    run(path.step, workspace.scratch, late, early[:d], BAD_COEFFICIENT, later_left, fine)
    for i in range(d if coupled else 0):
        copy(early[i][fine:], late[i][fine:], n)
    share = steps // (len(model.knots) - 1)
    knot = (2 * pair + 2) // share
    date = model.dates[knot]
    if date >= 0 and knot * share == 2 * pair + 2:
        kept, left = early[path.kept[date] : path.kept[date + 1]], model.knots[-1] - model.knots[knot]
        run(nth(path.keep, date), workspace.scratch, early, kept, BAD_PAYOFF, left, fine + coarse)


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
def _score(g: np.ndarray, centre: float, weight: np.ndarray, coupled: bool, scores: np.ndarray, n: int) -> None:
    if coupled:
        antithetic, coarse = g[n:], g[2 * n :]
        for p in range(n):
            scores[p] = (0.5 * (g[p] + antithetic[p]) - coarse[p]) * weight[p]
    else:
        for p in range(n):
            scores[p] = (g[p] - centre) * weight[p] + centre


@reduction
def _fourth_powers(values: np.ndarray, n: int) -> float:
    total = 0.0
    for p in range(n):
        square = min(values[p] * values[p], 1e140)  # it only sizes a rate's error bar, and must not overflow
        total += square * square
    return total
