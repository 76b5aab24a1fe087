"""An output against the number that is swept, with its 95% band, and its derivative as a tangent."""

from collections.abc import Iterator

import numpy as np

from engine import Snapshot
from engine.results.outputs import Output, csv_rows
from engine.settings.derivative import slope_among_outputs
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.words import plus_minus
from explorer.markup import join
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, GREY, ORANGE, RED, key
from explorer.wording import number, shortened

_MOST_DOTS = 40
_TANGENT = 0.17  # of the sweep's width, to each side
_GUIDE = join("The ", key(BLUE, "curve", "line"), " has a shaded 95% band. The headline gives the ")


class SweepCurve(Plot):
    name = "sweep"

    def __init__(self) -> None:
        super().__init__("", "")
        self._last: dict[str, np.ndarray] = {}
        self._outputs: list[Output] = []
        self.figure.line("at", "estimate", source=self.layer("last", "at", "estimate"), color=GREY, line_width=2.5)
        curve = self.layer("curve", "at", "estimate", "low", "high")
        self.figure.varea("at", "low", "high", source=curve, color=BLUE, alpha=0.25)
        line = self.figure.line("at", "estimate", source=curve, color=BLUE, line_width=2.5)
        self.figure.scatter("at", "estimate", source=self.layer("dots", "at", "estimate"), color=BLUE, size=6)
        self.figure.line("at", "estimate", source=self.layer("tangent", "at", "estimate"), color=ORANGE, line_width=2.5)
        self.figure.scatter("at", "estimate", source=self.layer("chosen", "at", "estimate"), color=ORANGE, size=12)
        doubted = self.layer("doubted", "at", "estimate")
        self.figure.scatter("at", "estimate", source=doubted, color=RED, marker="x", size=12, line_width=2)
        tips = ("at", "@at"), ("estimate", "@estimate{%.7g}"), ("95% band", "@low{%.6g} to @high{%.6g}")
        self.hover([line], *tips, formatters=dict.fromkeys(("@estimate", "@low", "@high"), "printf"), mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return len(run.setup.question.points) > 1

    def rows(self) -> Iterator[dict[str, object]]:
        return iter(csv_rows(self._outputs))

    def show(self, subject: Frame) -> None:
        """Until a new run has its first estimate, the last curve stays in grey, so that a slider causes no blink."""
        super().show(subject if subject.snapshot else self._last)

    def draw(self, subject: Frame | dict[str, np.ndarray]) -> None:
        if isinstance(subject, dict):
            self.put("last", **subject)
            self.reading = "The grey curve is from the last settings."
        elif subject.snapshot and subject.snapshot.setup.question.sweep:
            self._curve(subject.snapshot)

    def _curve(self, run: Snapshot) -> None:
        question = run.setup.question
        assert question.sweep
        sweep, count, point = question.sweep, len(question.formulas), run.entry.point
        at, outputs = np.array(sweep.values), run.outputs[run.followed % count :: count]
        estimates, margins = np.array([(each.estimate, each.margin) for each in outputs]).T
        doubted = np.array([not each.reliable and run.blocks >= FEWEST_BLOCKS for each in outputs])
        self._last, self._outputs = {"at": at, "estimate": estimates}, outputs
        self.put("curve", **self._last, low=estimates - margins, high=estimates + margins)
        for layer, shown in (
            ("dots", slice(None if len(at) <= _MOST_DOTS else 0)),
            ("chosen", [point]),
            ("doubted", doubted),
        ):
            self.put(layer, at=at[shown], estimate=estimates[shown])
        self.title = f"{shortened(run.entry.formula.name)} against {sweep.name}"
        self.figure.xaxis.axis_label = sweep.name
        widest = np.fmax.reduce(margins)
        self.reading = f"The band is at most ± {number(widest, '.2g')}"
        self.reading += (
            ", too thin to see." if widest < (np.fmax.reduce(estimates) - np.fmin.reduce(estimates)) / 200 else "."
        )
        self.reading += " A cross marks a point that is not reliable." if doubted.any() else ""
        self.guide = join(_GUIDE, key(ORANGE, "chosen point", "dot"), ".")
        if (place := slope_among_outputs(question.system, run.followed % count, sweep.number)) is None:
            return
        slope, reach = run.outputs[point * count + place], _TANGENT * np.ptp(at)
        ends = np.clip(at[point] + np.array([-reach, reach]), at[0], at[-1])
        self.put("tangent", at=ends, estimate=estimates[point] + slope.estimate * (ends - at[point]))
        doubt = ", which is not reliable" if not slope.reliable and run.blocks >= FEWEST_BLOCKS else ""
        self.reading += f" The tangent's slope is the derivative, {plus_minus(slope.estimate, slope.std_error)}{doubt}."
        self.guide = join(_GUIDE, key(ORANGE, "chosen point", "dot"), ", which has a tangent.")
