"""Fitting on the page."""

from urllib.parse import quote

import pytest

from tests.browser.test_data import drop
from tests.exact import call
from tests.helpers import wait_for

MODEL = "dS = 0.03 S dt + sigma S dW; S(0) = 100; sigma = 0.5; K = 100; T = 1; call = E[exp(-0.03 T) max(S - K, 0)]"


def test_dropped_data_is_fitted_and_one_undo_brings_the_numbers_back(visit):
    visitor, prices = (
        visit(f"tab=model&tolerance=0.01&seed=1&model={quote(MODEL)}"),
        [call(k=k) for k in (80, 100, 120)],
    )
    drop(visitor, "#editor", "quotes.csv", "K,price\n80,1")
    visitor.sees("body", "the column 'price' is no output")
    drop(visitor, "#editor", "quotes.csv", "K,call\n80,{}\n100,{}\n120,{}".format(*prices))
    assert visitor.filled("sweep.data")["value"] == pytest.approx(prices)
    visitor.page.get_by_label("Fit σ").check()
    visitor.page.get_by_role("button", name="Fit", exact=True).click()
    visitor.sees(".fit .verdict.good", "reliable")
    assert float(visitor.page.get_by_label("Value of σ").input_value()) == pytest.approx(0.25, abs=1e-3)
    wait_for(lambda: visitor.data("sweep.curve")["estimate"] == pytest.approx(prices, abs=0.05))
    visitor.page.get_by_label("Undo the fit").click()
    visitor.has_model(MODEL)
