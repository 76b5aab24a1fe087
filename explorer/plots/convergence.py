"""How one run converges: its estimate and band, the fall of its deviation, and the tail of its blocks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine import Snapshot
from engine.reference.values import Reference, distance
from engine.statistics.tail import HEAVY
from engine.statistics.tally import REPLICATES, Z95
from explorer.plots.card import positive, rows_of
from explorer.plots.live import RunPlot
from explorer.style import BLUE, GREY, ORANGE, key
from explorer.wording import number, sentence

BAND_TIPS = ("estimate", "@estimate{%.7g}"), ("95% band", "@low{%.6g} to @high{%.6g}")
_UNLUCKY = 3.3  # standard errors, which chance passes once in a thousand runs


class Band(NamedTuple):
    paths: np.ndarray
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def view(self) -> tuple[float, float]:
        """The first, very wide bands would flatten all the rest, so the view is fitted to what follows them."""
        later = self.paths / self.paths[0] >= (self.paths[-1] / self.paths[0]) ** 0.45
        return self.low[later].min(), self.high[later].max()


def band_of(run: Snapshot) -> Band:
    blocks, estimates, errors = run.series.history()
    margins = Z95 * errors + run.tolerated_bias  # any other bias is there to be seen, and is flagged
    return Band(blocks * float(run.setup.block_paths), estimates, estimates - margins, estimates + margins)


def holds(run: Snapshot, truth: Reference) -> bool:
    return abs(run.estimate - truth.value) <= Z95 * np.hypot(run.std_error, truth.error) + run.tolerated_bias


def by_chance(run: Snapshot, truth: Reference) -> bool:
    """Whether noise alone explains its distance from the true value."""
    return holds(run, truth) or (run.bias is None and distance(run.estimate, run.std_error, truth) < _UNLUCKY)


def _about_band(run: Snapshot, truth: Reference | None) -> str:
    width = f"The band is now ± {number(Z95 * run.std_error + run.tolerated_bias, '.2g')}"
    if (run.tail_index or 0) >= HEAVY:
        return f"{width}, but a few extreme paths make it leap, so its width cannot be trusted."
    if truth is None:
        return f"{width}. There is no true value to compare it with."
    if holds(run, truth):
        return f"{width}, and it holds the true value."
    if by_chance(run, truth):
        return f"{width}. It just misses the true value, as one band in twenty does."
    cause = "by more than chance explains" if run.bias is None else "because the time steps leave a bias"
    return f"{width}, and it misses the true value {cause}."


class Convergence(RunPlot):
    name, title = "convergence", "Convergence"
    guide = sentence(
        "As more paths are averaged, the ", key(BLUE, "estimate", "line"), " and its shaded 95% band should close in "
        "on the ", key(GREY, "true value", "dashed"), ".",
    )  # fmt: skip
    x_label, y_label, log_axes, padding = "number of paths", "estimate", "x", (0.02, 0.12)

    def __init__(self) -> None:
        super().__init__()
        self.band("run", "paths", "low", "high", BLUE)
        line = self.line("run", "paths", "estimate", BLUE, 2.5)
        truth = self.line("reference", "paths", "value", GREY, 2, line_dash="dashed")
        view = self.figure.scatter("paths", "value", source=self.layer("view", "paths", "value"), alpha=0)
        self.figure.y_range.renderers = [view, truth]
        self.hover([line], ("paths", "@paths{0,0}"), *BAND_TIPS, mode="vline")

    def rows(self) -> Iterator[dict[str, object]]:
        truth = {"true value": float(self.data["reference"]["value"][0])} if "reference" in self.data else {}
        return (row | truth for row in rows_of(self.data.get("run", {})))

    def draw(self, run: Snapshot) -> None:
        band, truth = band_of(run), self.frame.reference
        self.put("run", **band._asdict())
        self.put("view", paths=band.paths[[-1, -1]], value=band.view)
        if truth:
            self.put("reference", paths=band.paths[[0, -1]], value=[truth.value] * 2)
        self.reading = _about_band(run, truth)


def slope_text(run: Snapshot) -> str:
    return "" if run.slope is None else f"{run.slope:.2f} ± {run.slope_error:.2f}".replace("-", "−")


def half_slope(runs: Sequence[Snapshot]) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a line of slope −½ that starts just below all the runs."""
    if not (fits := [run.slope_fit for run in runs if run.slope_fit.deviations.any()]):
        return np.empty(0), np.empty(0)
    ends = np.array([min(fit.paths[0] for fit in fits), max(fit.paths[-1] for fit in fits)])
    start = min(fit.deviations[0] * (fit.paths[0] / ends[0]) ** 0.5 for fit in fits)
    return ends, positive(0.8 * start * (ends / ends[0]) ** -0.5)


