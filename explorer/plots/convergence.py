"""The estimate and its 95% band against the number of paths."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from bokeh.models import DataRange1d

from engine import Snapshot
from engine.reference.values import Reference, distance
from engine.statistics.tail import HEAVY
from engine.statistics.tally import Z95
from explorer.plots.card import sentence
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, GREY, key
from explorer.wording import number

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


def _reading(run: Snapshot, truth: Reference | None) -> str:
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


class Convergence(Plot):
    name, title = "convergence", "Convergence"
    guide = sentence(
        "As more paths are averaged, the ", key(BLUE, "estimate", "line"), " and its shaded 95% band should close in "
        "on the ", key(GREY, "true value", "dashed"), ".",
    )  # fmt: skip

    def __init__(self) -> None:
        super().__init__("number of paths", "estimate", x_axis_type="log", x_range=DataRange1d(range_padding=0.02))
        source = self.layer("run", *Band._fields)
        self.figure.varea("paths", "low", "high", source=source, color=BLUE, alpha=0.25)
        line = self.figure.line("paths", "estimate", source=source, color=BLUE, line_width=2.5)
        reference = self.layer("reference", "paths", "value")
        truth = self.figure.line("paths", "value", source=reference, color=GREY, line_width=2, line_dash="dashed")
        frame = self.figure.scatter("paths", "value", source=self.layer("view", "paths", "value"), alpha=0)
        self.figure.y_range.renderers = [frame, truth]
        self.hover(
            [line],
            ("paths", "@paths{0,0}"),
            ("estimate", "@estimate{%.7g}"),
            ("95% band", "@low{%.6g} to @high{%.6g}"),
            formatters=dict.fromkeys(("@estimate", "@low", "@high"), "printf"),
            mode="vline",
        )

    def rows(self) -> Iterator[dict[str, object]]:
        truth = {"true value": float(self.data["reference"]["value"][0])} if "reference" in self.data else {}
        for values in zip(*(column.tolist() for column in self.data.get("run", {}).values()), strict=True):
            yield dict(zip(Band._fields, values, strict=True)) | truth

    def draw(self, frame: Frame) -> None:
        assert frame.snapshot
        band = band_of(frame.snapshot)
        self.put("run", **band._asdict())
        self.put("view", paths=band.paths[[-1, -1]], value=band.view)
        if frame.reference:
            self.put("reference", paths=band.paths[[0, -1]], value=[frame.reference.value] * 2)
        self.reading = _reading(frame.snapshot, frame.reference)
