"""One step with frozen coefficients, shared by the methods with weights. The notation is in records.py."""

import math

from engine.arrays import Row, Table
from engine.kernels import records
from engine.kernels.compiling.jit import loop, optional_loop, require, shared_loop
from engine.kernels.faults import first_bad, report, run
from engine.kernels.interpreter import evaluate, nth
from engine.kernels.matrices import add_product, add_scaled, copy, copy_rows, fill, solve, transform
from engine.kernels.records import DIAGONAL, FULL, MIXED, Dynamics, Particles, Scratch, Step


def compile_for(form: int, dim: int) -> None:
    """The loops that only some forms of σ reach."""
    if form != DIAGONAL or dim > 1:
        require(_move_in_space)
    if form != DIAGONAL:
        require(_full_jumps if form == FULL else _unmix)


@loop
def restart(table: Table, start: Row, n: int) -> None:
    for row in range(len(start)):
        fill(table[row], start[row], n)


@loop
def _freeze(model: Dynamics, group: Particles, scratch: Scratch, n: int) -> None:
    """Evaluate b and σ where the particles stand."""
    x, out = group.x, group.coefficients
    if not evaluate(model.coefficients, scratch.registers, scratch.events, group.left, x, out, 0, n):
        p = first_bad(out, n)
        report(scratch.fault, records.BAD_COEFFICIENT, group.left[p], x, p)
    if model.form == FULL and model.correlated:
        d = len(x)
        for i in range(1, d + 1):
            row = out[i * d : (i + 1) * d]
            transform(scratch.wide, model.matrices[1], row, n)
            copy_rows(row, scratch.wide, d, n)


@loop
def _diffuse(model: Dynamics, sigma: Table, z: Table, out: Table, n: int) -> None:
    """out = σz, where σ is not simply diagonal."""
    d = len(z)
    if model.form == MIXED:
        transform(out, model.matrices[0], z, n)
    for i in range(d):
        row = out[i]
        if model.form == MIXED:
            scale = sigma[i % len(sigma)]
            for p in range(n):
                row[p] *= scale[p]
        else:
            fill(row, 0.0, n)
            for j in range(d):
                add_product(row, 1.0, sigma[i * d + j], z[j], n)


@shared_loop
def move(model: Dynamics, group: Particles, step: Step, scratch: Scratch, first: bool, n: int) -> None:
    """From δ and Z, work out mid, shock, V and M."""
    if model.form == DIAGONAL and len(group.x) == 1:
        _move_on_line(group, step, n)
    else:
        _move_in_space(model, group, step, scratch, n)
    if first and model.order == 0:
        fill(step.even, 1.0, n)
    elif first and model.order == 2:
        _open(model, step, scratch.spare, n)


@loop
def _move_on_line(group: Particles, step: Step, n: int) -> None:
    """The same as below, in a single pass over memory."""
    x, b, s, beta, r = group.x[0], group.coefficients[0], group.coefficients[1], group.jumps[0], group.jumps[1]
    normal, mid, shock = step.z[0], step.mid[0], step.shock[0]
    for p in range(n):
        delta, z = step.delta[p], normal[p]
        noise, inverse = z * math.sqrt(delta), 1.0 / delta
        mid[p], shock[p], step.even[p], step.odd[p] = (
            x[p] + b[p] * delta,
            s[p] * noise,
            (z * z - 1.0) * r[p] * (1.0 - 0.5 * r[p]) * inverse,
            beta[p] * noise * inverse,
        )


