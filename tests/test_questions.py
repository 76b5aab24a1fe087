"""Probabilities, derivatives, questions along the path and jumps, against closed forms."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import integrate, stats

from engine.analysis.domain import within_domain
from engine.errors import SwitchError
from engine.methods.multilevel.derivatives import on_probe_paths
from engine.methods.multilevel.pilot import MilsteinPilot
from engine.programs.path import pathwise_programs
from engine.settings.problem import equation_of
from engine.transforms.forms import MILSTEIN, Form
from switchmc import Problem, estimate
from tests.exact import CALL, HESTON, KNOWN, STOCK, above, cdf, passed, pdf
from tests.helpers import assert_outputs, assert_telescopes, codes

BROWNIAN = "dX = dW; X(0) = 0, T = 1; "
NAMED_HESTON = (
    "dS = r S dt + sqrt(v) S dW; dv = 3 (0.05 - v) dt + xi sqrt(v) dB; corr(W, B) = rho; "
    "S(0) = 100, v(0) = 0.04, r = 3%, xi = 0.3, rho = -0.5, T = 1; "
)
ANY_START = "dX = dW; X(0) ~ Uniform(0, top); top = 2, B = 1, T = 1; tau = first(X >= B); "


@pytest.mark.parametrize("name", KNOWN)
def test_the_answer_is_right_and_reliable(name):
    """Where auto finds exact steps, Milstein's must give the same."""
    model, values, tolerance, settings, biased = KNOWN[name]
    points = len(values) if "sweep" in settings else 1
    largest = [tolerance] * points + [0.05 * abs(value) + 50 * tolerance for value in values[points:]]
    for method in ("auto", "mlmc" if biased else "debiased"):
        result = estimate(Problem(model=model, **settings), method, tolerance=tolerance, seed=1)
        # The true derivatives are central differences.
        assert_outputs(result, values, largest, accuracy=2e-5 * np.abs(values))
        assert biased or result.bias is None
        if result.method == "lookahead" or result.setup.plan.sampling.form.steps == MILSTEIN:
            break


@pytest.mark.parametrize(
    "question",
    [
        "E[max(S)]",
        "E[max(S) - min(S)]",
        "P[min(S) > 80]",
        "P[max((S - 100)^3) < 30^3]",  # what is watched is flat at the start
        "P[min(S) > 70 and max(S) < 150]",
        "tau = first(S >= 120); E[exp(-3 tau) (tau < T)]",
        "E[max(S(0.3) - S(0.8), 0)]",
        "P[S > 110]",
        "S reflects at 90; E[S]",
        "S reflects at 80 and 130; E[S^2]",
        "S reflects at 90; dY = dW; Y(0) = 0; Y reflects at 0; E[S Y]",  # two walls on one noise
        "when t = 0.3: S = 0.8 S - 3; P[min(S) > 60]",
        "when S >= 120: S = 100; E[S]",
        "tau = first(S >= 120 and t >= 0.3); E[S(tau)]",
        "dY = S dN; N ~ Poisson(1 + S/100); Y(0) = 0; E[Y]",
    ],
)
def test_a_coarse_path_has_the_mean_of_the_fine_path_below(question):
    equation = equation_of(Problem.from_model(STOCK.replace("0.25", "0.6") + question))
    assert_telescopes(MilsteinPilot(equation, 1, np.ones(1), Form()))


def rebate(t):
    return integrate.quad(lambda s: math.exp(-s) * pdf(1 / math.sqrt(s)) / s**1.5, 0, t)[0]


PASSAGE, COUNT = BROWNIAN + "tau = first(X >= 1); ", stats.poisson(3)
TENTHS = "dX = 0.1 dN; N ~ Poisson(3); X(0) = 0, T = 1; "


