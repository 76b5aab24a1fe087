"""An output against the number that is swept, with its 95% band."""

import numpy as np

from engine import Snapshot
from engine.statistics.doubts import FEWEST_BLOCKS
from explorer.markup import join
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, ORANGE, RED, key
from explorer.wording import number

_MOST_DOTS = 40


class SweepCurve(Plot):
    name = "sweep"
    guide = join(
        "The ", key(BLUE, "curve", "line"), " has a shaded 95% band. The other plots follow the ",
        key(ORANGE, "chosen point", "dot"), ".",
    )  # fmt: skip

    def __init__(self) -> None:
        super().__init__("", "")
        curve = self.layer("curve", "at", "estimate", "low", "high")
        self.figure.varea("at", "low", "high", source=curve, color=BLUE, alpha=0.25)
        line = self.figure.line("at", "estimate", source=curve, color=BLUE, line_width=2.5)
        self.figure.scatter("at", "estimate", source=self.layer("dots", "at", "estimate"), color=BLUE, size=6)
        self.figure.scatter("at", "estimate", source=self.layer("chosen", "at", "estimate"), color=ORANGE, size=12)
        doubted = self.layer("doubted", "at", "estimate")
        self.figure.scatter("at", "estimate", source=doubted, color=RED, marker="x", size=12, line_width=2)
        tips = ("at", "@at"), ("estimate", "@estimate{%.7g}"), ("95% band", "@low{%.6g} to @high{%.6g}")
        self.hover([line], *tips, formatters=dict.fromkeys(("@estimate", "@low", "@high"), "printf"), mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return len(run.setup.question.points) > 1

    def draw(self, frame: Frame) -> None:
        run = frame.snapshot
        if not (run and (sweep := run.setup.question.sweep)):
            return
        name, at = run.entry.formula.name, np.array(sweep.values)
        outputs = [each for each in run.outputs if each.name == name]
        estimates, margins = np.array([(each.estimate, each.margin) for each in outputs]).T
        doubted = np.array([not each.reliable and run.blocks >= FEWEST_BLOCKS for each in outputs])
        self.put("curve", at=at, estimate=estimates, low=estimates - margins, high=estimates + margins)
        for layer, shown in (
            ("dots", slice(None if len(at) <= _MOST_DOTS else 0)),
            ("chosen", [run.entry.point]),
            ("doubted", doubted),
        ):
            self.put(layer, at=at[shown], estimate=estimates[shown])
        self.title, self.figure.xaxis.axis_label = f"{name} against {sweep.name}", sweep.name
        widest = np.fmax.reduce(margins)
        self.reading = f"The band is at most ± {number(widest, '.2g')}"
        self.reading += (
            ", too thin to see." if widest < (np.fmax.reduce(estimates) - np.fmin.reduce(estimates)) / 200 else "."
        )
        self.reading += " A cross marks a point that is not reliable." * bool(doubted.any())
