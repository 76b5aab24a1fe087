"""Quantiles, shortfalls and densities, against laws that are known exactly."""

import dataclasses
import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from engine import Method, Problem, SettingError, estimate
from engine.analysis.portrait import portrait
from engine.language.model.quantities import with_density
from engine.programs.smoothing import FOLLOWS, IN_TURN
from engine.reference.values import identity
from engine.running.run import Run
from engine.settings.budget import Budget
from engine.statistics.sample import density_places, law_of
from tests.exact import PASSAGE, SINH, shortfall_of, sinh_density, sinh_quantile
from tests.helpers import assert_outputs, cli_json, codes

BROWNIAN, NORMAL = "dX = dW; X(0) = 0, T = 1; ", stats.norm
STOCK, PRICE = "dS = 0.05 S dt + 0.2 S dW; S(0) = 100, T = 1; ", stats.lognorm(0.2, scale=100 * math.exp(0.03))
PULLED, END = "dX = -X dt + dW; X(0) = 2, T = 1; ", NORMAL(2 / math.e, math.sqrt(-math.expm1(-2) / 2))
COUNT, POISSON = "dX = 0.1 dN; N ~ Poisson(4.2); X(0) = 0, T = 1; ", stats.poisson(4.2)
TIME = stats.invgauss(1)


def run(model, sweep="", method="auto", **budget):
    return estimate(Problem(model=model, sweep=sweep), method, seed=1, threads=1, **budget)


ANSWERED = {
    "smooth": (
        SINH + "Quantile[X, 0.75] - Quantile[X, 25%]; Median[X | X > 1]",
        [2 * sinh_quantile(0.75), sinh_quantile(1 - NORMAL.sf(math.asinh(1)) / 2)],
        5e-3,
    ),
    "far tails": (
        STOCK + "Quantile[S, 1e-8]; ES[S, 0.99999]",
        [PRICE.ppf(1e-8), shortfall_of(PRICE, 0.99999)],
        [1e-7, 0.02],
    ),
    "an atom in a smooth law": (
        STOCK + "C = max(S - 100, 0); Quantile[C, 0.445]; Quantile[C, 0.3]; ES[C, 0.3]; Density[C, 10]",
        [PRICE.ppf(0.445) - 100, 0, PRICE.expect(lambda x: x - 100, lb=100) / 0.7, PRICE.pdf(110)],
        [1e-3, 0, 1e-2, 1e-9],
    ),
    "a count": (
        COUNT + "Quantile[X, 0.3]; Quantile[X, 0.01]; ES[X, 0.9]",
        [0.3, 0, 0.7 + POISSON.expect(lambda k: k - 7, lb=7)],
        [0, 0, 1e-3],
    ),
    "beside a gap": (BROWNIAN + "Quantile[X + sign(X), 0.505]", [1 + NORMAL.ppf(0.505)], 1e-4),
    "no mean": (BROWNIAN + "dY = dB; Y(0) = 0; Quantile[X/Y, 0.75]", [1], 5e-3),
    "an extreme": (
        BROWNIAN + "Quantile[max(X), 0.95]; Density[max(X), 1]",
        [NORMAL.ppf(0.975), 2 * NORMAL.pdf(1)],
        3e-3,
    ),
    "at another output's threshold": (
        BROWNIAN + "P[X > 1]; Density[X, 1]",
        [NORMAL.sf(1), NORMAL.pdf(1)],
        1e-6,
    ),
    "the largest of several": (
        "dx_i = dW_i; x_i(0) = 0; i = 1..6; T = 1; Density[max(x_j, j = 1..6), 1]",
        [6 * NORMAL.cdf(1) ** 5 * NORMAL.pdf(1)],
        3e-3,
    ),
    "narrow for its size": (BROWNIAN + "Density[300 + X/100, 300]", [100 * NORMAL.pdf(0)], 1e-4),
    "a passage": (
        PASSAGE + "T = 1; Median[1000 (tau + 0.3)]; Quantile[min(tau, T), 0.9]",
        [1000 * (TIME.median() + 0.3), 1],
        [3, 0],
    ),
}


@pytest.mark.parametrize("name", ANSWERED)
def test_a_law_is_answered_without_bias(name):
    model, values, errors = ANSWERED[name]
    result = run(model, tolerance=np.max(errors))
    assert_outputs(result, values, errors, accuracy=1e-12)
    assert result.bias is None and "density_window" not in codes(result)


