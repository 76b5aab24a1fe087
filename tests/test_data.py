"""Tables, indices, grids and Python functions."""

import math
import re

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import expm

from engine import Problem, SettingError, estimate, limits, simulate
from engine.analysis.grid import grid_of
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.lookup import Lookup
from engine.graph.program import stacked
from engine.kernels.pointwise import run_program
from engine.language.model.plain import plain_lines
from engine.reference.values import identity
from engine.results.second_opinion import AGREED
from engine.results.understood import understood_lines
from engine.settings.datafile import read_columns
from engine.settings.job import build_job
from engine.settings.links import from_query
from engine.settings.problem import equation_of, model_of, question_of
from tests.exact import call
from tests.helpers import assert_outputs, case, cli, cli_json, codes, digits
from tests.problems import is_same

DRIFTING = "dX = r(t) dt + 0.1 dW; X(0) = 0; T = 1; E[X]"
SURFACE = "dX = s(t, X) dW; X(0) = 100; T = 1; E[X^2]"
THREE = "dx_i = dW_i; x_i(0) = 0; i = 1..3; T = 1; E[x_1]; "


def test_the_interpreter_looks_up_what_scipy_does_and_the_bounds_are_exact():
    rng = np.random.default_rng(0)
    a, b = (np.sort(rng.standard_cauchy(size)) for size in (300, 7))
    values, graph = rng.normal(size=(300, 7)), Graph()
    tables = Lookup([a], values[:, 0], [False]), Lookup([a], values[:, 1], [True]), Lookup([a, b], values, [False] * 2)
    x, y = (graph.add(op.COORDINATE, first=k) for k in (0, 1))
    programs = stacked([graph.assemble([graph.look_up(each, *(x, y)[: len(each.axes)])]) for each in tables])
    at = np.array([[*a, *rng.standard_cauchy(700), np.inf, -np.inf], rng.standard_cauchy(1002)])
    inside = np.column_stack([at[0].clip(a[0], a[-1]), at[1].clip(b[0], b[-1])])
    wanted = (
        np.interp(at[0], a, values[:, 0]),
        values[np.searchsorted(a, inside[:, 0], "right") - 1, 1],
        RegularGridInterpolator((a, b), values)(inside),
    )
    for k, table in enumerate(tables):
        assert run_program(programs.nth(k), 1, 0.0, at)[0] == pytest.approx(wanted[k], abs=1e-12)
        assert np.isnan(run_program(programs.nth(k), 1, 0.0, np.array([[np.nan], [0]]))).all()
        spans = [(np.array(-0.3), np.array(0.1)), (np.array(-1.0), np.array(2.0))][: len(table.axes)]
        dense = [
            np.union1d(np.linspace(*span, 50), axis.clip(*span)) for span, axis in zip(spans, table.axes, strict=True)
        ]
        seen = table(*np.meshgrid(*dense))
        assert table.bounds(*spans) == pytest.approx((seen.min(), seen.max()))


def test_tables_with_derivatives_jumps_and_a_sweep():
    text = "dX = steps(t, [0, u], [1, 2]) dW + dN; N ~ Poisson(interp(t, [0, 1], [1, 3])); u = 0.3; X(0) = 0; T = 1.5"
    result = estimate(Problem.from_model(text + "; Var[X]; E[X]"), sweep="u=0.2,0.4", tolerance=0.05, seed=1)
    assert_outputs(result, [8.9, 3.5, 8.3, 3.5], 0.06)
    text = "dX = interp(t, ts, rs) dt + dW; ts = [0, 1, 2]; rs = [2%, 4%, 3%]; X(0) = 0; T = 1.5; m = E[X]; k = 1..3"
    result = estimate(Problem.from_model(f"{text}; d m/d rs_k; d m/d T"), tolerance=0.01, seed=1)
    assert_outputs(result, [0.04875, 0.5, 0.875, 0.125, 0.035], 0.01, 1e-7)
    spread = "dS = 0.2 S dW; S(0) = 100; T = 1; p = E[interp(S, [100, 120], [0, 20])]; d^2 p/d S0^2"
    price = [call(s, 100, 0.2, r=0) - call(s, 120, 0.2, r=0) for s in (99.9, 100, 100.1)]
    gamma = np.diff(price, 2)[0] / 0.01
    assert_outputs(estimate(Problem.from_model(spread), tolerance=0.01, seed=1), [price[1], gamma], [0.01, 1e-4], 1e-7)


def test_a_table_in_time_is_on_the_grid_and_a_smooth_one_needs_few_points():
    def knots(points, values):
        return grid_of(equation_of(Problem.from_model(DRIFTING, r=(points, values)))).knots

    assert np.isclose(knots([0, 0.13, 0.71, 2], [1, 3, 2, 2])[:, None], [0.13, 0.71]).any(axis=0).all()
    points = np.linspace(0, 1, 1001)
    assert len(knots(points, np.sin(3 * points))) < 40
    assert np.isclose(knots(points, np.sin(3 * points) + (points == points[333])), 0.333).any()


