"""Walls and resets, crossed with what else can be asked."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from engine.errors import SwitchError
from engine.language.model.plain import plain_lines
from engine.language.model.typesetting import model_lines
from engine.reference.values import identity, solved_reference
from engine.results.understood import understood_lines
from engine.settings.problem import model_of
from switchmc import Problem, estimate, simulate
from tests.exact import STOCK, call, cdf, knock_out, stayed
from tests.helpers import assert_outputs

BROWNIAN = "dX = dW; X(0) = 0.5, T = 1; "
NEURON = "dV = 2 dt + 0.5 dW; V(0) = 0, n(0) = 0, T = 3; when V >= 1: V = 0, n = n + 1; "
MIRRORED = stats.foldnorm(0.5)


def in_a_box(start, width, t):
    """The mean of a Brownian motion between 0 and a width, from its cosine series."""
    k = np.arange(1, 99, 2) * math.pi / width
    return width / 2 - (4 / width / k**2 * np.cos(k * start) * np.exp(-k * k * t / 2)).sum()


def spikes(t):
    """The n-th comes when a Brownian motion with a drift first reaches n."""
    return sum(stats.invgauss(1 / (8 * n), scale=4 * n * n).cdf(t) for n in range(1, 30))


def capped_queue(t):
    rates = np.diag([2.0] * 5, 1) + np.diag([1.0] * 5, -1)
    return linalg.expm((rates - np.diag(rates.sum(axis=1))) * t)[0] @ np.arange(6)


COUNT = stats.poisson(7)
KNOWN = {  # each with its values, a tolerance, and whether it may have a bias
    "a wall above": (
        "dX = dW; X reflects at 2; X(0) = 1.5, T = 1; E[X]; P[X < 1]",
        [2 - MIRRORED.mean(), MIRRORED.sf(1)],
        3e-4,
        False,
    ),
    "a start on the wall": (
        "dX = -X dt + dW; X reflects at 0; X(0) = 0, T = 1; E[X]",
        [math.sqrt(-math.expm1(-2) / math.pi)],
        3e-4,
        False,
    ),
    "a formula with no value beyond": (
        "dX = (X^1.5/X^0.5 - 2 X) dt + dW; X reflects at 0.000001; X(0) = 0.000001, T = 1; E[X]",
        [math.sqrt(-math.expm1(-2) / math.pi)],
        1e-3,
        False,
    ),
    "a box over time": (
        "dX = dW; X reflects at 0 and 1; X(0) = 0.1, T = 0.5; E[X]; E[X(0.1)]",
        [in_a_box(0.1, 1, t) for t in (0.5, 0.1)],
        2e-4,
        False,
    ),
    "a wall's delta": (
        BROWNIAN + "X reflects at 0; m = E[X]; d m/d X0",
        [MIRRORED.mean(), 2 * cdf(0.5) - 1],
        5e-4,
        False,
    ),
    "a wall and an extreme": (
        "dX = dW; X reflects at 0; X(0) = 0, T = 1; P[max(X) < 1.2]; E[min(X) + X]",
        [stayed(1.2, 1), (2 / math.pi) ** 0.5],
        3e-3,
        True,
    ),
    "a wall stops jumps": (
        "dQ = dA - dD; A ~ Poisson(2); D ~ Poisson(1); Q reflects at 0 and 5; Q(0) = 0, T = 3; E[Q]",
        [capped_queue(3)],
        3e-3,
        False,
    ),
    "a wall and no noise": (
        "dX = a dt; a ~ Uniform(-2, 0); X reflects at 0; X(0) = 1, T = 1; E[X]",
        [0.25],
        1e-4,
        False,
    ),
    "every member has a wall": (
        "dx_i = dW_i; x_i reflects at 0; x_i(0) = 0.5; i = 1..3; T = 1; E[sum(x_j, j = 1..3)]",
        [3 * MIRRORED.mean()],
        2e-3,
        False,
    ),
    "dividends in proportion": (
        STOCK + "when t = 0.25, 0.5: S = 0.9 S; price = E[exp(-r) max(S - K, 0)]; d price/d S0; E[S(0.25)]",
        [call(81), 0.81 * cdf((math.log(0.81) + 0.03) / 0.25 + 0.125), 90 * math.exp(0.0075)],
        2e-3,
        False,
    ),
    "resets at both ends": (
        STOCK + "when t = 0: S = S/2; when t = T: S = 2 S; E[exp(-r) max(S - K, 0) (min(S) > 45)]",
        [knock_out()],
        1e-2,
        False,
    ),
    "a swap reads the state before": (
        "dX = dW; X(0) = 1, Y(0) = 5, T = 1; when t = 0.5: X = Y, Y = X; E[X]; Var[Y]",
        [5, 0.5],
        1e-3,
        False,
    ),
    "a hundred doses": (
        "dC = -C dt + 0.1 dW; C(0) = 0, T = 10.05; when t = k/10: C = C + 1 for k = 1..100; E[C]",
        [sum(math.exp(k / 10 - 10.05) for k in range(1, 101))],
        1e-3,
        False,
    ),
    "a reset among jumps": (
        "dX = dN; N ~ Poisson(7); X(0) = 0, T = 1; when t = 0.6: X = 0; E[X]",
        [2.8],
        3e-3,
        False,
    ),
    "a counter that wraps": (
        "dX = 5 dN; N ~ Poisson(7); X(0) = 0, n(0) = 0, T = 1; when X >= 2: X = X - 2, n = n + 1; E[n]; P[X == 1]",
        [COUNT.expect(lambda k: 5 * k // 2), COUNT.expect(lambda k: k % 2)],
        5e-3,
        False,
    ),
    "spikes": (NEURON + "E[n]; E[V + n]", [spikes(3), 6], 5e-3, True),
    "two clauses of one condition": (
        NEURON.replace(", n = n + 1", "; when V >= 1: n = n + 1") + "E[n]",
        [spikes(3)],
        1e-2,
        True,
    ),
    "a ball that bounces": (
        "dx = v dt; dv = -2 dt; x(0) ~ Uniform(0.81, 1); v(0) = 0, T = 1.5; when x <= 0 and v < 0: v = -v; E[x]",
        [integrate.quad(lambda h: h - (1.5 - 2 * h**0.5) ** 2, 0.81, 1)[0] / 0.19],
        5e-4,
        True,
    ),
    "a kick to a velocity that has no name": (
        "x'' = xi(t); x(0) = 0, x'(0) = 1, T = 1; when t = 0.25: x' = x' + 2; E[x]",
        [2.5],
        2e-3,
        False,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_answer_is_right_and_the_model_reads_back(name):
    model, values, tolerance, may_have_bias = KNOWN[name]
    problem = Problem.from_model(model)
    result = estimate(problem, tolerance=tolerance, seed=1)
    assert_outputs(result, values, [tolerance, *(0.01 * value for value in values[1:])], accuracy=2e-6)
    assert may_have_bias or result.bias is None
    assert identity(Problem.from_model("\n".join(plain_lines(model_of(problem).form)))) == identity(problem)
    assert any("reflects" in line or "when" in line for line in model_lines(model_of(problem)))


def test_the_domain_and_the_reference_know_a_wall():
    problem = Problem.from_model("dX = dW; X reflects at 0 and 1; X(0) = 0.1, T = 0.2; E[X]")
    assert "# X stays between 0 and 1." in understood_lines(problem)
    assert solved_reference(problem).value == pytest.approx(in_a_box(0.1, 1, 0.2), abs=1e-6)
    assert estimate(Problem.from_model(BROWNIAN + "X reflects at 0.1; E[1/X]"), tolerance=1e-2, seed=1).reliable
    assert not estimate(Problem.from_model(BROWNIAN + "X reflects at 0; E[1/X]"), tolerance=1e-2, seed=1).reliable


def test_plain_paths_keep_to_their_walls_and_take_their_resets():
    boxed = simulate(Problem.from_model("dX = 3 dW; X reflects at 0 and 1; X(0) = 0.1, T = 1"), 500, seed=1)["X"]
    assert 0 <= boxed.min() < 0.01 and 0.99 < boxed.max() <= 1
    neuron = simulate(Problem.from_model(NEURON), 4000, steps=4096, seed=1)
    assert neuron["V"].max() < 1 and neuron["n"][:, -1].mean() == pytest.approx(spikes(3), abs=0.1)
    doses = simulate(Problem.from_model("C(0) = 0, T = 1; when t = 0.25, 0.7: C = C + 1"), 1, times=[0.2, 0.25, 0.75])
    assert doses["C"].tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("X reflects at 1 and 2; E[X]", "X(0) = 0.5 lies beyond the walls at 1 and 2"),
        ("X reflects at 1 and 0; E[X]", "Give the lower wall first"),
        ("X reflects at t; E[X]", "must be a fixed number"),
        ("X reflects at 0 and 1 and 2; E[X]", "one level or two"),
        ("Y reflects at 0; E[X]", "Y is no state"),
        ("dY = dW; Y(0) ~ Normal(1, 1); Y reflects at 0; E[Y]", "either side of the wall"),
        ("X reflects off 0; E[X]", "X reflects at 0"),
        ("when X >= 1: X = 1; E[X]", "sets itself off again"),
        ("when X >= 1: X = X + 1; E[X]", "sets itself off again"),
        ("n(0) = 0; when X >= 9: n = n + 1; E[n]", "sets itself off again"),
        ("when X >= 1: X = -2; when X <= -1: X = 2; E[X]", "sets itself off again"),
        ("when t = 1.5: X = 0; E[X]", "t = 1.5, outside the run from 0 to T = 1"),
        ("when t = -1: X = 0; E[X]", "outside the run"),
        ("when t >= 0.5: X = 0; E[X]", "when t = 1"),
        ("when X = 1: X = 0; E[X]", "Write >="),
        ("when X >= 1: X = 0, X = 0.5; E[X]", "two values"),
        ("a = 1; when X >= 1: X = 0, a = 2; E[a X]", "a(0) = 0"),
        ("J ~ Uniform(0, 1); when X >= 1: X = J; E[X]", "cannot draw J afresh"),
        ("when X >= 1: X = max(X); E[X]", "may still lie in the future"),
        ("when X >= 1 X = 0; E[X]", "when V >= 1: V = 0"),
        ("when X >= 1: X; E[X]", "when V >= 1: V = 0"),
        ("b = 0; X reflects at b; m = E[X]; d m/d b", "move a wall"),
        ("X reflects at 0; p = P[X > 1]; d p/d X0", "reflects at a wall"),
        ("when X >= 1: X = 0; m = E[X]; d m/d X0", "a reset at a level"),
        ("when t = 0.5: X = 0; m = E[X^2]; d m/d T", "the date of a reset"),
    ],
)
def test_bad_input_is_refused_by_name(text, words):
    with pytest.raises(SwitchError) as refused:
        estimate(Problem.from_model(BROWNIAN + text), paths=1, seed=1)
    assert words in str(refused.value)


@pytest.mark.parametrize("method", ["gamma", "lookahead", "euler"])
def test_other_methods_name_what_they_cannot_do(method):
    with pytest.raises(SwitchError, match="cannot handle a wall") as refused:
        estimate(Problem.from_model(BROWNIAN + "X reflects at 0; E[X]"), method, paths=1)
    assert refused.value.changes == ({"method": "auto"},)


def test_the_new_words_are_not_reserved():
    problem = Problem.from_model("dX = when dt + reflects at dW; when = 2, reflects = 0, at = 1; X(0) = 0, T = 1; E[X]")
    assert estimate(problem, paths=1, seed=1).estimate == pytest.approx(2)


@pytest.mark.parametrize("method", ["debiased", "mlmc"])
def test_births_and_deaths_take_no_levels_though_no_transform_is_asked_for(method):
    model = "dX = dN - dM; N ~ Poisson(X); M ~ Poisson(1.1 X); X(0) = 100, T = 5; E[X]"
    run = estimate(Problem(model=model), method, tolerance=0.1, seed=1)
    assert len(run.setup.plan.sampling.levels) == 1 and run.reliable and run.std_error <= 0.1
    assert abs(run.estimate - 100 * math.exp(-0.5)) < 4 * run.std_error
