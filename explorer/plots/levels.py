"""A multilevel run's levels: how their variances and means fall, and where the work went."""

import numpy as np

from engine import Snapshot
from engine.statistics.levels import Levels, Rate
from explorer.plots.card import positive
from explorer.plots.live import RunPlot
from explorer.style import BLUE, ORANGE, key
from explorer.wording import sentence

_FEWEST_PATHS = 64  # a level that has had fewer is too noisy to draw


class _Fall(RunPlot):
    """One size of each level's change, against its time steps."""

    x_label, log_axes, moral = "time steps", "xy", ""

    def __init__(self) -> None:
        super().__init__()
        self.line("fit", "steps", "size", ORANGE, 2)
        source = self.layer("levels", "steps", "low", "high")
        self.figure.segment("steps", "low", "steps", "high", source=source, color=BLUE, alpha=0.5, line_width=2)
        dots = self.dots("levels", "steps", "size", BLUE, 7)
        self.figure.y_range.renderers = [dots]
        self.hover([dots], ("time steps", "@steps"), (self.y_label, "@size"), ("paths", "@paths{0,0}"))

    @staticmethod
    def sizes(levels: Levels) -> tuple[np.ndarray, np.ndarray, Rate | None]:
        """With their errors and their fitted rate."""
        raise NotImplementedError

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.levels is not None and bool(cls.sizes(run.levels)[0][1:].any())

    def draw(self, run: Snapshot) -> None:
        if not (levels := run.levels):
            return
        (sizes, errors, rate), shown = self.sizes(levels), np.flatnonzero(levels.paths >= _FEWEST_PATHS)[1:]
        sizes, errors = sizes[shown], errors[shown]
        low, high = positive(np.maximum(sizes - errors, sizes / 100)), positive(sizes + errors)
        steps, paths = levels.steps[shown], levels.paths[shown]
        self.put("levels", steps=steps, size=positive(sizes), low=low, high=high, paths=paths)
        if rate:
            self.put("fit", steps=rate.steps, size=rate.fitted)
            self.reading = f"Each doubling of the steps divides it by about {2**rate.value:.1f}. {self.moral}"
        else:
            self.reading = "No rate can be fitted yet, since too few levels stand out from their noise."


class LevelVariances(_Fall):
    name, title, y_label = "level-variances", "Level variances", "variance of the change"
    guide = sentence(
        "A level is the change in the payoff when the time steps are made finer. The ", key(BLUE, "dots", "dot"),
        " show its variance, with a ", key(ORANGE, "line fitted", "line"), " to the finest levels.",
    )  # fmt: skip
    moral = "If that factor is over 2, fine levels need so few paths that they cost little."

    @staticmethod
    def sizes(levels: Levels) -> tuple[np.ndarray, np.ndarray, Rate | None]:
        return levels.variances, 0 * levels.variances, levels.variance_rate


class LevelMeans(_Fall):
    name, title, y_label = "level-means", "Level means", "size of the mean change"
    guide = sentence(
        "Each ", key(BLUE, "dot", "dot"), " is the mean of a level, which is the bias that its finer steps remove. "
        "Its bar is one standard error.",
    )  # fmt: skip
    moral = "The faster it falls, the less the finest levels matter."

    @staticmethod
    def sizes(levels: Levels) -> tuple[np.ndarray, np.ndarray, Rate | None]:
        return np.abs(levels.means), levels.errors, levels.mean_rate


class LevelWork(RunPlot):
    name, title = "level-work", "Work"
    guide = sentence("The ", key(BLUE, "bars"), " show how the computing time was shared between the levels.")
    x_label, y_label, log_axes = "time steps", "share", "x"

    def __init__(self) -> None:
        super().__init__()
        self.figure.xgrid.visible = False
        bars = self.bars("levels", "left", "right", BLUE)
        self.hover([bars], ("time steps", "@steps"), ("of the work", "@share{0.0%}"), ("paths", "@paths{0,0}"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.levels is not None and len(run.levels.steps) > 1

    def draw(self, run: Snapshot) -> None:
        if levels := run.levels:
            steps, shares = levels.steps, levels.work_shares
            self.put("levels", steps=steps, left=steps / 1.3, right=steps * 1.3, share=shares, paths=levels.paths)
            most, finest = steps[shares.argmax()], steps[-1]
            self.reading = f"Most work went to paths of {most:,} steps, and the finest paths took {finest:,}."
