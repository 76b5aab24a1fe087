"""Methods debiased and auto."""

import math

import numpy as np
import pytest
from scipy import stats

from engine import Method, Problem, SettingError, estimate
from engine.analysis import domain, trials
from engine.kernels import layout
from engine.methods.multilevel.debiased import Debiased
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.programs import milstein
from engine.running.batches import run_batch, run_here, spec_of
from engine.running.run import Run
from engine.settings.budget import Budget
from engine.settings.problem import equation_of, question_of
from tests.exact import HESTON
from tests.helpers import assert_near, case, cli, cli_json, codes, truth
from tests.square_roots import heston_call
from tests.textbook import TOLERANCES

CIR = {"x0": 0.03, "horizon": 5, "drift": "0.5*(0.05 - x)", "sigma": "0.1*sqrt(x)"}


@pytest.mark.parametrize("name", TOLERANCES)
def test_auto_on_the_paper_and_the_textbook(name):
    result = estimate(case(name), "auto", tolerance=TOLERANCES[name], seed=1)
    assert_near(result, truth(name), TOLERANCES[name], accuracy=1e-7)
    assert result.reliable and result.bias is None and result.method in result.reason


def test_a_textbook_preset_runs_auto_and_the_others_gamma():
    assert cli_json("run", "--preset", "heston", "--tolerance", 0.005)["method"] == "debiased"
    assert estimate(case("asian", horizon=0.5).replace(parameters={"S0": 90}), paths=1).method == "debiased"
    assert estimate(case("case2"), paths=1).method == estimate(Problem(), paths=1).method == "gamma"
    assert "debiased, chosen by auto" in cli("run", "--preset", "asian", "--paths", 1).stdout


@pytest.mark.parametrize(
    ("problem", "value", "error"),
    [
        (case("full-matrix"), truth("full-matrix"), 1e-4),
        (case("exchange-option"), truth("exchange-option"), 3e-5),
        (Problem(sigma="[[1, 2], [2, 4]]", payoff="x1*x2"), 10, 0.01),
        (Problem(drift="cos(t)", sigma="t", horizon=3, payoff="x^2"), math.sin(3) ** 2 + 9, 0.01),
        (Problem(drift="-x", horizon=100, payoff="x^2"), 0.5, 2e-3),
        (Problem(x0=1, drift="-x", sigma=0), math.exp(-1), 1e-5),
        (Problem(x0=1e6, drift="1e6 - x", sigma=1e-3, payoff="(x - 1e6)^2"), 1e-6 * (1 - math.exp(-2)) / 2, 1e-9),
        (Problem(drift="[1e6*x2, 0]", sigma="[0, 1]", payoff="x1^2"), 1e12 / 3, 1e9),
        (Problem(x0=1, sigma="abs(x)/2 + min(x, 2*x)/9", payoff="x^2"), math.exp((1 / 2 + 1 / 9) ** 2), 1e-3),
        (Problem(dim=100, x0=1, sigma="0.2*x", payoff="mean(x^2)"), math.exp(0.04), 1e-3),
        (Problem(dim=40, x0=1, sigma="0.2*x", correlation=0.5, payoff="x1*x40"), math.exp(0.02), 1e-3),
    ],
    ids=lambda value: "" if isinstance(value, float) else None,
)
def test_it_takes_what_euler_takes(problem, value, error):
    result = estimate(problem, "debiased", tolerance=error, seed=1)
    assert_near(result, value, error, accuracy=0)
    assert result.reliable and result.bias is None


def rate_of(name):
    return estimate(case(name), "debiased", paths=2e5, seed=1).levels.variance_rate.value


def test_level_variances_fall_at_milsteins_rate_and_not_without_its_term(monkeypatch):
    assert 1.8 < rate_of("black-scholes") < 2.2 and rate_of("heston") > 1.6 and rate_of("case4") > 1.25
    monkeypatch.setattr(milstein, "slopes_along", lambda values, direction: [each * 0 for each in values])
    wrong = estimate(case("black-scholes", horizon=1.01), "debiased", paths=5e4, seed=1)
    assert 0.8 < wrong.levels.variance_rate.value < 1.2


def test_a_step_costs_in_proportion_to_the_dimension():
    for sigma in ("0.2*x", "0.5 + 0.1*min(mean(x)^2, 1)"):
        equations = (equation_of(Problem(dim=d, sigma=sigma, drift="-x", payoff="x1")) for d in (4, 64))
        small, large = (len(milstein.milstein_of(equation).step.code) for equation in equations)
        assert large <= 16 * small


@pytest.mark.parametrize(
    ("problem", "code"),
    [
        (Problem.from_model(HESTON + "P[min(S) > 85]"), "slow_levels"),
        (case("heston-touching-zero"), "slow_levels"),
        (Problem(x0=1, sigma="x^2"), "no_mean"),
        (Problem(x0=1, payoff="1/x"), "no_mean"),
    ],
)
def test_what_it_cannot_do_is_flagged(problem, code):
    result = estimate(problem, "debiased", tolerance=1e-6, seed=1)
    assert result.stopped_by == "doubt" and not result.reliable and codes(result)[0] == code