@pytest.mark.parametrize(
    "method", [Method(resampling="on"), "lookahead", Method("euler", steps=200)], ids=("gamma", "lookahead", "euler")
)
def test_the_other_methods_answer_too(method):
    result = run(PULLED + "Quantile[X, 0.9]; ES[X, 0.9]; Density[X, 1]", method=method, tolerance=2e-3)
    assert_outputs(result, [END.ppf(0.9), shortfall_of(END, 0.9), END.pdf(1)], [2e-3, 0.01, 0.03])
    assert "density_window" in codes(result)


def test_a_band_over_time_comes_from_one_set_of_paths():
    result = run(BROWNIAN + "Quantile[X, 0.1]; Quantile[X, 0.9]", "T=0.25:3:6", tolerance=5e-3)
    assert_outputs(result, np.outer(np.sqrt(np.linspace(0.25, 3, 6)), NORMAL.ppf([0.1, 0.9])).ravel(), 0.01)
    (own,) = result.setup.plan.sampling.equations
    assert len(own.roots) == 36 and sum(root.kind == FOLLOWS for root in own.roots) == 24


def test_the_points_of_a_density_take_turns():
    """The guesses between the anchors are several errors off, so this fails without the turns' correction."""
    result = run(SINH + "y = 0; Density[X, y]", "y=-8:8:17", tolerance=3e-4)
    assert_outputs(result, sinh_density(np.linspace(-8, 8, 17)), 3e-4)
    assert result.bias is None and any(root.kind == IN_TURN for root in result.setup.plan.sampling.equations[0].roots)


def test_they_take_turns_in_a_logarithm_too():
    result = run(STOCK + "y = 100; Density[S, y]", "y=60:160:21", tolerance=1e-4)
    assert_outputs(result, PRICE.pdf(np.linspace(60, 160, 21)), 1e-4)
    assert any(root.kind == IN_TURN for root in result.setup.plan.sampling.equations[0].roots)


def test_a_passage_time_has_a_density():
    assert_outputs(run(PASSAGE + "T = 2; Density[tau, 0.5]", tolerance=0.01), [TIME.pdf(0.5)], 0.012)


def test_a_distance_in_the_plane_has_a_density():
    result = run(BROWNIAN + "dY = dB; Y(0) = 0; Density[X^2 + Y^2, 1]", tolerance=3e-3)
    assert_outputs(result, [stats.chi2.pdf(1, 2)], 4e-3)


def test_thresholds_that_are_equal_need_not_move_alike():
    result = run(BROWNIAN + "K = 1; P[X > 1]; p = P[X > K]; d p/d K", tolerance=1e-3)
    assert_outputs(result, [NORMAL.sf(1), NORMAL.sf(1), -NORMAL.pdf(1)], 1e-6)


@pytest.mark.parametrize(
    ("question", "quantity"),
    [("y = 2\nc = exp(-y) E[max(X, 0)]", "exp(-y) (max(X, 0))"), ("Quantile[X(T) | X > 0, 0.9]", "X | X > 0")],
)
def test_the_density_of_what_a_sketch_shows_can_be_asked_for(question, quantity):
    sketch = portrait(Problem.from_model(BROWNIAN + question))
    (values,), (subject,) = (sketch.payoffs | sketch.quantities).values(), sketch.subjects.values()
    text, name, number = with_density(BROWNIAN + question, subject, place := density_places(values)[3])
    assert subject == quantity and with_density(text, subject, 0) == (text, name, number)
    scale, chance = (math.exp(-2), 1) if sketch.payoffs else (1, 0.5)
    found = run(text, tolerance=1e-3).outputs[0]
    assert found.name == name and found.estimate == pytest.approx(NORMAL.pdf(place, 0, scale) / chance, rel=1e-5)


def test_a_sketch_takes_no_time_step_for_an_atom():
    times = np.minimum(np.ceil(50 * TIME.ppf((np.arange(4000) + 0.5) / 4000)) / 50, 2)
    assert list(law_of(times).atoms) == [2] and not len(density_places(np.arange(100.0)))


def test_a_root_on_a_jump_of_its_own_quantity_leaves_no_bias():
    assert_outputs(run(BROWNIAN + "y = 0; P[X + sign(X) > y]", "y=0.79153,0.92318", tolerance=3e-4), [0.5, 0.5], 3e-4)


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (BROWNIAN + "Median[X + sign(X)]", "unsettled_quantile"),
        ("dX = 0 dt; X(0) ~ Bernoulli(0.5); T = 1; Median[X]", "unsettled_quantile"),
        (PASSAGE + "T = 1; Quantile[tau, 0.9]", "short_horizon"),
        (BROWNIAN + "ES[1/X, 0.9]", "no_mean"),
    ],
)
def test_what_has_no_firm_answer_is_not_reliable(model, code):
    result = run(model, tolerance=1e-3, paths=3e5)
    assert not result.reliable and code in codes(result)


