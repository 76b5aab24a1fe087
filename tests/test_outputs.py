"""Several answers from one run: outputs, functions of means, and sweeps."""

import csv
import json
import math
from urllib.parse import parse_qsl

import numpy as np
import pytest
from scipy.stats import norm

from engine.reference.values import solved_reference
from engine.running.runfile import parse_run
from engine.settings.files import to_toml
from engine.settings.job import build_job
from engine.settings.links import from_query, to_query
from engine.settings.problem import question_of
from engine.statistics.tally import Tally
from switchmc import Method, Problem, SettingError, estimate
from tests.helpers import assert_outputs, case, cli, cli_json

OU = "dX = -k X dt + s dW; X(0) = 1, k = 1, s = 0.5, T = 1; "
MEAN, VARIANCE = math.exp(-1), (1 - math.exp(-2)) / 8
DEVIATION = math.sqrt(VARIANCE)


def ou_call(strike, horizon=1.0, s=0.5):
    deviation = s * math.sqrt((1 - math.exp(-2 * horizon)) / 2)
    z = (math.exp(-horizon) - strike) / deviation
    return deviation * (z * norm.cdf(z) + norm.pdf(z))


@pytest.mark.parametrize(
    "method", ["auto", Method(resampling="on"), Method(resampling="paper"), "lookahead", "mlmc", "euler"], ids=repr
)
def test_moments_and_functions_of_means(method):
    cube = MEAN**3 + 3 * MEAN * VARIANCE
    covariance = cube - MEAN * (MEAN**2 + VARIANCE)
    wanted = {
        "v = Var[X]": VARIANCE,
        "Std[X]": DEVIATION,
        "Cov[X, X^2]": covariance,
        "Corr[X, X^2]": covariance / math.sqrt(VARIANCE * (4 * MEAN**2 * VARIANCE + 2 * VARIANCE**2)),
        "-log(E[exp(-X)])/T": MEAN - VARIANCE / 2,
        "ratio = E[X]/sqrt(v)": MEAN / DEVIATION,
    }
    result = estimate(Problem.from_model(OU + "; ".join(wanted)), method, tolerance=1e-3, seed=1)
    assert [each.name for each in result.outputs] == [text.partition(" =")[0] for text in wanted]
    assert_outputs(result, wanted.values(), [1e-3, 2e-3, 2e-3, 2e-2, 4e-3, 2e-2])
    assert (result.estimate, result.margin) == (result.outputs[0].estimate, result.outputs[0]["margin"])


def test_a_mean_given_an_event_ignores_what_the_payoff_does_outside_it():
    z = MEAN / DEVIATION
    text = OU + "E[sqrt(X)^2 | X > 0]; P[X > 1 | X > 0]; Var[X | X > exp(-1)]"
    values = (
        MEAN + DEVIATION * norm.pdf(z) / norm.cdf(z),
        norm.sf(1, MEAN, DEVIATION) / norm.cdf(z),
        VARIANCE * (1 - 2 / math.pi),
    )
    assert_outputs(estimate(Problem.from_model(text), tolerance=1e-3, seed=1), values, 1e-3)


@pytest.mark.parametrize("start", ["X(0) = 1e8, a = 0", "X(0) = 0, a = 1e8"])
def test_a_variance_survives_a_large_mean(start):
    result = estimate(Problem.from_model(f"dX = a dt + dW; {start}, T = 1; Var[X]"), tolerance=1e-3, seed=1)
    assert_outputs(result, [1], 1e-3, accuracy=1e-7)


def test_the_bias_of_a_curved_function_is_taken_off():
    """With few, noisy blocks, the square of a mean lies above the truth by that mean's variance."""
    problem, method = (
        Problem.from_model("dX = dW; X(0) = 3, T = 1; E[X]^2; E[X]"),
        Method("euler", steps=1, particles=1),
    )
    square, mean = estimate(problem, method, paths=200, seed=1).outputs
    assert square.estimate == pytest.approx(mean.estimate**2 - mean.std_error**2, rel=1e-10)
    assert square.std_error == pytest.approx(2 * mean.estimate * mean.std_error)