def on_levels(bound, levels):
    return LevelSampling([Discretisation([0, 1], [bound], [0])], levels)


def run_of(problem, levels):
    plan = Debiased(Method("debiased")).new_plan(question_of(problem), levels, [[]])
    return Run(problem, Method("debiased"), Budget(paths=300 * levels.block_paths, seed=1), plan=plan)


def test_levels_that_agree_because_they_are_clamped_are_flagged():
    levels = on_levels(1, [(2 << k, 64, 1.0) for k in range(4)])
    result = run_of(Problem(x0=1, drift="-3000*x^3", sigma=0.1), levels).finish()
    assert not result.reliable and "clamped_levels" in codes(result)


def test_level_means_that_grow_are_flagged():
    levels = on_levels(1e9, [(2 << k, 64, 1.0) for k in range(6)])
    result = run_of(Problem(drift="1/t", sigma=0.1), levels).finish()
    assert not result.reliable and "unsettled_levels" in codes(result)


def test_a_deep_level_pauses_without_changing_a_digit_and_can_be_abandoned():
    problem, levels = case("black-scholes"), on_levels(1e9, [(8, 32, 1.0), (2**17, 32, 1.0)])
    spec = spec_of(problem, run_of(problem, levels).setup.plan, 1)
    *pauses, batch = run_here(spec, iter([range(2)]))
    assert len(pauses) >= 4 and not any(pauses)
    assert run_batch(spec, range(2), abandoned=lambda: True) is None
    assert batch.values[1] == run_batch(spec, range(1, 2)).values[0]
    # Were a pause to lose its place, the fine and coarse paths would part.
    assert 0 < batch.counts[0, layout.SQUARES, 1] / 64 < 1e-8


@pytest.mark.parametrize("method", ["euler", "mlmc", "debiased", "auto"])
def test_a_root_that_a_step_overshoots_counts_as_zero(method):
    """An edge that moves is no edge of one coordinate."""
    problem = Problem(**CIR | {"drift": "0.01 + 0.5*(0.05 + 0.01*t - x)", "sigma": "0.35*sqrt(x - 0.01*t)"})
    result = estimate(problem, method, tolerance=1e-3, seed=1)
    largest_error = 1e-3 if result.reliable else 2e-3  # a run that is flagged stops at its fewest blocks
    assert_near(result, 0.1 - 0.02 * math.exp(-2.5), largest_error, accuracy=abs(result.bias or 0))
    assert "floored_root" in codes(result)


@pytest.mark.parametrize(
    ("settings", "value"),
    [
        ({"x0": 0.1, "drift": "1 - 2*x", "sigma": "sqrt(x*(1 - x))"}, 0.5 - 0.4 * math.exp(-2)),
        ({"x0": 0.3, "drift": "0.05*x", "sigma": "0.8*x^0.6"}, 0.3 * math.exp(0.05)),
        ({"x0": 1, "sigma": "x", "payoff": "sqrt(x)"}, math.exp(-1 / 8)),
    ],
)
def test_other_edges_that_the_model_never_crosses(settings, value):
    result = estimate(Problem(**settings), "mlmc", tolerance=2e-3, seed=1)
    assert_near(result, value, 2e-3, accuracy=2e-3)


@pytest.mark.parametrize("method", ["euler", "debiased"])
@pytest.mark.parametrize(
    "changes", [{"x0": -0.01}, {"drift": "-0.05"}, {"sigma": "0.1 + sqrt(x)"}, {"drift": "sqrt(2 - t)"}], ids=str
)
def test_a_root_that_the_model_takes_below_zero_is_an_error(changes, method):
    with pytest.raises(SettingError, match="is not a finite number"):
        estimate(Problem(**CIR | changes), method, paths=1e5, seed=1)


def test_weights_and_tangents_give_the_same_derivative():
    assert_near(estimate(case("case2", derivative="x"), "auto", tolerance=1e-3, seed=1), truth("case2", "x"), 1e-3)
    smooth = case("case2", sigma="0.5 + 0.1*sin(x)", derivative="x")
    weights, tangents = (estimate(smooth, method, tolerance=3e-4, seed=1) for method in ("lookahead", "debiased"))
    assert abs(weights.estimate - tangents.estimate) < 4 * np.hypot(weights.std_error, tangents.std_error) < 2e-3


@pytest.mark.parametrize(
    ("name", "method"),
    [("case6", "gamma"), ("case6", "exponential"), ("heston-touching-zero", "lookahead"),
     ("heston-touching-zero", "debiased"), ("oscillator", "gamma"), ("double-well", "exponential")],
)  # fmt: skip
def test_every_method_that_a_message_advises_works(name, method):
    try:
        result = estimate(case(name), method, paths=1e5 if method == "debiased" else 2e6, seed=1)
        changes = [each for finding in result.findings for each in finding.changes]
    except SettingError as error:
        changes = error.changes
    advised = {each["method"] for each in changes if "method" in each}
    assert advised and method not in advised
    assert all(estimate(case(name), each, tolerance=10 * TOLERANCES[name], seed=1).reliable for each in advised)


