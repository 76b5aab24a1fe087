import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Problem, SettingError, limits
from engine.graph.derivative import slopes_along
from engine.graph.fusion import assemble_fused
from engine.graph.graph import Graph
from engine.graph.values import coordinate, nodes_of, values_of
from engine.kernels.pointwise import coefficients_at, payoff_at, run_program
from engine.language.latex import to_latex
from engine.settings.problem import equation_of

POINTS = np.array([-2.5, -0.3, 0.0, 0.7, 1.0, 3.0])


def values(formula, x=POINTS, **settings):
    return payoff_at(equation_of(Problem(payoff=formula, **settings)), np.atleast_2d(x))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("2x", "2*x"), ("x²", "x*x"), ("x⁻¹", "1/x"), ("3 − x", "3 - x"), ("2×x·x", "2*x*x"), ("√x", "sqrt(x)"),
        ("2√(x + 3)", "2*sqrt(x + 3)"), ("2πx", "2*pi*x"), ("ln(x)", "log(x)"), ("X + X1 + x₁ + x_1", "4*x"),
        ("np.maximum(x - 1, 0)", "max(x - 1, 0)"), ("(x-1)^+", "max(x - 1, 0)"), ("(x-1)⁺ + 2", "max(x - 1, 0) + 2"),
        ("\u00a0 x\t+\n1 ", "x + 1"), ("-x^2", "0 - x*x"), ("2^-1", "0.5"), ("2^3^2", "512"), ("x**2", "x*x"),
        ("(x + 1)(x - 1)", "(x + 1)*(x - 1)"), ("|x - 1|", "abs(x - 1)"), ("0 < x ≤ 1", "(x > 0)*(x <= 1)"),
        ("max(x-1,0)", "max(x - 1, 0)"), ("clip(x,0,1)", "min(max(x, 0), 1)"), ("1e-1x", "0.1*x"),
        ("x²cos(x)", "x*x*cos(x)"),
        ("math.sqrt(4)", "2"), ("e^0", "1"), ("1 if x > 0 else 2 if x < 0 else 3", "(x > 0) + 2*(x < 0) + 3*(x == 0)"),
    ],
)  # fmt: skip
def test_formulas_as_people_type_them(typed, meant):
    np.testing.assert_allclose(values(typed), values(meant), rtol=1e-15)
    assert "<" not in to_latex(typed)


@pytest.mark.parametrize(
    ("typed", "character", "advice"),
    [
        ("0,5", 2, "0.5"), ("max(x - 0,5, 0)", 10, "point"), ("1/2x", 4, "two ways"), ("e^2x", 4, "two ways"),
        ("√2x", 3, "two ways"), ("sqr(x)", 1, "'sqrt'"), ("sin x", 5, "brackets"), ("x +", 4, "ends too soon"),
        ("(x", 3, "')'"), ("x)", 2, "out of place"), ("y", 1, "parameter"),
        ("x2", 1, "dim is 1"), ("g = x", 3, "right-hand"),
        ("x[0]", 2, "x1"), ("1 000", 3, "operator"), ("1e999", 1, "too large"), ("clip(x, 2, 1)", 1, "low, high"),
        ("T - t", 1, "horizon"), ("x > 0 and 2", 11, "condition"), ("", 1, "ends too soon"), ("[x]", 1, "list"),
        ("__import__('os')", 12, "no meaning"), ("x.real", 2, "no meaning"),
    ],
)  # fmt: skip
def test_errors_point_at_the_place_and_say_what_to_write(typed, character, advice):
    with pytest.raises(SettingError, match=f"payoff, at character {character}:") as caught:
        Problem(payoff=typed)
    assert advice in str(caught.value)


def test_reductions_and_lists():
    x = np.array([[1.0], [-2.0], [3.0]])
    for formula, value in {
        "sum(x)": 2, "mean(x^2)": 14 / 3, "prod(x)": -6, "norm(x)": math.sqrt(14), "min(x)": -2, "max(x)": 3,
        "d*x2": -6, "sum((x - mean(x))^2)": 14 - 4 / 3,
    }.items():  # fmt: skip
        assert values(formula, x, dim=3) == pytest.approx(value)
    equation = equation_of(Problem(drift="[x, x + t, a*x1]", sigma="x^2", payoff=0, parameters={"a": 5}))
    drift, sigma = coefficients_at(equation, 0.25, x)
    assert (drift.ravel().tolist(), sigma.ravel().tolist()) == ([1, -1.75, 5], [1, 4, 9])


@pytest.mark.parametrize(
    "formula",
    ["min(sqrt(x), 1)", "max(x, sqrt(x))", "sqrt(x) > 1", "1 if log(x) else 2", "sqrt(x)^0", "0*sqrt(x)"],
)
def test_nothing_hides_a_nan(formula):
    assert np.isnan(values(formula, [-1.0])).all()


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
def test_functions_are_accurate_everywhere(name):
    sizes = np.concatenate([np.geomspace(1e-320, 1e300, 3000), np.linspace(0, 750, 3000), [np.inf, np.nan]])
    for x in (sizes, -sizes, np.linspace(1e-3, 1e6, 3000)):
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(values(f"{name}(x)", x), getattr(np, name)(x), rtol=1e-14, atol=1e-320)


