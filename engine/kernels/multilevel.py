"""Levels of ever finer time steps, each taken with some chance (Rhee and Glynn, Operations Research 63, 2015).

Level 0 scores the payoff. A later one scores ½[g(fine) + g(antithetic)] − g(coarse): the antithetic path takes
each pair of the fine path's increments in reverse order, and the coarse path takes their sum. The three stand side by
side in one table, so that one run of the interpreter moves them all.

Where a step is exact there is only level 0. With jumps, its paths then go from each jump to the next.

Paths that have stopped are set aside, so that the steps of the others cost less. With m live paths, twin k then starts
at column k·m. The others wait in a third table, in the columns that they had at first.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import BitTable, Flags, IntRow, IntTable, Row, Table, Tables
from engine.graph.program import Programs
from engine.kernels.compiling.jit import kernel, loop, reduction
from engine.kernels.counts import count_events, count_scores
from engine.kernels.faults import run
from engine.kernels.interpreter import nth
from engine.kernels.layout import FOURTHS, MISSED_ROOTS, ROUNDS, TAKEN
from engine.kernels.matrices import add_scaled, copy, copy_rows, fill, total
from engine.kernels.random import brownian
from engine.kernels.random.streams import LANES, from_uniforms, seed_lanes, uniform, variates
from engine.kernels.records import BAD_COEFFICIENT, BAD_PAYOFF, NO_FAULT, TOO_MANY_JUMPS, Scratch, new_scratch, rows
from engine.programs.table import Layout

WIDTH = 256  # paths that advance together
_VECTOR = 8  # numbers that one instruction of the processor takes
_SLICE = 2e8  # operations between pauses: some fifty milliseconds
_START, _STEP, _COARSE, _OBSERVE, _KEEP = range(5)  # the order of a pass's programs
_FIRST, _SIZE, _OUTPUTS, _TARGET, _REPEATS, _KEPT = range(6)  # the columns of a pass's figures
# Where a paused call goes on, how many paths are still live, and the steps that they and their table have taken.
_BLOCK, _LEVEL, _PATH, _PASS, _REPEAT, _PAIR, _GAP, _LIVE, _TAKEN, _ROUNDS = range(10)


class LevelModel(NamedTuple):
    layout: Layout
    programs: Programs
    passes: IntTable  # a row of figures for each
    plain_first: bool  # whether the first level takes only the last pass, and so finds no root
    parts: int  # rows that the last pass gives for each mean
    uniform: Flags  # whether each of a path's draws is uniform, or else normal
    streams: int  # draws for each jump. A path needs those of only as many jumps as it has steps,
    spare: int  # and this many more draws.
    pace: Table  # how the noises move with the lead normal, in each of a few equal cells
    knots: Row  # times that are on every level's grid. Each gap takes an equal share of the steps.
    dates: IntRow  # for each knot, the number of the program that keeps values there, or −1
    centres: Row  # near each payoff's mean, so that the paths' weights act only on what differs from it
    sobol: brownian.Sobol
    variates: Row  # the law of each input that a step draws beside its noises
    survivals: IntRow  # rows. Where all are 0, a path has stopped.
    most_jumps: int  # of a path that goes from jump to jump


class LevelTable(NamedTuple):
    steps: IntRow
    coupled: Flags
    paths: IntRow
    chances: Row


class LevelShape(NamedTuple):
    rows: int  # of the table
    outputs: int
    inputs: int  # rows of w
    noises: int
    registers: int
    stops: bool


class Aside(NamedTuple):
    table: Table
    origin: IntRow  # of each live path
    order: IntRow  # the live paths' present places, and then the others'


class LevelWorkspace(NamedTuple):
    early: Table  # the table for the first step of a pair
    late: Table
    observed: Table
    noise: brownian.SobolDraws
    scratch: Scratch
    lanes: BitTable  # the generators as they were when the paths started
    cursor: IntRow
    aside: Aside


def new_workspace(shape: LevelShape) -> LevelWorkspace:
    early, late, observed = (rows(count, 3 * WIDTH) for count in (shape.rows, shape.rows, shape.outputs))
    scratch = new_scratch(shape.rows, 0, shape.registers, WIDTH)
    noise = brownian.new_noise(shape.inputs, shape.noises, WIDTH)
    cursor = np.zeros(_ROUNDS + 1, np.int64)
    aside = Aside(rows(shape.rows if shape.stops else 1, 3 * WIDTH), np.arange(WIDTH), np.arange(WIDTH))
    return LevelWorkspace(early, late, observed, noise, scratch, scratch.lanes.copy(), cursor, aside)


@kernel
def run_blocks(
    model: LevelModel,
    levels: LevelTable,
    workspace: LevelWorkspace,
    seed: int,
    first: int,
    values: Table,
    counts: Tables,
    record: Table,
) -> bool:
    """A record of more than one cell takes every path's score, with a row for each block and mean."""
    scratch, at, means, spent = workspace.scratch, workspace.cursor, len(counts), 0.0
    while at[_BLOCK] < len(values):
        block, level, start, fresh = at[_BLOCK], at[_LEVEL], at[_PATH], at[_PASS] + at[_REPEAT] + at[_PAIR] == 0
        steps, coupled, paths = levels.steps[level], levels.coupled[level], levels.paths[level]
        n = min(WIDTH, paths - start)
        if fresh and level + start == 0:
            seed_lanes(scratch.lanes, seed, first + block)
            fill(values[block], 0.0, means)
        if start > 0 or not fresh or uniform(scratch.lanes) < levels.chances[level]:
            if fresh and start == 0:
                brownian.shift_points(workspace.noise, scratch.lanes)
            if fresh:
                _open(model, workspace, steps, coupled, start, n)
            while at[_PASS] < len(model.passes) and scratch.fault[0] == 0:
                spent = _walk(model, workspace, steps, coupled, n, spent)
                if at[_PAIR]:
                    return scratch.fault[0] == 0
            at[_PASS] = 0
            count_events(counts[0], level, scratch.events)
            counts[0, TAKEN, level] += at[_TAKEN]
            counts[0, ROUNDS, level] += at[_ROUNDS]
            if scratch.fault[0] != 0:
                return False
            for mean in range(means):
                scores, observed = scratch.spare[0], workspace.observed
                _score(observed[mean], model.centres[mean], workspace.noise.weight, coupled, scores, n)
                if model.parts > 1:
                    _add_exact(observed[means + mean], workspace.noise.across, coupled, scores, n)
                for part in range(2, model.parts):
                    counts[mean, MISSED_ROOTS + part - 2, level] += total(observed[part * means + mean], n)
                scored = count_scores(counts[mean], level, scores, True, n)
                values[block, mean] += scored / (paths * levels.chances[level])
                counts[mean, FOURTHS, level] += _fourth_powers(scores, n)
                if record.size > 1:
                    copy(record[block * means + mean][start:], scores, n)
            at[_PATH] += n
            if at[_PATH] < paths:
                continue
        at[_LEVEL], at[_PATH] = (level + 1) % len(levels.steps), 0
        at[_BLOCK] += at[_LEVEL] == 0
    at[_BLOCK] = 0
    return False