def test_another_table_is_another_problem():
    """Or it would be held against a preset's true value."""
    preset = case("term-structure")
    assert identity(preset) == identity(Problem.from_model(preset.model + "\n"))
    assert identity(preset) != identity(Problem.from_model(preset.model.replace("2.5%", "2.6%")))


@pytest.mark.parametrize(
    "text",
    [
        "t,r\n0,0.02\n0.5,-0.025\n1500.25,0.04\n",
        "\ufeffRates of 2024;;\r\n\r\nt;r;\r\n1.500,25;0,04;\r\n;;\r\n0;0,02;\r\n0,5;-0,025;\r\nSource: a bank\r\n",
        'rate\tmaturity\tremark\n2%\t0\tok\n−2.5 %\t.5\t\n4%\t"1,500.25"\tok',
        ",t,r (%)\n0,0,2\n1,0.5,-2.5\n2,1500.25,4",
        "# t r\n0   2e-2\n0.5 (0.025)\n1500.25  0.04",
    ],
)
def test_a_file_gives_the_same_table_however_it_was_saved(text):
    model = Problem.from_model(DRIFTING, r=read_columns(text.encode(), "file")).model
    assert "".join(model.split()).endswith("r(t)=interp(t,[0,0.5,1500.25],[0.02,-0.025,0.04])")


