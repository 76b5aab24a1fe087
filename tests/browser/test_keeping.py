"""Nothing that a visitor has typed or chosen is lost. test_place.py tries the same without a server."""

import re
from urllib.parse import urlencode

from playwright.sync_api import expect

from engine.settings.presets import preset

MINE = "dX = -a X dt + dW\nX(0) = 1, a = 2, K = 0.5, T = 1\nk = 2 a\nE[k max(X - K, 0)]"
SHORT = {"tab": "model", "paths": 1e4}


def with_mine(visit, **more):
    visitor = visit(urlencode({"model": MINE} | SHORT | more))
    visitor.has_model(MINE)
    return visitor, visitor.page


def test_a_reload_keeps_a_mistake_and_the_model_behind_the_formulas(visit):
    visitor = visit("paths=1e4")
    page = visitor.page
    assert not [url for url in visitor.requests if "codemirror" in url]
    page.locator(".control-mode").get_by_role("button", name="Model").click()
    visitor.editor.fill(MINE)
    expect(page.locator("#editor .name-state").first).to_have_text("dX")
    expect(page.locator("#editor .name-number").first).to_have_text("a")
    expect(page.locator("#editor .name-noise")).to_have_text("dW")
    page.keyboard.type("\nE[sq")
    page.get_by_role("option", name="sqrt").click()
    page.keyboard.type("X^2) + oops]")
    visitor.reload()  # before the server has heard of it
    visitor.has_model(typed := MINE + "\nE[sqrt(X^2) + oops]")
    expect(page.locator("#editor .wrong")).to_have_text("oops")
    visitor.sees("#model-help", "line 5")

    visitor.press("Formulas")
    visitor.choose("payoff_shape", "Typed")
    visitor.field("payoff").fill("x +")
    visitor.reload()
    expect(visitor.field("payoff")).to_have_value("x +")
    page.locator(".control-mode").get_by_role("button", name="Model").click()
    visitor.has_model(typed)


def test_each_change_is_one_step_to_undo_and_back_leaves_another_problem(visit, tmp_path):
    visitor, page = with_mine(visit)
    visitor.editor.fill(typed := MINE + " # mine")
    box = page.get_by_role("slider", name="a", exact=True).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, height := box["y"] + box["height"] / 2)
    page.mouse.down()
    for x, value in ((box["x"] - 5, 0), (box["x"] + box["width"] + 5, 4)):
        page.mouse.move(x, height)
        visitor.has_model(slid := typed.replace("a = 2", f"a = {value}"))
    page.mouse.up()
    visitor.press("Gallery")
    page.get_by_role("button", name="Double well").click()
    visitor.has_model(well := preset("double-well").problem["model"])
    (tmp_path / "mine.txt").write_text(opened := "dx/dt = -x + xi(t)\nx(0) = 0, T = 1\nE[x^2]")
    page.locator("#file").set_input_files(tmp_path / "mine.txt")
    visitor.has_model(opened)

    for text in (well, slid, typed, MINE):
        page.keyboard.press("Control+z")
        visitor.has_model(text)
    visitor.reload()
    for text in (typed, slid):
        page.keyboard.press("Control+Shift+z")
        visitor.has_model(text)
    expect(page.get_by_label("Value of a")).to_have_value("4")

    visitor.editor.fill(broken := "dX = (")
    visitor.choose("preset", "Case 3")
    visitor.sees(".reference", "0.2140719")
    page.go_back()
    visitor.has_model(broken)
    page.go_forward()
    visitor.sees(".reference", "0.2140719")
    expect(page).to_have_url(re.compile("preset=case3"))


def test_a_bad_number_and_an_old_sweep_spoil_nothing(visit):
    visitor, page = with_mine(visit, sweep="K=0:1:3")
    expect(page.get_by_role("slider", name="k", exact=True)).to_have_count(0)
    visitor.type("a", "0,3", "input[type=text]")
    visitor.sees(".numbers .mistake", "decimals with a point")
    visitor.has_model(MINE)
    visitor.type("a", "0.3", "input[type=text]")
    visitor.has_model(MINE.replace("a = 2", "a = 0.3"))
    page.get_by_label("First K").fill("2")
    page.keyboard.press("Enter")
    visitor.sees(".followed", "at K = 1")
    expect(page.get_by_label("First K")).to_have_value("2")

    visitor.editor.fill(other := "dY = dW; Y(0) = 7; T = 1; E[Y]")
    visitor.sees(".messages .error", "sweep")
    visitor.press("Export")
    visitor.sees("dialog .mistake", "last settings that ran")
    assert visitor.download(lambda: visitor.press("Save as .sde")).decode() == other + "\n"
    visitor.press("Close")
    visitor.press("Drop the sweep")
    visitor.sees(".reference", "The true value, 7")


def test_a_file_with_a_mistake_opens_in_the_editor_and_a_card_restores_its_preset(visit, tmp_path):
    visitor = visit("preset=double-well&paths=1e4")
    (tmp_path / "well.sde").write_text(broken := preset("double-well").problem["model"].replace("E[X]", "E[Y]"))
    visitor.page.locator("#file").set_input_files(tmp_path / "well.sde")
    visitor.has_model(broken)
    expect(visitor.page.locator("#editor .wrong")).to_have_text("Y")
    visitor.press("Gallery")
    visitor.page.get_by_role("button", name="Double well").click()
    visitor.has_model(preset("double-well").problem["model"])


def test_a_reload_and_a_link_keep_the_seeds_the_controls_the_view_and_the_pins(visit):
    visitor = visit("paths=1e5&tab=compare")
    page, result = visitor.page, visitor.finished()
    for _ in range(2):
        visitor.press("Pin")
    visitor.sees(".comparison table", "1: gamma")
    visitor.tab("Lessons")
    visitor.press("Strong and weak error")
    visitor.press("32")
    visitor.sees(".conclusion", "With 32 steps")
    conclusion = visitor.text(".conclusion")
    expect(page).to_have_url(re.compile("control=32"))
    visitor.reload()
    assert visitor.text(".conclusion") == conclusion

    visitor.tab("Compare")
    visitor.press("Pinned runs")
    assert visitor.finished() == result
    visitor.press("Share")
    page.goto(visitor.text(".export-link pre"))
    visitor.sees(".comparison table", result.partition(" ")[0])
    expect(page.locator(".comparison tr")).to_have_count(2)
    visitor.press("Export")
    assert b"Pinned runs" in visitor.download(lambda: visitor.press("Save this comparison"))
