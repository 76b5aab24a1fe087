"""Planning keeps to its seconds, stopped paths cost nothing, and ordinary questions raise no alarm."""

import math

import pytest
from scipy.stats import norm, poisson

from engine import Problem, SwitchError, estimate
from engine.allowance import reporting
from tests.helpers import assert_outputs, case

_STIFF = "dX = -1e5 sin(X) dt + dW; X(0) = 1, T = 1; E[X^2]"


def test_planning_that_outlasts_the_seconds_says_what_took_them(monkeypatch):
    monkeypatch.setattr("engine.running.run._LEAST_PLANNING", 0.0)
    with pytest.raises(SwitchError, match="Most of it went into") as caught:
        estimate(Problem.from_model(_STIFF), seconds=1e-3, seed=1)
    assert caught.value.setting == "seconds"


def test_planning_reports_its_stage_and_can_be_ended_from_there(monkeypatch):
    def interrupt(stage):
        raise KeyboardInterrupt(stage)

    monkeypatch.setattr("engine.allowance._QUIET", 0.0)
    with reporting(interrupt), pytest.raises(KeyboardInterrupt, match="ing"):
        estimate(case("double-well"), seed=1)


def test_a_passage_time_is_the_same_under_a_far_longer_horizon():
    text = "dX = dt + dW; X(0) = 0; T = 800; E[first(abs(X) >= 1)]"
    assert_outputs(estimate(Problem.from_model(text), tolerance=2e-3, seed=1), [math.tanh(1)], 2e-3)


def test_steering_does_not_hide_what_jumps_reach():
    text = "dX = 0.3 sqrt(2) cos(t) dW + J dN; N ~ Poisson(0.2); J ~ Normal(0, 1); X(0) = 0, T = pi; P[X > 3]"
    chance = sum(poisson.pmf(n, 0.2 * math.pi) * norm.sf(3 / math.sqrt(0.09 * math.pi + n)) for n in range(20))
    assert_outputs(estimate(Problem.from_model(text), relative=0.02, seed=1), [chance], 0.021 * chance)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("dx = v dt; dv = -10 dt; x(0) = 0; v(0) ~ Normal(4, 1); T = 1; P[max(x) > 1]", norm.sf(math.sqrt(20) - 4)),
        ("dQ = dA - dD; A ~ Poisson(1); D ~ Poisson(4 (Q > 0)); Q(0) = 0; T = 30; P[Q == 0]", 0.75),
        ("dX = -X/1e9 dt + dW; X(0) = 0; T = 1e9; Var[X]", -5e8 * math.expm1(-2)),
        ("dX = dW; X(0) = -3e8; T = 4; E[X - min(X)]", math.sqrt(8 / math.pi)),
    ],
    ids=["no noise", "a queue", "a long unit", "a large offset"],
)
def test_an_ordinary_question_raises_no_alarm(text, value):
    assert_outputs(estimate(Problem.from_model(text), relative=0.003, seed=1), [value], 0.0031 * value)
