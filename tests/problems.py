"""What a model computes, as numbers that are equal only for the same problem. Nothing is sampled or compiled."""

import numpy as np

from engine import Problem
from engine.graph import program as op
from engine.graph.operations import FOLD
from engine.language.assembly import equation_at
from engine.settings.problem import question_of


def along_a_path(graph, code, operands, end, horizon):
    """On a made-up path that swings about its end."""

    def at(t):
        swing = np.sin(7 * (1 - t / horizon) + np.arange(len(end))) * (1 - t / horizon)
        return evaluate(graph, operands, end * (1 + swing), horizon - t, horizon)

    if code == op.AT:
        return at(graph.number(operands[1]))[0]
    seen = [at(t) for t in np.linspace(0, horizon, 5)]
    if code == op.STOPPED:
        return next((value for value, holds in seen if holds), seen[-1][0])
    return max(value for (value,) in seen)


def evaluate(graph, values, coordinates, time_left=0.0, horizon=1.0):
    found = {}
    for value in graph.needed_for(values):
        code, operands, first, second = graph.operations[value]
        inner = [found[each] for each in operands]
        simple = {op.CONSTANT: first, op.TIME_LEFT: time_left, op.DRAW: 0.37 if second else -0.6, op.NAMED: 0.01}
        if code in simple or code == op.COORDINATE:
            result = simple[code] if code in simple else coordinates[int(first)]
        elif code in op.ALONG_THE_PATH:
            result = along_a_path(graph, code, operands, coordinates, horizon)
        elif code in op.LOOKUPS:
            result = first(*inner)
        elif code in (op.AFFINE, op.CLAMP):
            result = first * inner[0] + second if code == op.AFFINE else np.clip(inner[0], first, second)
        else:
            result = inner[1 if inner[0] else 2] if code == op.SELECT else FOLD[code](*inner)
        found[value] = float(result)
    return [found[value] for value in values]


def behaviour(text):
    """The start and the horizon, and at a few points the drift, σσᵀ, the jumps and each output of the payoffs."""
    question = question_of(Problem.from_model(text))
    equation, system, rng = question.unswept, question.system, np.random.default_rng(1)
    graph, d, parts = equation.graph, equation.dim, [*equation.x0, equation.horizon]
    payoffs = equation_at(question.points[0])
    points = [(np.abs(equation.x0) + 0.5) * rng.uniform(0.1, 2, d) for _ in range(12)]
    with np.errstate(all="ignore"):
        for x in points[:4]:
            entries = np.array(evaluate(graph, equation.sigma, x, 0.3 * equation.horizon))
            sigma = (entries.reshape(d, d) if equation.full else np.diag(np.broadcast_to(entries, d))) @ equation.mixing
            parts += [*evaluate(graph, equation.drift, x, 0.3 * equation.horizon), *np.ravel(sigma @ sigma.T)]
            parts += evaluate(graph, [value for rate, sizes in equation.jumps for value in (rate, *sizes)], x, 0.3)
        parts += [*evaluate(graph, equation.start, equation.x0), *map(len, equation.orders)]
        points += [equation.x0 + (np.abs(equation.x0) + 2) * rng.normal(size=d) for _ in range(24)]
        values = np.array([evaluate(payoffs.graph, payoffs.payoffs, x, 0, payoffs.horizon) for x in points])
        means = np.where(np.isfinite(values), values, 0).mean(axis=0)
        outputs = type(graph)()
        for output in system.outputs:

            def given(leaf):
                place = int(leaf.first)
                named = question.points[0].numbers
                return outputs.constant(means[place] if leaf.code == op.MEAN else named[system.graph.names[place]])

            parts += map(outputs.number, outputs.substitute(system.graph, [output.value], given))
    return np.array(parts, float)


def is_same(text, other):
    first, second = behaviour(text), behaviour(other)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True)
