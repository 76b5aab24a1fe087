"""States that live on a half-line or an interval."""

import math

import numpy as np
import pytest
from scipy import stats

from engine import Method, Problem, SettingError, estimate
from engine.analysis.domain import domain_lines, within_domain
from engine.analysis.existence import why_no_mean
from engine.analysis.portrait import portrait
from engine.methods.multilevel import mlmc
from engine.methods.multilevel.bias import Bias
from engine.methods.multilevel.levels import Discretisation, LevelSampling
from engine.methods.multilevel.probe import noises_of
from engine.reference.values import solved_reference
from engine.running.run import Run
from engine.settings.budget import Budget
from engine.settings.problem import equation_of, question_of
from tests.helpers import assert_outputs, level_paths
from tests.square_roots import cir_law, outcome


def model(equations, wanted="E[X]"):
    return Problem.from_model(f"{equations}; T = 1; {wanted}")


DOMAINS = {
    "dX = (1 - X) dt + dW; X(0) = 1": [],
    "dX = X dt + 0.3 X dW; X(0) = 2": [(0, 0, 1, "natural")],
    "dX = 2 (0.5 - X) dt + 3 sqrt(X + 0.3) dW; X(0) = 0": [(0, -0.3, 1, "root")],
    "dX = (7 - X)^0.7 dW; X(0) = 6.5": [(0, 7, -1, "absorbing")],
    "dX = -X dt + 2 sqrt(1 - X^2) dW; X(0) = 0.2": [(0, -1, 1, "root"), (0, 1, -1, "root")],
    "dX = -0.3 X dt + sqrt(X - X^2) dW; X(0) = 0.9": [(0, 0, 1, "absorbing"), (0, 1, -1, "root")],
    "dX = 0.1 dt + sqrt(X) dW; X(0) = 0": [(0, 0, 1, "root")],
    "dX = (1/X - 2/(3 - X)) dt + dW; X(0) = 1": [(0, 0, 1, "singular"), (0, 3, -1, "singular")],
    "dX = -X log(X) dt + X dW; X(0) = 1": [(0, 0, 1, "natural")],
    "dX = -sqrt(X) dt; X(0) = 0.1": [(0, 0, 1, "absorbing")],
    "dX = (Y - X) dt + sqrt(X) dW; dY = sqrt(Y) dB; X(0) = 1, Y(0) = 1": [(0, 0, 1, "root"), (1, 0, 1, "absorbing")],
    "dX = -X Y dt - sqrt(X Y) dW; dY = (X - 1) Y dt + sqrt(X Y) dW - sqrt(Y) dB; X(0) = 2, Y(0) = 0.3": [
        (0, 0, 1, "absorbing"), (1, 0, 1, "absorbing"),
    ],
    "dX = Y dt + X dW; dY = dB; X(0) = 1, Y(0) = 0": [],
    "dX = -dt + sqrt(abs(X)) dW; X(0) = 1": [],
}  # fmt: skip


@pytest.mark.parametrize("equations", DOMAINS)
def test_the_domain_is_found_and_even_coarse_paths_keep_to_it(equations):
    equation = within_domain(equation_of(model(equations)))
    assert [edge[:4] for edge in equation.edges] == DOMAINS[equations]
    normals = 1.5 * np.random.default_rng(0).standard_normal((8, noises_of(equation), 2000))
    paths = level_paths(equation, np.linspace(0, 1, 9), normals)
    assert ((equation.box[0] <= paths) & (paths <= equation.box[1])).all() and np.abs(paths).max() < 200


@pytest.mark.parametrize("start", [0, 0.001, 0.05, 1])
def test_one_step_near_an_edge_has_the_mean_and_the_variance_of_the_exact_law(start):
    equation = equation_of(model(f"dX = 2 (0.04 - X) dt + sqrt(X) dW; X(0) = {start}"))
    z = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)[None, None]
    (ends,), law = level_paths(equation, np.array([0, 0.02]), z)[-1], cir_law(2, 0.04, 1, start, 0.02)
    assert (ends.mean(), ends.var()) == pytest.approx((law.mean(), law.var()), rel=0.025) and ends.min() > 0


