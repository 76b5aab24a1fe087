"""Methods gamma and exponential: the paper's estimator, with its resampling schemes and ours."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from engine.arrays import PickTable, Row, Table, Tables
from engine.kernels import records
from engine.kernels.compiling.jit import kernel, loop
from engine.kernels.counts import count_scores, count_weights, write_copies, write_moves
from engine.kernels.matrices import add_product, copy, fill, total
from engine.kernels.random.streams import normals, seed_lanes, uniform
from engine.kernels.random.waiting import Clock, distribution, inverse_density, waiting_times
from engine.kernels.records import FULL, OVERFLOW, Dynamics, Particles, Scratch, Step, rows
from engine.kernels.selection import DECAY, gather, multinomial, systematic, take
from engine.kernels.step import close, end_points, move, restart, switch
from engine.kernels.vectormath import raise_to

SCHEMES = ("off", "on", "paper", "space")
OFF, ON, PAPER, SPACE = range(4)


class Switching(NamedTuple):
    particles: int
    clock: Clock
    scheme: int
    rho: float
    antithetic: bool


class SwitchingWorkspace(NamedTuple):
    """Working memory. The last three have a place for every particle."""

    group: Particles
    other: Particles
    step: Step
    scratch: Scratch
    tau: Row
    scores: Table  # the first row is scratch; under PAPER, each mean has one for what finished particles carry
    picks: PickTable  # two rows


def new_workspace(shape: records.ParticleShape) -> SwitchingWorkspace:
    (group, other), step, scratch = records.new_parts(shape, 2)
    scores, picks = rows(1 + shape.carried, shape.particles), rows(2, shape.particles, np.uint32)
    return SwitchingWorkspace(group, other, step, scratch, rows(1, shape.particles)[0], scores, picks)


@kernel
def run_blocks(
    model: Dynamics,
    law: Switching,
    workspace: SwitchingWorkspace,
    seed: int,
    first: int,
    values: Table,
    counts: Tables,
    record: Table,
) -> None:
    group, other, step, scratch = workspace.group, workspace.other, workspace.step, workspace.scratch
    going, scores, carried = workspace.picks[1], workspace.scores[0], workspace.scores[1:]
    for block in range(len(values)):
        seed_lanes(scratch.lanes, seed, first + block)
        n, k, finished, normaliser, sums = law.particles, 0, 0, 1.0, values[block]
        fill(sums, 0.0, len(sums))
        while n > 0:
            ends = _draw_times(law, workspace, group.left, model.start[0], k == 0, n)
            if ends > 0:
                _take_step(model, workspace, group, other, True, k, ends)
                paired = law.antithetic and not (k == 0 and model.order == 0)
                _survival_weights(law, workspace, other.weight, k == 0, ends)
                end_points(step, paired, scratch, ends)
                for mean in range(len(sums)):
                    close(model, mean, step, other.x, paired, paired, scratch, step.scale, scores, ends)
                    if law.scheme == PAPER:
                        copy(carried[mean][finished:], scores, ends)
                        _multiply(scores, normaliser, ends)
                    sums[mean] += count_scores(counts[mean], k, scores, law.scheme == OFF, ends)
                write_moves(record, k, other, step, 1.0, scores, True, ends)
            n, k, finished = n - ends, k + 1, finished + ends
            if n > 0:
                _take_step(model, workspace, group, other, False, k - 1, n)
                inverse_density(law.clock, step.delta, step.scale, n)
                switch(model, other, step, 1.0, group, scratch, n)
                line = write_moves(record, k - 1, other, step, 1.0, group.weight, False, n)
                if law.scheme != OFF and scratch.fault[0] == 0:
                    _importance(model, law, workspace, group, other, n)
                    n, finished, mean_potential = _resample(law, workspace, group.weight, k, finished, n)
                    normaliser *= mean_potential
                    write_copies(record, line, going, n)
                    gather(other.table, 0, group.table, going, n)
                    group, other = other, group
                count_weights(counts[0], k, group.weight, normaliser, n)
            if scratch.fault[0] != 0:
                return
        for mean in range(len(carried)):
            sums[mean] = normaliser * total(carried[mean], finished)
        _multiply(sums, 1.0 / law.particles, len(sums))


@loop
def _multiply(values: Row, factor: float, n: int) -> None:
    for p in range(n):
        values[p] *= factor


@loop
def _draw_times(law: Switching, workspace: SwitchingWorkspace, left: Row, horizon: float, first: bool, n: int) -> int:
    """Draw τ, list the particles that reach the horizon and those that switch, and count the former."""
    tau, ending, going = workspace.tau, workspace.picks[0], workspace.picks[1]
    waiting_times(law.clock, workspace.scratch.lanes, tau, workspace.scratch.spare, 1 if law.scheme == SPACE else n)
    fill(tau, tau[0], n if law.scheme == SPACE else 0)
    fill(left, horizon, n if first else 0)
    ends = 0
    for p in range(n):
        ending[uint64(ends)], going[uint64(p - ends)] = p, p
        ends += tau[p] >= left[p]
    return ends


@loop
def _take_step(
    model: Dynamics, workspace: SwitchingWorkspace, group: Particles, chosen: Particles, ending: bool, k: int, n: int
) -> None:
    """Copy the particles that reach the horizon, or else those that switch, into `chosen`, and draw their step."""
    step, scratch, picks = workspace.step, workspace.scratch, workspace.picks[0 if ending else 1]
    if k == 0:
        restart(chosen.table, model.start, n)
    else:
        gather(chosen.table, 0, group.table, picks, n)
    if ending:
        copy(step.delta, chosen.left, n)
    else:
        take(step.delta, workspace.tau, picks, n)
    for i in range(len(step.z)):
        normals(scratch.lanes, step.z[i], n)
    move(model, chosen, step, scratch, k == 0, n)


@loop
def _survival_weights(law: Switching, workspace: SwitchingWorkspace, weight: Row, first: bool, n: int) -> None:
    """w / (1 − F(δ)) for the particles that reach the horizon, into `scale`."""
    scale = workspace.step.scale
    distribution(law.clock, workspace.step.delta, scale, workspace.scratch.spare[0], 1 if first else n)
    fill(scale, scale[0], n if first else 0)
    for p in range(n):
        scale[p] = weight[p] / (1.0 - scale[p])


@loop
def _importance(
    model: Dynamics, law: Switching, workspace: SwitchingWorkspace, group: Particles, parents: Particles, n: int
) -> None:
    """I = |w| f(δ) δ^ρ √(δ + ‖δb‖² + ‖δa‖²) in max norms, into `tau`.

    With a mixing matrix, δa is that of the diagonal.
    """
    new, old, delta = group.coefficients, parents.coefficients, workspace.step.delta
    d = len(group.x)
    drift, spread, entry = workspace.scratch.spare[0], workspace.scratch.spare[1], workspace.scratch.spare[2]
    fill(drift, 0.0, n)
    fill(spread, 0.0, n)
    for i in range(d):
        now, before = new[i], old[i]
        for p in range(n):
            drift[p] = max(drift[p], abs(now[p] - before[p]))
    width = d if model.form == FULL else 1
    for i in range((len(new) - d) // width):
        for j in range(0 if model.form == FULL else i, i + 1):
            fill(entry, 0.0, n)
            for k in range(width):
                add_product(entry, 1.0, new[d + i * width + k], new[d + j * width + k], n)
                add_product(entry, -1.0, old[d + i * width + k], old[d + j * width + k], n)
            for p in range(n):
                spread[p] = max(spread[p], abs(entry[p]))
    copy(entry, delta, n)
    raise_to(entry, 2.0 * law.rho, n)
    weight, scale, out = group.weight, workspace.step.scale, workspace.tau
    for p in range(n):
        size = entry[p] * (delta[p] + drift[p] * drift[p] + spread[p] * spread[p])
        out[p] = abs(weight[p]) / scale[p] * math.sqrt(size)


@loop
def _resample(
    law: Switching, workspace: SwitchingWorkspace, weight: Row, k: int, finished: int, n: int
) -> tuple[int, int, float]:
    """List the particles that go on in picks[1], with their weights already divided.

    Returns their number, the number of finished particles, and the factor for the block's normaliser.
    """
    importance, picks, lanes = workspace.tau, workspace.picks[1], workspace.scratch.lanes
    mass = total(importance, n)
    if not mass < math.inf:
        workspace.scratch.fault[0] = OVERFLOW
    if not 1e-290 < mass < math.inf:
        return 0, finished, 1.0
    unit, factor = 1.0, 1.0
    if law.scheme == PAPER:
        fill(importance[n:], 1.0, finished)
        factor = (mass + finished) / law.particles
        multinomial(lanes, importance, n + finished, law.particles, workspace.step.scale, picks)
        count = law.particles
        while count > 0 and picks[count - 1] >= n:
            count -= 1
        finished = law.particles - count
        for row in range(1, len(workspace.scores)):
            for slot in range(finished):
                workspace.step.scale[slot] = workspace.scores[row, picks[count + slot] - n]
            copy(workspace.scores[row], workspace.step.scale, finished)
    else:
        wanted = law.particles if law.scheme == SPACE else max(n, law.particles * DECAY**k)
        unit = mass / wanted
        count = systematic(importance, n, unit, uniform(lanes), picks[: int(wanted) + 2])
    for p in range(n):
        weight[p] *= unit / importance[p]  # 0/0 only in particles that are never picked
    return count, finished, factor
