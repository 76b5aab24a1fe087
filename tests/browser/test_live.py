import csv
import io
import re
import shlex
import time
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from engine import Method, estimate
from engine.statistics.switches import switch_probabilities
from engine.words import amount, plus_minus
from tests.browser.driver import PATIENCE
from tests.helpers import case, cli_json, truth, wait_for

BUDGET = "paths=2e6&seed=1"


def shows(visitor, problem, method=None):
    """The headline and the plotted data must be the engine's own result for these settings."""
    result = estimate(problem, method, paths=2e6, seed=1)
    visitor.sees(".estimate", plus_minus(result.estimate, result.std_error))
    wait_for(lambda: visitor.data("convergence.run")["estimate"][-1:] == [result.estimate])
    return result


def test_controls_change_the_headline_and_the_plots(visit):
    visitor = visit(BUDGET)
    result = shows(visitor, case("case2"))
    assert visitor.filled("convergence.reference")["value"] == [truth("case2")] * 2
    assert visitor.data("slope.run")["deviation"] == list(result.slope_fit.deviations)
    bars, law = visitor.data("switches.bars"), visitor.data("switches.law")
    assert law["probability"] == pytest.approx(switch_probabilities(len(law["n"]), 0.5, 2.5, 1))
    assert bars["share"] == pytest.approx(law["probability"], abs=2e-3)
    assert all(map(visitor.filled, ("weights.bins", "population.sizes", "tail.blocks")))
    expect(visitor.page.locator(".equation math").first).to_be_visible()

    curve = visitor.page.locator(".profile polyline").last.get_attribute("points")
    visitor.field("gain").press("ArrowRight")
    shows(visitor, case("case2", sigma="0.5 + 0.25*min(x^2, 1)"))
    visitor.sees(".reference", "0.18486")
    expect(visitor.page.locator(".profile polyline").last).not_to_have_attribute("points", curve)
    visitor.field("resample").press("Space")
    visitor.field("kappa").press("ArrowLeft")
    visitor.choose("preset", "Case 5")
    shows(visitor, case("case5"), Method(kappa=0.45, resampling="on"))
    expect(visitor.page.get_by_text("Resampling adds copies")).to_be_visible()
    visitor.choose("method", "lookahead")
    visitor.choose("payoff_shape", "Put")
    shows(visitor, case("case5", payoff="max(1 - x1, 0)"), Method("lookahead", kappa=0.45))
    visitor.sees(".reference", "No true value")
    expect(visitor.field("theta")).to_have_count(0)
    assert visitor.data("convergence.reference").get("value") == []

    saved = visitor.download(visitor.page.get_by_label("CSV: Convergence").click).decode("utf-8-sig")
    estimates = [float(row["estimate"]) for row in csv.DictReader(io.StringIO(saved))]
    assert estimates == visitor.data("convergence.run")["estimate"]
    visitor.page.mouse.move(600, 330)
    visitor.page.once("dialog", lambda dialog: dialog.accept())
    assert visitor.download(visitor.page.locator(".bk-tool-icon-save").first.click).startswith(b"\x89PNG")


def test_a_plain_visit_opens_on_a_run_that_works_and_a_warning_has_its_button(visit):
    visitor = visit()
    expect(visitor.field("resample")).to_be_checked()
    expect(visitor.page.locator("#purpose")).to_be_in_viewport(ratio=1)
    expect(visitor.page.locator(".verdict")).to_have_text("reliable")
    for name in ("convergence", "slope", "switches", "weights"):
        expect(visitor.page.locator(f".card.{name}")).to_be_in_viewport(ratio=0.95)
        visitor.sees(f".card.{name} .reading", re.compile(r"^[A-Z].*\.$"))
    visitor.field("kappa").fill("0.8")
    visitor.press("Set κ to 0.5")
    expect(visitor.field("kappa")).to_have_value("0.5")
    expect(visitor.page.locator(".messages")).not_to_contain_text("proved finite")