def test_the_tally_keeps_the_covariances_that_are_asked_for():
    values = 1e6 + np.random.default_rng(0).standard_normal((300, 4)) @ np.triu(np.ones((4, 4)))
    tally = Tally.empty(4, [(0, 1), (0, 3), (1, 3)])
    for part in np.split(values, [7, 100]):
        tally = tally.add(part, 0)
    means, factors = np.array([3, 0, 1]), np.array([1.0, -2, 0.5])
    assert tally.covariances(means) == pytest.approx(np.cov(values[:, means].T) / 300)
    assert tally.combined(means, factors, 0).variance == pytest.approx((values[:, means] @ factors).var(ddof=1))


@pytest.mark.parametrize("method", ["auto", "debiased", "mlmc", "euler", Method(resampling="on")], ids=repr)
@pytest.mark.parametrize(
    ("sweep", "truth", "sets_of_paths"),
    [
        ("K=0:0.6:4", ou_call, 1),
        ("T=0.3,1,0.75", lambda horizon: ou_call(0.2, horizon), 1),
        ("s=0.3:0.6:3", lambda s: ou_call(0.2, s=s), 3),
    ],
    ids=["payoff", "horizon", "noise"],
)
def test_sweeps(sweep, truth, sets_of_paths, method):
    problem = Problem.from_model(OU + "K = 0.2; call = E[max(X - K, 0)]; E[X]").replace(sweep=sweep)
    result, name = estimate(problem, method, tolerance=1.5e-3, seed=1), sweep.partition("=")[0]
    points = [each.at[name] for each in result.outputs[::2]]
    assert points == sorted(set(points)) and [each.name for each in result.outputs] == ["call", "E[X]"] * len(points)
    values = [value for at in points for value in (truth(at), math.exp(-at) if name == "T" else MEAN)]
    assert_outputs(result, values, [1.5e-3, 4e-3] * len(points))
    assert len(question_of(problem).joined) == sets_of_paths


def test_a_sweep_of_the_horizon_may_start_at_zero():
    problem = Problem.from_model(OU + "E[X^2]; P[X > 1]; E[integral(X)]; P[min(X exp(t)) < 0]")
    result = estimate(problem, sweep="T=0,1", tolerance=1e-3, seed=1)
    later = [MEAN**2 + VARIANCE, norm.sf(1, MEAN, DEVIATION), 1 - MEAN, 2 * norm.cdf(-MEAN / DEVIATION)]
    assert_outputs(result, [1, 0, 0, 0, *later], [0] * 4 + [2e-3] * 4)
    with pytest.raises(SettingError, match="cannot reach T = 0"):
        estimate(Problem.from_model(OU + "E[integral(X)/T]"), sweep="T=0,1")


def test_the_papers_method_sweeps_its_sigma_on_the_same_random_numbers():
    problem, method = case("case2", sigma="0.5 + a*min(x^2, 1)", parameters={"a": 0.2}), Method(resampling="on")
    result = estimate(problem, method, sweep={"a": np.array([0.1, 0.2])}, paths=1e6, seed=1)
    assert result.outputs[1].estimate == estimate(case("case2"), method, paths=1e6, seed=1).estimate
    assert_outputs(result, [solved_reference(problem.replace(parameters={"a": 0.1})).value, 0.1746548], 2e-3)
    constant = estimate(case("case2"), "lookahead", sweep="sigma=0.5,1", tolerance=1e-3, seed=1)
    assert_outputs(constant, [s * math.sqrt((1 - math.exp(-2)) / 4 / math.pi) for s in (0.5, 1)], 1e-3)
    assert "constant in place of sigma" in constant.warnings[0]


@pytest.mark.parametrize("method", ["auto", "mlmc"])
def test_a_relative_tolerance_holds_at_every_point(method):
    problem = Problem.from_model(OU + "E[max(X, 0)]").replace(sweep="X(0)=-1,30")
    result = estimate(problem, method, relative="0.2%", seed=1)
    assert result.stopped_by == "tolerance" and result.reliable
    assert all(math.hypot(each.std_error, each.bias or 0) <= 2.2e-3 * each.estimate for each in result.outputs)


