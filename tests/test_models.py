"""A model as it stands in a book."""

import json
import math
import shlex
from urllib.parse import parse_qsl

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Method, Problem, SettingError, estimate, limits
from engine.kernels.pointwise import coefficients_at, payoff_at, sigma_matrices
from engine.language.model.editing import with_numbers
from engine.language.model.typesetting import ito_lines, model_lines
from engine.settings.exports import to_command, to_python
from engine.settings.files import to_toml
from engine.settings.job import build_job
from engine.settings.links import from_query, to_query
from engine.settings.presets import presets
from engine.settings.problem import equation_of, model_of, question_of
from tests.fuzzing import PIECES, read_or_refuse, spoil
from tests.helpers import ROOT, assert_near, case, cli, cli_json, digits, truth
from tests.problems import is_same
from tests.textbook import FORMULAS

GBM = "dS = r S dt + sigma S dW; S(0) = 100, r = 5%, sigma = 0.2, K = 100, T = 1; E[exp(-r T) max(S - K, 0)]"
REST = "; S(0) = 100, r = 5%, sigma = 0.2, K = 100, T = 1; "
HESTON = presets()["heston"].problem["model"]


def meaning(problem):
    """The drift, σσᵀ and the payoff at a few points, and the start."""
    equation = equation_of(problem)
    x = (np.abs(equation.x0)[:, None] + 0.5) * np.random.default_rng(1).uniform(0.5, 1.6, (equation.dim, 7))
    drift, sigma = coefficients_at(equation, 0.3, x)
    sigma = sigma_matrices(equation, sigma)
    parts = (drift, sigma @ sigma.transpose(0, 2, 1), payoff_at(equation, x), equation.x0, equation.horizon)
    return np.concatenate([np.ravel(part) for part in parts])


def assert_same(text, other):
    other = other if isinstance(other, Problem) else Problem.from_model(other)
    np.testing.assert_allclose(meaning(Problem.from_model(text)), meaning(other), rtol=1e-12, atol=1e-14)
    assert not {"<", ">", "$"} & set("".join(model_lines(model_of(Problem.from_model(text)))))


@pytest.mark.parametrize("name", FORMULAS)
def test_every_textbook_model_is_its_formulas(name):
    assert_same(presets()[name].problem["model"], Problem(**FORMULAS[name]))


@pytest.mark.parametrize(
    "equation",
    [
        "dS/S = r dt + sigma dW",
        "dS = r*S*dt + sigma*S*dW",
        "dS_t = r S_t dt + sigma S_t dB_t",
        "dS(t) = r S(t) dt + sigma S(t) dZ(t)",
        "dS = S (r dt + sigma dW2)",
        "dS = S(r dt + σ dW)",
        "dS = rSdt + σSdW",
        "dS = sigma S dW + r S/2 dt + dt r S/2",
        "dS = [r S] dt\n   + sigma S dW",
        "dS = r S dt − (−σ·S) dW.",
        r"dS_t = rS_t\,dt + \sigma S_t\,dW_t",
        r"\frac{dS_{t}}{S_{t}} = r \, \mathrm{d}t + \sqrt{\sigma^2}\,\mathrm{d}W_{t}",
        r"{\displaystyle dS_{t}=r S_{t}\,dt+\sigma S_{t}\,dW_{t}}",
        r"$$\begin{align} dS_t &= \left(r S_t\right) dt + \sigma S_tdW_t \end{align}$$",
        "2 dS = 2 r S dt + 2 sigma |S| dW",
        "dS = mu dt + vol(S, t) dW; mu = r S; vol(S, t) = sigma S",
        "dS = (r - ½ sigma²) S dt + sigma S ∘ dW",
        r"dS = (r - \frac{1}{2}\sigma^2) S dt + \sigma S \circ dW",
        "dS = r S dt + 0.6 sigma S dW1 + 0.8 sigma S dW2",
        "dS = r S dt + sigma S (dW1 + dW2); corr(W1, W2) = -0.5",
    ],
)
def test_equations_as_books_print_them(equation):
    assert_same(equation + REST + "E[exp(-r T) max(S - K, 0)]", GBM)