@pytest.mark.parametrize(
    ("model", "sweep", "values"),
    [
        (PASSAGE + "E[exp(-tau) (tau < T)]", "T=0.3,0.9,1.7", list(map(rebate, (0.3, 0.9, 1.7)))),
        (PASSAGE + "low = first(X <= -9); P[tau < T and low >= T]", "T=0.2,1", [passed(1, 0, t) for t in (0.2, 1)]),
        (PASSAGE.replace("T = 1", "T = 80") + "P[(tau - 1)^2 < 0.04]", "", [passed(1, 0, 1.2) - passed(1, 0, 0.8)]),
        (
            BROWNIAN + "tau = first(X >= 1 or t >= 0.2); P[tau < 0.2]; P[tau <= 0.2 and X > 0]",
            "",
            [passed(1, 0, 0.2), 0.5],
        ),
        ("dX = dW; X(0) ~ Uniform(0, 2); T = 1; tau = first(X >= 1); P[tau > 0]", "", [0.5]),
        (BROWNIAN + "tau = first(X >= 1 or X <= -9); P[tau == first(X >= 1) and tau < T]", "", [passed(1, 0, 1)]),
        (BROWNIAN + "P[max(X^3) < 1]; E[max(X^3)]", "", [1 - passed(1, 0, 1), math.sqrt(8 / math.pi)]),
        (
            TENTHS + "P[X > 0.3]; P[X == 0.3]; P[max(X) >= 0.8]; E[floor(X/0.1)]",
            "",
            [COUNT.sf(3), COUNT.pmf(3), COUNT.sf(7), 3],
        ),
        ("dX = dN - 3 dt; N ~ Poisson(3); X(0) = 0, T = 1; P[X > 0]; P[X < 0]", "", [COUNT.sf(3), COUNT.cdf(2)]),
        ("dX = -0.1 dN; N ~ Poisson(10 X); X(0) = 0.7, T = 2; P[X == 0]", "", [(1 - math.exp(-2)) ** 7]),
        ("dX = 0.1 dN; N ~ Poisson(10 (0.7 - X)); X(0) = 0, T = 2; P[X < 0.7]", "", [1 - (1 - math.exp(-2)) ** 7]),
        (BROWNIAN + "A ~ Bernoulli(0.5); B ~ Bernoulli(0.5); E[X + (0.1 A + 0.2 B > 0.3)]", "", [0]),
        (BROWNIAN + "dY = 0.3 dt; Y(0) = 0.1; E[X + (Y > 0.4) + 2 (Y < 0.4)]", "", [0]),
        ("dX = dN; N ~ Poisson(a + 2 t); a = 0.2, X(0) = 0, T = 1; q = E[X]; d q/d a", "", [1.2, 1]),
        ("dX = sqrt(X) dW; X(0) = 1, T = 2; E[X + (min(X) < 0)]", "", [1]),
    ],
)
def test_neither_rounding_nor_a_few_points_decide_an_answer(model, sweep, values):
    result = estimate(Problem(model=model, sweep=sweep), tolerance=4e-3, seed=1)
    assert_outputs(result, values, 0.02)


def test_euler_keeps_the_state_at_a_passage():
    model = "dX = dW; X(0) = 0, T = 4; tau = first(X >= 1); E[(X - X(tau))^2 (tau < T)]"
    exact = integrate.quad(lambda t: passed(1, 0, t), 0, 4)[0]  # the mean time that is left
    assert_outputs(estimate(Problem.from_model(model), "euler", tolerance=0.05, seed=1), [exact], 0.03)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (HESTON + "P[min(S) > 85]", {}),
        (f"{STOCK}E[{CALL} (min(S) > 90)]".replace("S dW", "(S + 9) dW"), {"derivative": "S"}),
    ],
)
def test_a_barrier_whose_levels_fall_too_slowly_gets_a_bias_and_says_so(model, settings):
    result = estimate(Problem(model=model, **settings), tolerance=3e-3, seed=1)
    assert result.reliable and result.method == "mlmc" and "biased_choice" in codes(result)


def test_a_start_past_the_barrier_is_exact():
    result = estimate(Problem.from_model(BROWNIAN + "tau = first(X >= -1); E[tau]; P[min(X) < 1]"), paths=1e5, seed=1)
    assert result.reliable and [(each.estimate, each.std_error) for each in result.outputs] == [(0, 0), (1, 0)]


def test_a_corridor_for_a_brownian_motion_is_exact():
    assert_outputs(
        estimate(Problem.from_model(BROWNIAN + "P[0 < X < 1]"), tolerance=1e-3, seed=1), [cdf(1) - 0.5], 1e-9
    )


