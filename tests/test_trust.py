"""No confident wrong answer, and no sound model refused."""

import math
import re
from collections import Counter

import pytest

from engine import Method, Problem, SettingError, estimate
from engine.reference import values as reference
from tests.helpers import case, cli_json, codes, truth
from tests.linear_systems import outcome

STEPPING = ("mlmc", "debiased", "auto")
EVERY = (Method(resampling="on"), Method("lookahead"), Method("euler"), *map(Method, STEPPING))


def assert_right(result, value, tolerance, accuracy=0.0):
    assert result.reliable and result.total_error <= 1.05 * tolerance, result
    assert abs(result.estimate - value) <= 4 * result.std_error + abs(result.bias or 0) + accuracy, result


PULSE = {"drift": "1000*(0.3 < t < 0.301) - x", "sigma": 0.3}
IN_TIME = {
    "period": (Problem(horizon=16, drift="cos(2*pi*t)", sigma=0.3), 0, 3e-3),
    "volatile day": (
        Problem(x0=100, sigma="x*(0.2 + 0.8*(100/365 <= t < 101/365))", payoff="max(x - 100, 0)"), 8.222380, 0.02,
    ),
    "pulse": (Problem(**PULSE), 0.496834, 1e-3),
    "pulse in three dimensions": (Problem(dim=3, **PULSE, payoff="mean(x)"), 0.496834, 1e-3),
    "bump": (Problem(dim=2, drift="1e9*exp(-(1e9*(t - 0.7))^2)", payoff="x2"), math.sqrt(math.pi), 3e-3),
    "small beside large": (
        Problem(dim=2, drift="1e4*sin(2*pi*t) + (t > 0.5)*(t < 0.51)", sigma=0.1, payoff="x1"), 0.01, 1e-3,
    ),
    "with the state": (Problem(dim=2, drift="[cos(128*pi*t + x2), 0]", sigma=[0.1, 0], payoff="x1"), 0, 1e-3),
    "pull": (Problem(dim=2, x0=1, drift="-x*2e5*(0.5 < t < 0.50001)", sigma=0.1, payoff="x1"), math.exp(-2), 1e-3),
}  # fmt: skip


@pytest.mark.parametrize("name", IN_TIME)
def test_features_in_time_are_resolved_or_flagged(name):
    problem, value, tolerance = IN_TIME[name]
    for method in STEPPING:
        assert_right(estimate(problem, method, tolerance=tolerance, seed=1), value, tolerance, 1e-6)
    for method in EVERY[:3]:
        if name == "with the state" and method.method != "euler":
            with pytest.raises(SettingError, match="singular"):
                estimate(problem, method, paths=1)
            continue
        result = estimate(problem, method, paths=1e6 if method.method != "euler" else 1.1e5, seed=1)
        seen = {"narrow_feature", "unknown_bias"} & {finding.code for finding in result.findings}
        if name == "period" and method.method != "euler":
            assert not seen and abs(result.estimate - value) <= 2 * result.margin
        elif name == "small beside large" and method.method != "euler":  # the large wave ruins the weights first
            assert not result.reliable
        else:
            assert seen and not result.reliable, result
    solved = reference.solved_reference(problem)
    assert solved is None or abs(solved.value - value) <= solved.error + 1e-6


def test_the_reference_solver_sees_a_pulse():
    assert reference.solved_reference(IN_TIME["volatile day"][0]).value == pytest.approx(8.222380, abs=1e-4)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(sigma="x < 1", payoff="x >= 1"),
        Problem(drift="[0, x1 > 1]", sigma=[1, 0], payoff="x2 > 0"),
    ],
    ids=("absorbed", "ever above"),
)
def test_a_bias_that_falls_like_the_root_of_the_step_is_in_the_margin(problem):
    runs = [
        estimate(problem, method, tolerance=0.02, seed=seed)
        for method in ("mlmc", "euler", "auto")
        for seed in range(2)
    ]
    assert all(run.reliable and run.margin < 0.05 for run in runs)
    assert sum(abs(run.estimate - 0.317311) <= run.margin for run in runs) >= 5
    given = estimate(problem, Method("euler", steps=64), paths=4e5, seed=1)
    assert 0.7 < given.bias / (given.estimate - 0.317311) < 1.8


@pytest.mark.parametrize(("stored", "code"), [(True, "stored_value"), (False, "finite_differences")])
def test_a_known_value_counts(stored, code, monkeypatch):
    wrong = reference.Reference(0.18, 1e-7, "")
    monkeypatch.setattr(reference, "_stored_mean", lambda *mean: wrong if stored else None)
    monkeypatch.setattr(reference, "_solved_mean", lambda *mean, coarsening=1: wrong)
    result = estimate(case("case2"), "lookahead", tolerance=1e-3, seed=1)
    assert not result.reliable and codes(result)[0] == code


