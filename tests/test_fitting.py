"""Fits to data from closed forms, and implied volatilities."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from scipy.stats import invgauss

from engine import Problem, SettingError, estimate, fit
from engine.fitting.observations import Observations, columns_of
from engine.fitting.sampling import Outputs
from engine.fitting.step import data_errors, step_from
from engine.kernels.pointwise import payoff_at
from engine.settings.problem import equation_of
from tests.exact import call
from tests.helpers import assert_outputs, cli, codes

RELAXING = "dX = k (m - X) dt + s dW; X(0) = 3, k = 1, m = 1, s = 1, T = 1; level = E[X]; spread = Std[X]"
SHARE = "dS = r S dt + sigma S dW; S(0) = 100, r = 3%, sigma = 0.4, T = 1, K = 100; "
CALL = SHARE + "call = E[exp(-r T) max(S - K, 0)]"
TIMES, STRIKES = np.array([0.25, 0.5, 1, 2, 4]), np.array([80.0, 100, 125])
PRICES = {"K": STRIKES, "call": [call(k=k) for k in STRIKES]}


def relaxing(k, m, s):
    spread = s * np.sqrt(-np.expm1(-2 * k * TIMES) / (2 * k))
    return {"T": TIMES, "level": m + (3 - m) * np.exp(-k * TIMES), "spread": spread}


def fitted(model, data, free, **options):
    return fit(Problem.from_model(model), data, free, **{"seed": 1, "threads": 1} | options)


def assert_finds(result, truths, largest=0.005):
    assert result.reliable and result.stopped_by == "tolerance", result
    for each, truth in zip(result.parameters.values(), truths, strict=True):
        assert abs(each.estimate - truth) <= 2 * each.margin and each.std_error <= largest * abs(truth), result


def test_noisy_data_gives_the_exact_least_squares_and_a_number_may_change_its_sign():
    data, rng = relaxing(1.3, -0.5, 0.6), np.random.default_rng(1)
    errors = {"level": 0.03, "spread": 0.01}
    for name, error in errors.items():
        data |= {name: data[name] + rng.normal(0, error, 5), f"{name}_error": np.full(5, error)}
    exact = least_squares(lambda x: np.ravel([(relaxing(*x)[k] - data[k]) / e for k, e in errors.items()]), [1, 0, 1])
    result = fitted(RELAXING, pd.DataFrame(data), ["k", "m", "s"])
    assert_finds(result, exact.x)
    scatter = 1.96 * np.sqrt(np.diag(np.linalg.inv(exact.jac.T @ exact.jac)))
    assert [each.data_error for each in result.parameters.values()] == pytest.approx(scatter, rel=0.01)
    assert [-each.residual / errors[each.name] for each in result.residuals] == pytest.approx(exact.fun, abs=0.05)
    assert not result.findings


def test_the_coarse_steps_of_the_search_leave_no_bias():
    """The level of a logistic equation with no noise is known, and eight steps miss it."""
    model = "dX = r X (1 - X) dt + 0.000001 dW; X(0) = 0.01, r = 2, T = 1; size = E[X]"
    assert_finds(fitted(model, {"T": [1, 2], "size": 1 / (1 + 99 * np.exp([-3, -6]))}, "r", relative=2e-4), [3], 2e-4)


def test_a_free_horizon_moves_the_grid_and_rows_need_not_form_one():
    rows = [{"K": k, "r": r, "call": call(k=k, r=r, t=2.5, sigma=0.4)} for k, r in ((90, 0), (120, 0), (100, 0.05))]
    result = fitted(CALL, rows, "T")
    assert_finds(result, [2.5])
    assert fitted(CALL, rows, "T", threads=2).parameters == result.parameters


def test_quantiles_of_a_passage_time_follow_the_numbers():
    model = "dx = v dt + dW; x(0) = 0, v = 1.5, T = 3, p = 0.5; tau = first(x >= 1); q = Quantile[tau, p]"
    data = {"p": [0.3, 0.7], "q": invgauss.ppf([0.3, 0.7], 1 / 2)}
    assert_finds(fitted(model, data, "v", relative=0.01), [2], 0.01)


def test_data_may_come_before_a_dose_and_on_its_date():
    model = "dC = -k C dt + 0.1 C dW; C(0) = 100, T = 9, k = 0.1, D = 50; when t = 5: C = C + D; level = E[C]"
    times = np.array([0, 2, 5, 8])
    data = {"T": times, "level": np.exp(-0.2 * times) * (100 + 80 * np.e * (times >= 5))}
    assert_finds(fitted(model, data, "k,D"), [0.2, 80])


def test_nearby_square_roots_share_their_noise():
    """Or else the slopes in the shape of their exact law would drown."""
    model = "dv = (theta - v) dt + sqrt(v) dW; v(0) = 0.1, theta = {}, T = 1; E[v^2]"
    low, high = (estimate(Problem.from_model(model.format(each)), paths=1e5, seed=1) for each in (0.1, 0.1001))
    assert "exact law" in low.reason and 0 < high.estimate - low.estimate < low.std_error / 4


@pytest.mark.parametrize(
    ("model", "data", "free", "options", "code", "words"),
    [
        (CALL.replace("0.4", "a + b, a = 0.1, b = 0.3"), PRICES, "a,b,r", {}, "undetermined", "tell a and b apart"),
        (RELAXING, {"T": [1, 2], "level": [1.5, 1.125]}, "k,s", {}, "undetermined", "does not determine s:"),
        (CALL, PRICES, "sigma", {"bounds": {"sigma": (0.3, None)}}, "on_a_bound", "sigma ends at 0.3, its lower"),
        ("dX = dB; dY = dW; corr(B, W) = rho; rho = 0.5, X0 = 0, Y0 = 0, T = 1; c = E[X Y]", {"c": 1.1}, "rho", {},
         "on_a_bound", "rho ends at 1, the end of the values"),
        (CALL, PRICES, "sigma", {"seconds": 0.001}, "not_converged", "Allow more seconds"),
    ],
    ids=["tied", "idle", "bound", "limit", "short"],
)  # fmt: skip
def test_a_doubtful_fit_says_why(model, data, free, options, code, words):
    result = fitted(model, data, free, **options)
    assert not result.reliable and codes(result)[0] == code and words in result.warnings[0]
    assert None in [each["margin"] for each in result.to_dict()["parameters"].values()]


def test_the_data_error_holds_for_columns_of_unknown_and_unlike_scatter():
    observations, rng = (
        Observations(Problem.from_model(RELAXING), columns_of(relaxing(1, 1, 1))),
        np.random.default_rng(0),
    )
    slopes, room = Outputs(rng.normal(size=(10, 3)), np.zeros((2, 10, 3))), np.outer([-np.inf, np.inf], np.ones(3))
    steps = [
        step_from(Outputs(noise, np.zeros((2, 10))), slopes, np.zeros(10), room)
        for noise in rng.normal(size=(600, 10)) * np.repeat([1, 3], 5)
    ]
    held = np.mean([np.abs(each.move) <= data_errors(observations, each) for each in steps], axis=0)
    assert held == pytest.approx([0.95] * 3, abs=0.035)


def test_the_command_reads_a_spreadsheet_and_writes_the_model(tmp_path):
    model, data, out = (tmp_path / name for name in ("call.sde", "quotes.csv", "fitted.sde"))
    model.write_text(CALL.replace(", K = 100", ""))
    rows = (f"{k:g};{call(k=k, sigma=0.25 + 0.002 * (100 - k)):.4f}".replace(".", ",") for k in STRIKES)
    data.write_text("\n".join(["Quotes", "K;call", *rows]))
    said = cli("fit", model, "--data", data, "--free", "σ", "--bounds", "sigma=0.1:", "--seed=1", "--out", out)
    assert said.exit_code == 0 and "verdict    reliable" in said.stdout and "The residuals are large" in said.stdout
    data.write_text(f"call\n{call(k=80, sigma=0.3)}\n")
    result = json.loads(cli("fit", out, "--data", data, "--free", "sigma", "--seed=1", "--json", "--out", out).stdout)
    assert result["reliable"] and result["parameters"]["sigma"]["data_error"] is None
    assert estimate(Problem.from_model(out.read_text()), seed=1, paths=1e5).estimate == pytest.approx(
        call(k=80, sigma=0.3), abs=0.01
    )
    assert cli("fit", out, "--data", data, "--free", "sigma", "--out", data).exit_code == 2
    assert "large_residuals" in codes(fitted(CALL, PRICES | {"call_error": [0.01] * 3}, "r"))


@pytest.mark.parametrize(
    ("text", "free", "bounds", "words"),
    [
        ("K,cal\n90,1", "r", None, "the column 'cal' is no output and no number of the model. Did you mean 'call'?"),
        ("K,call\n90,1", "r,sigma", None, "there is 1 value to fit, and 2 free numbers need at least 2"),
        ("", "r", None, "has no rows of numbers"),
        ("K,call\n", "r", None, "has no rows of numbers"),
        ("90,1\n100,2", "r", None, "every column needs a name"),
        ("K,T\n90,1", "r", None, "no column is an output"),
        ("K,call,call_error\n90,1,0", "r", None, "call_error is 0 on line 2"),
        ("T,call\n-1,1\n1,2", "r", None, "cannot take the numbers of every row"),
        ("K,call\n90,1", "K", None, "The data gives that number"),
        ("K,call\n90,1", "sigam", None, "Did you mean 'sigma'?"),
        ("K,call\n90,1", "r", "r=1:0", "Give the lower end first"),
        ("K,call\n90,1", "r", "sigma=0:1", "has bounds, and is not free"),
    ],
)
def test_bad_data_and_settings_are_named(tmp_path, text, free, bounds, words):
    (file := tmp_path / "data.csv").write_text(text)
    with pytest.raises(SettingError) as error:
        fitted(CALL, file, free, bounds=bounds)
    assert words in str(error.value)


def test_implied_volatility_inverts_blacks_formula_or_has_no_value():
    vol, moneyness = (each.ravel() for each in np.meshgrid([1e-3, 0.02, 0.2, 1, 4], [-3, -0.1, 0, 0.01, 1, 6]))
    strikes = 100 * np.exp(moneyness * vol)
    prices = [call(k=k, sigma=each, t=2, r=0) for k, each in zip(strikes, vol, strict=True)]
    equation = equation_of(Problem(dim=2, payoff="impliedvol(x1, 100, x2, 2)"))
    assert payoff_at(equation, np.array([prices, strikes])) == pytest.approx(vol, rel=1e-8)
    assert not np.isfinite(payoff_at(equation, np.array([[9, 10, 0, 101], [90, 90, 110, 90.0]]))).any()


def test_a_flat_smile_has_its_band_and_its_slopes_at_the_money():
    model = SHARE.replace("3%", "0") + "vol = impliedvol(E[max(S - K, 0)], 100, K, T); d vol/d K; d vol/d sigma"
    result = estimate(Problem.from_model(model), sweep="K=70,100,140", paths=2e5, seed=1)
    assert_outputs(result, [0.4, 0, 1] * 3, 1e-3)