def test_what_cannot_be_reached_ends_and_says_why(monkeypatch):
    monkeypatch.setattr("engine.running.stopping._OPEN_WORK", 1e9)
    brownian = "dX = -X dt + dW; X(0) = 0, T = 1; "
    zero = estimate(Problem.from_model(brownian + "E[X^3]"), relative=0.01, seed=1)
    assert zero.stopped_by == "doubt" and "relative_to_zero" in [each.code for each in zero.findings]
    ratio = estimate(Problem.from_model(brownian + "E[X^2]/E[X^3]; E[X^2]"), tolerance=1e-3, seed=1)
    assert [each.reliable for each in ratio.outputs] == [False, True] and not ratio.reliable
    assert ratio.warnings[0].startswith("For E[X^2]/E[X^3]: A mean is too unsure")
    with pytest.raises(SettingError, match=r"X\^2 < -1.* has no value.*held on none"):
        estimate(Problem.from_model(brownian + "E[X | X^2 < -1]"), tolerance=1e-3, seed=1)
    partly = cli_json("run", "--model", brownian + "E[X^2]; E[X | X^2 < -1]", "--paths", 1e5, "--seed", 1)
    assert [each["estimate"] is None for each in partly["outputs"]] == [False, True] and not partly["reliable"]


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        ("kk=1,2", "no number called 'kk'. Did you mean 'k'"),
        ("X=1,2", "For its start, set X0"),
        ("spare=1,2", "spare is not used"),
        ("k=", "no values"),
        ("k=1:2:0", "count of 2 or more"),
        ("k=1:2:0.25", "not a step"),
        ("k=1,,2", "Write NAME="),
        ("k=1,two", "cannot be 'two'"),
        ("k=1:2:1001", "limit is 1,000"),
        ("k=1:2:600", "2 outputs at each of 600 points"),
        ("T=-1:1:3", "cannot reach T = -1.*Give a horizon"),
        ("k=-1,1", "cannot reach k = -1.*no value"),
        ("X0=-1,1", "sweep at X0 = -1.*not a finite number"),
    ],
)
def test_a_bad_sweep_is_named(sweep, words):
    text = "dX = -sqrt(k) X dt + sqrt(X) dW; X(0) = 1, k = 1, T = 1, spare = 2; E[X]; E[X^2]"
    with pytest.raises(SettingError, match=words) as caught:
        estimate(Problem.from_model(text), sweep=sweep, paths=1)
    assert caught.value.setting == "sweep"


def test_the_command_the_table_and_stored_runs(tmp_path):
    model, run, table = OU + "-E[X]; call = E[max(X - K, 0)]; Std[X]", tmp_path / "run.json", tmp_path / "curve.csv"
    flags = ["--model", model, "--sweep", "K=0:0.2:3", "--seed", 1]
    printed = cli("run", *flags, "--relative", 0.01, "--out", run, "--csv", table).stdout
    assert printed.splitlines()[-10].split() == ["K", "output", "estimate", "verdict"]
    rows, stored = list(csv.DictReader(table.open())), json.loads(run.read_text())["result"]["outputs"]
    assert [row["name"] for row in rows] == ["'-E[X]", "call", "Std[X]"] * 3
    assert [(float(row["K"]), float(row["estimate"])) for row in rows] == [
        (o["at"]["K"], o["estimate"]) for o in stored
    ]

    job = parse_run(run.read_bytes(), "run").job
    (settings := tmp_path / "job.toml").write_text(to_toml(job))
    assert cli_json("run", settings)["outputs"] == stored
    assert from_query(dict(parse_qsl(to_query(job))))[0].values() == build_job(job.values()).values() == job.values()
    assert cli_json("resume", run, "--paths", 1e6)["outputs"] == cli_json("run", *flags, "--paths", 1e6)["outputs"]
    refused = cli("resume", run, "--csv", run)
    assert refused.exit_code == 2 and "csv cannot be" in refused.stderr and parse_run(run.read_bytes(), "run")
