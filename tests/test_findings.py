"""Each code of a finding, with a run that raises it."""

import re

import pytest

from docs.make_findings import page
from engine import Method, Problem, estimate
from engine.findings import NOTES, OBJECTIONS
from engine.methods.switching.lookahead import Lookahead
from engine.running.runfile import parse_run
from engine.settings.problem import question_of
from tests.helpers import ROOT, case, codes

BROWNIAN = "dX = dW; X(0) = 0, T = 1; "
GAMMA, EULER = Method(), Method("euler", steps=2)


def model(text):
    return Problem.from_model(BROWNIAN + text)


OBJECTED = {
    "few_blocks": (case("case2"), GAMMA, {"paths": 2e4}),
    "few_scores": (Problem(payoff="x > 4"), EULER, {"paths": 2e5}),
    "few_switches": (case("case2", payoff="max(x - 6, 0)"), "lookahead", {"paths": 1e6}),
    "equal_blocks": (Problem(payoff="1 + (x^2 > 400)"), EULER, {"paths": 2e5}),
    "heavy_tail": (case("case4"), "exponential", {"paths": 4e6}),
    "empty_event": (model("E[X^2]; E[X | X > 50]"), EULER, {}),
    "no_value": (model("E[X^2]; log(E[-X^2])"), EULER, {}),
    "not_straight": (model("1/E[X]"), EULER, {"paths": 2e5}),
    "two_readings": (model("a = 2; E[X a 2]"), EULER, {}),
    "two_measures": (model(r"E^Q[X]; E^P[X]"), EULER, {}),
    "unused_number": (model("t0 = 0.5; E[X]"), EULER, {}),
    "infinite_variance": (case("case2"), Method(kappa=1.5), {}),
    "sigma_jumps": (case("case2", sigma="0.5 + 0.1*(x > 1.2)"), GAMMA, {}),
    "singular_sigma": (case("case2", sigma="x", x0=0.1, drift=-1), GAMMA, {}),
    "narrow_feature": (Problem(drift="1000*(0.3 < t < 0.301) - x", sigma=0.3), GAMMA, {}),
    "bias": (case("case2"), EULER, {"paths": 1e6}),
    "chaos": (
        Problem(x0=[1, 1, 1], drift="[10*(x2 - x1), x1*(28 - x3) - x2, x1*x2 - 8*x3/3]", horizon=30, payoff="x3"),
        "debiased",
        {},
    ),
}
NOTED = {
    "budget_spent": (case("case2"), GAMMA, {"tolerance": 1e-7, "paths": 1e5}),
    "slow_planning": (case("case2"), "mlmc", {"seconds": 1e-3}),
    "given_up": (Problem(payoff="1/x", x0=1), EULER, {"tolerance": 1e-9}),
    "small_bias": (case("case2"), "euler", {"tolerance": 3e-3}),
    "no_passage": (model("tau = first(X >= 1); E[X(tau)^2]"), EULER, {}),
    "reading": (model("a = 1; E[X]"), EULER, {}),
    "unused_number": (case("case2", parameters={"a": 1}), GAMMA, {}),
    "constant_payoff": (Problem(payoff=1), EULER, {}),
    "decided_at_start": (model("P[max(X) > -1]"), EULER, {}),
    "default_horizon": (Problem(payoff="T*x", parameters={"T": 2}), EULER, {}),
    "rho_is_no_correlation": (case("case5"), Method(resampling="on", rho=0.5), {}),
    "unproved": (case("case2"), Method(kappa=0.7), {}),
    "not_antithetic": (case("case2"), Method(antithetic=False), {}),
    "small_sigma": (case("case2", sigma="0.01 + min(x^2, 4)", x0=0.5), GAMMA, {}),
    "coefficient_jumps": (case("case2", drift="1 if x < 1.2 else -1"), GAMMA, {}),
    "payoff_jumps": (case("case2", payoff="x > 1.3"), GAMMA, {}),
}


@pytest.mark.parametrize(("code", "objects"), [*((k, True) for k in OBJECTED), *((k, False) for k in NOTED)])
def test_a_run_raises_its_code(code, objects):
    problem, method, budget = (OBJECTED if objects else NOTED)[code]
    result = estimate(problem, method, seed=1, **(budget or {"paths": 1e4}))
    assert (code, objects) in [(each.code, each.objects) for each in result.findings], codes(result)


def test_a_message_gives_a_number_of_ordinary_size_with_no_exponent():
    result = estimate(Problem(drift="x", x0=1, payoff="x"), EULER, paths=1e6, seed=1)
    assert re.search(r"a bias of about -0\.\d\d?,", result.warnings[0])


def test_a_trial_objects_to_uneven_weights():
    trial = Lookahead(Method("lookahead")).trial(question_of(case("case4", horizon=3)), 1, 200, 0)
    assert [each.code for each in trial.plan.findings[0]] == ["uneven_weights"]


@pytest.mark.parametrize(("name", "objects"), [("gamma-objection", True), ("gamma", False)])
def test_a_warning_from_an_old_run_file_keeps_its_words(name, objects):
    opened = parse_run((ROOT / f"tests/data/cd4d744/{name}.json").read_bytes(), "old").snapshot()
    assert ("stored", objects) in [(each.code, each.objects) for each in opened.findings]
    assert not objects or (codes(opened)[0] == "stored" and not opened.reliable)


def test_every_code_is_tested_and_in_the_manual():
    """The codes that are missing above are raised beside the tests of their own subjects."""
    texts = (file.read_text(encoding="utf-8") for file in ROOT.glob("tests/test_*.py"))
    assert {*OBJECTIONS, *NOTES} - {word for text in texts for word in re.findall(r'"(\w+)"', text)} == set()
    assert (ROOT / "docs/findings.md").read_text(encoding="utf-8") == page()
