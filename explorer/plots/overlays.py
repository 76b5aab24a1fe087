"""The run's own densities and quantiles, drawn with their bands over the sketches that they correct."""

from collections.abc import Sequence

import numpy as np

from engine.results.curves import LawCurve
from engine.words import listed
from explorer.markup import Markup, join
from explorer.plots.live import Plot
from explorer.plots.portrait import Chosen, StatePaths
from explorer.style import GREEN, RED, key
from explorer.wording import number

_VISIBLE = 0.01  # of the height of the curves


class Overlay:
    """Its layers follow the run, while the sketch under them stays as it is."""

    def __init__(self, plot: Plot) -> None:
        self._plot, figure, self._words = plot, plot.figure, (Markup(), "")
        figure.patch("at", "height", source=plot.layer("band", "at", "height"), color=GREEN, alpha=0.3, line_width=0)
        curve = plot.layer("curve", "at", "height", "estimate", "margin")
        line = figure.line("at", "height", source=curve, color=GREEN, line_width=3)
        doubted = plot.layer("doubted", "at", "height")
        figure.scatter("at", "height", source=doubted, color=RED, marker="x", size=10, line_width=2)
        tips = ("at", "@at"), ("the run's estimate", "@estimate{%.6g} ± @margin{%.2g}")
        plot.hover([line], *tips, formatters=dict.fromkeys(("@estimate", "@margin"), "printf"))

    def keep_words(self) -> None:
        """Those of the sketch alone."""
        self._words = self._plot.guide, self._plot.reading

    def show(self, curves: Sequence[LawCurve], label: str, scale: float = 1.0) -> None:
        """An estimate stands at the height `scale` times itself."""
        plot, (guide, reading) = self._plot, self._words
        at, estimates, margins, doubted = np.hstack([np.empty((4, 0)), *(_with_gap(each[3:]) for each in curves)])
        across, up = np.hstack([np.empty((2, 0)), *map(_outline, curves)])
        plot.put("curve", at=at, height=scale * estimates, estimate=estimates, margin=margins)
        plot.put("band", at=across, height=scale * up)
        plot.put("doubted", at=at[doubted == 1], height=scale * estimates[doubted == 1])
        plot.send("curve", "band", "doubted")
        plot.guide, plot.reading = guide, reading
        if curves:
            plot.guide = join(guide, key(GREEN, label, "line"))
            widest, span = np.fmax.reduce(margins), np.fmax.reduce(estimates) - np.fmin.reduce(estimates)
            band = "too thin to see" if widest < _VISIBLE * span else f"at most ± {number(widest, '.2g')}"
            plot.reading += f" Green comes from the run, and its 95% band is {band}."
            plot.reading += " A cross marks a point that is not reliable." * bool((doubted == 1).any())


def _with_gap(rows: Sequence[np.ndarray]) -> np.ndarray:
    """NaN ends a piece of a line or a patch."""
    return np.pad(np.array(rows, float), ((0, 0), (0, 1)), constant_values=np.nan)


def _outline(curve: LawCurve) -> np.ndarray:
    low, high = curve.estimates - curve.margins, curve.estimates + curve.margins
    outline = np.array([np.append(curve.at, curve.at[::-1]), np.append(low, high[::-1])])
    return _with_gap(list(outline[:, np.isfinite(outline[1])]))


class PathsWithQuantiles(StatePaths):
    def __init__(self) -> None:
        super().__init__()
        self._overlay, self._state = Overlay(self), ""

    def draw(self, chosen: Chosen) -> None:
        super().draw(chosen)
        self._state = chosen.portrait.names[chosen.coordinates[0]]
        self._overlay.keep_words()

    def overlay(self, curves: Sequence[LawCurve]) -> None:
        own = [each for each in curves if each.level is not None and each.quantity == self._state]
        levels = [f"{100 * level:.10g}%" for level in sorted({each.level or 0 for each in own})]
        self._overlay.show(own, f"{listed(levels)} quantile{'s' * (len(levels) > 1)}" if own else "")
