"""The law of a state or of a payoff at the horizon, from the portrait's paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bokeh.models import BasicTicker, CustomJS, DataRange1d, NumeralTickFormatter

from engine.results.curves import LawCurve
from engine.statistics.sample import density_places, law_of
from explorer.markup import join, tag
from explorer.plots.live import Plot
from explorer.plots.overlays import Overlay
from explorer.plots.portrait import lost_in, middle_of
from explorer.style import BLUE, ORANGE, key
from explorer.wording import number, share_of, shortened

_MOST_QUOTED = 2  # exact values
_ASKING = "Add this density to the model, and sweep it over the bars. It is then estimated with error bars."
_PRESS = 'document.querySelector(".card.law [data-act=density]")?.click()'


class Sample(NamedTuple):
    name: str
    label: str  # of the axis
    values: np.ndarray
    quantity: str = ""  # as a model would write it, if one can


class LawAtHorizon(Plot):
    name = "law"

    def __init__(self) -> None:
        super().__init__("", "", y_range=DataRange1d(start=0, range_padding=0.12))
        self.figure.xaxis.ticker, self.figure.yaxis.ticker = (
            BasicTicker(desired_num_ticks=4, num_minor_ticks=0) for _ in "xy"
        )
        self.figure.yaxis.formatter = NumeralTickFormatter(format="0%")
        bins, atoms = self.layer("bins", "low", "high", "share"), self.layer("atoms", "value", "share")
        bars = self.figure.quad("low", "high", "share", 0, source=bins, color=BLUE, alpha=0.6, line_width=0)
        self.figure.segment("value", 0, "value", "share", source=atoms, color=ORANGE, line_width=3)
        dots = self.figure.scatter("value", "share", source=atoms, color=ORANGE, size=8)
        self.hover([bars], ("from", "@low"), ("to", "@high"), ("share", "@share{0%}"), mode="vline")
        self.hover([dots], ("value", "@value"), ("share", "@share{0%}"))
        self._overlay, self._bar = Overlay(self), 0.0
        self.quantity, self.places = "", np.empty(0)  # of the density that a click asks for
        self.figure.js_on_event("tap", CustomJS(code=_PRESS))

    def draw(self, sample: Sample) -> None:
        law, size = law_of(sample.values), len(sample.values)
        self.title = f"Law of {shortened(sample.name)}"
        self.put("bins", low=law.bins[:-1], high=law.bins[1:], share=law.counts / size)
        self.put("atoms", value=list(law.atoms), share=np.array(list(law.atoms.values())) / size)
        self.figure.xaxis.axis_label = sample.label + (f" ({law.beyond} of {size:,} lie outside)" if law.beyond else "")
        self.guide = join(
            *((key(BLUE, "share of paths"), "\u2002 ") if len(law.counts) else ()),
            *((key(ORANGE, "share at one exact value", "dot"), "\u2002 ") if law.atoms else ()),
        )
        quoted = [f"{share_of(count, size)} are at {number(value)}" for value, count in law.atoms.items()]
        told = " and ".join(quoted) if 0 < len(quoted) <= _MOST_QUOTED else middle_of(sample.values)
        self.reading = f"Of the paths, {told}." + lost_in(sample.values)
        self.quantity, self.places = sample.quantity, density_places(sample.values)
        self._bar = float(np.ptp(law.bins[:2]))
        self._overlay.keep_words()

    def overlay(self, curves: Sequence[LawCurve]) -> None:
        """With no density, or one that misses the bars, offer to ask."""
        own = [each for each in curves if each.level is None and each.quantity == self.quantity and self._bar][:1]
        self._overlay.show(own, "scaled density", self._bar)
        if self.quantity and len(self.places):
            low, high = np.quantile(self.places, [0.2, 0.8])
            if not any(each.at.min() < low and high < each.at.max() for each in own):
                asking = {"type": "button", "classes": "quiet offer", "data_act": "density", "title": _ASKING}
                self.guide = join(self.guide, tag("button", "Ask for its density", **asking))