def test_a_state_that_only_jumps_can_be_watched_for_one_level():
    deaths = Problem(model="dX = -dN; N ~ Poisson(2 X); X(0) = 3, T = 1; tau = first(X == 0); P[tau < T]")
    assert_outputs(estimate(deaths, tolerance=2e-3, seed=1), [(1 - math.exp(-2)) ** 3], 2e-3)


@pytest.mark.parametrize("horizon", [1e-15, 9e7, 1e17])
def test_time_may_have_any_unit(horizon):
    model = "dX = -3 X/u dt + dW/sqrt(u) + dN; N ~ Poisson(rate = 2/u); X(0) = 0; T = u; E[X]"
    assert_outputs(
        estimate(Problem.from_model(model, u=horizon), tolerance=3e-3, seed=1), [(1 - math.exp(-3)) * 2 / 3], 3e-3
    )


def test_a_payoff_whose_square_is_too_small_for_a_number_is_flagged():
    result = estimate(Problem(model=BROWNIAN + "E[1e-200 exp(X)]"), "debiased", paths=1000, seed=1)
    assert result.estimate == pytest.approx(1e-200 * math.exp(0.5), rel=0.1, abs=0) and not result.reliable


@pytest.mark.parametrize("rate", ["4 t", "4 (T - t)"])
def test_a_rate_that_is_zero_at_an_end_of_the_run_is_not_negative(rate):
    model = f"dX = dN + dW; N ~ Poisson(rate = {rate}); X(0) = 0, T = 0.7; E[X]"
    assert_outputs(estimate(Problem(model=model), tolerance=3e-3, seed=1), [2 * 0.7**2], 3e-3)


def test_gamma_jumps_and_their_derivatives():
    jumps = "dX = J dN; N ~ Poisson(2); J ~ Gamma(k, scale = s); k = 0.7, s = 0.5, X(0) = 0, T = 1; v = Var[X]; "
    result = estimate(Problem(model=jumps + "d v/d k; d v/d s"), tolerance=4e-3, seed=1)
    assert_outputs(result, [2 * 0.7 * 1.7 / 4, 2 * 2.4 / 4, 2 * 0.7 * 1.7], 2e-2)


def test_a_derivative_in_an_idle_number_is_exactly_zero():
    result = estimate(Problem(model=BROWNIAN + "K = 3; E[X^2]", derivative="K"), paths=1e5, seed=1)
    assert (result.estimate, result.std_error) == (0, 0) and "idle_derivative" in codes(result)


def test_a_derivative_across_three_roots_is_right_or_flagged():
    problem = Problem(model="dX = dW; X(0) = 0.2, T = 1; P[X^3 > X]", derivative="X")
    assert_outputs(estimate(problem, tolerance=1e-3, seed=1), [pdf(-1.2) - pdf(-0.2) + pdf(0.8)], 1e-3)
    assert "missed_roots" in codes(estimate(problem, "debiased", paths=2e5, seed=1))


def test_a_condition_with_too_many_roots_to_smooth_goes_to_another_method():
    problem = Problem.from_model(STOCK + "P[(S - 80) (S - 100) (S - 125) > 0]")
    assert_outputs(estimate(problem, tolerance=2e-3, seed=1), [above(80) - above(100) + above(125)], 2e-3)
    assert "slow_levels" in codes(estimate(problem, "debiased", paths=1e4, seed=1))


def test_a_sweep_of_probabilities_reaches_into_both_tails():
    problem = Problem(model=BROWNIAN + "b = 0; P[X > b]", sweep="b=-3:4.5:6")
    assert_outputs(estimate(problem, tolerance=1e-5, seed=1), cdf(-np.linspace(-3, 4.5, 6)), 1e-5)


def test_a_first_level_keeps_its_mean_without_its_roots():
    pilot = MilsteinPilot(
        equation_of(Problem(model=f"{NAMED_HESTON}E[max(S - 100, 0)]", derivative="xi")), 1, np.ones(1), Form()
    )
    sampling = replace(pilot.measure_base(8).sampling, levels=[(8, 1024, 1.0)])
    smoothed, plain = (
        replace(sampling, plain_first=each).sampler(pilot.equation, sampling.equations[0]).run(1, 0, 300)[0]
        for each in (False, True)
    )
    gaps = smoothed - plain
    assert 0 < abs(gaps.mean()) < 4 * gaps.std() / math.sqrt(len(gaps)) < 0.05


