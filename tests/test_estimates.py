"""Estimators against true values."""

import math

import numpy as np
import pytest
from scipy import stats

from engine import Method, Problem, estimate
from engine.kernels import layout
from engine.reference.values import solved_reference
from engine.settings.presets import presets
from engine.statistics.switches import expected_switches, switch_probabilities
from tests.helpers import assert_near, case, codes, truth

# The most that a path's standard deviation may be: without resampling, with it, and under lookahead.
DEVIATIONS = {
    "case1": (4, 1.6, 0.1), "case2": (4, 1.4, 0.08), "case3": (12, 2.1, 0.2), "case4": (50, 4.5, 1.0),
    "case5": (6, 1.4, 0.2), "ornstein-uhlenbeck": (3, 1, 0.06), "capped-drift": (1, 0.8, 0.02),
    "digital": (9, 2.5, 0.25), "exchange-option": (0.4, 0.4, 0.01), "full-matrix": (2, 0.8, 0.16),
}  # fmt: skip
UNBIASED = (Method(), Method(resampling="on"), Method("lookahead"))
# The same for a derivative, as a multiple of its value: with resampling, and under lookahead.
DERIVATIVE_DEVIATIONS = {
    ("case1", "x"): (14, 1.1), ("case2", "x"): (18, 1.4), ("case3", "x"): (23, 2.4), ("case4", "x"): (40, 8),
    ("capped-drift", "x"): (4.2, 0.2), ("capped-drift", "x,x"): (8, 0.9), ("digital", "x"): (21, 2),
    ("full-matrix", "x1"): (6, 2.3), ("full-matrix", "x2,x2"): (18, 7.5), ("full-matrix", "x1,x2"): (22, 11),
}  # fmt: skip
DERIVATIVES = [(name, axes) for name, preset in presets().items() for axes in preset.truths if axes]


def assert_unbiased(problem, method, value, largest_deviation, accuracy=1e-7):
    """Under heavy tails one path can swell a run's error, so the bound is on the median of five runs.

    Both their mean and their median must be within four of their standard errors.
    """
    runs = [estimate(problem, method, paths=5e5, seed=seed) for seed in range(5)]
    estimates, errors = np.array([(run.estimate, run.std_error) for run in runs]).T
    assert np.median(errors) * math.sqrt(runs[0].paths) <= largest_deviation
    assert abs(estimates.mean() - value) <= 4 * np.linalg.norm(errors) / 5 + accuracy
    assert abs(np.median(estimates) - value) <= 4 * 1.25 * np.median(errors) / math.sqrt(5) + accuracy


@pytest.mark.parametrize("index", range(3), ids=("off", "on", "lookahead"))
@pytest.mark.parametrize("name", DEVIATIONS)
def test_every_preset_but_case6(name, index):
    assert_unbiased(case(name), UNBIASED[index], truth(name), DEVIATIONS[name][index])


