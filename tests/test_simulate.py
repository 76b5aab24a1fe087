"""Plain paths, against exact solutions and against the schemes written out in NumPy."""

import csv
import io
import math

import numpy as np
import pytest
from scipy import stats

from engine.settings.presets import presets
from switchmc import Problem, SettingError, estimate, simulate
from tests.helpers import cli

GROWTH = Problem.from_model("dS = 0.05 S dt + 0.4 S dW; S(0) = 1, T = 2")


def assert_mean(sample, value, largest_error):
    error = sample.std() / math.sqrt(len(sample))
    assert abs(sample.mean() - value) < 4 * error < 4 * largest_error


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1)])
def test_one_brownian_path_shows_the_strong_order(scheme, order):
    steps = [16, 32, 64, 128, 256]
    runs = [simulate(GROWTH, 2000, steps=each, scheme=scheme, seed=1) for each in steps]
    exact = np.exp(-0.03 * runs[0].times + 0.4 * runs[0]["W"])
    for column in (37, -1):  # between two steps, and at the horizon
        errors = [np.abs(run["S"] - exact)[:, column].mean() for run in runs]
        assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(
            order, abs=0.07 if column < 0 else 0.12
        )


def test_a_seed_fixes_the_brownian_path_and_the_jumps():
    problem = Problem.from_model("dX = X dW + J dN; N ~ Poisson(3); J ~ Normal(0, 1); X(0) ~ Uniform(1, 2); T = 3")
    usual = simulate(problem, 5, times=31, steps=12, seed=1)
    for other in (
        simulate(problem, 3000, times=31, steps=24, seed=1),
        simulate(problem, 5, times=31, steps=6144, seed=1),
    ):
        assert all((other[name][:5] == usual[name]).all() for name in "WN") and usual["N"].any()
    assert simulate(problem, 5, times=[0.7, 3], steps=12, seed=1)["X"] == pytest.approx(usual["X"][:, [7, 30]])
    assert (simulate(problem, 5, times=31, steps=12, seed=2)["W"][:, 1:] != usual["W"][:, 1:]).all()


def test_the_noises_have_their_law_at_any_times():
    problem = Problem.from_model("dX = dW + dB; corr(W, B) = -0.6; X(0) = 0, T = 2")
    times = [1e-5, 3e-5, 0.3, 0.3001, 1, 1.7, 2]
    paths = simulate(problem, 20_000, times=times, steps=3, seed=1)
    assert paths["X"] == pytest.approx(paths["W"] + paths["B"])
    z = np.hstack([np.diff(paths[name], prepend=0) / np.sqrt(np.diff(times, prepend=0)) for name in "WB"])
    assert np.cov(z.T) == pytest.approx(np.kron([[1, -0.6], [-0.6, 1]], np.eye(len(times))), abs=4.5 / math.sqrt(1e4))
    assert stats.kstest(z[:, : len(times)].ravel(), "norm").pvalue > 1e-4


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("jumps", ["", "dU = dN; N ~ Poisson(1); U(0) = 0"])  # which Python steps, and not a kernel
def test_the_steps_are_those_of_the_books(scheme, jumps):
    model = (
        "dX = (t - X) dt + sin(Y) dW + X Y dB; dY = X dt + cos(t X) dB; corr(W, B) = 0.4; X(0) = 1, Y(0) = 0.5, T = 1"
    )
    paths = simulate(Problem.from_model(f"{model}; {jumps}"), 50, times=9, steps=8, scheme=scheme, seed=1)

    def sigma(t, x):
        return np.array([[np.sin(x[1]), x[0] * x[1]], [0 * x[0], np.cos(t * x[0])]])

    x, h, correlation = np.array([paths["X"][:, 0], paths["Y"][:, 0]]), 1 / 8, np.array([[1, 0.4], [0.4, 1]])
    for t, w in zip(paths.times, np.diff([paths["W"], paths["B"]]).transpose(2, 0, 1), strict=False):
        move = np.array([t - x[0], x[0]]) * h + np.einsum("ijp,jp->ip", sigma(t, x), w)
        for k in range(2 * (scheme == "milstein")):
            slope = (sigma(t, x + 1e-6 * sigma(t, x)[:, k]) - sigma(t, x - 1e-6 * sigma(t, x)[:, k])) / 2e-6
            move += np.einsum("ijp,jp->ip", slope, w * w[k] - h * correlation[k, :, None]) / 2
        x = x + move
    assert np.array([paths["X"][:, -1], paths["Y"][:, -1]]) == pytest.approx(x, abs=1e-7)


def test_jumps_are_exact_however_few_the_steps():
    problem = Problem.from_model("dX = dN - dM; N ~ Poisson(X); M ~ Poisson(1.5 X); X(0) = 3, T = 2")
    paths = simulate(problem, 20_000, times=[0.7, 2], steps=1, seed=1)
    assert (paths["X"] == 3 + paths["N"] - paths["M"]).all() and paths["X"].min() == 0
    assert_mean(paths["X"][:, 0], 3 * math.exp(-0.35), 0.02)
    assert_mean(paths["X"][:, 1] == 0, (1.5 * -math.expm1(-1) / (1.5 - math.exp(-1))) ** 3, 0.004)