@pytest.mark.parametrize(
    "settings",
    [
        {"x0": 1, "drift": "x^2", "horizon": 2},
        {"drift": "x^3", "sigma": 0.3, "payoff": "tanh(x)"},
        {"x0": 1, "sigma": "x^2"},
        {"x0": 5, "payoff": "1/x"},
        {"x0": 0.3, "sigma": 0.3, "payoff": "tan(x)"},
        {"x0": [3, 0], "payoff": "1/(x1 - x2)^2"},
        {"x0": [4, 0], "drift": "[x2, -x2]", "sigma": [0, 2], "payoff": "x2/x1"},
        {"dim": 2, "payoff": "exp(0.6*x2^2)"},
        {"x0": 1, "sigma": "0.2*x", "payoff": "exp(x)"},
    ],
    ids=str,
)
def test_what_has_no_mean_is_never_reliable_and_ends(settings):
    for method in EVERY:
        try:
            result = estimate(Problem(**settings), method, tolerance=0.01, seed=1)
            said, advised = " ".join(result.warnings), [each for found in result.findings for each in found.changes]
            assert not result.reliable and "no_mean" in {finding.code for finding in result.findings}, method
        except SettingError as error:
            said, advised = str(error), error.changes
        assert re.search("[Nn]o (other )?method", said) and not any("method" in each for each in advised), said


@pytest.mark.parametrize(
    "settings",
    [
        {"x0": 1, "sigma": "0.5*x", "payoff": "1/x"},
        {"x0": 100, "payoff": "1/x"},
        {"payoff": "sin(x)/x", "x0": 0.1},
        {"payoff": "1/(1 + exp(x^2))"},
        {"dim": 4, "x0": 0.3, "payoff": "1/norm(x)"},
        {"x0": 0.04, "drift": "2*(0.04 - x)", "sigma": "0.1*sqrt(x)", "payoff": "1/x"},
        {"x0": 1, "drift": "x*log(2/x)", "sigma": "0.2*x"},
        {"x0": 1, "drift": "30*x", "sigma": "0.1*x"},
        {"x0": 0.04, "drift": "20*x*(0.05 - x)", "sigma": "2*x^1.5"},
        {"payoff": "exp(0.1*x^2)"},
    ],
    ids=str,
)
def test_what_has_one_raises_no_alarm(settings):
    assert estimate(Problem(**settings), "debiased", paths=1, seed=1).setup.findings == [[]]


ROTATION = {"x0": [3, 3], "horizon": 10, "sigma": 0.5, "payoff": "x1"}
SOUND = {
    "cubic": (Problem(x0=0.5, horizon=5, drift="x - x^3", payoff="x^2"), 0.89346, 3e-3, 1e-5),
    "cubic from afar": (Problem(dim=2, x0=300, horizon=12, drift="x - x^3", payoff="x1^2"), 0.893465, 5e-3, 1e-5),
    "bounded": (Problem(x0=0.1, horizon=5, drift="-(1 + 0.64*x)*(1 - x^2)", sigma="0.8*(1 - x^2)"), -0.984893, 1e-3, 0),
    "predators": (
        Problem(x0=[1, 1], horizon=10, drift="[1.5*x1 - x1*x2, x1*x2 - 3*x2]", sigma="0.1*x", payoff="x1"),
        1.174, 5e-3, 4e-3,
    ),
    "rotating": (Problem(drift="[-0.5*x1 - 2*x2, 2*x1 - x2]", **ROTATION), -0.000320797, 1e-3, 0),
    "spinning": (Problem(drift="[-10*x2, 10*x1]", **ROTATION), 3 * (math.cos(100) - math.sin(100)), 1e-2, 0),
    "stiff": (Problem(x0=5, drift="1000*(1 - x)", payoff="x^2"), 1.0005, 1e-3, 0),
    "root": (Problem(x0=0.03, horizon=5, drift="0.5*(0.05 - x)", sigma="0.1*sqrt(x)"), 0.0483583, 1e-4, 0),
}  # fmt: skip


@pytest.mark.parametrize("method", STEPPING)
@pytest.mark.parametrize("name", SOUND)
def test_a_coarse_step_that_blows_up_is_the_methods_trouble(name, method):
    problem, value, tolerance, accuracy = SOUND[name]
    assert_right(estimate(problem, method, tolerance=tolerance, seed=1), value, tolerance, accuracy)


