"""The lessons show what they promise, and the walk-through's numbers are the method's own."""

import json
import math
import re

import numpy as np
import pytest
from scipy import stats

from engine import Method, Problem
from engine.teaching.lessons import LESSONS, contrasts
from engine.teaching.story import story
from explorer.plots.lines import Lineup, NamedRun
from explorer.state.store import SCENES
from explorer.views.lessons import CHARTS
from explorer.wording import words
from tests.helpers import case, truth


def is_typeset(template, figures):
    return not re.search(r"\\|\$|&lt;&lt;|unknown", words(template, figures))


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_shows_its_effect_and_quotes_its_runs(name):
    lesson = LESSONS[name]
    *_, last = contrasts(name, lesson["control"]["start"], seed=1)
    assert last.shows_effect, last.figures
    assert all(
        is_typeset(lesson.get(part, ""), last.figures)
        for part in ("text", "legend", "evidence", "conclusion", "otherwise")
    )
    assert "<<" in lesson["evidence"]


@pytest.mark.parametrize("name", LESSONS)
def test_both_ends_of_a_lessons_control_run_and_draw(name, monkeypatch):
    lesson, values = LESSONS[name], LESSONS[name]["control"]["values"]
    monkeypatch.setitem(
        lesson, "sides", [side | {"settings": side["settings"] | {"paths": 1e5}} for side in lesson["sides"]]
    )
    for value in (values[0], values[-1]):
        *_, last = contrasts(name, value, seed=1)
        assert words(lesson["evidence"] + lesson["conclusion" if last.shows_effect else "otherwise"], last.figures)
        for kind in lesson["plots"]:
            chart = CHARTS[kind]()
            chart.draw(Lineup(list(map(NamedRun, last.names, ("red", "blue"), zip(last.runs))), last.truth))
            assert chart.reading.endswith(".") and np.isfinite([chart.across, chart.up]).all()


def test_a_lesson_does_not_claim_an_effect_that_its_run_lacks():
    *_, last = contrasts("bias", 128, seed=1)
    assert last.figures["a_off"] < 8 and not last.shows_effect


@pytest.mark.parametrize(("kappa", "seed"), [(0.5, 1), (0.4, 2)])
def test_the_walk_throughs_particle_obeys_the_formulas_that_it_shows(kappa, seed):
    def b(x):
        return 1 - x

    def sigma(x):
        return 0.5 + 0.4 * min(x * x, 1)

    def g(x):
        return max(x - 1, 0)

    told, law = story(case("case3"), Method(kappa=kappa), seed), stats.gamma(kappa, scale=2.5)
    shown, x, before, weight = told.figures, 1.0, None, 1.0
    assert not told.why_not and shown["truth"] == truth("case3") and shown["kappa"] == kappa
    for k in (1, 2, 3):
        tau, z = shown[f"tau{k}"], shown[f"z{k}"]
        m = 0 if before is None else (b(x) - b(before)) * z / (sigma(x) * math.sqrt(tau))
        v = 1 if before is None else (sigma(x) ** 2 - sigma(before) ** 2) * (z * z - 1) / (2 * sigma(x) ** 2 * tau)
        before, x = x, x + b(x) * tau + sigma(x) * math.sqrt(tau) * z
        weight *= (v + m) / law.pdf(tau) if k < 3 else 1
        assert [shown[f"{name}{k}"] for name in ("m", "v", "end", "weight")] == pytest.approx([m, v, x, weight])
    twin = x - 2 * sigma(before) * math.sqrt(tau) * z
    score = weight * ((g(x) - g(before)) * (v + m) + (g(twin) - g(before)) * (v - m)) / 2 / law.sf(tau)
    assert shown["score"] == pytest.approx(score) == weight * (shown["own"] + shown["mirrored"]) / 2 / shown["chance3"]

    fates = told.drawing["fates"]
    assert all(math.floor(each["expected"]) <= each["copies"] <= math.ceil(each["expected"]) for each in fates)
    assert sum(each["expected"] for each in fates) == pytest.approx(max(len(fates), 16 * 0.8**2))
    assert shown["unswitched"] == pytest.approx(0.9 / math.sqrt(2 * math.pi), abs=0.004), "one Euler step"
    assert all(is_typeset(beat, shown) for scene in SCENES for beat in scene["beats"])


@pytest.mark.parametrize(
    ("problem", "why_not"),
    [
        (Problem.from_model("dX = -X dt + (1 + 0.1 sin(X)) dW; X(0) = 1; T = 1; E[X^2]"), ""),
        (case("case2", derivative="x"), ""),
        (case("case5"), "more than one dimension"),
        (Problem(), "constant"),
        (case("case2", sigma="0.5 + (x > 1)"), "do not work"),
        (case("double-well"), "weights"),
    ],
)
def test_the_walk_through_falls_back_on_case_2_and_says_why(problem, why_not):
    told = story(problem, Method("debiased"), 1)
    assert why_not in told.why_not and bool(why_not) == bool(told.why_not)
    assert (told.figures["truth"] == truth("case2")) == (bool(why_not) or not problem.model)
    assert len(json.dumps(told.drawing, allow_nan=False)) < 150_000
