"""Method lookahead: the paper's series, with every switch scored and no path waiting for a long τ.

The last step has a closed form for a payoff that depends on x through one number y = direction · x + offset. With
coefficients frozen, y ends normal with mean m and variance v. If u(m, v) is the mean payoff, the mean of `close` is
(jump in y's drift)·∂u/∂m + ½(jump in y's variance rate)·∂²u/∂m².
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import BitRow, BitTable, IntRow, PickRow, Row, Table, Tables
from engine.graph.ridge import NO_RIDGE, RAMP, STEP, WAVE, Ridge
from engine.kernels import records
from engine.kernels.compiling.jit import kernel, loop
from engine.kernels.counts import count_scores, count_weights, write_copies, write_moves
from engine.kernels.layout import GENERATIONS, SCORED
from engine.kernels.matrices import add_product, add_scaled, copy, fill, reflect, total, transform
from engine.kernels.random.streams import next_bits, normals, seed_lanes, to_uniform, uniform
from engine.kernels.records import Dynamics, Particles, Scratch, Step, rows
from engine.kernels.selection import DECAY, gather, systematic, take
from engine.kernels.step import close, end_points, move, restart, switch
from engine.kernels.vectormath import exp, normal_law, normal_quantile, raise_to, sin_quarters

_REACH = 3.0  # standard deviations


class LookaheadPlan(NamedTuple):
    particles: int
    kappa: float
    # Sobol points as 64-bit fractions, with a row for U, then rows for Z and Z′ while they last. The first
    # generation's are sorted so that neighbours are alike. Selection keeps that order, so later generations'
    # points, in their natural order, spread evenly over each family of similar particles.
    points: tuple[BitTable, BitTable]
    reflection: Row  # the unit normal of a reflection that turns Z₁ towards the ridge, or empty
    # Each payoff's ridge, by its fields, and its score at the start where the ridge gives that in closed form.
    closed: bool  # whether every payoff has one
    profiles: IntRow
    directions: Table
    numbers: Table  # rows of offset, scale, shift and that score
    bends: Tables


class LookaheadWorkspace(NamedTuple):
    parents: Particles
    children: tuple[Particles, Particles]  # at mid + shock and mid − shock
    step: Step
    scratch: Scratch
    projections: Table  # two rows for the parents and two for a child
    scores: Row  # these three have a place for every child
    importance: Row
    picks: PickRow


def new_workspace(shape: records.ParticleShape) -> LookaheadWorkspace:
    (parents, upper, lower), step, scratch = records.new_parts(shape, 3)
    n = shape.particles
    scores, importance = rows(2, 2 * n)
    picks = rows(1, n, np.uint32)[0]
    return LookaheadWorkspace(parents, (upper, lower), step, scratch, rows(4, n), scores, importance, picks)


@kernel
def run_blocks(
    model: Dynamics,
    plan: LookaheadPlan,
    workspace: LookaheadWorkspace,
    seed: int,
    first: int,
    values: Table,
    counts: Tables,
    record: Table,
) -> None:
    parents, step, scratch = workspace.parents, workspace.step, workspace.scratch
    for block in range(len(values)):
        seed_lanes(scratch.lanes, seed, first + block)
        n, k, unit, sums = plan.particles, 0, 0.0, values[block]
        fill(sums, 0.0, len(sums))
        restart(parents.table, model.start, n)
        while n > 0:
            _draw_times(plan, workspace, k, k == 0 and model.order == 0, n)
            _draw_normals(plan, workspace, k, 1, n)
            move(model, parents, step, scratch, k == 0, n)
            line = int(record[0, 0]) + 1
            for side in range(2):
                switch(model, parents, step, 1.0 - 2 * side, workspace.children[side], scratch, n)
                write_moves(record, k, parents, step, 1.0 - 2 * side, workspace.children[side].weight, False, n)
            if not plan.closed:
                _draw_normals(plan, workspace, k, 1 + len(step.z), n)
            for mean in range(len(sums)):
                sums[mean] += _score_generation(model, plan, workspace, mean, k, counts[mean], n) / plan.particles
            k += 1
            for side in range(2):
                _importance(model, workspace.children[side], scratch, workspace.importance[side * n :], n)
            mass = total(workspace.importance, 2 * n)
            if not mass < math.inf and scratch.fault[0] == 0:
                scratch.fault[0] = records.OVERFLOW
            if scratch.fault[0] != 0:
                return
            if mass < 1e-290:
                break
            unit = mass / plan.particles if k == 1 else unit
            n = _select(workspace, mass, min(mass / unit, plan.particles * DECAY ** (k - 1)), record, line, n)
            count_weights(counts[0], k, parents.weight, 1.0, n)


@loop
def _shifted_points(points: BitRow, lanes: BitTable, out: Row, n: int) -> None:
    """A random digital shift makes each point uniform, and independent of all that came before."""
    shift = next_bits(lanes, 0)
    for p in range(n):
        out[p] = to_uniform(points[p] ^ shift)


@loop
def _draw_times(plan: LookaheadPlan, workspace: LookaheadWorkspace, k: int, flat: bool, n: int) -> None:
    """δ = left·(U(2 − U))^(1/κ), and half its inverse density as each child's share of the weight.

    The density is high at both ends, since scores are large after a short step and just before the horizon.
    """
    delta, scale, left = workspace.step.delta, workspace.step.scale, workspace.parents.left
    u = workspace.scratch.spare[0]
    kappa = 1.0 if flat else plan.kappa
    _shifted_points(plan.points[min(k, 1)][0], workspace.scratch.lanes, u, n)
    share = 1.0 / kappa
    for p in range(n):
        u[p], scale[p] = u[p] * (2.0 - u[p]), share * (1.0 - u[p])
    copy(delta, u, n)
    raise_to(delta, 1.0 / kappa, n)
    for p in range(n):
        delta[p] = left[p] * max(min(delta[p], 1.0 - 2.0**-52), records.SHORTEST)
        scale[p] *= delta[p] / u[p]


@loop
def _draw_normals(plan: LookaheadPlan, workspace: LookaheadWorkspace, k: int, first_row: int, n: int) -> None:
    points, z = plan.points[min(k, 1)], workspace.step.z
    for i in range(len(z)):
        row = z[i]
        if first_row + i < len(points):
            _shifted_points(points[first_row + i], workspace.scratch.lanes, row, n)
            for p in range(n):
                row[p] = normal_quantile(row[p])
        else:
            normals(workspace.scratch.lanes, row, n)
    if len(plan.reflection):
        reflect(z, plan.reflection, 0, workspace.scratch.spare[0], n)


@loop
def _score_generation(
    model: Dynamics, plan: LookaheadPlan, workspace: LookaheadWorkspace, mean: int, k: int, counts: Table, n: int
) -> float:
    """The sum of w · close over the children, as if they went to the horizon without another switch.

    In the first generation the parents are scored too.
    """
    step, scratch, scores, numbers = workspace.step, workspace.scratch, workspace.scores, plan.numbers[mean]
    ridge = Ridge(plan.profiles[mean], plan.directions[mean], numbers[0], numbers[1], numbers[2], plan.bends[mean])
    opening = 0.0
    if ridge.profile != NO_RIDGE:
        _project(model, ridge.direction, workspace.parents, scratch, workspace.projections, n)
    for side in range(-1 if k == 0 else 0, 2):
        group = workspace.parents if side < 0 else workspace.children[side]
        out, now = scores[max(side, 0) * n :], workspace.projections[2:]
        if ridge.profile == NO_RIDGE:
            copy(step.delta, group.left, n)
            move(model, group, step, scratch, side < 0, n)
            end_points(step, True, scratch, n)
            close(model, mean, step, step.mid, True, side >= 0 or model.order > 0, scratch, group.weight, out, n)
        elif side < 0:
            fill(out, numbers[3], n)
        else:
            _project(model, ridge.direction, group, scratch, now, n)
            # Token scores add to the estimate, but do not show that paths reach the payoff.
            tokens = _smooth_close(ridge, group, now, workspace.projections, scratch, out, n)
            counts[SCORED, min(k + 1, GENERATIONS - 1)] -= tokens
        if side < 0:
            opening = count_scores(counts, 0, scores, False, n)
    return opening + count_scores(counts, k + 1, scores, False, 2 * n)


@loop
def _project(model: Dynamics, direction: Row, group: Particles, scratch: Scratch, out: Table, n: int) -> None:
    """y's drift and variance rate, into the two rows of `out`."""
    d = len(direction)
    sigma, drift, rate, loading = group.coefficients[d:], out[0], out[1], scratch.wide
    fill(drift, 0.0, n)
    fill(rate, 0.0, n)
    for j in range(d):
        add_scaled(drift, direction[j], group.coefficients[j], n)
        if model.form == records.DIAGONAL:
            add_product(rate, direction[j] ** 2, sigma[j % len(sigma)], sigma[j % len(sigma)], n)
            continue
        fill(loading[j], 0.0, n)
        if model.form == records.FULL:
            for i in range(d):
                add_scaled(loading[j], direction[i], sigma[i * d + j], n)
        else:
            add_scaled(loading[j], direction[j], sigma[j % len(sigma)], n)
    if model.form != records.DIAGONAL:
        if model.form != records.FULL:
            transform(loading[d:], model.matrices[1], loading, n)
            loading = loading[d:]
        for j in range(d):
            add_product(rate, 1.0, loading[j], loading[j], n)


