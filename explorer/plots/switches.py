"""The histogram of N_T over its exact law, and each N_T's share of the variance."""

import numpy as np
from bokeh.models import BasicTicker, DataRange1d, NumeralTickFormatter
from bokeh.transform import dodge

from engine import Snapshot
from explorer.plots.card import sentence
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, GREY, ORANGE, key

_BARS = (
    "A switch is the end of a random step. The bars show the share of the ", key(BLUE, "paths"), " and of the ",
    key(ORANGE, "variance", "hatched"), " with $N_T$ switches",
)  # fmt: skip
_WITH_LAW = sentence(*_BARS, ", and the ", key(GREY, "dots", "dot"), " are the exact law of $N_T$.")


class SwitchesPlot(Plot):
    name, title = "switches", "Number of switches"
    guide = sentence(*_BARS, ".")

    def __init__(self) -> None:
        super().__init__("switches that a path makes", "share", y_range=DataRange1d(start=0, range_padding=0.12))
        self.figure.xaxis.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
        self.figure.yaxis.formatter = NumeralTickFormatter(format="0%")
        self.figure.xgrid.visible = False
        bars, law = self.layer("bars", "n", "share", "variance_share"), self.layer("law", "n", "probability")
        drawn = [
            self.figure.vbar(dodge("n", offset), 0.42, column, source=bars, color=colour, line_color=None)
            for offset, column, colour in ((-0.21, "share", BLUE), (0.21, "variance_share", ORANGE))
        ]
        drawn[1].glyph.update(hatch_pattern="/", hatch_color="white", hatch_alpha=0.55, hatch_scale=6)
        dots = self.figure.scatter(dodge("n", -0.21), "probability", source=law, size=8, color=GREY, line_color="white")
        self.hover(
            drawn, ("switches", "@n"), ("of the paths", "@share{0.000%}"), ("of the variance", "@variance_share{0.0%}")
        )
        self.hover([dots], ("exact law", "@probability{0.000%}"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.switches is not None

    def draw(self, frame: Frame) -> None:
        run = frame.snapshot
        if not (run and run.switches):
            return
        (shares, variance_shares), law = run.switches, run.switch_law
        # Counts that hold under a thousandth of both paths and variance would be invisible, and squeeze the rest.
        size = np.flatnonzero(np.maximum(shares, variance_shares) > 1e-3)[-1] + 1
        self.put("bars", n=np.arange(size), share=shares[:size], variance_share=variance_shares[:size])
        self.guide = _WITH_LAW if law and law.followed else SwitchesPlot.guide
        few = f"Paths with at most one switch cause {variance_shares[:2].sum():.0%} of the variance."
        if law and law.followed:
            self.put("law", n=np.arange(size), probability=law.probabilities(size))
            self.reading = f"The mean is {run.mean_switches:.3f}, and the exact law says {law.mean:.3f}. {few}"
        elif law:
            self.reading = f"Resampling adds copies at each switch. Turn it off to see the exact law. {few}"
        else:
            self.reading = f"This method scores a path at every switch, so it follows no exact law. {few}"
