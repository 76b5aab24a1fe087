"""Methods euler and mlmc. A block is a sum over levels, and plain Euler is a single uncoupled level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.formulas.equation import Equation
from engine.kernels.counts import count_events, count_scores
from engine.kernels.jit import kernel, loop
from engine.kernels.matrices import add_scaled, fill
from engine.kernels.model import build_model
from engine.kernels.randomness import normals, seed_lanes
from engine.kernels.records import DIAGONAL, Desk, Model, Step, Swarm, rows
from engine.kernels.samplers import Sampler, Shape, new_parts, shape_of
from engine.kernels.step import diffuse, freeze, payoff, restart

_WIDTH = 512  # paths that advance together
Rows = Sequence[tuple[int, int, int]]  # for each level: steps, steps of the coarse twin or 0, and paths in a block


class Room(NamedTuple):
    fine: Swarm
    coarse: Swarm
    step: Step
    desk: Desk
    noise: np.ndarray  # the sum of the fine path's normals over one coarse step


def _new_room(shape: Shape) -> Room:
    (fine, coarse), step, desk = new_parts(shape, 2)
    return Room(fine, coarse, step, desk, rows(shape.dim, shape.particles))


def euler_sampler(equation: Equation, levels: Rows) -> Sampler:
    model = build_model(equation, (), needs_inverse=False)
    return Sampler(equation, run_blocks, model, np.array(levels), _new_room, shape_of(equation, _WIDTH))


@kernel
def run_blocks(
    model: Model,
    levels: np.ndarray,
    room: Room,
    seed: int,
    first: int,
    values: np.ndarray,
    counts: np.ndarray,
    diary: np.ndarray,
) -> None:
    desk = room.desk
    for block in range(len(values)):
        seed_lanes(desk.lanes, seed, first + block)
        values[block] = 0.0
        for level in range(len(levels)):
            steps, coarse_steps, paths = levels[level, 0], levels[level, 1], levels[level, 2]
            for start in range(0, paths, _WIDTH):
                n = min(_WIDTH, paths - start)
                _simulate(model, room, steps, coarse_steps, n)
                payoff(model, desk, room.fine.x, desk.spare[0:1], n)
                if coarse_steps > 0:
                    payoff(model, desk, room.coarse.x, desk.spare[1:2], n)
                    add_scaled(desk.spare[0], -1.0, desk.spare[1], n)
                count_events(counts, level, desk.events)
                if desk.fault[0] != 0:
                    return
                values[block] += count_scores(counts, level, desk.spare[0], True, n) / paths


@loop
def _simulate(model: Model, room: Room, steps: int, coarse_steps: int, n: int) -> None:
    z, h = room.step.z, model.start[0] / steps
    ratio = steps // max(coarse_steps, 1)
    restart(room.fine.table, model.start, n)
    restart(room.coarse.table, model.start, n if coarse_steps > 0 else 0)
    for k in range(steps):
        for i in range(len(z)):
            normals(room.desk.lanes, z[i], n)
        for twin in range(2 if coarse_steps > 0 else 1):
            if twin:
                for i in range(len(z)):
                    fill(room.noise[i], 0.0, n if k % ratio == 0 else 0)
                    add_scaled(room.noise[i], 1.0, z[i], n)
                if (k + 1) % ratio:
                    continue
            swarm = room.coarse if twin else room.fine
            _advance(model, swarm, room.noise if twin else z, room.step.shock, h * ratio if twin else h, h, n)
            if k + 1 < steps:
                fill(swarm.left, h * (steps - k - 1), n)
                freeze(model, swarm, room.desk, n)


@loop
def _advance(model: Model, swarm: Swarm, z: np.ndarray, shock: np.ndarray, delta: float, h: float, n: int) -> None:
    """x += bδ + σz√h."""
    d, root = len(z), math.sqrt(h)
    sigma = swarm.coefficients[d:]
    if model.form != DIAGONAL:
        diffuse(model, sigma, z, shock, n)
    for i in range(d):
        x, b = swarm.x[i], swarm.coefficients[i]
        if model.form == DIAGONAL:
            s, noise = sigma[i % len(sigma)], z[i]
            for p in range(n):
                x[p] += b[p] * delta + s[p] * noise[p] * root
        else:
            add_scaled(x, delta, b, n)
            add_scaled(x, root, shock[i], n)
