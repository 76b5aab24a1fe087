"""What people type is understood, or answered with the right advice."""

import math
import shlex

import numpy as np
import pytest
from scipy import special

from engine import Problem, SettingError
from engine.reference.values import identity
from engine.settings.exports import to_command
from engine.settings.job import build_job
from tests.helpers import cli, cli_json
from tests.test_formulas import POINTS, values

X = POINTS


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("sign(x)", np.sign(X)), ("sinh(x) + cosh(x)", np.exp(X)), ("scipy.special.erf(x)", special.erf(X)),
        ("floor(x) + ceiling(x)", np.floor(X) + np.ceil(X)), ("pow(x, 2) + np.power(2, x)", X**2 + 2**X),
        ("np.where(x > 0, 1, x)", np.where(X > 0, 1, X)), ("ifelse(x > 0 & x < 1, 2, 0)", 2.0 * (X == 0.7)),
        ("pmax(x, 0) - pmin(x, 0)", abs(X)), ("x > 0 and not x > 1 or x < -1", [1, 0, 0, 1, 1, 0]),
        ("(x < 0) | (x > 1)", [1, 1, 0, 0, 0, 1]), ("x < 0 || x > 1 && x ~= 3", [1, 1, 0, 0, 0, 0]),
        ("2*~(x > 0) + !(x < 3)", [2, 2, 2, 0, 0, 1]),
        ("x.^2 .* x ./ 2", X**3 / 2), ("|x| + | |x| - 1|", abs(X) + abs(abs(X) - 1)),
        ("pnorm(x) + norm.pdf(x)", special.ndtr(X) + np.exp(-X * X / 2) / math.sqrt(2 * math.pi)),
        ("5%*x + 10% x", 0.15 * X), ("x % 2 + x %% 1", X % 2 + X % 1),
        ("np.log10(100) + log2(8) + np.pi", 5 + math.pi + 0 * X),
        ("2|x| + x|x - 1|", 2 * abs(X) + X * abs(X - 1)), ("(x - 1)^+ exp(x) + 10^+2", (X == 3) * 2 * np.exp(X) + 100),
        ("X(T) + x_T + x(1)", 3 * X),
        ("arcsinh(x) + acos(x/4) + atanh(x/4)", np.arcsinh(X) + np.arccos(X / 4) + np.arctanh(X / 4)),
    ],
)  # fmt: skip
def test_numpy_r_and_matlab(typed, meant):
    np.testing.assert_allclose(values(typed), meant, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"payoff": "gamma(x, 2)"}, "'gamma' is no function"),
        ({"payoff": "max(S - 100, 0)"}, "write x in its place, or write a model"),
        ({"payoff": "x[1]", "dim": 2}, "first coordinate in R and the second in NumPy"),
        ({"payoff": "2 | x | + 1"}, "could mean or, or open an absolute value"),
        ({"payoff": "x - x(0)"}, "state at time 0, or a product"),
        ({"drift": "-x(t - 1)"}, "delay.*or a product"),
        ({"payoff": "5 % 2"}, "percentage or a remainder"),
        ({"horizon": "1e"}, "cut short"),
        ({"horizon": "2*tau"}, "horizon cannot be '2\\*tau'.*'tau' is unknown"),
        ({"x0": "x + 1"}, "'x' is unknown"),
        ({"parameters": "a=b, b=2*a"}, "circle"),
        ({"horizon": "-T", "parameters": {"T": 1}}, "horizon cannot be -1"),
    ],
)
def test_what_could_mean_two_things_or_nothing(settings, words):
    with pytest.raises(SettingError, match=words):
        Problem(**settings)


def test_the_state_may_be_written_with_its_time():
    assert identity(Problem(x0=1, drift="-X(t)", sigma="x_t")) == identity(Problem(x0=1, drift="-x", sigma="x"))
    two = Problem(drift="[x2(t), -x(1)]", sigma="X(t)", payoff="x(2)")
    assert identity(two) == identity(Problem(drift="[x2, -x1]", sigma="x", payoff="x2"))


def test_a_parameter_hides_a_function_that_is_not_reserved():
    np.testing.assert_allclose(values("floor(x + 1) + sign", parameters={"floor": 2, "sign": 1}), 2 * X + 3)


def test_any_number_may_be_a_formula_in_the_parameters():
    flags = "--x0 [log(S0),1/4] --horizon T --correlation rho --payoff a*r*d*x1 --theta 2*T --paths 10^3 --seed 1"
    sets = [f"--set={each}" for each in ("T=17/252", "S0=100", "rho=-b/2", "b=3*a", "a=1/3", "r=5%", "d=2")]
    result = cli_json("run", *flags.split(), *sets)
    assert result["estimate"] == pytest.approx(math.log(100) / 30, rel=0.05) and len(result["warnings"]) == 1

    job = build_job({"horizon": "T", "x0": "2*T", "payoff": "x", "parameters": "T=1/2", "paths": 1, "seed": 1})
    assert (job.problem.horizon, job.problem.x0, job.problem.replace(parameters={"T": 2}).x0) == (0.5, 1, 4)
    assert cli_json(*shlex.split(to_command(job))[1:], "--set", "T=3")["estimate"] == pytest.approx(6, abs=0.2)
    job.problem.x0 = 7
    assert job.problem.replace().values()["x0"] == 7


@pytest.mark.parametrize(
    ("flags", "words", "said"),
    [
        ("--drift 0.05*S --sigma 0.2*S --payoff max(S-100,0) --set S=100", "does not depend on the state", True),
        ("--payoff T*x --set T=0.5", "add --horizon T", True),
        ("--payoff T*x --set T=0.5 --horizon 1", "--horizon T", False),
        ("--payoff T*x --set T=0.5 --horizon T", "--horizon T", False),
        ("--payoff max(mean(x)-1,0)", "not over time", True),
        ("--payoff max(x)", "not over time", True),
        ("--payoff max(x) --dim 2", "not over time", False),
        ("--payoff x1 --dim 2 --rho 0.5", "--correlation", True),
        ("--payoff x1 --dim 2 --rho -0.5", "--correlation", True),
        ("--payoff x1 --dim 2 --rho 0.5 --resampling on", "--correlation", True),
        ("--x0 1 --sigma 1e-8*x --horizon 1e-8 --payoff max(x-1,0) --method lookahead", "jumps", False),
        ("--x0 1 --sigma 1e-8*x --horizon 1e-8 --payoff (x>1)*(x-1) --method lookahead", "jumps", False),
        ("--x0 1 --sigma 1e-8*x --horizon 1e-8 --payoff x>1 --method lookahead", "jumps", True),
    ],
)  # fmt: skip
def test_what_was_probably_meant_otherwise_is_said(flags, words, said):
    assert (words in cli("run", *flags.split(), "--paths", 1).output) == said