@pytest.mark.parametrize(
    "method",
    [
        Method(resampling="paper"),
        Method(kappa=0.3),
        Method(kappa=0.3, resampling="on", rho=0.55),
        Method(kappa=0.3, resampling="paper"),
        Method(theta=0.8, resampling="on", particles=1000),
        Method(resampling="space"),
        Method("exponential", resampling="on"),
        Method("lookahead", kappa=0.3, particles=777),
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", ["case1", "case2", "case3"])
def test_variants(name, method):
    assert_unbiased(case(name), method, truth(name), 15)


@pytest.mark.parametrize(
    ("name", "resampling", "deviation"),
    [("ornstein-uhlenbeck", "off", 15), ("ornstein-uhlenbeck", "on", 4), ("case2", "on", 15)],
)
def test_without_the_antithetic_step(name, resampling, deviation):
    """Where σ varies, its variance without resampling is too heavy-tailed to test anything."""
    assert_unbiased(case(name), Method(resampling=resampling, antithetic=False), truth(name), deviation)


@pytest.mark.parametrize(
    "method", [Method(resampling="on"), Method("exponential", resampling="on"), Method("lookahead")], ids=repr
)
@pytest.mark.parametrize(("name", "axes"), DERIVATIVES)
def test_derivatives(name, axes, method):
    value, accuracy = presets()[name].truths[axes]
    relative = DERIVATIVE_DEVIATIONS[name, axes][method.method == "lookahead"]
    relative *= 4 if (name, method.method) == ("case4", "exponential") else 1  # a heavy tail
    assert_unbiased(case(name, derivative=axes), method, value, abs(value) * relative, accuracy)


@pytest.mark.parametrize("method", UNBIASED[1:], ids=repr)
@pytest.mark.parametrize("payoff", ["cos(x1 + 2*x2)", "cos(x1)*cos(2*x2) - sin(x1)*sin(2*x2)"])
def test_a_cross_derivative_with_diagonal_sigma(payoff, method):
    problem = Problem(dim=2, drift="-x", sigma=0.5, payoff=payoff, derivative="x2,x1")
    exact = -2 * math.exp(-2) * math.exp(-5 * 0.25 * (1 - math.exp(-2)) / 4)
    assert_near(estimate(problem, method, paths=2e6, seed=1), exact, 0.02)


@pytest.mark.parametrize("payoff", ["max(1 - x, 0)", "2 - 3*min(x/2, 0.4)", "x <= 0.8", "3*sin(2x - 1) + 1"])
@pytest.mark.parametrize("derivative", ["", "x", "x,x"])
def test_closed_forms_of_the_last_step(payoff, derivative):
    problem = case("case2", payoff=payoff, derivative=derivative)
    exact = solved_reference(problem)
    assert_near(
        estimate(problem, "lookahead", paths=1e6, seed=1),
        exact.value,
        0.03 if derivative else 1e-3,
        exact.error,
    )


@pytest.mark.parametrize("correlation", [None, 0.3])
def test_a_hundred_dimensions(correlation):
    problem = Problem(dim=100, drift="-0.1*x", sigma=1, correlation=correlation, payoff="mean(x)^2")
    exact = (1 + 99 * (correlation or 0)) / 100 * (1 - math.exp(-0.2)) / 0.2
    assert_near(estimate(problem, paths=1e5, seed=1), exact, exact / 20)


@pytest.mark.parametrize(("kappa", "theta"), [(0.5, 2.5), (0.3, 2.5), (0.5, 0.3), (0.07, 2), (1, 2.5), (2.5, 0.2)])
def test_switch_counts_follow_their_exact_law(kappa, theta):
    result = estimate(case("case2"), Method(kappa=kappa, theta=theta), paths=1e6, seed=1)
    expected = result.paths * switch_probabilities(layout.GENERATIONS, kappa, theta, 1.0)
    common, counts = expected > 20, result.tally.counts[0, layout.ENDED]
    cells = [np.append(each[common], result.paths - each[common].sum()) for each in (counts, expected)]
    assert stats.chisquare(*cells).pvalue > 1e-4
    assert result.mean_switches == pytest.approx(expected_switches(kappa, theta, 1.0), rel=0.01)


def test_expected_switches():
    assert expected_switches(0.5, 2.5, 1) == pytest.approx(1.20520, abs=1e-5)
    assert expected_switches(1, 0.25, 1) == pytest.approx(4)
    assert expected_switches(0.5, 1 / 102.49, 1) == pytest.approx(expected_switches(0.5, 1 / 102.51, 1) - 0.04)


@pytest.mark.parametrize(("method", "tolerance"), [("euler", 2e-3), ("mlmc", 7e-4)])
def test_biased_methods_meet_their_tolerance_over_fifty_seeds(method, tolerance):
    runs = [estimate(case("case2"), method, tolerance=tolerance, seed=seed) for seed in range(50)]
    assert math.sqrt(np.mean([(run.estimate - truth("case2")) ** 2 for run in runs])) <= tolerance


@pytest.mark.parametrize(("method", "tolerance"), [("euler", 2e-3), ("mlmc", 3e-4)])
def test_the_interval_includes_a_bias_that_the_tolerance_allows(method, tolerance):
    name = "ornstein-uhlenbeck"  # its bias comes out at nearly two standard errors
    runs = [estimate(case(name), method, tolerance=tolerance, seed=seed) for seed in range(50)]
    assert all(run.reliable and run.margin < 2 * tolerance for run in runs)
    assert sum(abs(run.estimate - truth(name)) <= run.margin for run in runs) >= 45
    quoted = runs[0].warnings[0].rpartition("± ")[2].rstrip(".")
    assert float(quoted) == pytest.approx(runs[0].margin, rel=0.05)


def test_euler_estimates_its_own_bias():
    result = estimate(case("case2"), Method("euler", steps=8), paths=4e6, seed=1)
    assert result.bias == pytest.approx(result.estimate - truth("case2"), rel=0.3)
    assert not result.reliable and codes(result)[0] == "bias"