@pytest.mark.parametrize(
    "wanted",
    [
        "E[exp(-r T) (S_T - K)^+]",
        "exp(-r*T) E[max(S(T) - S0, 0)]",
        r"C = e^{-rT}\,\mathbb{E}^{Q}\left[(S_T - K)^{+}\right]",
        r"E[(S - K) 1_{S > K}]/exp(r T)",
        "E(gain D); gain = (S - S(0))⁺; D = e^(-r T)",
        r"E[e^{-rT} \max\{S_T - K, 0\}]",
    ],
)
def test_what_is_wanted_as_books_print_it(wanted):
    assert_same("dS = r S dt + sigma S dW" + REST + wanted, GBM)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("corr(W1, W2) = rho", "dW1 dW2 = rho dt"),
        ("corr(W1, W2)", "Corr(dW2, dW_1)"),
        ("S(0)", "S_0"),
        ("v(0)", "v0"),
        ("corr(W1, W2) = rho", r"d\langle W^1, W^2\rangle_t = \rho\,dt"),
        ("dW1", r"dW_t^{1}"),
        ("dW2", "dW_{2,t}"),
        ("S(0) = 100", "S(0) = S_0, S₀ = K"),
        ("kappa (theta", "κ(θ"),
        ("T = 1", "T = 4 tau; tau = 63/252"),
        ("\n", "   \r\n"),
        ("# A", "\ufeff# <b>A"),
        ("xi", "mean"),
        ("kappa", "d"),
        ("theta", "e"),
    ],
)
def test_other_forms(old, new):
    assert old in HESTON
    assert_same(HESTON.replace(old, new), HESTON)


def test_statements_come_in_any_order():
    lines = HESTON.splitlines()
    assert_same("\n".join([*lines[:2:-1], *lines[1:3]]), HESTON)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("dX = -X dt + dW; X(0) = 1; T = 2; E[X^2]", math.exp(-4) + (1 - math.exp(-4)) / 2),
        ("dX = dW; X(0) = 0; T = 4; P[X > 2]", math.erfc(2**-0.5) / 2),
        ("dX = dW; X(0) = 0; T = 2; E[integral(X)^2 + integral(t X^2)]", 8 / 3 + 8 / 3),
        (r"dX = dW; X(0) = 0; T = 2; E[X \int_0^T X_s ds]", 2),
        ("dX = dW; dY = 2 dW + dZ; X(0) = 0, Y(0) = 0, T = 1; E[X Y]", 2),
        ("dx/dt = -x; dY = x dW; x(0) = 1, Y(0) = 0, T = 1; E[Y^2]", (1 - math.exp(-2)) / 2),
        (
            "dX = dW1; dY = dW2; dZ = dW3; dW1 dW2 = 0.5 dt; corr(W3, W2) = -0.2; X0 = 0, Y0 = 0, Z0 = 0, T = 1; E[(X "
            "+ Z) Y]",
            0.3,
        ),
        ("dX = dW1; dY = dW2; corr(W1, W2) = -1; X0 = 0, Y0 = 0, T = 1; E[X Y]", -1),
        ("dX = -Y ∘ dW; dY = X ∘ dW; X(0) = 1, Y(0) = 0, T = 1; E[X]", math.exp(-0.5)),
        ("dX = dW1; dY = X ∘ dW2; corr(W1, W2) = 0.6; X(0) = 0, Y(0) = 0, T = 2; E[Y]", 0.6),
        ("dX = sqrt(1 + X^2) ∘ dW; X(0) = sinh(1), T = 0.5; E[X]", math.sinh(1) * math.exp(0.25)),
    ],
)
def test_against_closed_forms(text, value):
    result = estimate(Problem.from_model(text), tolerance=3e-3, seed=1)
    assert_near(result, value, 3e-3, accuracy=abs(result.bias or 1e-9))
    assert result.reliable and result.reason


def test_a_model_that_is_one_of_the_papers_cases_has_its_digits_and_its_reference():
    text = "dX = clip(1 - X, -10, 10) dt + (0.5 + kappa min(X^2, 1)) dW; X(0) = 1, T = 1, kappa = 0.2; E[(X - 1)^+]"
    for method in (Method(kappa=0.4), Method("lookahead")):
        runs = [estimate(problem, method, paths=1e5, seed=1) for problem in (Problem.from_model(text), case("case2"))]
        assert digits(runs[0]) == digits(runs[1])
    slope = estimate(Problem.from_model(text).replace(derivative="X"), tolerance=1e-3, seed=1)
    assert_near(slope, truth("case2", "x"), 1e-3)


def test_the_ito_form_is_shown_where_it_differs():
    assert ito_lines(model_of(case("heston"))) == []
    assert r"0.08\,{X}" in ito_lines(model_of(case("stratonovich-growth")))[0]


OU = "dX = -k X dt + dW\nX(0) = 1\nk = 2\nT = 1\nE[X]"


