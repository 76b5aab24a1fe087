"""Tables, members and grids on the page."""

from urllib.parse import quote

import pytest

from tests.exact import call
from tests.helpers import wait_for


def drop(visitor, selector, name, text):
    files = visitor.page.evaluate_handle(
        "([name, text]) => { const all = new DataTransfer(); all.items.add(new File([text], name)); return all }",
        [name, text],
    )
    visitor.page.dispatch_event(selector, "drop", {"dataTransfer": files})


def test_a_dropped_file_becomes_a_table_and_a_second_sweep_a_family(visit):
    model = "dS = r(t) S dt + sigma S dW; S(0) = 100; sigma = 0.2; K = 100; T = 1\nr(t) = interp(t, [0, 1], [0, 1])"
    visitor = visit(f"tab=model&tolerance=0.01&seed=1&model={quote(model + '; E[exp(-integral(r)) max(S - K, 0)]')}")
    drop(visitor, "[data-table=r] svg", "bad.csv", "t;r\n0;\n1;2")
    visitor.sees("body", "line 2: the cell under 'r' is empty")
    drop(visitor, "#editor", "curve.csv", "t;r\n9;5 %\n0;5 %\n0,5;5 %")
    visitor.sees("[data-table=r]", "3 points")
    visitor.page.get_by_label("Sweep K").click()
    visitor.page.get_by_label("Sweep T").click()
    visitor.sees(".card.sweep .title", "against K, for each T")
    visitor.page.get_by_role("slider", name="At T =").fill("4")

    def shows_curve():
        curve = visitor.data("sweep.curve")
        exact = [call(k=strike, sigma=0.2, t=1.4, r=0.05) for strike in curve["at"]]
        return len(exact) == 9 and curve["estimate"] == pytest.approx(exact, abs=0.04)

    wait_for(shows_curve)
    assert len(visitor.data("sweep.labels")["text"]) == 5


def test_members_are_lines_and_then_a_map(visit):
    visitor = visit("preset=kuramoto&tab=model&paths=1000")
    assert visitor.filled("members.mean")["y"][0] == pytest.approx(4 * 6.5 / 12)
    field = visitor.page.get_by_label("Value of N")
    field.fill("30")
    field.press("Enter")
    visitor.sees(".card.field .reading", "the 30 members")
