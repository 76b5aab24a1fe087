"""Method lookahead: the paper's series, with every switch scored and no path waiting for a long τ."""

import math
from typing import NamedTuple

import numpy as np

from engine.formulas.ridge import NO_RIDGE, Ridge
from engine.kernels.counts import count_scores, count_weights, write_copies, write_moves
from engine.kernels.jit import kernel, loop
from engine.kernels.matrices import add_product, add_scaled, copy, fill
from engine.kernels.randomness import next_bits, normals, seed_lanes, to_uniform, uniform, uniforms
from engine.kernels.records import FULL, MIXED, OVERFLOW, SHORTEST, Desk, Model, Step, Swarm
from engine.kernels.selection import DECAY, systematic, take, total
from engine.kernels.smoothing import project, smooth_close
from engine.kernels.step import close, move, restart, switch
from engine.kernels.vectormath import exp, log, normal_quantile


class Lookahead(NamedTuple):
    particles: int
    kappa: float
    points: np.ndarray  # Sobol points as 64-bit fractions: a row for U, then rows for Z and Z′ while they last
    ridge: Ridge
    opening: float  # the score at the start, where the ridge gives it in closed form
    tune: np.ndarray


class Room(NamedTuple):
    parents: Swarm
    children: tuple[Swarm, Swarm]  # at mid + shock and mid − shock
    step: Step
    desk: Desk
    scale: np.ndarray
    projections: np.ndarray  # two rows for the parents and two for a child
    scores: np.ndarray  # these three have a place for every child
    importance: np.ndarray
    picks: np.ndarray


@kernel
def run_blocks(
    model: Model, plan: Lookahead, room: Room, seed: int, first: int, values: np.ndarray, counts: np.ndarray, diary: np.ndarray
) -> None:
    parents, step, desk = room.parents, room.step, room.desk
    for block in range(len(values)):
        seed_lanes(desk.lanes, seed, first + block)
        n, k, unit, banked = plan.particles, 0, 0.0, 0.0
        restart(parents.table, model.start, n)
        while n > 0:
            _draw_times(plan, room, k, k == 0 and model.order == 0, n)
            _draw_normals(plan, room, k, 1, n)
            move(model, parents, step, desk, k == 0, n)
            line = int(diary[0, 0]) + 1
            for side in range(2):
                switch(model, parents, step, 1.0 - 2 * side, room.scale, room.children[side], desk, n)
                write_moves(diary, k, parents, step, 1.0 - 2 * side, room.children[side].weight, False, n)
            if plan.ridge.profile == NO_RIDGE:
                _draw_normals(plan, room, k, 1 + len(step.z), n)
            else:
                project(model, plan.ridge.direction, parents, desk, room.projections, n)
            if k == 0:
                _score(model, plan, room, parents, True, room.scores, n)
                banked += count_scores(counts, 0, room.scores, False, n)
            k += 1
            for side in range(2):
                _score(model, plan, room, room.children[side], False, room.scores[side * n :], n)
                _importance(model, room.children[side], desk, room.importance[side * n :], n)
            banked += count_scores(counts, k, room.scores, False, 2 * n)
            mass = total(room.importance, 2 * n)
            if not mass < math.inf and desk.fault[0] == 0:
                desk.fault[0] = OVERFLOW
            if desk.fault[0] != 0:
                return
            if mass < 1e-290:
                break
            unit = mass / plan.particles / plan.tune[0] if k == 1 else unit
            n = _select(room, mass, min(mass / unit, plan.particles * DECAY ** (k - 1)), n)
            write_copies(diary, line, room.picks, n)
            count_weights(counts, k, parents.weight, 1.0, n)
        values[block] = banked / plan.particles


@loop
def _shifted_points(points: np.ndarray, lanes: np.ndarray, out: np.ndarray, n: int) -> None:
    """A random digital shift makes each point uniform, and independent of all that came before."""
    shift = next_bits(lanes, 0)
    for p in range(n):
        out[p] = to_uniform(points[p] ^ shift)


