"""The switches that particles make, the sizes of their weights, and how many of them count at each switch."""

import numpy as np
from bokeh.models import BasicTicker
from bokeh.transform import dodge

from engine import Snapshot
from engine.statistics.tail import HEAVY
from explorer.plots.card import positive
from explorer.plots.live import RunPlot
from explorer.style import BLUE, GREEN, GREY, ORANGE, key
from explorer.wording import number, sentence

_BARS = (
    "A switch is the end of a random step. The bars show the share of the ", key(BLUE, "paths"), " and of the ",
    key(ORANGE, "variance", "hatched"), " with $N_T$ switches",
)  # fmt: skip
_WITH_LAW = sentence(*_BARS, ", and the ", key(GREY, "dots", "dot"), " are the exact law of $N_T$.")
_UNSEEN = 0.03  # of the tallest bar. Lower ones spread over many decades, and would leave the axis mostly empty.


class SwitchesPlot(RunPlot):
    name, title = "switches", "Number of switches"
    guide = sentence(*_BARS, ".")
    x_label, y_label = "switches that a path makes", "share"

    def __init__(self) -> None:
        super().__init__()
        self.count_in_percent()
        self.figure.xaxis.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
        self.figure.xgrid.visible = False
        bars, law = self.layer("bars", "n", "share", "variance_share"), self.layer("law", "n", "probability")
        drawn = [
            self.figure.vbar(dodge("n", offset), 0.42, column, source=bars, color=colour, line_color=None)
            for offset, column, colour in ((-0.21, "share", BLUE), (0.21, "variance_share", ORANGE))
        ]
        drawn[1].glyph.update(hatch_pattern="/", hatch_color="white", hatch_alpha=0.55, hatch_scale=6)
        dots = self.figure.scatter(dodge("n", -0.21), "probability", source=law, size=8, color=GREY, line_color="white")
        tips = ("switches", "@n"), ("of the paths", "@share{0.000%}"), ("of the variance", "@variance_share{0.0%}")
        self.hover(drawn, *tips)
        self.hover([dots], ("exact law", "@probability{0.000%}"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.switches is not None

    def draw(self, run: Snapshot) -> None:
        if not run.switches:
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


class Magnitudes(RunPlot):
    name, title = "weights", "Weights"
    guide = sentence(
        "Each path carries a weight, which changes at every switch so as to undo the bias of its steps. The ",
        key(BLUE, "bars"), " show the sizes of the weights, whatever their sign.",
    )  # fmt: skip
    x_label, y_label, log_axes = "size of the weight", "share", "x"

    def __init__(self) -> None:
        super().__init__()
        bars = self.bars("bins", "low", "high", BLUE)
        self.hover([bars], ("size", "@low to @high"), ("share", "@share"), mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.weights is not None and bool(run.weights.shares.any())

    def draw(self, run: Snapshot) -> None:
        if not (weights := run.weights):
            return
        edges, seen = 10.0**weights.log10_edges, np.flatnonzero(weights.shares >= _UNSEEN * weights.shares.max())
        shown = slice(seen[0], seen[-1] + 3)  # with the start of the large weights' tail
        self.put("bins", low=edges[:-1][shown], high=edges[1:][shown], share=weights.shares[shown])
        zeros = f", and {weights.zero_share:.0%} are exactly 0" if weights.zero_share >= 0.005 else ""
        heavy = (run.tail_index or 0) >= HEAVY
        moral = "Such weights make this run leap." if heavy else "Later steps mostly undo such a weight."
        lies = "is" if shown.stop >= len(weights.shares) else "lies off the axis,"
        negative = f"{weights.negative_share:.0%} are negative, and so subtract from the estimate"
        self.reading = f"Here {negative}{zeros}. The largest {lies} near {number(edges[-1], '.1g')}. {moral}"


class Population(RunPlot):
    name, title = "population", "Effective size"
    guide = sentence(
        "Particles are paths with weights, and they run in independent blocks. The ",
        key(GREEN, "effective size", "dashed"), " is how many equal weights would be as good as those of the ",
        key(BLUE, "particles still running", "line"), ".",
    )  # fmt: skip
    x_label, y_label, log_axes = "switch", "particles in a block", "y"

    def __init__(self) -> None:
        super().__init__()
        self.figure.xaxis.ticker = BasicTicker(min_interval=1, desired_num_ticks=4, num_minor_ticks=0)
        for column, colour, dash in (("effective_size", GREEN, "dotted"), ("population", BLUE, "solid")):
            self.line("sizes", "switch", column, colour, 2, line_dash=dash)
            dots = self.dots("sizes", "switch", column, colour, 5)
        tips = ("switch", "@switch"), ("alive", "@population"), ("effective", "@effective_size")
        self.hover([dots], *tips, mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.weights is not None and len(run.weights.population) > 0

    def draw(self, run: Snapshot) -> None:
        if not (weights := run.weights):
            return
        size = max(int((weights.population >= 0.1).sum()), 1)
        alive, effective, at = weights.population[:size], weights.effective_size[:size], min(size, 3) - 1
        self.put("sizes", switch=np.arange(1, size + 1), population=alive, effective_size=positive(effective))
        if (law := run.switch_law) and law.followed:
            moral = "Resampling would stop it from falling further."
        else:
            moral = "A gap is usual, and resampling keeps it from growing."
        self.reading = (
            f"At switch {at + 1}, the {number(alive[at])} particles of an average block are as good as "
            f"{number(effective[at], '.2g')} equal ones. {moral}"
        )
