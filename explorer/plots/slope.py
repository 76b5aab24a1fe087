"""Standard deviation against the number of paths, on log-log axes."""

from collections.abc import Sequence

import numpy as np

from engine import Snapshot
from engine.statistics.tally import REPLICATES
from explorer.plots.card import positive, sentence
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, GREY, key


def slope_text(run: Snapshot) -> str:
    return "" if run.slope is None else f"{run.slope:.2f} ± {run.slope_error:.2f}".replace("-", "−")


def half_slope(runs: Sequence[Snapshot]) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a line of slope −½ that starts just below all the runs."""
    if not (fits := [run.slope_fit for run in runs if run.slope_fit.deviations.any()]):
        return np.empty(0), np.empty(0)
    ends = np.array([min(fit.paths[0] for fit in fits), max(fit.paths[-1] for fit in fits)])
    start = min(fit.deviations[0] * (fit.paths[0] / ends[0]) ** 0.5 for fit in fits)
    return ends, positive(0.8 * start * (ends / ends[0]) ** -0.5)


def _reading(run: Snapshot) -> str:
    if run.slope is None or run.slope_error is None:
        return "A slope needs three dots, and so more paths."
    if abs(run.slope + 0.5) <= max(2 * run.slope_error, 0.08):
        if run.slope_error > 0.08:
            return f"The slope is {slope_text(run)}, which is still too unsure to tell from −½."
        return f"The slope is {slope_text(run)}, so four times the paths halve the error, as they should."
    if run.slope > -0.5:
        return f"The slope is {slope_text(run)}, so more paths do not lower the error as they should."
    return f"The slope is {slope_text(run)}. That is steeper than −½, which an extreme early path can cause."


class SlopePlot(Plot):
    name, title = "slope", "Deviation slope"
    guide = sentence(
        "Each ", key(BLUE, "dot", "dot"), f" is the spread of {REPLICATES} independent runs of one size. If the "
        "variance is finite, the dots fall with the ", key(GREY, "slope −½", "dashed"), ".",
    )  # fmt: skip

    def __init__(self) -> None:
        super().__init__("paths in one run", "standard deviation", x_axis_type="log", y_axis_type="log")
        half, fit, run = (self.layer(name, "paths", "deviation") for name in ("half", "fit", "run"))
        self.figure.line("paths", "deviation", source=half, color=GREY, line_width=2, line_dash="dashed")
        self.figure.line("paths", "deviation", source=fit, color=BLUE, line_width=2)
        dots = self.figure.scatter("paths", "deviation", source=run, color=BLUE, size=8)
        self.hover([dots], ("paths", "@paths{0,0}"), ("standard deviation", "@deviation"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.std_error > 0

    def draw(self, frame: Frame) -> None:
        assert frame.snapshot
        fit, (ends, half) = frame.snapshot.slope_fit, half_slope([frame.snapshot])
        self.put("run", paths=fit.paths, deviation=positive(fit.deviations))
        self.put("half", paths=ends, deviation=half)
        if fit.value is not None:
            self.put("fit", paths=fit.paths, deviation=fit.fitted)
        self.reading = _reading(frame.snapshot)
