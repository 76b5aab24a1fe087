import re
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect

from engine import Method, estimate
from engine.teaching.story import story
from explorer.state.place import SCENES
from tests.helpers import case, cli_json, wait_for


def test_the_walk_through(visit):
    def picture():
        return page.evaluate("document.querySelector('.picture canvas').toDataURL()")

    visitor = visit("tab=paths&preset=case3&seed=1")
    page, told = visitor.page, story(case("case3"), Method(), 1)
    visitor.sees(".scene:visible .now", "The state")
    first = picture()
    wait_for(lambda: picture() != first)
    page.keyboard.press("Space")
    visitor.sees("[data-walk=play]", "Play")
    held = picture()
    page.wait_for_timeout(400)
    assert picture() == held

    seen = []
    for scene in SCENES:
        for _ in scene["beats"]:
            visitor.sees(".scene:visible h2", scene["title"])
            seen.append(visitor.text(".scene:visible .now"))
            page.keyboard.press("ArrowRight")
    assert len(set(seen)) == len(seen) and told.figures["euler"].split()[0] in "".join(seen)
    visitor.press("Back")
    assert visitor.text(".scene:visible .now") == seen[-2]
    page.locator("[data-walk='scene 3']").click()
    expect(page).to_have_url(re.compile("tab=how&scene=4"))
    page.reload()
    visitor.sees(".scene:visible", f"{abs(told.figures['weight2']):.3g}")
    visitor.choose("preset", "Case 5")
    visitor.sees("#walkthrough > .guide", "case 2. Your own problem does not suit")
    visitor.press("Other particles")
    visitor.sees("#walkthrough > .guide", "seed 2")
    expect(page).to_have_url(re.compile("scene_seed=2"))


def test_compare(visit):
    visitor = visit("tab=compare&paths=2e6&seed=1")
    first = visitor.finished()
    visitor.sees(".card.convergences .reading", "outside the band of “euler, 4 steps”")
    visitor.press("Pin")
    visitor.sees(".comparison table", "1: gamma")
    visitor.sees(".comparison table", first.partition(" ")[0])
    visitor.choose("preset", "Case 3")
    visitor.sees(".reference", "0.2140719")
    visitor.finished()
    visitor.press("Pin")
    visitor.sees(".comparison table", "2: problem B")
    wait_for(lambda: visitor.data("convergences.names")["text"] == ["1: gamma", "2: gamma"])

    visitor.press("Pinned runs")  # which is chosen already
    visitor.page.wait_for_timeout(500)
    expect(visitor.page.locator(".card.convergences")).to_be_visible()

    visitor.press("comparison")
    visitor.sees(".comparison table", "gamma, κ = 0.5, θ = 2.5, resampling paper")
    wait_for(lambda: {"κ = 0.5, resampling paper", "true value"} <= set(visitor.data("convergences.names")["text"]))
    visitor.press("Race")
    visitor.sees(".comparison table", "euler, 32 steps")
    bias = estimate(case("case3"), Method("euler", steps=4), paths=1, seed=1).bias  # on which its error must end
    wait_for(lambda: np.nanmax([0, *visitor.data("race.dots")["y"]]) == pytest.approx(bias, rel=0.01))
    visitor.press("Stop comparing")
    expect(visitor.page.locator("button:has-text('Stop comparing')")).to_be_hidden()
    visitor.press("Pinned runs")
    visitor.press("Remove 1")
    visitor.sees(".comparison table", "1: gamma")
    expect(visitor.page.locator(".comparison tr")).to_have_count(2)


