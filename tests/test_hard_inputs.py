"""Inputs that break tools like this one. Each gives the right value, or says why not."""

import math

import numpy as np
import pytest

from engine import Method, Problem, SettingError, SwitchError, estimate
from tests.helpers import assert_near, case, truth

EVERY_KIND = [
    Method(), Method(resampling="on"), Method(resampling="paper"), Method(resampling="space"), Method("exponential"),
    Method("lookahead"), Method("euler", steps=4), Method("mlmc"), Method("debiased"), Method("auto"),
]  # fmt: skip


@pytest.mark.parametrize("method", EVERY_KIND, ids=repr)
@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (Problem(x0=1, horizon=2, drift=1, sigma=2, payoff="x^2"), 17),
        (
            Problem(x0=np.int64(1), drift=np.float32(0.5), sigma=-1, payoff="max(x - 1.5, 0)"),
            1 / math.sqrt(2 * math.pi),
        ),
        (case("case2", payoff=3), 3),
        (case("case2", payoff="2*t + a", parameters={"a": 1}), 3),
    ],
    ids=("whole numbers and no weights", "negative sigma", "constant payoff", "payoff without x"),
)
def test_degenerate_problems(problem, value, method):
    assert_near(estimate(problem, method, paths=1e6, seed=1), value, value / 50)


@pytest.mark.parametrize(
    ("problem", "method", "value", "error"),
    [
        (case("case2", sigma="-0.5 - 0.2*min(x^2, 1)"), Method(resampling="on"), truth("case2"), 2e-3),
        (case("case2", horizon=1e-8), Method("lookahead"), 0.7e-4 / math.sqrt(2 * math.pi), 1e-9),
        (case("case2", horizon=1e-8), Method(), 0.7e-4 / math.sqrt(2 * math.pi), 1e-7),
        (
            Problem(x0=1e6, drift="1e6 - x", sigma=0.5, payoff="max(x - 1e6, 0)"),
            Method("lookahead"),
            0.1311562,
            1e-4,
        ),
        (Problem(x0=1e6, drift="1e6 - x", sigma=0.5), Method("lookahead"), 1e6, 1e-3),
        (
            Problem(x0=1, drift="1 - x", sigma=1e-8, payoff="1e8*max(x - 1, 0)"),
            Method("lookahead"),
            0.2623124,
            2e-4,
        ),
        (Problem(horizon=100, payoff="x^2"), Method("lookahead"), 100, 0.1),
        (case("case2"), Method(theta=1e3, resampling="on"), truth("case2"), 3e-3),
        (case("case2"), Method(kappa=0.02, theta=50, resampling="on"), truth("case2"), 0.05),
        (
            Problem(payoff="sqrt(x) if x > 0 else 0"),
            Method(),
            2**0.25 * math.gamma(0.75) / (2 * math.sqrt(math.pi)),
            2e-3,
        ),
        (Problem(sigma=0, drift=2), Method("euler"), 2, 1e-12),
    ],
)
def test_extremes_that_have_an_answer(problem, method, value, error):
    assert_near(estimate(problem, method, paths=1e6, seed=1), value, error, accuracy=2e-5 * min(value, 0.01))


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (case("case2"), Method(kappa=50)),
        (case("case2"), Method(kappa=50, theta=0.02)),
        (case("case2"), Method("lookahead", kappa=50)),
        (case("case2", horizon=100), Method("lookahead")),
        (case("case2", horizon=100), Method(theta=250, resampling="on")),
        (case("case2", horizon=1e-8), Method()),
        (case("case2", x0=0, sigma=1e-8, payoff="x"), Method()),
        (case("case2", x0=0, sigma=1e-8, payoff="x"), Method("lookahead")),
        (Problem(payoff="1/x", x0=1), Method()),
    ],
)
def test_extremes_without_one_are_never_called_reliable(problem, method):
    try:
        assert not estimate(problem, method, paths=1e6, seed=1).reliable
    except SwitchError as error:
        assert "overflowed" in str(error)


@pytest.mark.parametrize(
    ("problem", "method"),
    [(case("case2"), Method(kappa=0.01)), (case("case2"), Method(theta=1e-3)), (case("case2", horizon=100), Method()),
     (case("case2"), Method("exponential", rate=1e9))],
)  # fmt: skip
def test_hopeless_runs_are_refused_at_once(problem, method):
    with pytest.raises(SettingError, match=r"times on average.*hopeless\. Try"):
        estimate(problem, method, paths=1e15)


@pytest.mark.parametrize("method", ["gamma", "lookahead", "euler", "mlmc", "debiased", "auto"])
@pytest.mark.parametrize(
    ("name", "formula", "x0", "place"),
    [("payoff", "sqrt(x)", 1, "x = -"), ("drift", "log(x)", 0.5, "x = -"), ("drift", "1/x", 0, "t = 0, x = 0"),
     ("payoff", "exp(x^2)", 27, "x = 2"), ("sigma", "1 + sqrt(x)", 0.5, "x = -")],
)  # fmt: skip
def test_a_formula_that_fails_is_named_with_its_point(name, formula, x0, place, method):
    with pytest.raises(SettingError) as caught:
        estimate(Problem(x0=x0, **{name: formula}), method, paths=1e6, seed=1)
    assert f"{name} = '{formula}' is not a finite number" in str(caught.value) and place in str(caught.value)