def _about_slope(run: Snapshot) -> str:
    if run.slope is None or run.slope_error is None:
        return "A slope needs three dots, and so more paths."
    if abs(run.slope + 0.5) <= max(2 * run.slope_error, 0.08):
        if run.slope_error > 0.08:
            return f"The slope is {slope_text(run)}, which is still too unsure to tell from −½."
        return f"The slope is {slope_text(run)}, so four times the paths halve the error, as they should."
    if run.slope > -0.5:
        return f"The slope is {slope_text(run)}, so more paths do not lower the error as they should."
    return f"The slope is {slope_text(run)}. That is steeper than −½, which an extreme early path can cause."


class SlopePlot(RunPlot):
    name, title = "slope", "Deviation slope"
    guide = sentence(
        "Each ", key(BLUE, "dot", "dot"), f" is the spread of {REPLICATES} independent runs of one size. If the "
        "variance is finite, the dots fall with the ", key(GREY, "slope −½", "dashed"), ".",
    )  # fmt: skip
    x_label, y_label, log_axes = "paths in one run", "standard deviation", "xy"

    def __init__(self) -> None:
        super().__init__()
        self.line("half", "paths", "deviation", GREY, 2, line_dash="dashed")
        self.line("fit", "paths", "deviation", BLUE, 2)
        dots = self.dots("run", "paths", "deviation", BLUE, 8)
        self.hover([dots], ("paths", "@paths{0,0}"), ("standard deviation", "@deviation"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.std_error > 0

    def draw(self, run: Snapshot) -> None:
        fit, (ends, half) = run.slope_fit, half_slope([run])
        self.put("run", paths=fit.paths, deviation=positive(fit.deviations))
        self.put("half", paths=ends, deviation=half)
        if fit.value is not None:
            self.put("fit", paths=fit.paths, deviation=fit.fitted)
        self.reading = _about_slope(run)


class TailPlot(RunPlot):
    name, title = "tail", "Tail"
    guide = sentence(
        "The ", key(BLUE, "dots", "dot"), " are the blocks furthest from the mean. The tail index of the ",
        key(ORANGE, "fitted curve", "line"), " is about 0 for a Gaussian law, and higher if extreme blocks are common.",
    )  # fmt: skip
    x_label, y_label, log_axes = "standard deviations from the mean", "share further out", "xy"

    def __init__(self) -> None:
        super().__init__()
        self.line("blocks", "fitted", "share", ORANGE, 2)
        dots = self.dots("blocks", "deviation", "share", BLUE, 5)
        self.hover([dots], ("standard deviations", "@deviation"), ("share of blocks beyond", "@share"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.tail is not None or not (run.stopped_by or run.std_error == 0)

    def draw(self, run: Snapshot) -> None:
        if not (tail := run.tail):
            self.reading = "The tail needs more blocks before it can be fitted."
            return
        shown = -np.unique(np.geomspace(1, len(tail.shares), 60).astype(int))
        self.put("blocks", deviation=tail.deviations[shown], share=tail.shares[shown], fitted=tail.fitted[shown])
        self.reading = f"The tail index is {number(tail.shape, '.2f')}. " + (
            f"That is under {HEAVY}, so the variance looks finite."
            if tail.shape < HEAVY
            else f"From {HEAVY} on, the variance behaves as infinite, so the error bar cannot be trusted."
        )