@loop
def _open(model: LevelModel, workspace: LevelWorkspace, steps: int, coupled: bool, start: int, n: int) -> None:
    """Draw all that does not come step by step."""
    noise, lanes, spare = workspace.noise, workspace.scratch.lanes, workspace.scratch.spare[0]
    brownian.open_paths(model.sobol, noise, lanes, steps, start, n)
    workspace.cursor[_LIVE], workspace.cursor[_TAKEN], workspace.cursor[_ROUNDS] = n, 0, 0
    for k in range(min(len(model.uniform), model.streams * steps + model.spare)):
        axis = 1 + k if k < model.sobol.drawn else brownian.SOBOL_DIMENSIONS
        brownian.draw(model.sobol, noise, lanes, axis, model.uniform[k], spare, start, n)
        _share(workspace, model.layout.pool + k, spare, coupled, n)
    if model.plain_first and not coupled:
        workspace.cursor[_PASS] = len(model.passes) - 1
        for row in range(model.layout.lead + 1, model.layout.pool):
            fill(workspace.early[row], 0.0, n)
    if len(model.passes) > 1:
        _share(workspace, model.layout.lead, noise.lead, coupled, n)
        copy_rows(workspace.lanes, lanes, len(lanes), LANES)
        copy_rows(noise.opened, noise.sums, min(steps, model.sobol.cells) * model.sobol.mixing.shape[1], n)


