"""The particles' weights: their sizes, how many count at each switch, and the tail that they give the blocks."""

import numpy as np
from bokeh.models import BasicTicker, DataRange1d, NumeralTickFormatter

from engine import Snapshot
from engine.statistics.tail import HEAVY
from explorer.plots.card import positive, sentence
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, GREEN, ORANGE, key
from explorer.wording import number

_UNSEEN = 0.03  # of the tallest bar. Lower ones spread over many decades, and would leave the axis mostly empty.


class Magnitudes(Plot):
    name, title = "weights", "Weights"
    guide = sentence(
        "Each path carries a weight, which changes at every switch so as to undo the bias of its steps. The ",
        key(BLUE, "bars"), " show the sizes of the weights, whatever their sign.",
    )  # fmt: skip

    def __init__(self) -> None:
        super().__init__(
            "size of the weight", "share", x_axis_type="log", y_range=DataRange1d(start=0, range_padding=0.12)
        )
        self.figure.yaxis.formatter = NumeralTickFormatter(format="0%")
        bins = self.layer("bins", "low", "high", "share")
        drawn = self.figure.quad("low", "high", "share", 0, source=bins, color=BLUE)
        self.hover([drawn], ("size", "@low to @high"), ("share", "@share"), mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.weights is not None and bool(run.weights.shares.any())

    def draw(self, frame: Frame) -> None:
        if not (frame.snapshot and (weights := frame.snapshot.weights)):
            return
        edges, seen = 10.0**weights.log10_edges, np.flatnonzero(weights.shares >= _UNSEEN * weights.shares.max())
        shown = slice(seen[0], seen[-1] + 3)  # with the start of the large weights' tail
        self.put("bins", low=edges[:-1][shown], high=edges[1:][shown], share=weights.shares[shown])
        zeros = f", and {weights.zero_share:.0%} are exactly 0" if weights.zero_share >= 0.005 else ""
        heavy = (frame.snapshot.tail_index or 0) >= HEAVY
        moral = "Such weights make this run leap." if heavy else "Later steps mostly undo such a weight."
        self.reading = (
            f"Here {weights.negative_share:.0%} are negative, and so subtract from the estimate{zeros}. The largest "
            f"{'is' if shown.stop >= len(weights.shares) else 'lies off the axis,'} near {number(edges[-1], '.1g')}. "
            + moral
        )


class Population(Plot):
    name, title = "population", "Effective size"
    guide = sentence(
        "Particles are paths with weights, and they run in independent blocks. The ",
        key(GREEN, "effective size", "dashed"), " is how many equal weights would be as good as those of the ",
        key(BLUE, "particles still running", "line"), ".",
    )  # fmt: skip

    def __init__(self) -> None:
        super().__init__("switch", "particles in a block", y_axis_type="log")
        self.figure.xaxis.ticker = BasicTicker(min_interval=1, desired_num_ticks=4, num_minor_ticks=0)
        source = self.layer("sizes", "switch", "population", "effective_size")
        for column, colour, dash in (("effective_size", GREEN, "dotted"), ("population", BLUE, "solid")):
            self.figure.line("switch", column, source=source, color=colour, line_width=2, line_dash=dash)
            dots = self.figure.scatter("switch", column, source=source, color=colour, size=5)
        self.hover(
            [dots],
            ("switch", "@switch"),
            ("alive", "@population"),
            ("effective", "@effective_size"),
            mode="vline",
        )

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.weights is not None and len(run.weights.population) > 0

    def draw(self, frame: Frame) -> None:
        if not (frame.snapshot and (weights := frame.snapshot.weights)):
            return
        size = max(int((weights.population >= 0.1).sum()), 1)
        self.put(
            "sizes",
            switch=np.arange(1, size + 1),
            population=weights.population[:size],
            effective_size=positive(weights.effective_size[:size]),
        )
        at = min(size, 3) - 1
        alive, effective = number(weights.population[at]), number(weights.effective_size[at], ".2g")
        law = frame.snapshot.switch_law
        moral = (
            "Resampling would stop it from falling further."
            if law and law.followed
            else "A gap is usual, and resampling keeps it from growing."
        )
        worth = f"the {alive} particles of an average block are as good as {effective} equal ones"
        self.reading = f"At switch {at + 1}, {worth}. {moral}"


class TailPlot(Plot):
    name, title = "tail", "Tail"
    guide = sentence(
        "The ", key(BLUE, "dots", "dot"), " are the blocks furthest from the mean. The tail index of the ",
        key(ORANGE, "fitted curve", "line"), " is about 0 for a Gaussian law, and higher if extreme blocks are common.",
    )  # fmt: skip

    def __init__(self) -> None:
        super().__init__("standard deviations from the mean", "share further out", x_axis_type="log", y_axis_type="log")
        source = self.layer("blocks", "deviation", "share", "fitted")
        self.figure.line("fitted", "share", source=source, color=ORANGE, line_width=2)
        dots = self.figure.scatter("deviation", "share", source=source, color=BLUE, size=5)
        self.hover([dots], ("standard deviations", "@deviation"), ("share of blocks beyond", "@share"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.tail is not None or not (run.stopped_by or run.std_error == 0)

    def draw(self, frame: Frame) -> None:
        if not (frame.snapshot and (tail := frame.snapshot.tail)):
            self.reading = "The tail needs more blocks before it can be fitted."
            return
        shown = -np.unique(np.geomspace(1, len(tail.shares), 60).astype(int))
        self.put("blocks", deviation=tail.deviations[shown], share=tail.shares[shown], fitted=tail.fitted[shown])
        self.reading = f"The tail index is {number(tail.shape, '.2f')}. " + (
            f"That is under {HEAVY}, so the variance looks finite."
            if tail.shape < HEAVY
            else f"From {HEAVY} on, the variance behaves as infinite, so the error bar cannot be trusted."
        )