def test_a_slow_browser_gets_the_page_that_was_built_for_it(browser, address):
    def slowly(route):
        if not route.request.url.startswith("http://127.0.0.1:"):
            route.abort()
            return
        time.sleep(2 * ("/bokeh.min.js" in route.request.url))
        route.continue_()

    with browser.new_page() as page:
        page.route("**", slowly)
        built = re.search(r'"root_ids":\["([^"]+)"', page.goto(f"{address}?{BUDGET}", timeout=PATIENCE).text())[1]
        expect(page.locator(".facts")).to_contain_text("finished")
        assert built in page.evaluate("Bokeh.documents[0].roots().map(root => root.id)")


def test_a_bad_formula_is_explained_and_leaves_the_result(visit):
    visitor = visit(BUDGET + "&payoff=x%2B1")
    before = visitor.finished()
    visitor.filled("convergence.run")
    for formula, words in (
        ("x +", "ends too soon"),
        ("sqrt(x)", "is not a finite number"),
        ("<img src=x onerror=a()>", "no meaning"),
    ):
        visitor.type("payoff", formula)
        visitor.sees(".control-payoff .mistake", words)
        assert visitor.text(".estimate") == before and visitor.data("convergence.run")["paths"]
    plot = "Bokeh.index.roots.find(view => view.model.name == 'convergence')"
    visitor.page.locator(".card.convergence [data-plot]").hover()
    visitor.page.locator(".card.convergence .bk-tool-icon-box-zoom").click()
    box = visitor.page.locator(".card.convergence [data-plot]").bounding_box()
    visitor.page.mouse.move(box["x"] + 150, box["y"] + 50)
    visitor.page.mouse.down()
    visitor.page.mouse.move(box["x"] + 250, box["y"] + 100, steps=3)
    visitor.page.mouse.up()
    visitor.page.wait_for_function(f"{plot}.state.can_undo")
    visitor.type("payoff", "2x² + 5")
    result = shows(visitor, case("case2", payoff="2*x^2 + 5"))
    visitor.page.wait_for_function(
        f"(({{start, end}}) => start < {result.estimate} && {result.estimate} < end)({plot}.model.y_range)"
    )
    expect(visitor.field("payoff")).to_have_attribute("aria-invalid", "false")


def test_pause_resume_stop_and_export(visit, tmp_path):
    def paths():
        return visitor.filled("convergence.run")["paths"][-1]

    visitor = visit("paths=1e13&tab=live")
    visitor.sees(".facts", "running")
    visitor.field("slow_motion").click()
    visitor.press("Run")
    wait_for(lambda: paths() < 1e6)
    for hold, state in (("Pause", "paused"), ("Stop", "stopped")):
        visitor.press(hold)
        visitor.sees(".facts", state)
        wait_for(lambda: f"took {amount(int(paths()))} paths" in visitor.text(".facts"))
        held = paths()
        visitor.page.wait_for_timeout(700)
        assert paths() == held
        if hold == "Pause":
            visitor.press("Resume")
            wait_for(lambda held=held: paths() > held)
            visitor.press("Export")
            visitor.sees(".facts", "paused")
            visitor.press("Close")
            visitor.sees(".facts", "running")

    on_screen = visitor.data("convergence.run")["estimate"][-1]
    visitor.press("Export")
    assert cli_json(*shlex.split(visitor.text(".export-command pre"))[1:])["estimate"] == on_screen
    visitor.press("For Windows")
    visitor.sees(".export-command pre", '--drift "clip(1 - x, -10, 10)"')
    exec(visitor.text(".export-python pre"), names := {})
    assert names["result"].estimate == on_screen
    (tmp_path / "job.toml").write_bytes(visitor.download(lambda: visitor.press("Download")))
    assert cli_json("run", tmp_path / "job.toml")["estimate"] == on_screen