@pytest.mark.parametrize(
    ("old", "new", "line", "at", "words"),
    [
        ("X dt +", "X +", 1, "-k X +", "no dt"),
        ("-k X dt + dW", "-k X", 1, "-k X", "no dt"),
        ("X(0) = 1", "", 1, "dX", r"no start.*X\(0\)"),
        ("-k X", "-kk X", 1, "kk", "unknown. Did you mean 'k'"),
        ("k = 2", "k = 2, k = 3", 3, "k = 3", "defined on line 3 already"),
        ("k = 2", "k = 2; X0 = 3", 3, "X0", "start of X"),
        ("k = 2", "k = a; a = 2 k", 3, "", "circle"),
        ("dW", "dW + X dN", 1, "dN", "jump"),
        ("-k X", "-k X(t - 1)", 1, "X(t", "delay"),
        ("-k X", "-k X_{t-1}", 1, "X_", "delay"),
        ("E[X]", "E[mean(X)]", 5, "mean", r"integral\(S\)/T"),
        ("E[X]", "", 4, "", "what is wanted"),
        ("T = 1", "", 5, "", "horizon T is missing"),
        ("T = 1", "T = -1", 4, "-1", "T cannot be -1"),
        ("k = 2", "k = 0,5", 3, "5", "decimals with a point"),
        ("k = 2", "k = 1/2 T", 3, "T", "two ways"),
        ("E[X]", "E[XT]", 5, "XT", "two ways.*X_T.*X T"),
        ("E[X]", "E[e^-kT X]", 5, "kT", "two ways"),
        ("E[X]", "E[e^-k T]", 5, "T]", "two ways"),
        ("dX", "d(sin X)", 1, "d(", "change of a name"),
        ("dt +", "dt", 1, "dW", "one dt or one noise"),
        ("dW", "sin(dW)", 1, "dW", "cannot stand here"),
        ("-k X dt", "(-k X dt", 1, "(-k", "not closed"),
        ("E[X]", "P[X + 1]", 5, "X + 1", "needs a condition"),
        ("E[X]", "E[B_T]", 5, "B_T", "As a noise"),
        ("-k X", "-k X_T", 1, "X_T", "not known along the way"),
        ("-k X", "-integral(X)", 1, "integral", "add a state"),
        ("E[X]", "a = E[X]\na = E[X^2]", 6, "a = E[X^2", "already"),
        ("E[X]", "E[(X - E[X])^2]", 5, "E[(X", r"inside another.*Var\[X\]"),
        ("E[X]", "E[X | k]", 5, "k]", "a condition must follow"),
        ("E[X]", "Cov[X]", 5, "]", "two quantities"),
        ("E[X]", "a = E[X] + b; b = 2 a", 5, "E[X", "its own value"),
        ("E[X]", "X E[X]", 5, "X E", "only a number"),
        ("k = 2", "k = 2; corr(W, W2) = 0.1", 3, "W2", "no noise"),
        ("dW", "dW + dZ; corr(W, Z) = 1.2", 1, "1.2", "from -1 to 1"),
        (
            "dW",
            "dW + dZ + dB; corr(W, Z) = 0.9, corr(W, B) = 0.9, corr(B, Z) = -0.9",
            1,
            "-0.9",
            "not positive definite",
        ),
        ("X(0) = 1", "X(0) = 1; Y(0) = 1", 2, "Y(0)", "no equation"),
        ("X(0) = 1", "X(0) = t", 2, "t", "must be a number"),
        ("k = 2", "k = 1/0", 3, "1/0", "not a finite number"),
        ("k = 2", "k = 2 @", 3, "@", "no meaning"),
        ("k = 2", "k = 2; dX = dW", 3, "dX", "equation on line 1"),
        ("dW", "dV", 1, "dV", "starts with W, B or Z"),
        ("dW", "sign(X) ∘ dW", 1, "sign", "does not jump"),
        ("k = 2", "k = 2; dY = X ∘ dX; Y0 = 0", 3, "X ∘", "terms out"),
    ],
)
def test_every_mistake_gets_its_line_a_pointer_and_a_remedy(old, new, line, at, words):
    with pytest.raises(SettingError, match=f"^model, line {line}: .*{words}") as caught:
        question_of(Problem.from_model(OU.replace(old, new, 1)))
    _, excerpt, pointer = str(caught.value).split("\n")
    assert caught.value.setting == "model" and excerpt[len(pointer) - 1 :].startswith(at)


def test_messages_use_the_models_names_and_an_unused_name_is_a_note():
    with pytest.raises(SettingError, match=r"model's payoff is not a finite number at t = 1, S = .*, v = "):
        estimate(Problem.from_model(HESTON.replace("max(S - K, 0)", "log(S - K)")), seed=1)
    result = estimate(Problem.from_model(OU + "; spare = 3"), tolerance=0.01, seed=1)
    assert result.reliable and result.warnings == ["Nothing uses spare, so it changes nothing."]


