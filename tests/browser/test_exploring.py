"""A model's own controls and pictures, and what a visitor takes away from the page."""

import re
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from engine.settings.presets import presets
from tests.browser.driver import Visitor, server
from tests.exact import call, slope
from tests.helpers import ROOT, cli, wait_for


def test_from_the_gallery_to_a_curve_with_its_tangent(visit):
    visitor = visit("tolerance=0.01&seed=1")
    visitor.press("Gallery")
    expect(visitor.page.locator(".examples button:has(svg path):has(math)")).to_have_count(len(presets()))
    visitor.page.get_by_role("button", name="Black–Scholes call").click()
    visitor.sees("#editor", "dS = r S dt")

    def shows_curve(sigma):
        curve = visitor.data("sweep.curve")
        exact = [call(k=strike, sigma=sigma, r=0.05) for strike in curve["at"]]
        return len(exact) == 9 and curve["estimate"] == pytest.approx(exact, abs=0.04)

    visitor.page.get_by_label("Sweep K").click()
    wait_for(lambda: shows_curve(0.2))
    visitor.page.get_by_role("slider", name="σ").fill("0.3")
    wait_for(lambda: shows_curve(0.3))
    visitor.page.get_by_label("Add the derivative in K").click()
    visitor.sees(".card.sweep .reading", "tangent")
    visitor.finished()
    visitor.sees(".reference", "Plain paths agree. The true value, 14.2312")
    tangent = visitor.filled("sweep.tangent")
    exact = slope(lambda strike: call(k=strike, sigma=0.3, r=0.05), 100)
    assert np.diff(tangent["estimate"]) / np.diff(tangent["at"]) == pytest.approx(exact, abs=3e-3)


def test_paths_are_marked_at_their_barrier_and_break_at_a_jump(visit):
    visitor = visit("preset=knock-out&tab=model&paths=1e4")
    assert set(visitor.filled("state.hits")["y"]) == {85} and 85 in visitor.data("state.barriers")["y"]
    visitor.choose("preset", "ruin")
    visitor.sees(".card.state .reading", re.compile("about (2[89]|3[0-3])% have hit"))  # 30.7% ± 1%
    jumps, paths = (np.array(visitor.data(f"state.{layer}")["y"], float) for layer in ("jumps", "paths"))
    assert np.nanmin(np.diff(jumps)) < -1 and np.nanmin(np.diff(paths)) >= 0  # it falls only by claims
    saved = visitor.download(visitor.page.get_by_label("CSV: Paths of U").click).decode("utf-8-sig")
    steps = int(re.search(r"([0-9,]+) time steps", visitor.text(".caveat"))[1].replace(",", ""))
    assert (
        saved.splitlines()
        == cli(
            "simulate", "--preset=ruin", "--paths=8", "--times=257", "--seed=0", "--steps", steps
        ).stdout.splitlines()
    )


@contextmanager
def saved(visitor, label, file):
    """Opens the saved file from disk, where it may ask for nothing."""
    visitor.press("Export")
    file.write_bytes(visitor.download(lambda: visitor.press(label)))
    exported = visitor.page.locator("dialog").inner_text()
    visitor.press("Close")
    copy = Visitor(visitor.page.context.browser, file.as_uri())
    yield copy, exported
    assert not copy.errors and all(url.startswith((file.as_uri(), "data:", "blob:")) for url in copy.requests)
    copy.page.close()


def test_a_run_a_lesson_and_the_walk_through_open_from_disk(visit, tmp_path):
    visitor = visit("model=dX%3DdW;X(0)%3D0;T%3D1;E[X^2]%23</script><img src=x>&tolerance=0.01&seed=1")
    result = visitor.finished()
    with saved(visitor, "Save this run", tmp_path / "run.html") as (copy, _):
        assert copy.text(".estimate") == result
        copy.page.get_by_label("Enlarge: Convergence").click()
        expect(copy.page.locator(".card.convergence.enlarged canvas").first).to_be_visible()

    visitor.tab("How it works")
    visitor.sees(".scene:visible .now", "The state")
    visitor.page.locator("[data-walk='scene 2']").click()
    with saved(visitor, "Save the walk-through", tmp_path / "how.html") as (copy, _):
        copy.sees(".scene:visible h2", "3. ")
        expect(copy.page.locator(".stated math").first).to_be_visible()
        copy.page.locator("[data-walk='scene 3']").click()
        copy.sees(".scene:visible h2", "4. ")

    visitor.tab("Lessons")
    visitor.press("The crossing between two steps")
    visitor.sees(".conclusion.shown", "9.9493")
    with saved(visitor, "Save this lesson", tmp_path / "lesson.html") as (copy, exported):
        assert "--method euler" in exported and "min(S) > B" in exported  # the lesson's run, not the hidden one
        copy.press("64")
        copy.sees(".conclusion:visible", "The true value is 9.9493")
        expect(copy.page.locator("[data-version='2'] .card.crossing canvas").first).to_be_visible()


def test_the_recipes_for_a_component_in_a_tab_and_for_ones_own_app(browser, tmp_path):
    tab, app = (
        re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)[-1]
        for page in ("architecture.md", "python.md")
    )
    (tmp_path / "recipe.py").write_text(tab, encoding="utf-8")
    (tmp_path / "own.py").write_text(app, encoding="utf-8")
    (tmp_path / "page.py").write_text(
        "from explorer.server import session\nsession.VIEWS['Tune'] = 'recipe.Notes'\nsession.serve_page()"
    )
    with (
        (tmp_path / "log").open("w") as log,
        server(log, "page.py", more=["own.py"], folder=tmp_path, PYTHONPATH=f"{ROOT}:{tmp_path}") as (address, _),
    ):
        visitor = Visitor(browser, f"{address}?tab=tune&paths=1e5")
        visitor.page.locator("#stage").get_by_role("button", name="Note the estimate").click()
        expect(visitor.page.locator("#stage").get_by_text(re.compile(r"^0\.1\d+"))).to_be_visible()
        visitor.page.goto(address.removesuffix("page") + "own")
        expect(visitor.page.get_by_text(re.compile("The band is now"))).to_be_visible()
        first = visitor.page.get_by_text(re.compile("took .* paths")).inner_text()
        expect(visitor.page.get_by_text(re.compile("took .* paths"))).not_to_have_text(first)
        assert not visitor.errors
        visitor.page.close()