@loop
def _smooth_close(ridge: Ridge, group: Particles, now: Table, before: Table, scratch: Scratch, out: Row, n: int) -> int:
    """w times the mean of `close`, from y's drift and variance rate `now` and `before` the switch.

    Returns how many of these scores are token ones: not 0, but only the far tail of a strike out of reach.
    """
    mean, slope, curvature = scratch.spare[0], scratch.spare[1], scratch.spare[2]
    fill(mean, ridge.offset, n)
    add_product(mean, 1.0, now[0], group.left, n)
    for i in range(len(group.x)):
        add_scaled(mean, ridge.direction[i], group.x[i], n)
    _derivatives(ridge.profile, mean, now[1], group.left, slope, curvature, n)
    for k in range(len(ridge.bends)):
        _add_bend(ridge.bends[k, 0], ridge.bends[k, 1], mean, now[1], group.left, slope, curvature, n)
    drift, rate, earlier_drift, earlier_rate = now[0], now[1], before[0], before[1]
    for p in range(n):
        mean_close = (drift[p] - earlier_drift[p]) * slope[p] + 0.5 * (rate[p] - earlier_rate[p]) * curvature[p]
        out[p] = group.weight[p] * ridge.scale * mean_close
    tokens, sloped = 0, ridge.profile == RAMP
    for p in range(0 if ridge.profile == WAVE else n):
        on_the_slope = sloped & (mean[p] > 0.0) & (drift[p] != earlier_drift[p])
        tokens += (abs(mean[p]) > _REACH) & (out[p] != 0.0) & (not on_the_slope)
    return tokens


