"""The kernels against the NumPy twin, for every form that σ can take."""

from functools import partial

import numpy as np
import pytest

from engine import Method, Problem, estimate
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.methods.multilevel.pilot import MilsteinPilot
from engine.methods.switching import gamma
from engine.settings.problem import equation_of, question_of
from engine.transforms.forms import Form
from tests import twin
from tests.helpers import level_paths, record_moves, truth

CORRELATION = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
FIXED = np.array([[0, 0.6, 0.1], [0.5, 0, 0], [0.1, -0.2, 0.7]])  # its zero corner would need a pivot
X0 = [0.2, -0.1, 0.4]


def drift(t, x):
    return 0.3 * np.sin(x[:, :1] + t[:, None]) - 0.5 * x


def payoff(x):
    return np.maximum(x[:, 0] - x[:, 1] / 2 + x[:, 2], 0)


def scalar(t, x):
    return (0.6 + 0.05 * np.cos(x.sum(axis=1) + t))[:, None, None] * np.eye(3)


def diagonal(t, x):
    return (0.6 + 0.1 * np.tanh(x))[:, :, None] * np.eye(3)


def fixed(t, x):
    return np.tile(FIXED, (len(t), 1, 1))


def full(t, x):
    return FIXED + 0.05 * np.sin(x)[:, :, None] * np.array([1, 0, -1])


FORMS = {
    "scalar": ("0.6 + 0.05*cos(sum(x) + t)", scalar),
    "diagonal": ("0.6 + 0.1*tanh(x)", diagonal),
    "fixed": (FIXED, fixed),
    "full": ([[f"{a} + 0.05*sin(x)", b, f"{c} - 0.05*sin(x)"] for a, b, c in FIXED.tolist()], full),
}


@pytest.fixture(params=[(form, correlated) for form in FORMS for correlated in (False, True)], ids=str)
def pair(request):
    form, correlated = request.param
    formula, function = FORMS[form]
    problem = Problem(
        x0=X0, horizon=0.7, drift="0.3*sin(x1 + t) - x/2", sigma=formula, payoff="max(x1 - x2/2 + x3, 0)",
        correlation=CORRELATION if correlated else None,
    )  # fmt: skip
    factor = np.linalg.cholesky(CORRELATION) if correlated else np.eye(3)
    return problem, lambda t, x: function(t, x) @ factor


def test_every_recorded_switch_has_the_twins_m_and_v(pair):
    problem, sigma = pair
    moves = record_moves(problem, Method(theta=0.5), seed=1)
    later = np.flatnonzero((moves.generation > 0) & (moves.delta > 1e-6))
    parents = [np.flatnonzero((moves.end == moves.start[i]).all(axis=1))[0] for i in later]
    here, before = ((moves.start_time[rows], moves.start[rows]) for rows in (later, parents))
    delta = moves.delta[later]
    shock = (moves.end[later] - here[1] - drift(*here) * delta[:, None]) / np.sqrt(delta)[:, None]
    z = twin.times(np.linalg.inv(sigma(*here)), shock)
    jump = twin.square(sigma(*here)) - twin.square(sigma(*before))
    m, v = twin.odd_and_even(sigma(*here), drift(*here) - drift(*before), jump, z, delta)
    assert len(later) > 30
    np.testing.assert_allclose([moves.m[later], moves.v[later]], [m, v], rtol=1e-6, atol=1e-7)


def test_all_methods_agree_with_the_twin(pair):
    problem, sigma = pair
    scores, _ = twin.switching_scores(drift, sigma, payoff, X0, 0.7, 60_000, seed=1)
    sharp = estimate(problem, "lookahead", paths=4e5, seed=1)
    assert sharp.std_error < 3e-4
    assert abs(sharp.estimate - scores.mean()) < 4 * scores.std() / np.sqrt(len(scores)) < 0.05
    unrecognised = problem.replace(payoff="(x1 - x2/2 + x3 + abs(x1 - x2/2 + x3))/2")  # so with no closed form
    for result in (
        estimate(problem, Method(resampling="on"), paths=5e5, seed=2),
        estimate(unrecognised, "lookahead", paths=3e5, seed=3),
        estimate(problem, "mlmc", tolerance=2e-3, seed=4),
    ):
        assert abs(result.estimate - sharp.estimate) < 4 * np.hypot(result.total_error, sharp.std_error) < 0.012


def test_euler_has_the_twins_mean_bias_included(pair):
    problem, sigma = pair
    payoffs = twin.euler_payoffs(drift, sigma, payoff, X0, 0.7, 100_000, seed=1, steps=2)
    result = estimate(problem, Method("euler", steps=2), paths=2e6, seed=1)
    assert abs(result.estimate - payoffs.mean()) < 4 * np.hypot(result.std_error, payoffs.std() / 316) < 0.012


