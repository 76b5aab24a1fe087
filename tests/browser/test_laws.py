"""A run's densities and quantiles, over the sketches."""

from urllib.parse import quote

import numpy as np
import pytest
from scipy import stats

from tests.helpers import wait_for

MODEL = "dX = dW; X(0) = 0, T = 1\nQuantile[X, 0.9]"


def _curve(visitor, plot):
    return {name: np.array(column[:-1]) for name, column in visitor.filled(f"{plot}.curve").items()}


def _agrees(curve, truth):
    return (abs(curve["estimate"] - truth(curve["at"])) < 2.5 * curve["margin"]).all() and curve["margin"].max() < 0.05


def test_quantiles_lie_over_the_paths_and_a_click_on_the_law_asks_for_its_density(visit):
    visitor = visit(f"tab=model&tolerance=0.01&seed=1&sweep=T=0.25,1&model={quote(MODEL)}")
    visitor.finished()
    assert _agrees(_curve(visitor, "state"), lambda times: stats.norm.ppf(0.9) * np.sqrt(times))
    visitor.sees(".card.law", "Ask for its density")
    bins = visitor.filled("law.bins")
    visitor.page.mouse.click(*visitor.position("law", 0, 0.02))
    visitor.filled("law.band")
    visitor.finished()
    curve = _curve(visitor, "law")
    assert len(curve["at"]) > 20 and _agrees(curve, stats.norm.pdf)
    assert curve["height"] == pytest.approx(curve["estimate"] * (bins["high"][0] - bins["low"][0]))
    visitor.press("Undo")
    visitor.has_model(MODEL)
    wait_for(lambda: visitor.data("state.curve")["at"] and not visitor.data("law.curve")["at"])
