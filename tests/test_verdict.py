import numpy as np
import pytest

from engine import Method, Problem, estimate
from engine.findings import Remedy
from engine.kernels.layout import COUNTS_SHAPE
from engine.statistics.doubts import Demands, Remedies, doubt
from engine.statistics.slope import fit_slope
from engine.statistics.tail import fit_pareto, fit_tail, tail_size
from engine.statistics.tally import EXTREMES, Tally
from engine.words import plus_minus
from tests.helpers import assert_near, case, codes

NO_COUNTS = np.zeros(COUNTS_SHAPE)


def tally_of(values, parts=1):
    tally = Tally.empty()
    for part in np.array_split(values, parts):
        tally = tally.add(part[:, None], NO_COUNTS)
    return tally[0]


def test_a_tally_is_exact_small_and_blind_to_grouping():
    values = 1e6 + np.random.default_rng(1).standard_normal(300_000)
    whole, grouped = tally_of(values), tally_of(values, 777)
    assert all(map(np.array_equal, whole, grouped))
    assert (whole.mean - 1e6, whole.variance) == pytest.approx((np.mean(values - 1e6), values.var(ddof=1)), rel=1e-6)
    np.testing.assert_allclose(whole.deviations()[-EXTREMES:], np.sort(np.abs(values - whole.mean))[-EXTREMES:])
    np.testing.assert_allclose(
        whole.replicates()[2] + whole.origin, values[192:448].reshape(64, 4).mean(axis=1), rtol=1e-14
    )
    assert whole.marks.size + whole.extremes.size < 6000


@pytest.mark.parametrize(("shape", "known"), [(0.2, 0.21249), (0.5, 0.49900), (0.7, 0.68998)])
def test_tail_index_on_exact_quantiles(shape, known):
    quantiles, size = ((1 - (np.arange(10**4) + 0.5) / 10**4) ** -shape - 1) / shape, tail_size(10**4)
    assert fit_pareto(quantiles[-size:] - quantiles[-size - 1])[0] == pytest.approx(known, abs=1e-5)


def test_slope_and_tail_tell_a_finite_variance_from_none():
    rng = np.random.default_rng(1)
    light, heavy = tally_of(rng.standard_normal(2**19)), tally_of(rng.standard_cauchy(2**19))
    for tally, slope, largest_error in ((light, -0.5, 0.02), (heavy, 0.0, 0.2)):
        fit = fit_slope(tally, 1)
        assert abs(fit.value - slope) < 4 * fit.error < 4 * largest_error
    assert fit_tail(light).shape < 0.1 and fit_tail(heavy).shape > 0.8


def test_one_block_far_from_a_light_tail_is_an_outlier():
    tally = tally_of(np.append(np.random.default_rng(1).standard_normal(4000), 40))
    found = doubt(tally, fit_tail(tally), Demands(False, False, False), Remedies(Remedy(), Remedy()), 1, 200)
    assert found.code == "outlier"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.174612, 1.23e-4, "0.17461 ± 0.00012"), (12345.6, 250, "12350 ± 250"), (0.5, 0.0996, "0.50 ± 0.10"),
     (-1e-5, 0.02, "0.000 ± 0.020"), (3.21e20, 4e18, "(3.210 ± 0.040)e20"), (3, 0, "3 ± 0")],
)  # fmt: skip
def test_only_supported_digits_are_shown(value, error, text):
    assert plus_minus(value, error) == text


@pytest.mark.parametrize(
    ("name", "method", "reliable"),
    [("case2", Method("lookahead"), True), ("case2", Method(resampling="on"), True),
     ("case4", Method("exponential"), False), ("case6", Method(resampling="on"), False)],
)  # fmt: skip
def test_verdicts_on_the_papers_cases(name, method, reliable):
    result = estimate(case(name), method, paths=8e6, seed=1)
    assert result.reliable == reliable and bool(result.warnings) != reliable


@pytest.mark.parametrize(
    ("changes", "code", "place"),
    [
        ({"sigma": "0.5 + 0.1*(t > 0.3)"}, "coefficient_jumps", "t = 0.3"),
        ({"sigma": "0.5 + 0.001*(x > 1.37) + 0.1*sin(x)"}, "sigma_jumps", "x = 1.37"),
        ({"sigma": "0.6 + 0.1*abs(x - 0.3)/(x - 0.3)"}, "sigma_jumps", "x = 0.3"),
        ({"dim": 3, "payoff": "x1", "sigma": "0.5 if x1 < x2 + 0.2 else 0.6"}, "sigma_jumps", "x = "),
    ],
)
def test_a_jump_in_a_coefficient_is_found_and_placed(changes, code, place):
    result = estimate(case("case2", **changes), "lookahead", paths=1, seed=1)
    assert place in result.findings[codes(result).index(code)].message