@pytest.mark.parametrize(("even_factor", "passes"), [(1.0, True), (2.0, False)])
def test_the_bias_test_catches_a_wrong_weight(even_factor, passes):
    """Leaving out the ½ in V is the slip that the paper's notation invites."""
    scores, _ = twin.switching_scores(
        lambda t, x: -x, lambda t, x: (0.5 + 0.4 * t)[:, None, None], lambda x: x[:, 0] ** 2, [0], 1, 800_000,
        seed=1, even_factor=even_factor,
    )  # fmt: skip
    s = np.linspace(0, 1, 100_001)
    exact = np.trapezoid(np.exp(2 * (s - 1)) * (0.5 + 0.4 * s) ** 2, s)
    error = scores.std() / np.sqrt(len(scores))
    assert error < 0.03
    assert (abs(scores.mean() - exact) < 4 * error) == passes


def test_the_bias_test_catches_a_wrong_weight_in_the_kernel(monkeypatch):
    def slower_than_its_weights(kappa, theta, horizon):
        clock = build(kappa, theta, horizon)
        return clock._replace(quantile=clock.quantile * 0.9)

    build = gamma.build_clock
    monkeypatch.setattr(gamma, "build_clock", slower_than_its_weights)
    result = estimate(Problem.from_preset("case2"), Method(theta=2.4999, resampling="on"), paths=4e6, seed=1)
    assert abs(result.estimate - truth("case2")) > 4 * result.std_error


def test_the_milstein_step_is_the_twins(pair):
    problem, sigma = pair
    equation, z = equation_of(problem), np.random.default_rng(1).standard_normal((4, 3, 50))
    x, h = np.tile(X0, (50, 1)), 0.7 / 4
    for k in range(4):
        x = twin.milstein_step(drift, sigma, k * h, x, h, z[k].T * np.sqrt(h))
    np.testing.assert_allclose(level_paths(equation, np.linspace(0, 0.7, 5), z)[-1].T, x, atol=1e-8)


def test_the_levels_are_the_twins(pair):
    """Each level's mean and variance, and their sum with the last level taken by chance."""
    problem, sigma = pair
    question, own = question_of(problem), Discretisation([0, 0.7], [1e9] * 3, [0])
    sampling = LevelSampling([own], [(2, 256, 1.0), (4, 100, 1.0), (8, 64, 0.3)], [[0.6, 0, 0.8, 0, 0, 0]])
    values, counts = sampling.samplers(question)[0].run(1, 0, 2000)
    levels = sampling.summary(question, counts[0])
    scores = [twin.level_scores(drift, sigma, payoff, X0, 0.7, 15_000, n, n, n > 2) for n in (2, 4, 8)]
    means, errors = np.array([(each.mean(), each.std() / np.sqrt(len(each))) for each in scores]).T
    assert (np.abs(levels.means - means) < 4 * np.hypot(errors, levels.errors)).all() and errors.max() < 0.01
    np.testing.assert_allclose(levels.variances, [each.var() for each in scores], rtol=0.2)
    error = values.std() / np.sqrt(len(values))
    assert abs(values.mean() - levels.means.sum()) < 4 * error < 2e-3


@pytest.mark.parametrize("derivative", ["", "s"])
def test_the_root_and_the_tangent_are_the_twins(derivative):
    """At four steps, bias included. The twin's derivative is a difference of two runs on the same noise."""
    text = "dX = (X - X^3/4) dt + s (2 + sin(X)) dW; X(0) = 0.3, s = 0.25, T = 1; P[X > 1]; E[X^2]"
    pilot = MilsteinPilot(equation_of(Problem(model=text, derivative=derivative)), 1, np.array([1.0, 0.0]), Form())
    base = pilot.measure_base(4)
    assert base.own.roots
    ours = pilot.scores(pilot.sampler_of(base.sampling), 4, 1024, 100, False)[0].mean(axis=2)

    def scores(s):
        ends = partial(twin.stepped_ends, lambda t, x: x - x**3 / 4, lambda t, x: s * (2 + np.sin(x))[:, None], 0.3, 1)
        normals = np.random.default_rng(2).standard_normal((4, 40_000))
        return np.array([twin.chances_above(ends, 1, 4, 40_000, 1), ends(normals) ** 2])

    theirs = (scores(0.2501) - scores(0.2499)) / 2e-4 if derivative else scores(0.25)
    errors = np.sqrt(ours.var(axis=0) / len(ours) + theirs.var(axis=1) / theirs.shape[1])
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=1)) < 4 * errors).all() and (errors < [2e-3, 3e-2]).all()