def test_tune(visit):
    visitor = visit("tab=tune&paths=1e6&seed=1&resampling=on&kappa=0.45")
    visitor.sees(".advice", "the current settings would need about")
    assert "1.21" in visitor.filled("expected-switches.labels")["text"]
    seconds, method = visitor.page.locator("#tune-seconds"), visitor.page.locator(".control-method select")
    seconds.fill("5")
    visitor.press("Start tuning")
    visitor.sees(".advice", "being timed")  # no advice comes before every method has been timed
    expect(visitor.page.locator(".advice button")).to_have_count(0)
    expect(visitor.page.get_by_role("button", name="Stop tuning")).to_be_in_viewport()
    visitor.sees(".advice", re.compile(r"^Use (lookahead|debiased).*times sooner than your settings\.Use it$"))
    seconds.fill("soon")  # which leaves that tuning as it is
    visitor.press("Start tuning")
    visitor.sees("#stage > .mistake", "seconds cannot be 'soon'")
    visitor.page.locator(".particulars summary").click()
    advised = cli_json(*shlex.split(visitor.text(".particulars pre"))[1:])
    assert advised["std_error"] <= 1e-4 and advised["method"] in visitor.text(".advice h2")
    assert len(visitor.data("tuning.labels")["text"]) >= 36
    names = [name.strip() for name in visitor.data("ranking.names")["text"]]
    row = names.index("mlmc")
    assert "biased" in visitor.data("ranking.verdicts")["text"][row] and len(names) == 7
    visitor.page.mouse.click(*visitor.position("ranking", 1, -row - 0.5))
    expect(method).to_have_value("mlmc")
    visitor.finished()
    visitor.page.mouse.click(*visitor.position("tuning", 1, 3))
    expect(visitor.field("kappa")).to_have_value("0.3")
    expect(visitor.field("theta")).to_have_value("5")
    visitor.press("Use it")
    expect(method).to_have_value(advised["method"])
    visitor.sees(".advice", "These are your settings")
    expect(visitor.page.locator("#set-seconds")).to_have_value("")


def test_a_lesson_runs_both_sides_and_leaves_the_settings_alone(visit):
    visitor = visit("preset=case5&kappa=0.35&paths=1e5&seed=1")
    before = visitor.finished()
    visitor.tab("Lessons")
    visitor.sees(".conclusion.shown", "The true value is 0.17465")
    assert visitor.data("convergences.names")["text"] == ["Euler, 4 steps", "gamma", "true value"]
    visitor.press("128")
    visitor.sees(".conclusion", re.compile("Euler gives .* gamma gives"))
    wait_for(lambda: visitor.data("slopes.names")["text"][:1] == ["Euler, 128 steps"])
    visitor.press("Next lesson")
    visitor.sees(".conclusion.shown", "take away what freezing added")
    visitor.tab("Live")
    expect(visitor.field("kappa")).to_have_value("0.35")
    assert visitor.finished() == before


def lands_on(visitor, truth):
    visitor.sees(".estimate", f"{truth:.3f}"[:3])
    value, error = map(float, visitor.finished().split(" ± "))
    assert abs(value - truth) < 4 * error < 0.01
    return visitor.text(".estimate")


def test_model(visit, tmp_path):
    visitor = visit("paths=3e4&seed=1")
    visitor.finished()
    visitor.page.locator(".control-mode").get_by_role("button", name="Model").click()
    editor = visitor.editor
    visitor.sees("#editor", "dS = r S dt")
    visitor.sees(".reference", "10.450584")

    text = "# <img src=x onerror=alert(1)>\ndV = a V ∘ dW; dU = V dt\nV(0) = 2, U(0) = 0, a = 50%, T = 1\nE[V]"
    editor.fill(text)
    lands_on(visitor, 2 * np.exp(0.5**2 / 2))
    expect(visitor.page.locator(".ito math").first).to_be_visible()
    expect(visitor.page.get_by_text("Paths of U")).to_be_visible()
    assert sum(visitor.filled("law.bins")["share"]) > 0.99 and not visitor.page.locator("img[src=x]").count()

    visitor.page.get_by_role("slider", name="V(0)").press("ArrowRight")
    visitor.page.get_by_label("Value of a").fill("0.2")
    visitor.page.keyboard.press("Enter")
    text = text.replace("V(0) = 2", "V(0) = 2.1").replace("50%", "0.2")
    visitor.has_model(text)
    last = lands_on(visitor, 2.1 * np.exp(0.2**2 / 2))

    editor.fill(text.replace("V dt", "V"))
    visitor.sees("#model-help", "line 2: this term has no dt")
    visitor.sees(".verdict", "out of date")
    assert visitor.text(".estimate") == last

    (tmp_path / "ou.sde").write_text("dX = -X dt + dW\r\nX(0) = 1; T = 2; E[X^2]", encoding="utf-16")
    visitor.page.locator("input[type=file]").set_input_files(tmp_path / "ou.sde")
    visitor.sees(".reference", "0.50915")
    visitor.press("Export")
    assert visitor.download(lambda: visitor.press("Save as .sde")) == b"dX = -X dt + dW\nX(0) = 1; T = 2; E[X^2]\n"
