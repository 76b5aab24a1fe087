import math

import pytest

from engine import Problem
from engine.reference.values import solved_reference, stored_reference
from engine.settings.presets import presets
from tests.helpers import case

STORED = [
    (name, axes) for name, preset in presets().items() if preset.problem.get("dim") == 1 for axes in preset.truths
]


@pytest.mark.parametrize(("name", "axes"), STORED)
def test_the_solver_matches_every_stored_value(name, axes):
    value, accuracy = presets()[name].truths[axes]
    solved = solved_reference(case(name, derivative=axes))
    assert abs(solved.value - value) <= solved.error + accuracy and solved.error < 2e-6


def normal(z):
    return math.erfc(-z / math.sqrt(2)) / 2


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (
            Problem(x0=100, drift="0.05x", sigma="0.2x", payoff="(x - 100)^+"),
            100 * (math.exp(0.05) * normal(0.35) - normal(0.15)),
        ),
        (Problem(sigma="1 + t", payoff="x^2"), 7 / 3),
        (Problem(payoff="x > 0.123"), normal(-0.123)),
        (
            Problem(payoff="x > 0.123", derivative="x,x"),
            0.123 * math.exp(-(0.123**2) / 2) / math.sqrt(2 * math.pi),
        ),
        (Problem(x0=2, drift="1 - x", sigma="0.2*sqrt(x)"), 1 + math.exp(-1)),
        (Problem(x0=1e6, horizon=1e-8, payoff="1e4*abs(x - 1e6)"), math.sqrt(2 / math.pi)),
    ],
)
def test_the_error_estimate_covers_closed_forms(problem, exact):
    solved = solved_reference(problem)
    assert abs(solved.value - exact) <= solved.error < 1e-4 * max(exact, 1)


@pytest.mark.parametrize(
    "settings",
    [
        {"payoff": "sqrt(x)", "x0": 1},
        {"payoff": "exp(x^2)"},
        {"payoff": "1/x", "x0": 1},
        {"sigma": 1e-8, "drift": "1 - x"},
        {"sigma": 0},
        {"drift": "x^3", "x0": 2},
        {"dim": 2, "payoff": "x1"},
    ],
)
def test_no_reference_where_it_cannot_vouch(settings):
    assert solved_reference(Problem(**settings)) is None


def test_a_stored_value_belongs_to_exactly_its_problem():
    respelt = case("case5", sigma="0.5+a*min(sum(X)**2,1)", parameters={"a": 0.4}, x0=[1, 1, 1, 1])
    assert stored_reference(respelt).value == 0.1180393
    for change in (
        {"x0": 1.0001},
        {"horizon": 2},
        {"dim": 5},
        {"correlation": 0.1},
        {"derivative": "x1"},
        {"drift": "1 - x"},
    ):
        assert stored_reference(case("case5", **change)) is None