@optional_loop
def _move_in_space(model: Dynamics, group: Particles, step: Step, scratch: Scratch, n: int) -> None:
    d = len(group.x)
    sigma, ratio = group.coefficients[d:], group.jumps[d:]
    delta, even, odd, trace, sqrt_delta = step.delta, step.even, step.odd, group.trace, scratch.spare[0]
    for p in range(n):
        sqrt_delta[p], even[p], odd[p] = math.sqrt(delta[p]), -trace[p], 0.0
    if model.form != DIAGONAL:
        _diffuse(model, sigma, step.z, step.shock, n)
        _turn(model, ratio, step.z, scratch.wide, n)
    for i in range(d):
        x, b, beta = group.x[i], group.coefficients[i], group.jumps[i]
        z, mid, shock = step.z[i], step.mid[i], step.shock[i]
        for p in range(n):
            mid[p] = x[p] + b[p] * delta[p]
        if model.form == DIAGONAL:
            s, r = sigma[i % len(sigma)], ratio[i % len(sigma)]
            for p in range(n):
                shock[p] = s[p] * z[p] * sqrt_delta[p]
                even[p] += z[p] * z[p] * r[p] * (1.0 - 0.5 * r[p])
                odd[p] += beta[p] * z[p]
        else:
            turned = scratch.wide[i]
            for p in range(n):
                shock[p] *= sqrt_delta[p]
                even[p] += turned[p] * (z[p] - 0.5 * turned[p])
            add_product(odd, 1.0, beta, z, n)
    for p in range(n):
        inverse = 1.0 / delta[p]
        even[p] *= inverse
        odd[p] *= inverse * sqrt_delta[p]


@loop
def _turn(model: Dynamics, ratio: Table, z: Table, out: Table, n: int) -> None:
    """out = Rᵀz. With a mixing matrix L, R = L⁻¹ diag(ratio) L is never formed."""
    d = len(z)
    if model.form == MIXED:
        between = out[d:]
        transform(between, model.matrices[3], z, n)
        for i in range(d):
            row, r = between[i], ratio[i % len(ratio)]
            for p in range(n):
                row[p] *= r[p]
        transform(out, model.matrices[1], between, n)
    else:
        for j in range(d):
            fill(out[j], 0.0, n)
            for i in range(d):
                add_product(out[j], 1.0, ratio[i * d + j], z[i], n)


@loop
def _open(model: Dynamics, step: Step, spare: Table, n: int) -> None:
    """V on the first step of a second derivative, whose jump in σσᵀ is eᵢeⱼᵀ + eⱼeᵢᵀ."""
    transform(spare, model.axes, step.z, n)
    u, v, overlap = spare[0], spare[1], 0.0
    for i in range(len(step.z)):
        overlap += model.axes[0, i] * model.axes[1, i]
    for p in range(n):
        step.even[p] = (u[p] * v[p] - overlap) / step.delta[p]


@loop
def _shift(out: Table, step: Step, sign: float, n: int) -> None:
    for i in range(len(step.mid)):
        row, mid, shock = out[i], step.mid[i], step.shock[i]
        for p in range(n):
            row[p] = mid[p] + sign * shock[p]


@shared_loop
def switch(
    model: Dynamics, parent: Particles, step: Step, sign: float, child: Particles, scratch: Scratch, n: int
) -> None:
    """Take the step to mid ± shock, multiply the weight by (V ± M)·scale, and record the new jumps."""
    _shift(child.x, step, sign, n)
    for p in range(n):
        child.weight[p] = parent.weight[p] * ((step.even[p] + sign * step.odd[p]) * step.scale[p])
    for p in range(n):
        child.left[p] = parent.left[p] - step.delta[p]
    _freeze(model, child, scratch, n)
    fill(child.trace, 0.0, n)
    if model.form == FULL:
        singular = _full_jumps(parent, child, scratch, n)
    else:
        singular = _diagonal_jumps(parent, child, scratch, n)
    if singular >= 0:
        report(scratch.fault, records.SINGULAR, child.left[singular], child.x, singular)
    if model.form == MIXED:
        _unmix(model, child, scratch, n)