def test_the_budget_does_not_enter_a_bias_free_choice():
    plans = [
        estimate(case("case3"), "auto", seed=3, **budget).setup.plan for budget in ({"paths": 1}, {"tolerance": 1})
    ]
    assert plans[0] == plans[1]


def test_two_bias_free_methods_that_disagree_are_an_objection(monkeypatch):
    trial = Debiased.trial
    monkeypatch.setattr(Debiased, "trial", lambda *given: trial(*given)._replace(estimates=np.array([0.2]), work=1e12))
    result = estimate(case("case2"), "auto", tolerance=1e-3, seed=1)
    assert not result.reliable and codes(result)[0] == "methods_disagree"


def test_the_weights_of_widened_paths_have_mean_one():
    levels = LevelSampling([Discretisation([0, 1], [1e9], [5.0])], [(2, 64, 1.0)], widening=1.4)
    values = levels.samplers(question_of(Problem(payoff="x^2")))[0].run(1, 0, 1000)[0]
    assert abs(values.mean() - 1) < 4 * np.std(values) / math.sqrt(1000) < 5e-3


def test_a_tight_tolerance_takes_larger_blocks_which_the_setting_particles_repeats():
    tight = estimate(case("cev"), "auto", tolerance=1e-5, seed=1)
    assert tight.reliable and abs(tight.estimate - truth("cev")) < 4 * tight.std_error <= 4e-5
    usual = estimate(case("cev"), "debiased", paths=tight.paths, seed=1)
    assert tight.blocks < 1000 and usual.std_error > 3 * tight.std_error
    again = estimate(case("cev"), Method(**tight.setup.plan.method), paths=tight.paths, seed=1, threads=1)
    assert (again.estimate, again.std_error) == (tight.estimate, tight.std_error)
    assert estimate(case("cev"), "auto", tolerance=1e-9, paths=2e5, seed=1).blocks >= 200


def test_blocks_are_not_enlarged_for_errors_that_cancel_in_a_ratio():
    result = estimate(Problem.from_model("dX = -X dt + dW; X(0) = 50; T = 1; E[X | X < 18]"), tolerance=1e-5, seed=1)
    centre, spread = 50 / math.e, math.sqrt((1 - math.exp(-2)) / 2)
    law = stats.truncnorm(-np.inf, (18 - centre) / spread, centre, spread)
    assert result.reliable and abs(result.estimate - law.mean()) < 4 * result.std_error
    assert 2e-6 < result.std_error <= 1e-5


def test_a_plan_runs_at_nearby_numbers_with_no_analysis_and_on_the_same_noise(monkeypatch):
    def question(xi):
        variance = f"dv = 2 (0.04 - v) dt + {xi} sqrt(v) dB; corr(W, B) = -0.7"
        return question_of(
            Problem(model=f"dS = sqrt(v) S dW; {variance}; S(0) = 100, v(0) = 0.04, T = 1; E[max(S - 110, 0)]")
        )

    sampling = Debiased(Method("debiased")).plan(question(0.25), Budget(seed=1)).sampling
    monkeypatch.delattr(domain, "_candidates")
    monkeypatch.delattr(trials, "Walker")
    low, high = (sampling.samplers(question(xi))[0].run(1, 0, 100)[0] for xi in (0.25, 0.26))
    exact = [heston_call(2, 0.04, xi, 0.04, 1, -0.7, 110) for xi in (0.25, 0.26)]
    assert abs(high.mean() - exact[1]) < 4 * high.std() / 10 < 0.02
    assert abs((high - low).mean() - (exact[1] - exact[0])) < 4 * (high - low).std() / 10 < 0.004


@pytest.mark.parametrize("seed", range(3))
def test_an_escape_from_a_well_is_left_to_mlmc(seed):
    """The mean time is a double integral of the potential. Under debiased, one seed in three has a heavy tail."""
    model = "dX = (X - X^3) dt + 0.6 dW; X(0) = -1, T = 400; E[first(X >= 1)]"
    result = estimate(Problem(model=model), relative=0.02, seed=seed)
    assert result.method == "mlmc" and result.reliable
    assert_near(result, 22.191908, 0.45, accuracy=abs(result.bias))


def test_a_start_that_is_far_less_stiff_than_the_rest_is_not_taken_for_chaos():
    """The drift's mean is 0 in the long run."""
    result = estimate(Problem(model="dY = (1 - exp(Y)) dt + 0.3 dW; Y(0) = -4, T = 100; E[exp(Y)]"), seed=1, paths=1e5)
    assert result.reliable and result.bias is None
    assert_near(result, 1, 1e-3)