def test_files_open_and_links_restore(visit, tmp_path):
    def upload(file):
        visitor.page.locator("input[type=file]").set_input_files(file)

    visitor = visit(BUDGET + "&kappa=-1&theta=4&%3Cb%3Ebold%3C/b%3E=1&theme=dark")
    shows(visitor, case("case2"), Method(theta=4))
    visitor.sees("div.messages", "'kappa' in the link was ignored")
    visitor.sees("div.messages", "<b>bold</b>")

    saved = cli_json("run", "--preset", "case3", "--resampling", "on", "--paths", "2e6", "--out", tmp_path / "run.json")
    upload(tmp_path / "run.json")
    wait_for(lambda: visitor.data("convergence.run")["estimate"][-1:] == [saved["estimate"]])
    assert all(map(visitor.filled, ("slope.run", "switches.bars", "weights.bins")))
    for name, text, words in (
        ("bad.toml", "kapa = 1", "Did you mean 'kappa'"),
        ("empty.toml", "", "holds no settings"),
        ("large.toml", "# a comment\n" * 300_000, "2 MB"),
        ("broken.json", "[1, 2", "not valid JSON"),
    ):
        (tmp_path / name).write_text(text)
        upload(tmp_path / name)
        visitor.sees("div.messages", re.compile(f"Could not open '{name}': .*{words}"))
    (tmp_path / "job.toml").write_text('payoff = "x+1"\nsigma = "2"\ndrift = "-3"\npaths = 2e6', encoding="utf-16")
    upload(tmp_path / "job.toml")
    visitor.sees(".reference", "true value, -2")
    result = visitor.finished()

    visitor.tab("Compare")
    visitor.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visitor.press("Share")
    link = visitor.text(".export-link pre")
    visitor.press("Copy")
    wait_for(lambda: visitor.page.evaluate("navigator.clipboard.readText()") == link)
    other = visit(link.partition("?")[2])
    assert other.finished() == result
    expect(other.page.get_by_role("tab", name="Compare")).to_have_attribute("aria-selected", "true")
    expect(other.field("payoff")).to_have_value("x+1")


def test_a_textbook_preset_runs_auto_and_draws_its_levels(visit):
    visitor = visit(BUDGET)
    visitor.finished()
    visitor.choose("preset", "Heston call")
    result = shows(visitor, case("heston"))
    visitor.sees(".facts", "debiased")
    visitor.sees("#sidebar", result.reason)
    assert visitor.filled("level-variances.levels")["size"][:3] == list(result.levels.variances[1:4])
    assert visitor.filled("level-means.fit") and sum(visitor.data("level-work.levels")["share"]) == pytest.approx(1)
    expect(visitor.page.get_by_text("Number of switches", exact=True)).to_be_hidden()
    expect(visitor.page.get_by_text("More", exact=True)).to_have_count(0)
    visitor.choose("preset", "Case 2")
    shows(visitor, case("case2"))
    assert visitor.filled("switches.bars")


def test_a_click_chooses_the_output_and_a_sweep_is_a_curve(visit):
    model = "dX = -X dt + dW; X(0) = 1, K = 0.5, T = 1; call = E[max(X - K, 0)]; spread = Var[X]"
    visitor = visit(urlencode({"model": model, "sweep": "K=0:1:5", "tolerance": 1e-3, "seed": 1}))
    call = visitor.finished()
    curve = visitor.filled("sweep.curve")
    assert curve["at"] == [0, 0.25, 0.5, 0.75, 1] and curve["estimate"] == sorted(curve["estimate"], reverse=True)
    assert float(call.split()[0]) == pytest.approx(curve["estimate"][2], abs=1e-4) and curve["low"] < curve["high"]
    visitor.field("point").fill("4")
    wait_for(lambda: visitor.data("sweep.chosen")["at"] == [1])
    visitor.press("spread")
    visitor.sees(".reference", "The true value, 0.4323")
    wait_for(lambda: visitor.data("convergence.run")["estimate"][-1] == pytest.approx(0.4323, abs=5e-3))
    for table in ("outputs", "spread against K"):
        saved = visitor.download(visitor.page.get_by_label(f"CSV: {table}").click).decode("utf-8-sig")
        assert saved.startswith("K,") and saved.count("spread") == 5