@loop
def _share(workspace: LevelWorkspace, row: int, values: Row, coupled: bool, n: int) -> None:
    for twin in range(3 if coupled else 1):
        copy(workspace.early[row][twin * n :], values, n)
        copy(workspace.late[row][twin * n :], values, n)


@loop
def _walk(model: LevelModel, workspace: LevelWorkspace, steps: int, coupled: bool, n: int, spent: float) -> float:
    """Go on with the cursor's pass, until it ends or it is time to pause. Gives the operations spent so far."""
    at, scratch, early, noise = workspace.cursor, workspace.scratch, workspace.early, workspace.noise
    own, columns = model.passes[at[_PASS]], 3 * n if coupled else n
    is_last = at[_PASS] == len(model.passes) - 1
    # A search may go where no path does, so only the last pass reports faults and counts events.
    bad_step, bad_payoff = (BAD_COEFFICIENT, BAD_PAYOFF) if is_last else (NO_FAULT, NO_FAULT)
    if own[_SIZE] and at[_PAIR] == 0:
        if len(model.passes) > 1 and (steps > model.sobol.cells or model.layout.inputs > 2 * model.layout.noises):
            copy_rows(scratch.lanes, workspace.lanes, len(scratch.lanes), LANES)
            copy_rows(noise.sums, noise.opened, min(steps, model.sobol.cells) * model.sobol.mixing.shape[1], n)
        scratch.events[0] = scratch.events[1] = 0.0
        start = nth(model.programs, own[_FIRST] + _START)
        run(start, scratch, workspace.late, early[: own[_SIZE]], bad_step, model.knots[-1], 0, columns)
        at[_GAP] = -1
    gaps, by_jumps = len(model.knots) - 1, model.layout.clock >= 0
    share, length = steps // gaps, len(nth(model.programs, own[_FIRST] + _STEP).code)
    while own[_SIZE] and scratch.fault[0] == 0:
        if at[_GAP] < 0 or at[_LIVE] == 0 or (not by_jumps and 2 * at[_PAIR] >= (at[_GAP] + 1) * share):
            at[_GAP] += 1
            if by_jumps or at[_GAP] == gaps:
                _bring_back(model, workspace, coupled, n)
            if at[_GAP] == gaps:
                break
            _begin_gap(model, workspace, coupled, bad_payoff, n)
            continue
        if by_jumps:
            _take_jump(model, workspace, n)
        else:
            _take_pair(model, workspace, steps, coupled, bad_step, at[_LIVE])
        at[_PAIR] += 1
        at[_TAKEN] += at[_LIVE] * (2 - by_jumps)
        at[_ROUNDS] += 2 - by_jumps
        spent += (length + 8 * model.layout.lead) * (5 * at[_LIVE] + 200)
        if by_jumps or len(model.survivals):
            _drop_stopped(model, workspace, steps, coupled, n)
        if spent > _SLICE:
            return spent
    observed = workspace.observed[: own[_OUTPUTS]]
    run(nth(model.programs, own[_FIRST] + _OBSERVE), scratch, early, observed, bad_payoff, 0.0, 0, columns)
    for row in range(0 if is_last else own[_OUTPUTS]):
        copy(early[own[_TARGET] + row], observed[row], columns)
        copy(workspace.late[own[_TARGET] + row], observed[row], columns)
    at[_PAIR], at[_REPEAT] = 0, at[_REPEAT] + 1
    if at[_REPEAT] == own[_REPEATS] or total(observed[0], columns) == 0:
        at[_PASS], at[_REPEAT] = at[_PASS] + 1, 0
    return spent


