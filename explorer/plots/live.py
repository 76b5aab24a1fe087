"""Plots that follow a run five times a second. Their Bokeh layers are made once, and a frame replaces only data."""

from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    DataRange1d,
    HoverTool,
    SaveTool,
)
from bokeh.plotting import figure

from engine import Snapshot
from explorer.plots.card import Card
from explorer.plots.ticks import space_log_ticks
from explorer.state.controller import Frame
from explorer.style import dress, rescale, undress


def _is_same(new: Any, old: Any) -> bool:
    return np.array_equal(new, old, equal_nan=np.asarray(new).dtype.kind == np.asarray(old).dtype.kind == "f")


class Plot(Card):
    """Subclasses add layers with `layer`, and fill them with `put` in `draw`."""

    def __init__(self, x_label: str, y_label: str, **options: Any) -> None:
        super().__init__()
        options = {
            "x_range": DataRange1d(range_padding=0.06),
            "y_range": DataRange1d(range_padding=0.12),
        } | options
        self.figure = figure(
            name=self.name,
            x_axis_label=x_label,
            y_axis_label=y_label,
            sizing_mode="stretch_both",
            tools=["box_zoom", "reset", SaveTool(filename=f"{self.name}.png")],
            toolbar_location="above",
            toolbar_inner=True,
            **options,
        )
        space_log_ticks(self.figure)
        for span in (self.figure.x_range, self.figure.y_range):
            span.syncable = False  # or the browser reports every rescaling back
        self.sources: dict[str, ColumnDataSource] = {}
        self._scale = 0.0
        self._of: tuple[object, int] = None, 0
        undress(self.figure)

    def layer(self, name: str, *columns: str) -> ColumnDataSource:
        self.sources[name] = ColumnDataSource(
            {column: [] for column in columns}, name=f"{self.name}.{name}", syncable=False
        )
        return self.sources[name]

    def hover(self, renderers: list[Any], *tips: tuple[str, str], **options: Any) -> None:
        self.figure.add_tools(HoverTool(renderers=renderers, tooltips=list(tips), visible=False, **options))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        """Whether this run has anything for it to draw."""
        return True

    def draw(self, subject: Any) -> None:
        raise NotImplementedError

    def show(self, subject: Any) -> None:
        """Layers that `draw` does not fill are emptied, so nothing of an earlier subject stays."""
        self.data, self.reading = {}, ""
        run = subject.snapshot if isinstance(subject, Frame) else None
        whole, entry = (run.setup, run.followed) if run else (subject, 0)
        self.subject, self._of = self.subject + (whole is not self._of[0] or entry != self._of[1]), (whole, entry)
        if subject is not None and not (isinstance(subject, Frame) and subject.snapshot is None):
            self.draw(subject)
        self.send(*self.sources)

    def send(self, *names: str) -> None:
        """Give these layers what was put into them."""
        for name in names:
            source = self.sources[name]
            data = self.data.get(name) or {column: [] for column in source.data}
            if not all(_is_same(data[column], source.data[column]) for column in data):
                # An empty array counts as one of floats, which Bokeh refuses as colours.
                source.data = {column: values if len(values) else [] for column, values in data.items()}

    def dress(self, scale: float) -> None:
        if scale != self._scale:
            dress(self.figure, scale)
            rescale(self.figure, scale / (self._scale or 1))
            self._scale = scale