@pytest.mark.parametrize("method", [Method(), Method("lookahead")], ids=repr)
def test_a_sound_model_is_not_blamed_for_where_frozen_steps_go(method):
    for problem in (SOUND["root"][0], Problem(x0=1, sigma="0.5*x", payoff="log(x)")):
        with pytest.raises(SettingError, match=r"not a finite number.*this method's steps do not\. Try method auto"):
            estimate(problem, method, paths=1e6, seed=1)
    with pytest.raises(SettingError, match=r"Guard it[^.]*\.$"):
        estimate(Problem(x0=1, payoff="log(x)"), method, paths=1e6, seed=1)


def test_euler_fails_only_if_its_own_steps_blow_up():
    problem, value, *_ = SOUND["predators"]
    result = estimate(problem, Method("euler", steps=10_000, particles=32), paths=6400, seed=1)
    assert abs(result.estimate - value) <= 2 * result.margin < 0.15
    assert_right(estimate(SOUND["cubic"][0], "euler", tolerance=0.01, seed=1), 0.89346, 0.01)
    growth = Problem(x0=1, drift="-x*log(x)", sigma="2.5*x", payoff="log(x)")  # 64 steps overshoot 0
    assert estimate(growth, Method("euler", steps=2000), paths=1, seed=1).steps == 2000
    with pytest.raises(SettingError, match=r"steps = 10, Euler's paths blow up.*steps or more"):
        estimate(SOUND["cubic"][0], Method("euler", steps=10), paths=1e5, seed=1)


@pytest.mark.parametrize(
    ("settings", "value", "invertible"),
    [
        ({"dim": 2, "sigma": "[[1], [0.5]]", "payoff": "x1*x2"}, 0.5, False),
        ({"sigma": "[[0.3, 0.4]]", "payoff": "x^2"}, 0.25, True),
        ({"sigma": "[[0.3, 0.4]]", "correlation": 0.5, "payoff": "x^2"}, 0.37, True),
        ({"x0": 1, "sigma": "[[0.1*x, 0.5]]", "payoff": "x^2"}, 26 * math.exp(0.01) - 25, True),
        ({"x0": [1, 2], "sigma": "[[0.2*x], [0.3*x]]", "payoff": "x1*x2"}, 2 * math.exp(0.06), False),
        ({"x0": [1, 1], "sigma": "[[0.1*x, 0.4, 0], [0.1*x, 0, 0.4]]", "payoff": "x1*x2"}, math.exp(0.01), True),
        ({"x0": [1, 1, 0], "sigma": "[[0.1*x, 0.4], [0.1*x, 0], [0, 1]]", "payoff": "x1*(x2 + x3)"},
         math.exp(0.01) + 0.4, False),
    ],
    ids=str,
)  # fmt: skip
def test_any_number_of_noises(settings, value, invertible):
    for method in EVERY:
        if invertible or method.method not in ("gamma", "lookahead"):
            result = estimate(Problem(**settings), method, tolerance=5e-3, seed=1)
            assert abs(result.estimate - value) <= 4 * result.total_error <= 0.021, method
        else:
            with pytest.raises(SettingError, match=r"singular.*method auto"):
                estimate(Problem(**settings), method, paths=1)
    if (problem := Problem(**settings)).dim == 1:
        assert reference.solved_reference(problem).value == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("flags", ["--preset case2 --method mlmc", "--preset heston-touching-zero --method mlmc"])
def test_a_run_with_no_budget_can_be_judged(flags):
    result = cli_json("run", *flags.split(), "--seed", 1)
    assert result["reliable"] and abs(result["estimate"] - truth(flags.split()[1])) <= 1.5 * result["margin"]


def test_random_linear_systems_are_right_or_flagged_and_mostly_right():
    found = [outcome(seed) for seed in range(30)]
    assert "wrong" not in Counter(verdict for _, verdict in found)
    stepping = [verdict for method, verdict in found if method in STEPPING]
    assert stepping.count("right") >= 0.9 * len(stepping)


def test_rounding_does_not_set_the_size_of_mlmcs_blocks():
    problem = Problem(drift="0.432 - 0.891*x", sigma="0", payoff="(0.31*x)^2", x0=1.49, horizon=2)
    result, rest = estimate(problem, "mlmc", tolerance=1.5e-4, seed=1), 0.432 / 0.891
    assert result.reliable and result.paths < 1e5
    assert abs(result.estimate - (0.31 * (rest + (1.49 - rest) * math.exp(-0.891 * 2))) ** 2) < 1.5e-4