def test_paths_keep_to_their_domain():
    paths = simulate(Problem.from_model("dX = sqrt(X) dW; dR = dt/R + dB; X(0) = 1, R(0) = 0.2, T = 2"), 10_000, seed=1)
    assert paths["X"].min() == 0 and (np.diff(paths["X"])[paths["X"][:, :-1] == 0] == 0).all() and paths["R"].min() > 0
    assert_mean(paths["X"][:, -1] == 0, math.exp(-1), 0.005)
    assert_mean(paths["R"][:, -1] ** 2, 6.04, 0.06)


@pytest.mark.parametrize("name", presets())
def test_every_preset_has_paths(name):
    problem = Problem.from_preset(name)
    paths = simulate(problem, 3, times=5, steps=512, seed=1)
    table = paths.to_pandas()
    assert list(table) == ["path", "t", *paths.states] and len(table) == 15 and np.isfinite(table.to_numpy()).all()
    assert (table[table.path == 1][paths.states[0]] == paths[paths.states[0]][1]).all()
    assert paths[paths.states[0]][:, 0] == pytest.approx(np.ravel(problem.x0)[0]) and table.t.max() == problem.horizon


def test_a_state_that_has_only_its_logarithms_equation_is_there_too():
    paths = simulate(Problem.from_model("d ln S = dW; S(0) = 2, T = 1"), 3, seed=1)
    assert paths["S"] == pytest.approx(2 * np.exp(paths["W"])) and len(paths.plot("S", paths=2).split()) == 2


@pytest.mark.parametrize(
    "model",
    ["dX = X^2 dt + dW; dY = dB", "dX = -dt + 0.1 sqrt(X) dW; dY = dt", "dX = dN; N ~ Poisson(exp(3 X - 3)); dY = dB"],
)
def test_a_path_that_explodes_is_nan_from_there_on(model):
    with pytest.warns(RuntimeWarning, match="paths exploded") as caught:
        paths = simulate(Problem.from_model(model + "; X(0) = 1, Y(0) = 0, T = 1"), 40, steps=256, seed=1)
    lost = np.isnan(paths["X"])
    assert (lost == np.isnan(paths["Y"])).all() and (np.diff(1 * lost) >= 0).all() and not np.isinf(paths["X"]).any()
    assert 0 < lost[:, -1].sum() < 40 and f"{lost[:, -1].sum()} of 40" in str(caught[0].message)


def test_the_steps_suit_the_model_or_a_warning_says_so():
    stiff = Problem.from_model("dX = -3000 X dt + dW; X(0) = 1, T = 1")
    assert np.abs(simulate(stiff, 5, seed=1)["X"][:, 1:]).max() < 0.1
    with pytest.warns(RuntimeWarning) as caught:
        simulate(stiff, 5, steps=100, seed=1)
    assert "too quickly for 100 equal steps" in str(caught[-1].message)
    with pytest.warns(RuntimeWarning, match="Fractional"):
        simulate(Problem.from_model("dX = dB^H; X(0) = 0, T = 1"), 5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"times": [0, 2.5]}, r"times cannot be 2.5. Give times from 0 to T = 2"),
        ({"times": [-1, 1]}, "times cannot be -1"),
        ({"times": [1, 0.5]}, "rising order"),
        ({"times": [0, math.nan]}, "finite"),
        ({"times": 0.5}, "count of points"),
        ({"scheme": "milstien"}, "Did you mean 'milstein'"),
        ({"steps": 0}, "steps cannot be 0"),
        ({"paths": 1e7}, "1,010,000,000 numbers, and the limit is 250,000,000"),
    ],
)
def test_bad_input_is_refused_by_name(settings, words):
    with pytest.raises(SettingError, match=words) as caught:
        simulate(GROWTH, **settings)
    assert caught.value.setting in settings


def test_only_an_estimate_needs_a_question():
    with pytest.raises(SettingError, match=r"Add a line such as E\[S\]"):
        estimate(GROWTH)
    with pytest.raises(KeyError, match="Choose from: S, W"):
        simulate(GROWTH, 1)["V"]


def test_the_command_writes_the_same_paths(tmp_path):
    model, table = tmp_path / "model.sde", tmp_path / "paths.csv"
    model.write_text("dpath = k path^2 dt + dW; dv = dt; path(0) = 1, v(0) = 0, k = 0, T = 2")
    flags = ["--paths=4", "--times=0,0.1,2", "--steps=64", "--scheme=euler", "--seed=3", "--set=k=2"]
    written = cli("simulate", model, *flags, "--csv", table)
    assert written.exit_code == 0 and "seed 3" in written.stdout and "exploded" in written.stderr
    header, *rows = csv.reader(io.StringIO(table.read_text()))
    with pytest.warns(RuntimeWarning):
        paths = simulate(
            Problem.from_model(model.read_text(), k=2), 4, times=[0, 0.1, 2], steps=64, scheme="euler", seed=3
        )
    assert header == ["path number", "t", "path", "v"] and rows[2] == ["0", "2.0", "", ""]
    np.testing.assert_array_equal([[float(cell or "nan") for cell in row] for row in rows], paths.to_pandas())
    assert cli("simulate", model, *flags).stdout == table.read_text()
    assert cli("simulate", model, "--csv", model).exit_code == cli("simulate", model, "--times=0,3").exit_code == 2