def test_every_form_of_a_surface_is_the_same():
    frame = pd.DataFrame([[1, 2, 3], [4, 5, 6]], index=[0, 0.5], columns=[90, 100, 110])
    files = frame.to_csv(), frame.stack().rename_axis(["time", "strike"]).swaplevel().rename("vol").to_csv(sep=";")
    forms = frame, frame.stack().iloc[::-1], (frame.index, frame.columns, frame.to_numpy())
    (model,) = {
        Problem.from_model(SURFACE, s=each).model
        for each in (*forms, *(read_columns(each.encode(), "") for each in files))
    }
    assert "".join(model.split()).endswith("s(t,x)=interp(t,x,[0,0.5],[90,100,110],[[1,2,3],[4,5,6]])")
    assert not question_of(Problem.from_model(model)).system.doubts
    assert "swap its rows" in question_of(Problem.from_model(SURFACE, s=frame.T)).system.doubts[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,r\n0,1\n1,2\n0,3", "point 0 is repeated, in line 2 and line 4"),
        ("t,r\n0,\n1,2", "line 2: the cell under 'r' is empty"),
        ("0,\n1,2\n2,3", "line 1: the cell in column 2 is empty"),
        ("1M,0.02\n1,0.03", "line 1: '1M' is no number"),
        ("t;r\n1;1,234\n2;3", "could be 1234, or 1 and 234 thousandths"),
        ("t,r\n0,0,02\n1,0,03", "more cells than the header"),
        ("t,r\n0,2%\n1,3", "3 has no % sign"),
        ("t,bid,ask\n0,1,2", "3 columns"),
        ("".join(f"{k},1\n" for k in range(limits.TABLE_VALUES + 1)), "limit is 10,000"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        Problem.from_model(DRIFTING, r=read_columns(text.encode(), "file"))


def test_only_the_command_reads_a_file_and_a_run_keeps_its_table(tmp_path):
    (file := tmp_path / "r.csv").write_text("0,1\n1,3")
    flags = "run", "--model", DRIFTING, "--table", f"r={file}", "--seed", 1, "--paths"
    whole = cli_json(*flags, 2e4)
    cli_json(*flags, 1e4, "--out", tmp_path / "run.json")
    assert "replace" in cli(*flags, 1e4, "--csv", file).output
    for values in ({"table": f"r={file}"}, {"parameters": {"r": str(file)}}, {"parameters": f"r={file}"}):
        with pytest.raises(SettingError):
            build_job({"model": DRIFTING} | values)
        assert from_query({"model": DRIFTING} | {name: str(each) for name, each in values.items()})[1]
    file.unlink()
    assert digits(cli_json("resume", tmp_path / "run.json", "--paths", 2e4)) == digits(whole)
    assert whole["estimate"] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("indexed", "plain"),
    [
        (
            "dx_i = (x_{i-1} - a_i x_i + x_{i+1}) dt + dW_i; x_i(0) = i/N; a = [2, 3]; x_0 = 5; x_{N+1} = x_1; "
            "i = 1..N; N = 2; E[x_i^2]",
            "dp = (5 - 2 p + q) dt + dW; dq = (2 p - 3 q) dt + dB; p(0) = 0.5; q(0) = 1; E[p^2]; E[q^2]",
        ),
        (
            r"d\theta_i = \frac{K}{2}\sum_{j=1}^{2} (\sin(\theta_j - 2\theta_i - 1) + i \cos(\theta_i - \theta_j)/j) dt"
            r" + dW; \theta_i(0) = [1, 2]; for i = 1, 2, \ldots, 2; K = 4; E[\theta_1]",
            "dp = 2 (sin(-p - 1) + 1 + sin(q - 2 p - 1) + cos(p - q)/2) dt + dW; p(0) = 1; q(0) = 2; E[p];"
            "dq = 2 (sin(p - 2 q - 1) + 2 cos(q - p) + sin(-q - 1) + 1) dt + dW",
        ),
        (
            "dS_i = S_i sum(A_{i,k} dW_k, k = 1..3); A = [[1, 2, 0], [0, 3, 4]]; corr(W_k, W_l) = C_kl; k, l = 1..3; "
            "C = [[1, 0.2, 0.2], [0.2, 1, 0.2], [0.2, 0.2, 1]]; "
            "S_i(0) = 1; i = 1..2; E[max(S_j, j = 1..2) S_1(0.5)]",
            "dp = p dW + 2 p dB; dq = 3 q dB + 4 q dZ; corr(W, B) = 0.2; corr(W, Z) = 0.2; corr(B, Z) = 0.2; "
            "p(0) = 1; q(0) = 1; E[max(p, q) p(0.5)]",
        ),
        (
            "x_i'' = -x_i + xi_i(t); <xi_i(t) xi_j(t')> = D_i δ_ij δ(t - t'); D = [4, 9]; x_i(0) = 0; x_i'(0) = i; "
            "i = 1..2; E[x_2']",
            "dp = u dt; dq = v dt; du = -p dt + 2 dW; dv = -q dt + 3 dB; p0 = 0; q0 = 0; u0 = 1; v0 = 2; E[v]",
        ),
        (
            "dx_i = sum(1/(x_i - x_j) if j != i else 0, j = 1..2) dt + x_i ∘ dW_i + i dN_i; N_i ~ Poisson(3 i); "
            "corr(W_i, W_j) = c^abs(i - j); c = 0.5; x_i(0) = i; i, j = 1..2; E[sum(x_k, k = 1..2)]",
            "dp = dt/(p - q) + p ∘ dW + dN; dq = dt/(q - p) + q ∘ dB + 2 dM; N ~ Poisson(3); M ~ Poisson(6); "
            "corr(W, B) = 0.5; p0 = 1; q0 = 2; E[p + q]",
        ),
        (
            "dx_i = dW; x_i(0) = 0; K = [100]; steps = 3; interp = 2; E[x_i + K + steps (interp)]",
            "dp = dW; p0 = 0; E[p + 106]",
        ),
    ],
    ids=range(6),
)
def test_indices_mean_what_is_written_out_and_read_back(indexed, plain):
    lines = plain_lines(model_of(Problem.from_model(indexed := indexed + "; T = 1")).form)
    assert is_same(indexed, plain + "; T = 1") and is_same(indexed, "\n".join(lines))


def test_a_chain_against_its_exact_law():
    """With twelve states, x_10 could pass for the start of x_1."""
    text = "du_i = (u_{i-1} - 2 u_i + u_{i+1}) dt + 0.3 dW_i; u_i(0) = i; u_0 = 0; u_{N+1} = 0; i = 1..N; N = 3; T = 1"
    problem = Problem.from_model(text + "; m = E[u_10]; d m/d u_9(0); E[u_N(0.5)]", N=12)
    flow = expm((np.eye(12, k=1) + np.eye(12, k=-1) - 2 * np.eye(12)) / 2)
    start, whole = np.arange(1, 13), flow @ flow
    result = estimate(problem, tolerance=0.003, seed=1)
    assert_outputs(result, [whole[9] @ start, whole[9, 8], flow[11] @ start], 0.004, 1e-7)
    assert simulate(problem, 2, times=2, steps=4, seed=1)["u_10"][:, 0].tolist() == [10, 10]
    assert len(understood_lines(problem)) < 8


def test_a_shared_sum_is_worked_out_once():
    few, many = (len(equation_of(case("kuramoto", parameters={"N": n})).coefficients.code) for n in (20, 80))
    assert many < 4.2 * few


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (THREE.replace("= dW", "= x_{i+1} dt + dW"), "x_{i+1} is x_4 when i = 3, which is out of range"),
        (THREE + "E[x_30]", "x_30 is out of range"),
        (THREE + "E[a_i x_i]; a = [1, 2]", "a has 2 entries"),
        (THREE + "E[a x_1]; a = [1, 2]", "a stands for several things"),
        (THREE + "m = x_i; E[m]", "i is free here"),
        (THREE + "corr(W_i, W_j) = 0.5", "j has no range"),
        (THREE + "corr(W_i, W_j) = -0.7; j = 1..3", "not positive definite"),
        (THREE + "corr(W_k, W_j) = C_{k,j}; j, k = 1..2; C = [[1, 0.5], [0.4, 1]]", "corr(W_2, W_1) is 0.4"),
        (THREE + "corr(W_k, W_j) = C_{k,j}; j, k = 1..2; C = [[0.04, 0], [0, 1]]", "must be 1"),
        (THREE + "C = [[1, 0.5], [0.5]]", "Give every row the same number"),
        (THREE.replace("= dW", "= x_{i-1} dt + dW") + "x0 = 1", "x0 could be an end of the chain"),
        (THREE.replace("= dW", "= x_{i-1} dt + dW") + "x_0 = 1; E[x_0(0.5)]", "x_0 is an end of the chain"),
        (THREE.replace("..3", "..1001"), "limit is 1,000"),
        (THREE + "E[interp(x_1, [0, 1, 1], [1, 2, 3])]", "the point 1 is repeated"),
        (THREE + "E[interp(x_1, [0, 1], [1, 2, 3])]", "3 values for 2 points"),
        (THREE + "E[steps(x_1, [0, 0,5, 1], [1, 2, 3, 4])]", "0,5 can be read in two ways"),
    ],
    ids=lambda each: each[-25:],
)
def test_bad_indices_and_tables_are_refused(text, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        Problem.from_model(text)


def test_lists_are_set_and_what_is_left_over_is_doubted():
    text = THREE.replace("= dW", "= s_i dW") + "s = [1, 2, 3]"
    assert model_of(Problem.from_model(text, s_2=5)).numbers["s_2"] == 5
    assert model_of(Problem.from_model(text, s=np.array([4, 5, 6]))).numbers["s_3"] == 6
    result = estimate(Problem.from_model(text, s=[1, 2, 3, 4]), paths=1000, seed=1)
    assert "unused_number" in codes(result) and not result.reliable


@pytest.mark.parametrize(("second", "values", "sets"), [("T", (0.5, 2), 1), ("sigma", (0.1, 0.3), 2)])
def test_a_grid_shares_what_paths_it_can(second, values, sets):
    for names in (["K", second], [second, "K"]):
        grid = {name: (90, 100, 110) if name == "K" else values for name in names}
        result = estimate(case("black-scholes"), sweep=grid, tolerance=0.01, seed=1)
        points = [dict(zip(names, (a, b), strict=True)) for a in grid[names[0]] for b in grid[names[1]]]
        assert [each.at for each in result.outputs] == points and len(result.setup.question.joined) == sets
        exact = [
            call(**{"r": 0.05, "sigma": 0.2} | {name.lower(): value for name, value in each.items()}) for each in points
        ]
        assert_outputs(result, exact, 0.01)
        assert {each.verdict for each in result.opinions} == {AGREED}


def test_functions_and_expressions_become_formulas():
    def same(given, **wanted):
        assert identity(Problem(**given)) == identity(Problem(**given | wanted))

    traced = {
        "drift": lambda t, x: 1 - x,
        "sigma": lambda x, a: 0.5 + a * np.minimum(x**2, 1),
        "parameters": {"a": 0.2},
    }
    same(traced, drift="1 - x", sigma="0.5 + a*min(x^2, 1)")
    same(
        {"payoff": lambda y: np.where((y > 0) & ~(y > 1), -(y**2), y - (1 - y)) / (2 * y)},
        payoff="(-x^2 if x > 0 and not x > 1 else x - (1 - x))/(2*x)",
    )
    same(
        {
            "dim": 2,
            "drift": lambda x: np.array([[0, 2], [3, 0]]) @ x,
            "sigma": np.diag([1, 2]),
            "payoff": lambda x: x[1],
        },
        drift="[2*x2, 3*x1]",
        payoff="x2",
    )
    assert Problem(dim=300, drift=lambda x: x.mean() - x, payoff="x1").drift == "sum(x)/300 - x"

    def assigned(x):
        drift = -x
        drift[0] += 1
        return drift

    same({"x0": [0, 0], "drift": assigned, "payoff": "x1"}, drift="[-x1 + 1, -x2]")
    x, t = sympy.symbols("x t")
    same(
        {"drift": -sympy.diff(x**4, x), "sigma": sympy.Piecewise((sympy.sqrt(t), x > 0), (1 / x, True))},
        drift="-4*x^3",
        sigma="sqrt(t) if x > 0 else 1/x",
    )
    for function, message in (
        (lambda x: x if x > 0 else 0, "branches on its argument"),
        (lambda x: math.exp(x), "such as np.exp"),
        (lambda x: x * np.random.default_rng().random(), "another formula each time"),
        (lambda x, d: d * x, "'d' has no value"),
    ):
        with pytest.raises(SettingError, match=message):
            Problem(payoff=function)
