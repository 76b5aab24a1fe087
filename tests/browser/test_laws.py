"""A run's densities and quantiles, over the sketches."""

from urllib.parse import quote

import numpy as np
import pytest
from scipy import stats

from tests.helpers import wait_for

MODEL = "dX = dW; X(0) = 0, T = 1\nQuantile[X, 0.9]"


def test_quantiles_lie_over_the_paths_and_a_click_on_the_law_asks_for_its_density(visit):
    visitor = visit(f"tab=model&tolerance=0.01&seed=1&sweep=T=0.25,1&model={quote(MODEL)}")
    assert visitor.filled("state.curve")["height"][:2] == pytest.approx(stats.norm.ppf(0.9) * np.array([0.5, 1]))
    visitor.sees(".card.law", "Ask for its density")
    bins = visitor.filled("law.bins")
    visitor.page.mouse.click(*visitor.position("law", 0, 0.02))
    curve = {name: np.array(column[:-1]) for name, column in visitor.filled("law.curve").items()}
    assert len(curve["at"]) > 20 and visitor.data("law.band")["at"]
    assert curve["height"] == pytest.approx(stats.norm.pdf(curve["at"]) * (bins["high"][0] - bins["low"][0]))
    visitor.press("Undo")
    visitor.has_model(MODEL)
    wait_for(lambda: visitor.data("state.curve")["at"] and not visitor.data("law.curve")["at"])