@pytest.mark.parametrize(
    "changes",
    [{"sigma": "0.5 if x < 1 else 0.5 + 0.1*(x - 1)"}, {"sigma": "0.6 + 0.1*tanh(200*(x - 1))"}, {"x0": 1e6},
     {"sigma": "0.5 + sqrt(abs(x))/9"}, {"payoff": "(x > 1)*(x - 1)"}, {"payoff": "exp(3x)"}],
)  # fmt: skip
def test_continuous_formulas_are_not_taken_for_jumps(changes):
    assert not any("jumps" in code for code in codes(estimate(case("case2", **changes), paths=1, seed=1)))


def test_a_loose_tolerance_still_waits_for_enough_blocks():
    result = estimate(case("case2"), "lookahead", tolerance=1, seed=1)
    assert result.stopped_by == "tolerance" and result.blocks >= 200 and result.reliable


@pytest.mark.parametrize("method", [Method(), Method("lookahead"), Method("euler", steps=2)], ids=repr)
@pytest.mark.parametrize("strike", [7, 100])
def test_a_call_far_out_of_the_money_is_never_reliably_zero(strike, method):
    result = estimate(case("case2", payoff=f"max(x - {strike}, 0)"), method, tolerance=1e-3, paths=2e6, seed=1)
    assert not result.reliable


@pytest.mark.parametrize(
    "changes",
    [{"payoff": "max(x - 6, 0)"}, {"payoff": "x > 6"}, {"payoff": "x < 6"}, {"payoff": "max(6 - x, 0)", "drift": 0},
     {"payoff": "max(x - 6, 0)", "derivative": "x"}],
    ids=str,
)  # fmt: skip
def test_the_closed_forms_far_tail_does_not_count_as_scoring(changes):
    """Such runs settle thousands of errors from the truth, often with a light tail."""
    result = estimate(case("case2", **changes), "lookahead", paths=1e6, seed=1)
    assert not result.reliable and codes(result)[0] == "few_switches"


@pytest.mark.parametrize(
    ("changes", "value", "error"),
    [({"payoff": "max(x - 2.5, 0)"}, 6.62258e-5, 2e-5), ({"payoff": "max(6 - x, 0)"}, 5, 2e-3)],
    ids=str,
)
def test_a_distant_strike_that_paths_do_feel_is_reliable(changes, value, error):
    result = estimate(case("case2", **changes), "lookahead", paths=1e6, seed=1)
    assert_near(result, value, error)
    assert result.reliable


@pytest.mark.parametrize("method", [Method("lookahead"), Method("euler", steps=2), Method("mlmc")], ids=repr)
def test_a_payoff_that_is_flat_where_paths_go_is_never_reliably_exact(method):
    result = estimate(Problem(payoff="1 + (x^2 > 400)"), method, tolerance=1e-3, seed=1)
    assert (result.estimate, result.std_error, result.reliable) == (pytest.approx(1), 0, False)
    assert codes(result)[0] == "equal_blocks"


@pytest.mark.parametrize(
    ("problem", "method", "value"),
    [
        (case("case2", payoff=0), Method(), 0),
        (case("case2", payoff=0.1), Method("euler", steps=2), 0.1),
        (Problem(sigma=0, drift=2, payoff="x^2"), Method("euler", steps=2), 4),
        (Problem(payoff="x > 0"), Method("lookahead"), 0.5),
        (Problem(), Method("lookahead"), 0),
        (case("case2", drift=0, payoff="x"), Method("lookahead"), 1),
    ],
    ids=("zero", "constant", "no noise", "closed form", "brownian motion", "martingale"),
)
def test_exact_answers_are_reliable(problem, method, value):
    result = estimate(problem, method, tolerance=1e-3, seed=1)
    assert_near(result, value, 1e-14, accuracy=1e-14)
    assert result.reliable and result.blocks < 1000


def test_a_payoff_that_never_scores_still_ends_at_a_tolerance():
    result = estimate(Problem(payoff="max(x - 50, 0)"), Method(particles=64), tolerance=1e-3, seed=1)
    assert not result.reliable and codes(result)[0] == "few_scores"