def test_a_lattice_that_is_too_fine_to_resolve_adds_half_a_step_to_the_error():
    result = run(BROWNIAN + "Quantile[floor(2000 X), 0.9]", method=Method("euler", steps=1), tolerance=0.4, paths=2e6)
    assert_outputs(result, [math.floor(2000 * NORMAL.ppf(0.9))], 4)
    assert result.entry.tangent.remainders[0] >= 0.5 and "remainder" in codes(result)


def test_a_run_objects_if_its_pilot_missed_the_quantile():
    problem, method, budget = Problem.from_model(BROWNIAN + "Median[X]"), Method("lookahead"), Budget(paths=1e6, seed=1)
    plan = Run(problem, method, budget).setup.plan
    (own,) = plan.centres
    moved = replace(plan, centres=((*(each + 0.2 for each in own[:3]), *own[3:]),))
    assert "unsettled_quantile" in codes(Run(problem, method, budget, plan=moved).finish())


def test_plain_paths_judge_a_quantile_and_a_density():
    problem, method = Problem.from_model(PULLED + "Quantile[X, 0.8]; Density[X, 1]"), Method("auto")
    result = Run(problem, method, Budget(tolerance=0.01, seed=1)).finish()
    assert result.second_opinion == "agreed"
    other = Run(problem.replace(parameters={"X0": 4}), method, result.setup.budget).finish()
    mixed = dataclasses.replace(other, setup=dataclasses.replace(other.setup, problem=problem))
    assert mixed.opinions[0].verdict == "disagreed"


def test_a_stored_run_goes_on_where_it_was(tmp_path):
    flags = "--model", PULLED + "VaR = Quantile[X, 0.99]; ES[X, 0.99] - VaR", "--method=lookahead", "--seed=1"
    first = cli_json("run", *flags, "--paths=1e6", "--out", tmp_path / "run.json")
    more = cli_json("resume", tmp_path / "run.json", "--paths=4e6")
    assert more["reliable"] and more["std_error"] < 0.7 * first["std_error"]
    assert abs(more["estimate"] - END.ppf(0.99)) < 4 * more["std_error"] < 0.01


@pytest.mark.parametrize(
    ("question", "settings", "words"),
    [
        ("Quantile[X, 99]", {}, "Write 0.99"),
        ("ES[X, 1]", {}, "between 0 and 1"),
        ("p = 0.5; Quantile[X, p]", {"sweep": "p=0:1:3"}, "p = 0"),
        ("Quantile[X | X > 0]", {}, "a quantity and a number"),
        ("Quantile[0.9, X]", {}, "the quantity comes first"),
        ("Density[X, Median[X]]", {}, "inside another"),
        ("Density[floor(X), 0.5]", {}, "as a count does"),
        ("Density[max(X, 0), 0]", {}, "no density there"),
        ("m = Median[X]; d m/d T", {}, "cannot be differentiated"),
        ("Density[X, 1]", {"derivative": "X"}, "cannot be differentiated"),
    ],
)
def test_a_question_with_no_meaning_is_refused(question, settings, words):
    with pytest.raises(SettingError, match=words):
        estimate(Problem(model=BROWNIAN + question, **settings), paths=1)


@pytest.mark.parametrize(
    "model",
    [
        "d NAME(t)/dt = -NAME(t) + xi(t); <xi(t) xi(s)> = delta(t - s); NAME(0) = 1, T = 1; E[NAME]",
        "dX = -NAME(2|X|) dt + dW; NAME(x) = x^2; X(0) = 1, T = 1; E[NAME(X)]",
        "dX = NAME(1 - X) dt + dW; NAME = 2; X(0) = 1, T = 1; E[X]",
        "dX = dW; X(0) = 1, T = 1; NAME = E[X^2]; 2 NAME + E[X]",
    ],
)
@pytest.mark.parametrize("name", ["ES", "density", "Median", "quantile"])
def test_the_words_are_not_reserved(model, name):
    assert identity(Problem.from_model(model.replace("NAME", name))) == identity(
        Problem.from_model(model.replace("NAME", "own"))
    )


def test_two_letters_are_still_a_product():
    model = "dS = -{}(1 - S) dt + dW; E = 2; S(0) = 0.5, T = 1; E[S]"
    assert identity(Problem.from_model(model.format("ES"))) == identity(Problem.from_model(model.format("E*S*")))