@loop
def _derivatives(profile: int, mean: Row, rate: Row, left: Row, slope: Row, curvature: Row, n: int) -> None:
    """For a ramp or a step, this leaves `mean` in standard deviations."""
    if profile != WAVE:
        for p in range(n):
            curvature[p] = 1.0 / math.sqrt(rate[p] * left[p])
            mean[p] *= curvature[p]
    if profile == RAMP:
        for p in range(n):
            slope[p], density = normal_law(mean[p])
            curvature[p] *= density
    elif profile == STEP:
        for p in range(n):
            slope[p] = exp(-0.5 * mean[p] * mean[p]) * curvature[p] * (1 / math.sqrt(2 * math.pi))
            curvature[p] *= -mean[p] * slope[p]
    else:
        for p in range(n):
            curvature[p] = -exp(-0.5 * rate[p] * left[p])
        for p in range(n):
            slope[p] = curvature[p] * sin_quarters(mean[p], 0)
            curvature[p] *= sin_quarters(mean[p], 1)


@loop
def _add_bend(place: float, size: float, z: Row, rate: Row, left: Row, slope: Row, curvature: Row, n: int) -> None:
    """For ½·size·max(y − place, 0)², where y's mean lies z standard deviations above 0."""
    for p in range(n if size else 0):
        deviation = math.sqrt(rate[p] * left[p])
        own = z[p] - place / deviation
        chance, density = normal_law(own)
        slope[p] += size * deviation * (own * chance + density)
        curvature[p] += size * chance


@loop
def _importance(model: Dynamics, group: Particles, scratch: Scratch, out: Row, n: int) -> None:
    """I = |w| √(½ left ‖β‖² + ‖R + Rᵀ − RRᵀ‖²).

    With a mixing matrix, the last norm is that of 2R's diagonal form, which costs O(d).
    """
    d = len(group.x)
    ratio, drift, spread, entry = group.jumps[d:], scratch.spare[0], scratch.spare[1], scratch.spare[2]
    fill(drift, 0.0, n)
    fill(spread, 0.0, n)
    for i in range(d):
        add_product(drift, 0.5, group.jumps[i], group.jumps[i], n)
    if model.form == records.FULL:
        for i in range(d):
            for j in range(d):
                copy(entry, ratio[i * d + j], n)
                add_scaled(entry, 1.0, ratio[j * d + i], n)
                for k in range(d):
                    add_product(entry, -1.0, ratio[i * d + k], ratio[j * d + k], n)
                add_product(spread, 1.0, entry, entry, n)
    else:
        repeats, bend = float(d // len(ratio)), 1.0 * (model.form != records.MIXED)
        for i in range(len(ratio)):
            r = ratio[i]
            for p in range(n):
                spread[p] += repeats * (r[p] * (2.0 - bend * r[p])) ** 2
    left, weight = group.left, group.weight
    for p in range(n):
        out[p] = abs(weight[p]) * math.sqrt(left[p] * drift[p] + spread[p])


@loop
def _select(workspace: LookaheadWorkspace, mass: float, wanted: float, record: Table, line: int, n: int) -> int:
    """Make about `wanted` of the 2n children the next parents, and return their number."""
    unit, table = mass / wanted, workspace.parents.table
    weight, picks, importance = workspace.parents.weight, workspace.picks, workspace.scratch.spare[0]
    count = systematic(workspace.importance, 2 * n, unit, uniform(workspace.scratch.lanes), picks[: int(wanted) + 2])
    write_copies(record, line, picks, count)
    take(importance, workspace.importance, picks, count)
    upper = 0
    for slot in range(count):
        upper += picks[slot] < n
        picks[slot] -= n if picks[slot] >= n else 0
    gather(table, 0, workspace.children[0].table, picks, upper)
    gather(table, upper, workspace.children[1].table, picks[upper:], count - upper)
    for p in range(count):
        weight[p] *= unit / importance[p]
    return count
