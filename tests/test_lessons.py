"""The lessons show what they promise, and the walk-through's numbers are the method's own."""

import json
import math
import re

import numpy as np
import pytest
from scipy import stats

from engine import Method, Problem
from engine.language.constants import names_in
from engine.language.source import Source
from engine.teaching.lessons import LESSONS
from engine.teaching.orders import orders
from engine.teaching.story import story
from explorer.state.place import SCENES
from explorer.wording import words
from tests.helpers import case, truth
from tests.lesson_claims import Pictures


def is_typeset(template, figures):
    return not re.search(r"\\|\$|&lt;&lt;|unknown", words(template, figures))


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_shows_its_effect_and_quotes_its_runs(name):
    lesson, pictures = LESSONS[name], Pictures(name, LESSONS[name]["control"]["start"], seed=1)
    figures, (*endings, last) = pictures.stage.figures, lesson["endings"].values()
    assert pictures.stage.ending == next(iter(lesson["endings"])) and pictures.agree, figures
    texts = [lesson.get(part, "") for part in ("text", "legend", "evidence")] + [e["text"] for e in (*endings, last)]
    assert all(is_typeset(text, figures) for text in texts) and "<<" in lesson["evidence"] and "when" not in last
    assert all(names_in(Source("when", each["when"])) <= set(figures) for each in endings)


@pytest.mark.parametrize("name", [name for name in LESSONS if "sides" in LESSONS[name]])
def test_with_few_paths_an_ending_still_says_only_what_its_pictures_show(name, monkeypatch):
    lesson, values = LESSONS[name], LESSONS[name]["control"]["values"]
    monkeypatch.setitem(
        lesson, "sides", [side | {"settings": side["settings"] | {"paths": 1e5}} for side in lesson["sides"]]
    )
    for value in (values[0], values[-1]):
        pictures = Pictures(name, value, seed=1)
        assert pictures.agree, pictures.moral
        for chart in pictures.charts.values():
            assert chart.reading.endswith(".") and np.isfinite([chart.across, chart.up]).all()


def test_the_weak_errors_are_those_of_the_schemes_exact_mean():
    *_, last = orders(8, seed=1)
    exact = (1 + 0.7 / last.measured) ** last.measured - math.exp(0.7)
    for means, errors in (each.weak for each in last.errors.values()):
        assert (abs(means - exact) < 4 * errors).all() and (errors < abs(exact) / 5).all()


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