@pytest.mark.parametrize(
    ("equations", "wanted", "values", "tolerance"),
    [
        ("dX = 2 sqrt(3 - X) dW; X(0) = 2", "P[X == 3]; E[X + (X > 3)]", [math.exp(-0.5), 2], [4e-3, 0.02]),
        (
            "dX = (1.05 - X) dt + sqrt(X - 1) dW; X(0) = 1.2",
            "P[X < 1.002]",
            [cir_law(1, 0.05, 1, 0.2, 1).cdf(0.002)],
            [4e-3],
        ),
        ("dX = sqrt(X (1 - X)) dW; X(0) = 0.3", "E[X (1 - X)]", [0.21 / math.e], [5e-4]),
        ("dX = 0.25/(X - 1) dt + dW; X(0) = 1.5", "E[(X - 1)^2]", [1.75], [0.01]),
        ("dX = 2/X dt + dW; X(0) = 0.5", "E[X^4]", [0.25**2 + 14 * 0.25 + 35], [0.1]),
        ("dX = Y sqrt(X) dW; dY = Y dB/2; corr(W, B) = -0.5; X(0) = 0.3, Y(0) = 1", "E[X]", [0.3], [3e-3]),
    ],
    ids=["upper", "shifted", "two-sided", "reflected Bessel", "Bessel", "SABR"],
)
def test_answers_at_an_edge(equations, wanted, values, tolerance):
    assert_outputs(estimate(model(equations, wanted), tolerance=tolerance[0], seed=1), values, tolerance)


def test_random_square_root_models():
    assert [outcome(seed)[1] for seed in range(6, 12)] == ["right"] * 6


def test_eulers_paths_are_seen_inside_and_it_owns_what_it_cannot_know():
    result = estimate(
        model("dX = sqrt(X) dW; X(0) = 0.2", "P[X < 0]; P[X == 0]"), Method("euler", steps=50), paths=1e5, seed=1
    )
    assert result.outputs[0].estimate == 0 and 0.6 < result.outputs[1].estimate < 0.8
    assert "unknown_bias" in [finding.code for finding in result.findings]


DRIVEN = "dX = 0.3 dW; X(0) = 0, Y(0) = 0; "


def test_the_reference_and_the_search_for_a_missing_mean_keep_to_the_domain():
    extinction = solved_reference(model("dX = sqrt(X) dW; X(0) = 0.7", "P[X <= 0]"))
    assert extinction is None or extinction.value == pytest.approx(math.exp(-1.4), abs=extinction.error)
    absorbed = solved_reference(model("dX = sqrt(X) dW; X(0) = 0.7", "E[exp(-X)]"))
    assert absorbed.value == pytest.approx(math.exp(-0.7 / 1.5), abs=absorbed.error) and absorbed.error < 1e-5
    assert solved_reference(model("dX = 0.1 dt + sqrt(X) dW; X(0) = 0.7")) is None
    for equations, wanted, exists in (
        ("dX = 3 X (1 - X) dt + sqrt(X (1 - X)) dW; X(0) = 0.5", "E[X]", True),
        ("dX = 1/X dt + dW; X(0) = 0.5", "E[1/X]", True),
        ("dX = 1/X dt + dW; X(0) = 0.5", "E[1/X^3]", False),
        ("dX = 0.2 dt + sqrt(X) dW; X(0) = 0.5", "E[1/(X + 0.01)]", True),
        ("dX = 0.2 dt + sqrt(X) dW; X(0) = 0.5", "E[1/X]", False),
        (DRIVEN + "dY = (exp(X^3) - Y) dt", "E[Y]", False),
        (DRIVEN + "dY = exp(X^3) dN; N ~ Poisson(2)", "E[Y]", False),
        (DRIVEN + "dY = dN; N ~ Poisson(exp(X^3))", "E[Y]", False),
        (DRIVEN + "dY = dt; when t = 0.9: X = exp(X^3)", "E[X]", False),
        (DRIVEN + "dY = exp(X^3) dt", "E[log(1 + Y)]", True),
        (DRIVEN + "dY = exp(X^3) (1 - Y) dt", "E[Y]", True),
        (DRIVEN + "dY = exp(X^2) dt", "E[Y]", True),
        ("dX = -X^3 dt + 0.3 dW; X(0) = 0; when t = 0.5: X = X + 1", "E[X^2]", True),
        ("dX = (1 + X^2) dt + dW; X(0) = 0; when X >= 10: X = -10", "E[X]", True),
        ("dX = X^3 dt + dW; X(0) = 0; when X >= 2: X = 0", "E[X^2]", False),
        (DRIVEN + "dY = 0.2 dB", "E[max(exp(X) - exp(Y), 0)]", True),
        ("dX = 0.3 X dW; X(0) = 1", "E[X + log(1 + exp(X))]", True),
        ("dX = 0.3 X dW; X(0) = 1", "E[sqrt(1 + exp(X))]", False),
    ):
        assert (why_no_mean(equation_of(model(equations, wanted)), 0) is None) == exists, (equations, wanted)