@loop
def _draw_times(plan: Lookahead, room: Room, k: int, flat: bool, n: int) -> None:
    """δ = left·U^(1/κ), and half its inverse density as each child's share of the weight."""
    delta, scale, left, u = room.step.delta, room.scale, room.parents.left, room.desk.spare[0]
    kappa = 1.0 if flat else plan.kappa
    if k < plan.tune[1]:
        _shifted_points(plan.points[0], room.desk.lanes, u, n)
    else:
        uniforms(room.desk.lanes, u, n)
    if kappa == 1.0 or kappa == 0.5:
        for p in range(n):
            delta[p] = u[p] if kappa == 1.0 else u[p] * u[p]
    else:
        for p in range(n):
            delta[p] = exp(log(u[p]) / kappa)
    for p in range(n):
        delta[p] = max(left[p] * min(delta[p], 1.0 - 2.0**-52), SHORTEST * left[p])
        scale[p] = 0.5 * delta[p] / (kappa * u[p])


@loop
def _draw_normals(plan: Lookahead, room: Room, k: int, first_row: int, n: int) -> None:
    for i in range(len(room.step.z)):
        z = room.step.z[i]
        if k < plan.tune[1] and first_row + i < len(plan.points):
            _shifted_points(plan.points[first_row + i], room.desk.lanes, z, n)
            for p in range(n):
                z[p] = normal_quantile(z[p])
        else:
            normals(room.desk.lanes, z, n)


@loop
def _score(model: Model, plan: Lookahead, room: Room, swarm: Swarm, first: bool, out: np.ndarray, n: int) -> None:
    """w · close, as if the particles went to the horizon without another switch."""
    step, desk = room.step, room.desk
    if plan.ridge.profile == NO_RIDGE:
        copy(step.delta, swarm.left, n)
        move(model, swarm, step, desk, first, n)
        close(model, step, step.mid, 2, not (first and model.order == 0), desk, out, n)
    elif first:
        fill(out, plan.opening, n)
    else:
        project(model, plan.ridge.direction, swarm, desk, room.projections[2:], n)
        smooth_close(plan.ridge, swarm, room.projections[2:], room.projections, desk, out, n)
    for p in range(n):
        out[p] *= swarm.weight[p]


@loop
def _importance(model: Model, swarm: Swarm, desk: Desk, out: np.ndarray, n: int) -> None:
    """I = |w| √left √(½ left ‖β‖² + ‖R + Rᵀ − RRᵀ‖²). With a mixing matrix, the last is taken as ‖2R‖²."""
    d = len(swarm.x)
    ratio, drift, spread, entry = swarm.jumps[d:], desk.spare[0], desk.spare[1], desk.spare[2]
    fill(drift, 0.0, n)
    fill(spread, 0.0, n)
    for i in range(d):
        add_product(drift, 0.5, swarm.jumps[i], swarm.jumps[i], n)
    if model.form == FULL:
        for i in range(d):
            for j in range(d):
                copy(entry, ratio[i * d + j], n)
                add_scaled(entry, 1.0, ratio[j * d + i], n)
                for k in range(d):
                    add_product(entry, -1.0, ratio[i * d + k], ratio[j * d + k], n)
                add_product(spread, 1.0, entry, entry, n)
    else:
        repeats, bend = float(d // len(ratio)), 1.0 * (model.form != MIXED)
        for i in range(len(ratio)):
            r = ratio[i]
            for p in range(n):
                spread[p] += repeats * (r[p] * (2.0 - bend * r[p])) ** 2
    left, weight = swarm.left, swarm.weight
    for p in range(n):
        out[p] = abs(weight[p]) * math.sqrt(left[p] * (left[p] * drift[p] + spread[p]))


@loop
def _select(room: Room, mass: float, wanted: float, n: int) -> int:
    """Make about `wanted` of the 2n children the next parents, and return their number."""
    unit, table = mass / wanted, room.parents.table
    count = systematic(room.importance, 2 * n, unit, uniform(room.desk.lanes), room.picks[: int(wanted) + 2])
    upper = 0
    for slot in range(count):
        upper += room.picks[slot] < n
    for row in range(len(table)):
        take(table[row], room.children[0].table[row], room.picks, upper)
        out, lower, picks = table[row][upper:], room.children[1].table[row], room.picks[upper:]
        for slot in range(count - upper):
            out[slot] = lower[np.uint64(picks[slot] - n)]
    weight, importance = room.parents.weight, room.desk.spare[0]
    take(importance, room.importance, room.picks, count)
    for p in range(count):
        weight[p] *= unit / importance[p]
    return count