@loop
def _begin_gap(model: LevelModel, workspace: LevelWorkspace, coupled: bool, fault: int, n: int) -> None:
    """Keep the values of its first knot, and wind the clock of paths that go from jump to jump."""
    at, early, layout = workspace.cursor, workspace.early, model.layout
    own, date, left = model.passes[at[_PASS]], model.dates[at[_GAP]], model.knots[-1] - model.knots[at[_GAP]]
    if date >= 0 and own[_KEPT + date] < own[_KEPT + date + 1]:
        keep, twins = nth(model.programs, own[_FIRST] + _KEEP + date), 3 if coupled else 1
        for aside in range(1 + (at[_LIVE] < n)):
            table, columns = (workspace.aside.table, twins * n) if aside else (early, twins * at[_LIVE])
            kept = table[own[_KEPT + date] : own[_KEPT + date + 1]]
            run(keep, workspace.scratch, table, kept, NO_FAULT if aside else fault, left, 0, columns)
    if layout.clock >= 0:
        h = model.knots[at[_GAP] + 1] - model.knots[at[_GAP]]
        fill(early[layout.clock], h, n)
        fill(early[layout.size], h, n)
        fill(early[-1], left - h / 2, n)


@loop
def _take_pair(model: LevelModel, workspace: LevelWorkspace, steps: int, coupled: bool, fault: int, n: int) -> None:
    """Two fine steps, and the coarse one."""
    scratch, early, own = workspace.scratch, workspace.early, model.passes[workspace.cursor[_PASS]]
    step, coarse = nth(model.programs, own[_FIRST] + _STEP), nth(model.programs, own[_FIRST] + _COARSE)
    left, later_left = _next_inputs(model, workspace, steps, coupled, workspace.cursor[_PAIR], n)
    fine, columns, late = 2 * n if coupled else n, 3 * n if coupled else n, workspace.late[: own[_SIZE]]
    run(step, scratch, early, late, fault, left, 0, fine if len(coarse.code) else columns)
    if len(coarse.code) and coupled:
        run(coarse, scratch, early, late, fault, left, fine, columns)
    run(step, scratch, workspace.late, early[: own[_SIZE]], fault, later_left, 0, fine)
    for i in range(own[_SIZE] if coupled else 0):
        copy(early[i][fine:], late[i][fine:], n)


@loop
def _take_jump(model: LevelModel, workspace: LevelWorkspace, n: int) -> None:
    """Each live path goes to its next jump, or to the end of the gap. The first few take Sobol points."""
    at, scratch, early, layout = workspace.cursor, workspace.scratch, workspace.early, model.layout
    m, count, late = at[_LIVE], len(model.variates), workspace.late[: layout.size]
    for i in range(count):
        out, axis = early[layout.size + 1 + layout.noises + i], 1 + model.sobol.drawn + at[_PAIR] * count + i
        if axis < brownian.SOBOL_DIMENSIONS:
            brownian.points_of(model.sobol, workspace.noise, axis, workspace.aside.origin, at[_PATH], out, m)
            from_uniforms(model.variates[i], out, m)
        else:
            variates(scratch.lanes, model.variates[i], out, scratch.spare, m)
    run(nth(model.programs, _STEP), scratch, early, late, BAD_COEFFICIENT, early[-1, 0], 0, m)
    copy_rows(early, late, layout.size, m)
    if at[_PAIR] > model.most_jumps + at[_GAP]:
        scratch.fault[0] = TOO_MANY_JUMPS