def test_a_model_that_leaves_its_domain_is_refused_and_a_path_that_blew_up_is_never_averaged():
    with pytest.raises(SettingError, match="not a finite number at"):
        estimate(model("dX = -2 dt + 0.3 sqrt(X) dW; X(0) = 1"), tolerance=1e-3, seed=1)
    with pytest.raises(SettingError, match=r"A path blew up.*No other method"):
        sampling = LevelSampling([Discretisation([0, 1], [1.0], [0])], [(64, 256, 1.0)])
        problem = model("dX = X^3 dt + dW; X(0) = 3")
        plan = mlmc.Mlmc(Method("mlmc")).new_plan(question_of(problem), sampling, [[]])
        Run(problem, Method("mlmc"), Budget(paths=1e5, seed=1), plan=plan).finish()


def test_a_run_finds_the_bias_that_its_pilot_missed(monkeypatch):
    monkeypatch.setattr(mlmc, "_measured", lambda mean, allowed: Bias(1e-9, 16, 1))
    result = estimate(Problem(sigma="x < 1", payoff="x >= 1"), "mlmc", tolerance=2e-3, seed=1)
    assert not result.reliable and 0.5 < result.bias / (result.estimate - 0.317311) < 2


def test_chaos_gets_plain_steps_and_is_named():
    lorenz = "dX = 10 (Y - X) dt + dW1; dY = (X (28 - Z) - Y) dt + dW2; dZ = (X Y - 8 Z/3) dt + dW3"
    problem = Problem.from_model(f"{lorenz}; X(0) = 1, Y(0) = 1, Z(0) = 1, T = 30; E[X^2 - 8 Z/3]")
    result = estimate(problem, tolerance=3, seed=1)  # in the steady state, the mean of dZ is 0 and E[X Y] = E[X²]
    assert_outputs(result, [-0.05], 3)
    assert result.method == "mlmc" and "chaos" in [finding.code for finding in result.findings]


def test_the_domain_is_said_and_pictured():
    problem = model("dX = -0.3 X dt + sqrt(X - X^2) dW; dY = sqrt(Y) dB; X(0) = 0.9, Y(0) = 0.5")
    assert domain_lines(equation_of(problem)) == [
        "X stays between 0 and 1, and is absorbed at 0.",
        "Y stays at or above 0, and is absorbed at 0.",
    ]
    assert list(portrait(problem).edges.values())[-1] == pytest.approx(math.exp(-1), abs=0.04)


def test_whether_a_path_touches_an_edge_is_answered_only_where_steps_can_tell():
    def touched(dimension):
        problem = Problem.from_model(f"dX = {dimension} dt + 2 sqrt(X) dW; X(0) = 1, T = 1; P[min(X) <= 0]")
        return estimate(problem, tolerance=0.02, seed=1)

    result = touched(1)
    assert result.reliable and abs(result.estimate - stats.gamma.sf(0.5, 0.5)) < 2 * result.margin < 0.06
    assert all(touched(dimension).findings[0].code == "unknown_bias" for dimension in (1.9, 2.1))
