"""Changes of variables and exact steps: their answers, and the shapes that must not be taken for them."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from engine.analysis.domain import within_domain
from engine.kernels.pointwise import run_program
from engine.methods.multilevel.pilot import MilsteinPilot
from engine.methods.multilevel.stepping import forms_of
from engine.reference.values import solved_reference
from engine.running.run import Run
from engine.running.runfile import dump_run, parse_run, resume
from engine.settings.budget import Budget
from engine.settings.problem import equation_of, question_of
from engine.transforms.forms import CONSTANT, LINEAR, MILSTEIN, SQUARE_ROOT, Form, in_new_variables
from switchmc import Method, Problem, SettingError, estimate, tune
from tests.exact import CALL, STOCK, call, cdf, knock_out, passed, slope
from tests.helpers import assert_near, assert_outputs, assert_telescopes, case, digits, truth
from tests.square_roots import cir_bond, cir_law, heston_call

BROWNIAN = "dX = dW; X(0) = 0, T = 1; "
VARIANCE = "du = 1.2 (0.05 - u) dt + 0.7 sqrt(u) dZ; u(0) = 0.03; "
PRICE = VARIANCE + "dP = sqrt(u) P dB; corr(B, Z) = -0.6; P(0) = 100, T = 2; "
NUMBERS = 1.2, 0.05, 0.7, 0.03


def heston(horizon=2, strike=100, rho=-0.6):
    return heston_call(*NUMBERS, horizon, rho, strike)


def bates():
    """Jumps of a fixed size only move the start."""
    factors = 0.9 ** np.arange(14) * math.exp(0.1)
    return sum(stats.poisson.pmf(n, 1) * each * heston(strike=100 / each) for n, each in enumerate(factors))


def in_a_window():
    later = integrate.quad(lambda x: stats.norm.pdf(x, scale=0.3**0.5) * passed(1 - x, 0, 0.4), -6, 1)[0]
    return later + cdf(-1 / 0.3**0.5)


QUEUE = np.diag([0.7] * 59, 1) + np.diag([1.0] * 59, -1)
EXACT = {
    "a price below 0": (
        "dD = 0.03 D dt + 0.25 D dW; D(0) = -100, T = 1; E[exp(-0.03) max(-D - 100, 0) (max(D) < -90)]",
        CONSTANT, [knock_out()], 3e-3,
    ),
    "a barrier that grows": (
        STOCK + "P[max(S exp(-0.2 t)) >= 120]", CONSTANT, [passed(math.log(1.2) / 0.25, -0.17 / 0.25 - 0.125, 1)], 2e-4,
    ),
    "a barrier's derivative": (
        f"{STOCK}price = E[{CALL} (min(S) > 90)]; d price/d S0", CONSTANT,
        [knock_out(), slope(lambda s: knock_out(s=s), 100)], 3e-3,
    ),
    "a barrier in a window": (
        BROWNIAN + "tau = first(X >= 1 and t >= 0.3 and t < 0.7); P[tau < T]", CONSTANT, [in_a_window()], 3e-4,
    ),
    "a σ that switches": (
        "dS = (0.1 if t < 0.3 else 0.4) S dW; S(0) = 100, T = 1; E[max(S - 100, 0)]", CONSTANT,
        [call(sigma=math.sqrt(0.003 + 0.112), r=0)], 1e-3,
    ),
    "an offset": (
        "dX = 3 (1e9 - X) dt + dW; X(0) = 1e9, T = 1; Var[X]; Cov[X(0.5), X]", LINEAR,
        [-math.expm1(-6) / 6, -math.expm1(-3) / 6 * math.exp(-1.5)], 1e-4,
    ),
    "fast beside slow": (
        "dX = -1e7 X dt + 1000 dW; dY = -Y dt + dB; X(0) = 5, Y(0) ~ Uniform(0, 2); T = 1; "
        "E[X^2 + Y]; Var[integral(Y)]",
        LINEAR, [0.05 + 1 / math.e, 1 + 2 * math.expm1(-1) - math.expm1(-2) / 2 + math.expm1(-1) ** 2 / 3], 1e-4,
    ),
    "Heston": (PRICE + "E[max(P - 100, 0)]; E[max(P(0.5) - 95, 0)]", SQUARE_ROOT, [heston(), heston(0.5, 95)], 0.02),
    "Heston in its logarithm": (
        VARIANCE.replace("sqrt(u)", "sqrt(max(u, 0))") + "dx = -u/2 dt + sqrt(2 u) (0.3 dZ + sqrt(0.41) dB); x(0) = 0, "
        "T = 2; E[max(100 exp(x) - 100, 0)]", SQUARE_ROOT, [heston(rho=0.3 * 2**0.5)], 0.15,
    ),
    "Heston's digital and delta": (
        PRICE + "P[P > 105]; price = E[max(P - 100, 0)]; d price/d P0", SQUARE_ROOT,
        [-slope(lambda k: heston(strike=k), 105), heston(), slope(lambda s: s / 100 * heston(strike=1e4 / s), 100)],
        1e-3,
    ),
    "Bates": (
        PRICE.replace("P dB;", "P dB - 0.1 P (dN - 0.5 dt); N ~ Poisson(0.5);") + "E[max(P - 100, 0)]", SQUARE_ROOT,
        [bates()], 0.03,
    ),
    "two rates": (
        VARIANCE + "dw = (0.016 - 0.4 w) dt + 0.22 sqrt(w) dB; w(0) = 0.01, T = 3; "
        "E[exp(-integral(u + w))]; P[u < 1e-3]",
        SQUARE_ROOT, [cir_bond(*NUMBERS, 3) * cir_bond(0.4, 0.04, 0.22, 0.01, 3), cir_law(*NUMBERS, 3).cdf(1e-3)], 2e-4,
    ),
    "a queue": (
        "dQ = dA - dD; A ~ Poisson(0.7); D ~ Poisson(Q > 0); Q(0) = 0, T = 20; P[Q == 0]; P[Q(5) == 0]", CONSTANT,
        [linalg.expm((QUEUE - np.diag(QUEUE.sum(axis=1))) * t)[0, 0] for t in (20, 5)], 2e-3,
    ),
    "a time to die out": (
        "dX = -dN; N ~ Poisson(X); X(0) = 30, T = 1e6; tau = first(X == 0); E[tau]; E[integral(X)]", CONSTANT,
        [sum(1 / k for k in range(1, 31)), 30], 5e-3,
    ),
    "five thousand jumps": (
        "dX = dN - dM; N ~ Poisson(2500); M ~ Poisson(X); X(0) = 2500, T = 1; E[X]", CONSTANT, [2500], 1,
    ),
    "a barrier and jumps": (
        BROWNIAN.replace("dW", "dW + 5 dN") + "N ~ Poisson(0.4); P[max(X) < 1]", CONSTANT,
        [math.exp(-0.4) * (1 - passed(1, 0, 1))], 5e-4,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", EXACT)
def test_auto_finds_the_exact_steps_and_they_leave_no_bias(name):
    model, steps, values, tolerance = EXACT[name]
    result = estimate(Problem.from_model(model), tolerance=tolerance, seed=1)
    largest = [tolerance, *(0.02 * abs(value) for value in values[1:])]
    assert_outputs(result, values, largest, accuracy=2e-5 * min(map(abs, values)))
    sampling = result.setup.plan.sampling
    assert result.bias is None and sampling.form.steps == steps
    assert steps == SQUARE_ROOT or len(sampling.levels) == 1


@pytest.mark.parametrize(
    "model",
    [
        STOCK + "E[max(S) - min(S) > 20]",  # two extremes of one bridge are not independent
        STOCK + "tau = first(S >= 120); E[exp(-tau) (tau < T)]",  # a bridge does not know when it hit
        STOCK + "P[max(S - 5 t) > 120]",  # the barrier is not straight in the logarithm
        BROWNIAN + "P[max(X + t^2) > 1]",
        BROWNIAN + "dY = dB; Y(0) = 0; corr(W, B) = 0.5; P[max(X) < 1 and max(Y) < 1]",
        BROWNIAN + "E[integral(X^2)]",
        "dX = (X > 0) dt + dW; X(0) = 0, T = 1; E[X]",
        "dX = -X dt + dW; X(0) = 0, T = 1; E[max(X)]",
        "dX = dN; N ~ Poisson(t); X(0) = 0, T = 1; E[X]",
        "dX = dt - dN; N ~ Poisson(X > 1); X(0) = 0, T = 3; E[X]",
        "dX = 0.2 X dW + dN; N ~ Poisson(1); X(0) = 1, T = 1; E[X]",
        PRICE + "P[min(P) > 80]",
        PRICE + "E[integral(P)]",
        PRICE.replace("sqrt(u) P dB", "sqrt(u P) dB") + "E[P]",
        PRICE.replace("P dB;", "P dB + 0.1 P dW; corr(W, Z) = 0.3;") + "E[P^2]",  # a noise that knows the variance's
    ],
)
def test_what_only_looks_exact_keeps_its_levels(model):
    assert [form.steps for form in forms_of(question_of(Problem.from_model(model)))] == [MILSTEIN]


def test_a_state_at_its_passage_stays_exactly_on_the_barrier():
    model = "dS = 0.3 S dW; S(0) = 100, T = 6; tau = first(S >= 110 or S <= 70); P[S(tau) >= 110]"
    assert_outputs(estimate(Problem.from_model(model), tolerance=2e-3, seed=1), [0.75], 2e-3)


@pytest.mark.parametrize("xi", [0.7, 0.45])  # with under and over one degree of freedom
def test_a_square_roots_coarse_path_has_the_mean_of_the_fine_path_below(xi):
    problem = Problem.from_model(PRICE.replace("0.7", str(xi)) + "E[max(P - 100, 0) + 50 u]")
    pilot = MilsteinPilot(within_domain(equation_of(problem)), 1, np.ones(1), Form((1,), SQUARE_ROOT))
    assert_telescopes(pilot)
    assert pilot.equation.square_roots and pilot.levels(0).variance_rate.value > 1.7


@pytest.mark.parametrize(
    ("method", "changes", "error"),
    [
        ("lookahead", {"payoff": "max(x - 0.6, 0)"}, 6e-4),  # whose closed form has bends
        ("lookahead", {"payoff": "3*max(0.9 - x, 0)", "sigma": "0.7 + 0.3*sin(2*x)"}, 1e-3),
        ("lookahead", {"payoff": "x > 0.85"}, 6e-4),
        ("lookahead", {"payoff": "cos(x)", "sigma": "(1 + t/2)*clip(x^2, 0.5, 1)"}, 1e-3),
        ("gamma", {}, 3e-3),
        ("gamma", {"drift": "0.1*x", "sigma": "0.5*x"}, 2e-3),
        ("debiased", {}, 1e-3),
        ("euler", {"drift": "0.1*x", "sigma": "0.5*x"}, 2e-3),
    ],
)
def test_any_method_takes_new_variables(method, changes, error):
    problem = case("case4", **changes)
    method = Method(method, transform=True, **({"resampling": "on"} if method == "gamma" else {}))
    result = estimate(problem, method, tolerance=error, seed=1)
    assert_outputs(result, [solved_reference(problem).value], error, 1e-5)
    assert "transformed" in result.setup.description


def test_the_new_variable_has_a_nearly_constant_noise():
    changed = in_new_variables(equation_of(case("case4")))
    noise = run_program(changed.coefficients, 2, 0.0, np.linspace(-1.2, 3, 200)[None])[1]
    assert np.abs(noise - 1).max() < 0.06  # where σ itself falls to a half


def test_auto_and_the_tuner_try_it_and_the_papers_methods_do_not():
    chosen = estimate(case("case4"), "auto", tolerance=5e-4, seed=1)
    assert chosen.method == "lookahead" and chosen.setup.plan.sampling.transform and "replaces x" in chosen.reason
    assert_near(chosen, truth("case4"), 5e-4)
    assert not estimate(case("case4"), paths=1, seed=1).setup.plan.sampling.transform
    assert any(each.method.transform for each in tune(case("case4"), seconds=0.5, seed=1).candidates)
    with pytest.raises(SettingError) as refused:
        estimate(case("case4", derivative="x"), Method(transform=True))
    assert refused.value.setting == "transform"


@pytest.mark.parametrize("problem", [case("case4"), *(Problem.from_model(EXACT[n][0]) for n in ("Heston", "a queue"))])
def test_a_stored_run_goes_on_in_the_form_that_it_began_with(problem):
    run = Run(problem, Method("auto"), Budget(paths=1, seed=1))
    run.extend(4)
    stored = resume(parse_run(dump_run(run, None, "test").encode(), "stored"), Budget())
    assert stored.setup.plan.sampling == run.setup.plan.sampling
    assert digits(stored.extend(4)) == digits(run.extend(4))