@loop
def _drop_stopped(model: LevelModel, workspace: LevelWorkspace, steps: int, coupled: bool, n: int) -> None:
    at, aside, early, layout = workspace.cursor, workspace.aside, workspace.early, model.layout
    m, twins = at[_LIVE], 3 if coupled else 1
    live = _sort_out(model, workspace, twins, m)
    if live == m:
        return
    _set_aside(model, workspace, twins, live, n)
    for k in range(live):
        aside.origin[k] = aside.origin[aside.order[k]]
    if layout.clock < 0:
        covered, noises, sums = steps // model.sobol.span, model.sobol.mixing.shape[1], workspace.noise.sums
        cells = min(covered, model.sobol.cells)
        for row in range(2 * at[_PAIR] * cells // covered * noises, cells * noises):
            _close_up(aside, sums[row], sums[row], live)
        for row in range(layout.pool, len(early) - 1):
            copy(workspace.late[row], early[row], twins * live)
        early[layout.size, 0] = 0.0  # so that h is filled in again
    at[_LIVE] = live


@loop
def _sort_out(model: LevelModel, workspace: LevelWorkspace, twins: int, m: int) -> int:
    """How many paths go on. One has stopped if all the `survivals` are 0 on all its twins, or its `clock` is.

    If that leaves nearly all, it gives m, since moving them would not pay. A few that have stopped stay to fill the
    last vector, since a loop's remainder costs more than its vectors do.
    """
    table, moving, survivals, clock = workspace.early, workspace.scratch.spare[0], model.survivals, model.layout.clock
    fill(moving, 0.0 if len(survivals) else 1.0, m)
    for k in range(len(survivals) * twins):
        values = table[survivals[k // twins]][k % twins * m :]
        for p in range(m):
            moving[p] += abs(values[p])
    left = table[max(clock, 0)]
    for p in range(m if clock >= 0 else 0):
        moving[p] *= left[p]
    live = 0
    for p in range(m):
        live += moving[p] != 0.0
    fillers = -live % _VECTOR
    live += fillers
    if 8 * live > 7 * m:
        return m
    first, last = 0, live
    for p in range(m):
        fillers -= moving[p] == 0.0
        goes_on = moving[p] != 0.0 or fillers >= 0
        workspace.aside.order[first if goes_on else last] = p
        first, last = first + goes_on, last + 1 - goes_on
    return live


@loop
def _set_aside(model: LevelModel, workspace: LevelWorkspace, twins: int, live: int, n: int) -> None:
    """Of the paths that have been sorted out: the state, and the rows that no step changes. At first there were n."""
    aside, early, m = workspace.aside, workspace.early, workspace.cursor[_LIVE]
    for row in range(len(early) - 1):
        if model.layout.size <= row <= model.layout.lead:
            continue
        values, waiting = early[row], aside.table[row]
        copy(waiting, values, twins * n if m == n else 0)
        for twin in range(twins):
            for k in range(live, m if m < n else 0):
                waiting[twin * n + aside.origin[aside.order[k]]] = values[twin * m + aside.order[k]]
            _close_up(aside, values[twin * live :], values[twin * m :], live)


@loop
def _close_up(aside: Aside, out: Row, values: Row, live: int) -> None:
    for k in range(live):
        out[k] = values[np.uint64(aside.order[k])]


@loop
def _bring_back(model: LevelModel, workspace: LevelWorkspace, coupled: bool, n: int) -> None:
    at, aside, early, twins = workspace.cursor, workspace.aside, workspace.early, 3 if coupled else 1
    if at[_LIVE] == n:
        return
    for k in range(at[_LIVE]):
        aside.order[k] = k
    _set_aside(model, workspace, twins, 0, n)
    for row in range(len(early) - 1):
        copy(early[row], aside.table[row], 0 if model.layout.size <= row <= model.layout.lead else twins * n)
    for k in range(n):
        aside.origin[k] = k
    at[_LIVE] = n


@loop
def _cell(knots: Row, steps: int, k: int) -> tuple[float, float]:
    """Step k's length, and the time left at its middle."""
    share = steps // (len(knots) - 1)
    gap = k // share
    h = (knots[gap + 1] - knots[gap]) / share
    return h, knots[-1] - knots[gap] - (k - gap * share + 0.5) * h


@loop
def _next_inputs(
    model: LevelModel, workspace: LevelWorkspace, steps: int, coupled: bool, pair: int, n: int
) -> tuple[float, float]:
    """For both steps of a pair. Gives the time left at the middle of each."""
    layout, early, late = model.layout, workspace.early, workspace.late
    noise, lanes = workspace.noise, workspace.scratch.lanes
    (h, left), (later_h, later_left) = _cell(model.knots, steps, 2 * pair), _cell(model.knots, steps, 2 * pair + 1)
    d, fine, coarse = layout.size, 2 * n if coupled else n, n if coupled else 0
    if pair == 0 or early[d, 0] != h or late[d, 0] != later_h:
        fill(early[d], h, fine)
        fill(early[d][fine:], h + later_h, coarse)
        fill(late[d], later_h, fine)
    if layout.timed:
        fill(early[-1], left, fine)
        fill(early[-1][fine:], left - later_h / 2, coarse)
        fill(late[-1], later_left, fine)
    drawn, cells = brownian.next_pair(model.sobol, noise, lanes, steps, pair, n), len(model.pace)
    for i in range(layout.inputs):
        before, after = early[d + 1 + i], late[d + 1 + i]
        if i < layout.noises:
            _scale(before, noise.pair[drawn + i], math.sqrt(h), n)
            _scale(after, noise.pair[drawn + layout.noises + i], math.sqrt(later_h), n)
        elif i < layout.noises + layout.paces:
            pace = i - layout.noises
            fill(before, model.pace[2 * pair * cells // steps, pace] * math.sqrt(h * cells / steps), n)
            fill(after, model.pace[(2 * pair + 1) * cells // steps, pace] * math.sqrt(later_h * cells / steps), n)
        else:
            law = model.variates[i - layout.noises - layout.paces]
            variates(lanes, law, before, workspace.scratch.spare, n)
            variates(lanes, law, after, workspace.scratch.spare, n)
        if coupled:
            first, second = (before[n:], after[n:]) if layout.antithetic else (after[n:], before[n:])
            _swap_and_sum(before, after, first, second, before[fine:], n)
        if coupled and layout.gaps:
            gap = early[d + 1 + layout.inputs + i][fine:]
            copy(gap, before, n)
            add_scaled(gap, -1.0, after, n)
    return left, later_left


@loop
def _add_exact(g: Row, weight: Row, coupled: bool, scores: Row, n: int) -> None:
    for p in range(n):
        scores[p] += weight[p] * (0.5 * (g[p] + g[n + p]) - g[2 * n + p] if coupled else g[p])


@loop
def _scale(out: Row, z: Row, factor: float, n: int) -> None:
    for p in range(n):
        out[p] = factor * z[p]


@loop
def _swap_and_sum(a: Row, b: Row, first: Row, second: Row, both: Row, n: int) -> None:
    for p in range(n):
        first[p], both[p] = b[p], a[p] + b[p]
    for p in range(n):
        second[p] = a[p]


@loop
def _score(g: Row, centre: float, weight: Row, coupled: bool, scores: Row, n: int) -> None:
    if coupled:
        antithetic, coarse = g[n:], g[2 * n :]
        for p in range(n):
            scores[p] = (0.5 * (g[p] + antithetic[p]) - coarse[p]) * weight[p]
    else:
        for p in range(n):
            scores[p] = (g[p] - centre) * weight[p] + centre


@reduction
def _fourth_powers(values: Row, n: int) -> float:
    result = 0.0
    for p in range(n):
        square = min(values[p] * values[p], 1e140)  # it only sizes a rate's error bar, and must not overflow
        result += square * square
    return result
