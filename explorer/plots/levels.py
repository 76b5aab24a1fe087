"""A multilevel run's levels: how their variances and means fall, and where the work went."""

import numpy as np
from bokeh.models import DataRange1d, NumeralTickFormatter

from engine import Snapshot
from engine.statistics.levels import Levels, Rate
from explorer.plots.card import positive, sentence
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, ORANGE, key

_FEWEST_PATHS = 64  # a level that has had fewer is too noisy to draw


class _Fall(Plot):
    """One size of each level's change, against its time steps."""

    moral = ""

    def __init__(self, y_label: str) -> None:
        super().__init__("time steps", y_label, x_axis_type="log", y_axis_type="log")
        self.figure.line("steps", "size", source=self.layer("fit", "steps", "size"), color=ORANGE, line_width=2)
        source = self.layer("levels", "steps", "size", "low", "high", "paths")
        self.figure.segment("steps", "low", "steps", "high", source=source, color=BLUE, alpha=0.5, line_width=2)
        dots = self.figure.scatter("steps", "size", source=source, color=BLUE, size=7)
        self.figure.y_range.renderers = [dots]
        self.hover([dots], ("time steps", "@steps"), (y_label, "@size"), ("paths", "@paths{0,0}"))

    @staticmethod
    def sizes(levels: Levels) -> tuple[np.ndarray, np.ndarray, Rate | None]:
        """With their errors and their fitted rate."""
        raise NotImplementedError

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.levels is not None and bool(cls.sizes(run.levels)[0][1:].any())

    def draw(self, frame: Frame) -> None:
        if not (frame.snapshot and (levels := frame.snapshot.levels)):
            return
        (sizes, errors, rate), shown = self.sizes(levels), np.flatnonzero(levels.paths >= _FEWEST_PATHS)[1:]
        sizes, errors = sizes[shown], errors[shown]
        self.put(
            "levels",
            steps=levels.steps[shown],
            size=positive(sizes),
            low=positive(np.maximum(sizes - errors, sizes / 100)),
            high=positive(sizes + errors),
            paths=levels.paths[shown],
        )
        if rate:
            self.put("fit", steps=rate.steps, size=rate.fitted)
        if rate is None:
            self.reading = "No rate can be fitted yet, since too few levels stand out from their noise."
        else:
            self.reading = f"Each doubling of the steps divides it by about {2**rate.value:.1f}. {self.moral}"


class LevelVariances(_Fall):
    name, title = "level-variances", "Level variances"
    guide = sentence(
        "A level is the change in the payoff when the time steps are made finer. The ", key(BLUE, "dots", "dot"),
        " show its variance, with a ", key(ORANGE, "line fitted", "line"), " to the finest levels.",
    )  # fmt: skip
    moral = "If that factor is over 2, fine levels need so few paths that they cost little."

    def __init__(self) -> None:
        super().__init__("variance of the change")

    @staticmethod
    def sizes(levels: Levels) -> tuple[np.ndarray, np.ndarray, Rate | None]:
        return levels.variances, 0 * levels.variances, levels.variance_rate


class LevelMeans(_Fall):
    name, title = "level-means", "Level means"
    guide = sentence(
        "Each ", key(BLUE, "dot", "dot"), " is the mean of a level, which is the bias that its finer steps remove. "
        "Its bar is one standard error.",
    )  # fmt: skip
    moral = "The faster it falls, the less the finest levels matter."

    def __init__(self) -> None:
        super().__init__("size of the mean change")

    @staticmethod
    def sizes(levels: Levels) -> tuple[np.ndarray, np.ndarray, Rate | None]:
        return np.abs(levels.means), levels.errors, levels.mean_rate


class LevelWork(Plot):
    name, title = "level-work", "Work"
    guide = sentence("The ", key(BLUE, "bars"), " show how the computing time was shared between the levels.")

    def __init__(self) -> None:
        super().__init__("time steps", "share", x_axis_type="log", y_range=DataRange1d(start=0, range_padding=0.12))
        self.figure.yaxis.formatter = NumeralTickFormatter(format="0%")
        self.figure.xgrid.visible = False
        source = self.layer("levels", "steps", "left", "right", "share", "paths")
        bars = self.figure.quad("left", "right", "share", 0, source=source, color=BLUE)
        self.hover([bars], ("time steps", "@steps"), ("of the work", "@share{0.0%}"), ("paths", "@paths{0,0}"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return run.levels is not None and len(run.levels.steps) > 1

    def draw(self, frame: Frame) -> None:
        if frame.snapshot and (levels := frame.snapshot.levels):
            steps = levels.steps
            self.put(
                "levels", steps=steps, left=steps / 1.3, right=steps * 1.3, share=levels.work_shares, paths=levels.paths
            )
            self.reading = (
                f"Most work went to paths of {steps[levels.work_shares.argmax()]:,} steps, and the finest paths took "
                f"{steps[-1]:,}."
            )