@pytest.mark.parametrize(
    "settings",
    [
        {"payoff": "(" * 500 + "x" + ")" * 500}, {"payoff": "-" * 3000 + "x"}, {"payoff": "x^" * 900 + "x"},
        {"payoff": "x+" * limits.ENTRY_CHARACTERS + "x"}, {"payoff": "x" * (limits.FORMULA_CHARACTERS + 1)},
        {"payoff": "(" * 30 + "x" + (")" + "%x" * 30) * 30},
        {"drift": "[" * 3000}, {"drift": "x+" * 2400 + "x", "dim": 100, "payoff": "x1"}, {"dim": 1001},
    ],
)  # fmt: skip
def test_limits_are_refused_cleanly(settings):
    with pytest.raises(SettingError, match=r"[0-9]{2}"):
        Problem(**settings)


def test_limits_leave_room_for_real_problems():
    basket = " + ".join(f"0.01*exp(x{i + 1})" for i in range(100))
    problem = Problem(sigma=np.eye(100) + np.random.default_rng(0).random((100, 100)).round(6) / 100, payoff=basket)
    assert payoff_at(equation_of(problem), np.zeros((100, 1))) == pytest.approx(1)


# Each drawn formula comes with its values from plain NumPy.
def _unary(name, operand):
    return f"{name}({operand[0]})", getattr(np, {"atan": "arctan"}.get(name, name))(operand[1])


def _binary(sign, left, right):
    if sign in ("min", "max"):
        return f"{sign}({left[0]}, {right[0]})", getattr(np, sign + "imum")(left[1], right[1])
    operation = {"+": np.add, "-": np.subtract, "*": np.multiply}[sign]
    return f"({left[0]} {sign} {right[0]})", operation(left[1], right[1])


def _choice(threshold, taken, other):
    return f"({taken[0]} if x < {threshold} else {other[0]})", np.where(threshold > POINTS, taken[1], other[1])


def _grow(inner):
    return st.one_of(
        st.builds(_unary, st.sampled_from(["abs", "sin", "cos", "tanh", "atan"]), inner),
        st.builds(_binary, st.sampled_from(["+", "-", "*", "min", "max"]), inner, inner),
        st.builds(_choice, st.integers(-2, 2), inner, inner),
        st.builds(lambda a, b: (f"{a[0]}/(1 + ({b[0]})^2)", a[1] / (1 + b[1] ** 2)), inner, inner),
        st.builds(lambda a: (f"(-{a[0]})", -a[1]), inner),
    )


NUMBERS = st.integers(0, 12).map(lambda n: (str(n / 4), np.full(len(POINTS), n / 4)))


@given(st.recursive(st.just(("x", POINTS)) | NUMBERS, _grow, max_leaves=10))
def test_any_formula_matches_plain_numpy(formula):
    np.testing.assert_allclose(values(formula[0]), formula[1], rtol=1e-9, atol=1e-9)


WORDS = [
    "x", "x1", "t", "2", "0.5", "1e400", "+", "-", "*", "/", "^", "(", ")", "[", "]", ",", "if", "else", "max", "sum",
    "clip", "sqrt", "√", "²", "⁺", "|", "<", "==", "π", ".", "e", "\\", '"', "<b>", "\x00",
]  # fmt: skip


@given(st.text(max_size=30) | st.lists(st.sampled_from([*WORDS, " "]), max_size=12).map("".join))
def test_any_text_gives_a_formula_or_a_clean_error(text):
    try:
        problem = Problem(sigma=text, payoff="x1")
    except SettingError as error:
        assert error.setting == "sigma" and "sigma" in str(error)
    else:
        assert not {"<", ">", "$"} & set(to_latex(problem.sigma))


def _grow_smooth(inner):
    shapes = [
        "sin({})",
        "cos({})",
        "tanh({})",
        "atan({})",
        "tan(atan({})/2)",
        "exp(-({})^2)",
        "abs({})",
        "clip({}, -1, 0.6)",
    ]
    shapes += ["log(1 + ({})^2)", "sqrt(1 + ({})^2)", "(2 + cos({}))^1.7"]
    pairs = [
        "({} + {})",
        "({} - {})",
        "{}*{}",
        "{}/(2 + sin({}))",
        "max({}, {})",
        "min({}, {})",
        "(2 + sin({}))^cos({})",
    ]
    pairs += ["({} if x1 < 0.1 else {})"]
    return st.builds(str.format, st.sampled_from(shapes), inner) | st.builds(
        str.format, st.sampled_from(pairs), inner, inner
    )


@given(st.recursive(st.sampled_from(["x1", "x2", "0.7", "(2*x1 + 0.3)"]), _grow_smooth, max_leaves=6))
def test_forward_derivatives_match_finite_differences(formula):
    equation, graph = equation_of(Problem(dim=2, payoff=formula)), Graph()
    x, direction = np.random.default_rng(1).standard_normal((2, 2, 20))
    value = values_of(graph, graph.copy_in(equation.graph, equation.payoffs))
    rate = slopes_along(value, lambda i: coordinate(graph, 2 + i))
    fused = run_program(assemble_fused(graph, nodes_of(value + rate)), 2, 0.0, np.vstack([x, direction]))
    above, below = (payoff_at(equation, x + step * direction) for step in (1e-7, -1e-7))
    np.testing.assert_allclose(fused, [payoff_at(equation, x), (above - below) / 2e-7], rtol=1e-5, atol=1e-6)