def test_numbers_change_by_name_and_in_the_text():
    changed = Problem.from_model(GBM, S0=90, σ="r + 0.25", T=2, r=0.015)
    assert_same(
        GBM.replace("100, r = 5%, sigma = 0.2", "90, r = 0.015, sigma = 0.265").replace("T = 1", "T = 2"), changed
    )
    assert with_numbers("# r = 1\n" + GBM, {"r": 0.015}) == "# r = 1\n" + GBM.replace("5%", "1.5%")
    assert Problem.from_model(OU.replace("k = 2", ""), k=3).horizon == 1
    for numbers, words in (({"sigam": 1}, "Did you mean 'sigma'"), ({"S": 1}, "set S0"), ({"K": "1; dY = dW"}, "K")):
        with pytest.raises(SettingError, match=words):
            Problem.from_model(GBM, **numbers)
    with pytest.raises(SettingError, match="drift cannot be given with a model"):
        case("heston", drift="x")


def test_every_way_in_and_out_gives_the_same_digits(tmp_path):
    job = build_job({"model": HESTON, "parameters": "K=110, kappa=3", "paths": 3e4, "seed": 1})
    expected, flags = digits(estimate(job.problem, paths=3e4, seed=1)), ["--paths", 3e4, "--seed", 1]
    sets = ["--set", "K=110", "--set", "kappa=3", "--set", "S(0)=100"]
    for name, encoding in (("a.sde", "utf-8-sig"), ("b.SDE", "utf-16"), ("c.txt", "utf-8")):
        (tmp_path / name).write_text(HESTON.replace("\n", " \r\n"), encoding=encoding)
        assert digits(cli_json("run", tmp_path / name, *sets, *flags)) == expected
    (tmp_path / "job.toml").write_text(to_toml(job), encoding="utf-8")
    assert digits(cli_json("run", tmp_path / "job.toml")) == expected
    assert digits(cli_json(*shlex.split(to_command(job))[1:])) == expected
    exec(to_python(job), names := {})
    assert digits(names["result"]) == expected
    assert from_query(dict(parse_qsl(to_query(job))))[0].values() == job.values()

    cli_json("run", tmp_path / "a.sde", *sets, "--paths", 1e4, "--seed", 1, "--out", tmp_path / "run.json")
    (tmp_path / "a.sde").unlink()
    assert "dv = kappa" in json.loads((tmp_path / "run.json").read_text("utf-8"))["settings"]["problem"]["model"]
    assert digits(cli_json("resume", tmp_path / "run.json", "--paths", 3e4)) == expected
    assert cli_json("tune", tmp_path / "b.SDE", "--seconds", 1, "--tolerance", 0.01)["choice"]["method"] == "debiased"


@pytest.mark.parametrize("file", sorted((ROOT / "assets/examples").glob("*.sde")), ids=lambda file: file.name)
def test_examples_run(file):
    assert "verdict    reliable" in cli("run", file, "--tolerance", 0.01, "--seed", 1).stdout


@pytest.mark.parametrize(
    "text",
    [
        OU + "#" * limits.MODEL_CHARACTERS,
        OU.replace("-k", "(" * 90 + "k" + ")" * 90),
        OU.replace("-k", "-" * 999 + "k"),
        OU.replace("-k", "k + " * 2000 + "k"),
        OU + "".join(f"; a{i} = 1" for i in range(2001)),
        OU + "".join(f"; dY{i} = dW; Y{i}(0) = 0" for i in range(limits.DIMENSION)),
    ],
    ids=len,
)
def test_limits_are_refused_with_their_numbers(text):
    with pytest.raises(SettingError, match=r"[0-9]{2}"):
        Problem.from_model(text)


def test_long_chains_of_names_neither_recurse_nor_multiply():
    chain = "".join(f"; a{i} = a{i + 1} + sin(a{i + 1})" for i in range(1500))
    assert (
        len(equation_of(Problem.from_model(OU.replace("-k", "-a0") + chain + "; a1500 = X")).coefficients.code) < 3100
    )


@given(
    st.integers(0, 10**9).map(spoil)
    | st.lists(st.sampled_from(PIECES), max_size=25).map("".join)
    | st.text(max_size=40)
)
def test_any_text_gives_a_model_or_a_clean_error(text):
    read_or_refuse(text)


@pytest.mark.parametrize(
    ("date", "meant"), [("min(a, T)", "a"), ("min(T, a)", "a"), ("min(a, T, b)", "min(a, b)"), ("stop", "a")]
)
def test_a_state_can_be_stopped_at_a_passage_or_the_horizon(date, meant):
    text = "dX = dW; X(0) = 0; T = 2; a = first(X >= 1); b = first(X <= -1); stop = min(a, T); E[X({})^2]"
    assert is_same(text.format(date), text.format(meant))
    with pytest.raises(SettingError, match="a date must be a fixed number"):
        Problem.from_model(text.format("min(a, T/2)"))


def test_a_wall_may_use_a_name_that_is_also_a_kind_of_token():
    text = "dX = dW; X reflects at 2 {0}; {0} = 0.1; X(0) = 1; T = 1; E[X]"
    assert is_same(text.format("gap"), text.format("a"))