@loop
def _diagonal_jumps(parent: Particles, child: Particles, scratch: Scratch, n: int) -> int:
    d = len(child.x)
    count, inverse, trace = len(child.coefficients) - d, scratch.spare[0], child.trace
    for i in range(d):
        if i < count:
            s, earlier, r, zeros = child.coefficients[d + i], parent.coefficients[d + i], child.jumps[d + i], 0
            for p in range(n):
                inverse[p] = 1.0 / s[p]
                zeros += s[p] == 0.0
            for p in range(n if zeros else 0):
                if s[p] == 0.0:
                    return p
            repeats = float(d // count)
            for p in range(n):
                ratio = (s[p] - earlier[p]) * inverse[p]
                r[p] = ratio
                trace[p] += repeats * ratio * (1.0 - 0.5 * ratio)
        b, earlier, beta = child.coefficients[i], parent.coefficients[i], child.jumps[i]
        for p in range(n):
            beta[p] = (b[p] - earlier[p]) * inverse[p]
    return -1


@optional_loop
def _unmix(model: Dynamics, child: Particles, scratch: Scratch, n: int) -> None:
    """Correct β and the trace of a diagonal σ for its mixing matrix."""
    jumps, trace, d, wide = child.jumps, child.trace, len(child.x), scratch.wide
    transform(wide, model.matrices[2], jumps, n)
    copy_rows(jumps, wide, d, n)
    ratio = jumps[d:]
    if len(ratio) > 1:
        transform(wide, model.matrices[4], ratio, n)
        for i in range(d):
            add_scaled(wide[i], -1.0, ratio[i], n)
            add_product(trace, -0.5, ratio[i], wide[i], n)


@optional_loop
def _full_jumps(parent: Particles, child: Particles, scratch: Scratch, n: int) -> int:
    d = len(child.x)
    for row in range(len(child.coefficients)):
        copy(scratch.wide[row], child.coefficients[row], n)
        copy(child.jumps[row], child.coefficients[row], n)
        add_scaled(child.jumps[row], -1.0, parent.coefficients[row], n)
    ratio = child.jumps[d:]
    singular = solve(scratch.wide[d:], child.jumps[:d], ratio, scratch.spare, n)
    for entry in range(d * d):
        add_product(child.trace, -0.5, ratio[entry], ratio[entry], n)
        if entry % (d + 1) == 0:
            add_scaled(child.trace, 1.0, ratio[entry], n)
    return singular


@loop
def end_points(step: Step, paired: bool, scratch: Scratch, n: int) -> None:
    """Where the last step ends, and where its antithetic twin does, for `close`."""
    _shift(scratch.wide, step, 1.0, n)
    if paired:
        _shift(scratch.wide[len(step.mid) :], step, -1.0, n)


@loop
def close(
    model: Dynamics, k: int, step: Step, centre: Table, paired: bool, centred: bool, scratch: Scratch,
    scale: Row, out: Row, n: int,
) -> None:  # fmt: skip
    """`scale` times the mean over one side or both of (g(mid ± shock) − g₀)(V ± M), where g₀ is g(centre) or 0."""
    base, up, down, even, odd = scratch.spare[0], scratch.spare[1], scratch.spare[2], step.even, step.odd
    payoff = nth(model.payoffs, k)
    run(payoff, scratch, scratch.wide, scratch.spare[1:2], records.BAD_PAYOFF, 0.0, 0, n)
    if not paired:
        for p in range(n):
            out[p] = up[p] * (even[p] + odd[p]) * scale[p]
        return
    run(payoff, scratch, scratch.wide[len(step.mid) :], scratch.spare[2:3], records.BAD_PAYOFF, 0.0, 0, n)
    if centred:
        run(payoff, scratch, centre, scratch.spare[0:1], records.BAD_PAYOFF, 0.0, 0, n)
    else:
        fill(base, 0.0, n)
    for p in range(n):
        both = (up[p] - base[p]) * (even[p] + odd[p]) + (down[p] - base[p]) * (even[p] - odd[p])
        out[p] = 0.5 * both * scale[p]