def test_many_derivatives_at_once_are_those_taken_in_pairs():
    """Many take the step's gradient in reverse mode, and two take forward passes. Naming rho fixes the noise."""
    names, text = ("S0", "v0", "r", "xi"), f"{NAMED_HESTON}E[exp(-r T) max(S - 100, 0) + S(0.3) v]"

    def on_paths(derivative):
        equation = within_domain(equation_of(Problem(model=text, derivative=f"+rho+{derivative}")))
        return on_probe_paths(equation, pathwise_programs(equation))[1:]

    together, pairs = on_paths("+".join(names)), np.array([on_paths(name) for name in names])
    np.testing.assert_allclose(together, [pairs[0, 0], *pairs[:, 1]], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (BROWNIAN + "tau = first(X >= 1); E[tau]", "short_horizon"),
        ("dS = (exp(J) - 1) S dN; N ~ Poisson(1); J ~ Exponential(0.9); S(0) = 1, T = 1; E[S]", "no_mean"),
        ("dX = dW + 1000 dN; N ~ Poisson(1e-7); X(0) = 0, T = 1; E[X]", "few_events"),
        (BROWNIAN + "Z ~ Bernoulli(1e-7); E[X + 1e6 Z]", "few_events"),
        (
            BROWNIAN + "dY = Z dN; N ~ Poisson(2); dZ = 1e9 dM; M ~ Poisson(1e-9); Y(0) = 0, Z(0) = 1; E[X + Y]",
            "few_events",
        ),
        ("dX = dN; N ~ Poisson(a + max(t - 0.5, 0)); a = 1e-9, X(0) = 0, T = 1; q = E[X]; d q/d a", "few_events"),
        ("dX = dW + 1e8 (J > 18) dN; N ~ Poisson(1); J ~ Exponential(1); X(0) = 0, T = 1; E[X]", "few_events"),
        ("dX = dW + 1e8 dN; N ~ Poisson(X > 5.5); X(0) = 0, T = 1; E[X]", "few_events"),
        ("dX = dW + dN; N ~ Poisson(l); l = 0.002, X(0) = 0, T = 1; d^2 E[X^2]/d l^2", "few_events"),
        (BROWNIAN + "dY = dN; N ~ Poisson(1); Y(0) = 0; P[X > 5.8 or Y > 10.5]", "scattered_event"),
    ],
)
def test_what_a_run_cannot_know_is_not_reliable(model, code):
    result = estimate(Problem.from_model(model), "debiased", paths=2e6, seed=1)
    assert not result.reliable and code in codes(result)


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        (BROWNIAN + "E[X(2)]", {}, "date 2 is outside the run"),
        ("dX = X(0.5) dt + dW; X(0) = 0, T = 1; E[X]", {}, "only now, and not at a date"),
        (BROWNIAN + "E[mean(X(i/3000), i = 1..3000)]", {}, "1 to 2,000"),
        ("dX = dN; X(0) = 0, T = 1; E[X]", {}, r"add N ~ Poisson\(rate\)"),
        ("dX = dN; N ~ Poisson(-1); X(0) = 0, T = 1; E[X]", {}, "rate of jumps cannot be -1"),
        (BROWNIAN + "dY = dN; N ~ Poisson(X + 0.1); Y(0) = 0; E[Y]", {}, "rate of jumps is negative"),
        ("dX = dW; X(0) ~ Normal(0, -1); T = 1; E[X]", {}, "variance cannot be negative"),
        ("dX = dW; X(0) ~ Weibull(1, 1); T = 1; E[X]", {}, "no law that can be drawn. Use Normal"),
        ("dX = dN; N ~ Poisson(1e7); X(0) = 0, T = 1; E[X]", {}, "over 1,000,000 jumps"),
        (BROWNIAN + "E[X]", {"derivative": "Q"}, "'Q' is not in the model"),
        ("dX = -a sign(X) dt + dW; X(0) = 1, a = 1, T = 1; E[X]", {"derivative": "a"}, "coefficient.*jumps"),
        ("dr = (1 - r) dt + s sqrt(r) dW; r(0) = 1, s = 3, T = 1; E[r^2]", {"derivative": "s"}, "edge at 0"),
        (BROWNIAN + "p = 0.3; Z ~ Bernoulli(p); E[X + Z]", {"derivative": "p"}, "no Brownian noise moves"),
        ("dX = abs(a) dt + dW; X(0) = 0, a = 0, T = 1; E[X]", {"derivative": "a"}, "kink or a jump at exactly"),
        ("dX = dN; N ~ Poisson(2); X(0) = 0, K = 1, T = 1; E[max(X - K, 0)]", {"derivative": "K"}, "exactly on a kink"),
        (BROWNIAN + "C = 1; E[atan(1/(X - C))]", {"derivative": "C"}, "jumps where it divides by 0"),
        ("dX = (C - (X - C)/abs(X - C)) dt + dW; X(0) = 1, C = 0, T = 1; E[X]", {"derivative": "C"}, "divides by 0"),
        ("dX = dW + sqrt(c) dB; X(0) = 0, c = 0, T = 1; E[X^2]", {"derivative": "c"}, "at exactly 0"),
        ("dX = dW + sqrt(c X^2) dB; X(0) = 1, c = 0, T = 1; E[X^2]", {"derivative": "c"}, "at exactly 0"),
        ("dX = dW; X(0) ~ Normal(0, v); v = 0, T = 1; E[X^2]", {"derivative": "v"}, "at exactly 0"),
        ("dX = max(a X, 0) dt + dW; X(0) = 0, a = 0, T = 1; E[X]", {"derivative": "a"}, "at exactly 0"),
        ("dX = dN; N ~ Poisson(a + (t < 0.9)); X(0) = 0, a = 0, T = 1; E[X]", {"derivative": "a"}, "at exactly 0"),
        (BROWNIAN + "E[X (max(X) < 0)]", {"derivative": "X"}, "start exactly on a barrier"),
        (BROWNIAN + "b = 0; tau = first(X < b); E[min(tau, T)]", {"derivative": "b"}, "start exactly on a barrier"),
        (BROWNIAN + "c = 0; E[X^2] + sqrt(c)", {"derivative": "c"}, "has no value"),
        (BROWNIAN + "C = 1; E[max(min(X, C) - 1, 0)]", {"derivative": "C"}, "exactly on a kink"),
        (ANY_START + "P[0 < tau < T]", {"derivative": "B"}, "no Brownian noise"),
        (ANY_START + "P[tau == 0]", {"derivative": "B"}, "no Brownian noise"),
        (ANY_START + "P[X(tau) > 1.5 and tau < T]", {"derivative": "top"}, "jumps with the time or the place"),
    ],
)
def test_what_cannot_be_asked_is_refused_by_name(model, settings, words):
    with pytest.raises(SwitchError, match=words):
        estimate(Problem(model=model, **settings), paths=1e5, seed=1)


