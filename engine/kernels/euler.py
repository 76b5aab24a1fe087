"""Methods euler and mlmc. A block is a sum over levels, and plain Euler is a single uncoupled level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.kernels.compiling.jit import kernel, loop
from engine.kernels.counts import count_events, count_scores
from engine.kernels.dynamics import build_dynamics
from engine.kernels.matrices import add_scaled, fill
from engine.kernels.random.streams import normals, seed_lanes
from engine.kernels.records import DIAGONAL, Dynamics, Particles, Scratch, Step, rows
from engine.kernels.samplers import Sampler, Shape, new_parts, shape_of
from engine.kernels.step import diffuse, freeze, payoff, restart
from engine.language.equation import Equation

_WIDTH = 512  # paths that advance together
Rows = Sequence[tuple[int, int, int]]  # for each level: steps, steps of the coarse twin or 0, and paths in a block


class Workspace(NamedTuple):
    fine: Particles
    coarse: Particles
    step: Step
    scratch: Scratch
    noise: np.ndarray  # the sum of the fine path's normals over one coarse step


def _new_workspace(shape: Shape) -> Workspace:
    (fine, coarse), step, scratch = new_parts(shape, 2)
    return Workspace(fine, coarse, step, scratch, rows(shape.dim, shape.particles))


def euler_sampler(equation: Equation, levels: Rows) -> Sampler:
    model = build_dynamics(equation, (), needs_inverse=False)
    return Sampler(equation, run_blocks, model, np.array(levels), _new_workspace, shape_of(equation, _WIDTH))


@kernel
def run_blocks(
    model: Dynamics,
    levels: np.ndarray,
    workspace: Workspace,
    seed: int,
    first: int,
    values: np.ndarray,
    counts: np.ndarray,
    record: np.ndarray,
) -> None:
    scratch = workspace.scratch
    for block in range(len(values)):
        seed_lanes(scratch.lanes, seed, first + block)
        values[block] = 0.0
        for level in range(len(levels)):
            steps, coarse_steps, paths = levels[level, 0], levels[level, 1], levels[level, 2]
            for start in range(0, paths, _WIDTH):
                n = min(_WIDTH, paths - start)
                _simulate(model, workspace, steps, coarse_steps, n)
                payoff(model, scratch, workspace.fine.x, scratch.spare[0:1], n)
                if coarse_steps > 0:
                    payoff(model, scratch, workspace.coarse.x, scratch.spare[1:2], n)
                    add_scaled(scratch.spare[0], -1.0, scratch.spare[1], n)
                count_events(counts, level, scratch.events)
                if scratch.fault[0] != 0:
                    return
                values[block] += count_scores(counts, level, scratch.spare[0], True, n) / paths


@loop
def _simulate(model: Dynamics, workspace: Workspace, steps: int, coarse_steps: int, n: int) -> None:
    z, h = workspace.step.z, model.start[0] / steps
    ratio = steps // max(coarse_steps, 1)
    restart(workspace.fine.table, model.start, n)
    restart(workspace.coarse.table, model.start, n if coarse_steps > 0 else 0)
    for k in range(steps):
        for i in range(len(z)):
            normals(workspace.scratch.lanes, z[i], n)
        for twin in range(2 if coarse_steps > 0 else 1):
            if twin:
                for i in range(len(z)):
                    fill(workspace.noise[i], 0.0, n if k % ratio == 0 else 0)
                    add_scaled(workspace.noise[i], 1.0, z[i], n)
                if (k + 1) % ratio:
                    continue
            group = workspace.coarse if twin else workspace.fine
            _advance(model, group, workspace.noise if twin else z, workspace.step.shock, h * ratio if twin else h, h, n)
            if k + 1 < steps:
                fill(group.left, h * (steps - k - 1), n)
                freeze(model, group, workspace.scratch, n)


@loop
def _advance(
    model: Dynamics, group: Particles, z: np.ndarray, shock: np.ndarray, delta: float, h: float, n: int
) -> None:
    """x += bδ + σz√h."""
    d, root = len(z), math.sqrt(h)
    sigma = group.coefficients[d:]
    if model.form != DIAGONAL:
        diffuse(model, sigma, z, shock, n)
    for i in range(d):
        x, b = group.x[i], group.coefficients[i]
        if model.form == DIAGONAL:
            s, noise = sigma[i % len(sigma)], z[i]
            for p in range(n):
                x[p] += b[p] * delta + s[p] * noise[p] * root
        else:
            add_scaled(x, delta, b, n)
            add_scaled(x, root, shock[i], n)
