"""A model's sample paths, and the law of what is averaged."""

import numpy as np
from bokeh.models import BasicTicker, DataRange1d, NumeralTickFormatter

from engine.analysis.portrait import Portrait
from engine.language.equation import ABSORBING
from explorer.markup import join
from explorer.plots.live import Plot
from explorer.style import BLUE, GREY, ORANGE, key
from explorer.wording import listed, number


class StatePaths(Plot):
    name = "state"

    def __init__(self) -> None:
        super().__init__("time t", "", x_range=DataRange1d(range_padding=0))
        self.coordinate = 0
        self.figure.yaxis.ticker = BasicTicker(desired_num_ticks=4, num_minor_ticks=0)
        self.figure.line("time", "value", source=self.layer("paths", "time", "value"), color=BLUE, alpha=0.55)
        self.figure.line(
            "time", "value", source=self.layer("edges", "time", "value"), color=GREY, line_width=2, line_dash="dashed"
        )
        mean = self.figure.line("time", "value", source=self.layer("mean", "time", "value"), color=ORANGE, line_width=3)
        self.hover([mean], ("t", "@time"), ("mean", "@value"), mode="vline")

    def draw(self, portrait: Portrait) -> None:
        paths = portrait.paths[self.coordinate]
        # One line with gaps is much lighter for a browser than a line for each path.
        values = np.pad(paths, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        self.put("paths", time=np.tile(np.append(portrait.times, np.nan), len(paths)), value=values)
        self.put("mean", time=portrait.times, value=portrait.means[self.coordinate])
        self.title = f"Paths of {portrait.names[self.coordinate]}"
        edges = {edge: share for edge, share in portrait.edges.items() if edge.coordinate == self.coordinate}
        # An edge far from every path would only flatten the picture.
        drawn = [edge for edge in edges if np.abs(paths - edge.at).min() <= np.ptp(paths) / 3]
        self.put(
            "edges",
            time=np.tile([0, portrait.times[-1], np.nan], len(drawn)),
            value=np.repeat([edge.at for edge in drawn], 3),
        )
        inside = [", inside the ", key(GREY, "edges" if len(drawn) > 1 else "edge", "dashed")] if drawn else []
        self.guide = join(
            "These are ",
            key(BLUE, f"{len(paths)} paths"),
            " and the ",
            key(ORANGE, "mean", "line"),
            " of many",
            *inside,
            ".",
        )
        start, end = portrait.means[self.coordinate][[0, -1]]
        held = [f"{edges[edge]:.0%} at {number(edge.at)}" for edge in drawn if edge.kind == ABSORBING]
        self.reading = (
            f"By the horizon, the share of paths that is absorbed is about {listed(held)}."
            if held
            else f"The mean goes from {number(start)} to about {number(end)}."
        )


class PayoffLaw(Plot):
    name, title = "law", "What is averaged"
    guide = join("The answer is the ", key(ORANGE, "mean", "line"), " of these ", key(BLUE, "payoffs"), ".")

    def __init__(self) -> None:
        super().__init__("payoff", "share of paths", y_range=DataRange1d(start=0, range_padding=0.12))
        self.figure.yaxis.update(
            formatter=NumeralTickFormatter(format="0%"), ticker=BasicTicker(desired_num_ticks=4, num_minor_ticks=0)
        )
        bars = self.figure.quad(
            "low", "high", "share", 0, source=self.layer("bins", "low", "high", "share"), color=BLUE
        )
        self.figure.line("value", "share", source=self.layer("mean", "value", "share"), color=ORANGE, line_width=3)
        self.hover([bars], ("payoff", "@low to @high"), ("share", "@share{0.0%}"), mode="vline")

    def draw(self, portrait: Portrait) -> None:
        self.put("bins", low=portrait.bins[:-1], high=portrait.bins[1:], share=portrait.shares)
        self.put("mean", value=[portrait.mean] * 2, share=[0, portrait.shares.max()])
        outside = f"{portrait.beyond:.1%} not shown" if portrait.beyond > 0.0005 else ""
        self.reading = f"This rough sample puts the mean near {number(portrait.mean, '.2g')}."
        self.figure.xaxis.axis_label = f"payoff ({outside})" if outside else "payoff"