@pytest.mark.parametrize("method", ["gamma", "lookahead"])
@pytest.mark.parametrize(
    "sigma",
    ["0", "max(x, 0)", "[1, 0]", "[[1, 2], [2, 4]]", "[[x1, x1], [1, 1]]", "[[1, 1], [1, max(1, 1 + x1)]]"],
)
def test_a_singular_sigma(sigma, method):
    with pytest.raises(SettingError, match=r"sigma = .* is (zero|singular) at t = .*Try method"):
        estimate(Problem(sigma=sigma, x0=0.5, payoff="x1"), method, paths=1e6, seed=1)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Problem(dim=2, payoff="x1", correlation=1.1), "correlation cannot be 1.1.*between -1 and 1"),
        (lambda: Problem(dim=2, payoff="x1", correlation=-1.1), "not positive definite"),
        (lambda: Problem(dim=3, payoff="x1", correlation=-0.6), "between -0.5 and 1"),
        (lambda: Problem(payoff="x1", correlation=[[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: Problem(payoff="x1", correlation=[[1, 0.2], [1]]), "equal length"),
        (lambda: Problem(correlation=0.5), "nothing to correlate"),
        (lambda: Problem(dim=3, x0=[1, 2], payoff="x1"), "x0 cannot be .* list of 3"),
        (lambda: Problem(dim=3, drift="[1, 2]", payoff="x1"), "drift = .* list of 2, but dim is 3"),
        (lambda: Problem(sigma="[[1, 0], [1]]", payoff="x1"), "rows of 1 and 2 entries"),
        (lambda: Problem(dim=2), r"mean\(x\)"),
        (lambda: Problem(x0="0,5"), "point"),
        (lambda: Problem(payoff=lambda x: max(x, 0)), "np.maximum"),
        (lambda: Problem(derivative="x2"), "derivative cannot be 'x2'"),
        (lambda: Problem(parameters={"x": 1}), "cannot be called 'x'"),
        (lambda: Problem(sigam=1), "Did you mean 'sigma'"),
        (lambda: case("cas2"), "Did you mean 'case2'"),
        (lambda: Method("lookahed"), "Did you mean 'lookahead'"),
        (lambda: Method("lookahead", theta=2.5), "theta = 2.5 does not apply to method lookahead"),
        (lambda: Method("exponential", kappa=0.3), "does not apply"),
        (lambda: Method(steps=10), "use euler"),
        (lambda: Method(rho=0.5), "turn resampling on"),
        (lambda: Method(resampling="on", rho=0.9, kappa=0.3), "from 0.5 to 0.7"),
        (lambda: Method(particles=2.5), "whole number"),
        (lambda: estimate(case("case2", derivative="x"), "euler"), "cannot handle derivative = 'x'.*auto"),
        (lambda: estimate(Problem(dim=100, payoff="x1"), Method(particles=10**6)), "at most 40,000"),
        (lambda: estimate(case("case2"), "euler", tolerance=1e-9), "tolerance = 1e-09.*Try method"),
        (lambda: estimate("case2"), "from_preset"),
    ],
)
def test_bad_settings_name_the_setting_and_the_remedy(build, words):
    with pytest.raises(SettingError, match=words):
        build()


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "many", True, 10**400, [1]], ids=lambda v: str(v)[:6])
def test_bad_numbers_everywhere(value):
    builders = {Problem: ("dim", "horizon"), Method: ("kappa", "theta", "particles")}
    builders[lambda **budget: estimate(Problem(), **budget)] = ("paths", "tolerance", "seconds", "threads")
    for build, names in builders.items():
        for name in names:
            with pytest.raises(SettingError, match=f"^{name} cannot be .*Give"):
                build(**{name: value})


def test_assignments_are_checked_too():
    method = Method()
    with pytest.raises(SettingError, match="kappa cannot be"):
        method.kappa = -1
    method.steps = 5
    with pytest.raises(SettingError, match="steps = 5 does not apply"):
        estimate(Problem(), method)


def test_fewer_paths_than_a_block():
    result = estimate(case("case2"), paths=10, seed=1)
    assert (result.paths, result.reliable) == (8192, False) and result.std_error > 0
    assert "2 blocks are too few" in result.warnings[0]


@pytest.mark.parametrize("method", ["gamma", "lookahead"])
def test_one_particle_a_block(method):
    assert_near(estimate(case("ornstein-uhlenbeck"), Method(method, particles=1), paths=1e5, seed=1), 0.1311562, 0.02)