def test_a_sweep_names_the_point_that_has_no_derivative_and_offers_the_others():
    model = "dr = (1 - r) dt + s sqrt(r) dW; r(0) = 1, s = 0.5, T = 1; E[r^2]"
    problem = Problem(model=model, sweep="s=0.25,0.5,2,3", derivative="s")
    with pytest.raises(SwitchError, match=r"at s = 2: .*edge at 0.*2 of its 4 points") as refusal:
        estimate(problem, paths=1e5, seed=1)
    result = estimate(problem.replace(**refusal.value.changes[0]), tolerance=1e-3, seed=1)
    assert_outputs(result, [s * (1 - math.exp(-2)) for s in (0.25, 0.5)], [1e-3] * 2)
    bent = problem.replace(model=model.replace("1 - r", "1 - r^2"), derivative="")
    assert "variance at s = 2," in estimate(bent, paths=1e4, seed=1).setup.plan.reason


@pytest.mark.parametrize("question", ["E[max(X)]", "E[X(0.5)]", "dY = dN; N ~ Poisson(1); Y(0) = 0; E[Y]"])
def test_the_methods_with_weights_say_which_method_can(question):
    with pytest.raises(SwitchError, match=r"gamma cannot handle.*method auto"):
        estimate(Problem.from_model(BROWNIAN + question), "gamma", paths=1e4)
