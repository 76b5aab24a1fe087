"""Plots that follow a run five times a second. Their Bokeh layers are made once, and a frame replaces only data."""

import re
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, HoverTool, NumeralTickFormatter, SaveTool
from bokeh.plotting import figure

from engine import Snapshot
from explorer.plots.card import Card
from explorer.state.controller import Frame
from explorer.style import RED, dress, undress


def _is_same(new: Any, old: Any) -> bool:
    return np.array_equal(new, old, equal_nan=np.asarray(new).dtype.kind == np.asarray(old).dtype.kind == "f")


class Plot(Card):
    """Subclasses draw from named layers as they are built, and fill those with `put` in `draw`."""

    padding = 0.06, 0.12  # of each axis, as a share of what is drawn

    def __init__(self) -> None:
        super().__init__()
        # Were they synced, the browser would report every rescaling back.
        x_range, y_range = (DataRange1d(range_padding=each, syncable=False) for each in self.padding)
        self.figure = figure(
            name=self.name,
            x_axis_label=self.x_label,
            y_axis_label=self.y_label,
            x_range=x_range,
            y_range=y_range,
            sizing_mode="stretch_both",
            tools=["box_zoom", "reset", SaveTool(filename=f"{self.name}.png")],
            toolbar_location="above",
            toolbar_inner=True,
            **{f"{axis}_axis_type": "log" for axis in self.log_axes},
        )
        self.sources: dict[str, ColumnDataSource] = {}
        self._scale = 0.0
        self._of: tuple[object, int] = None, 0
        undress(self.figure)

    def layer(self, name: str, *columns: str) -> ColumnDataSource:
        """Made on first use. Bokeh wants the columns that a glyph draws to be there before they have data."""
        if name not in self.sources:
            self.sources[name] = ColumnDataSource(name=f"{self.name}.{name}", syncable=False)
        self.sources[name].data.update({column: [] for column in columns})
        return self.sources[name]

    def line(self, layer: str, x: str, y: str, colour: str, width: float, **look: Any) -> Any:
        return self.figure.line(x, y, source=self.layer(layer, x, y), color=colour, line_width=width, **look)

    def dots(self, layer: str, x: str, y: str, colour: str, size: float, **look: Any) -> Any:
        return self.figure.scatter(x, y, source=self.layer(layer, x, y), color=colour, size=size, **look)

    def crosses(self, x: str, y: str, size: float) -> None:
        """At the points that are not reliable."""
        self.dots("doubted", x, y, RED, size, marker="x", line_width=2)

    def band(self, layer: str, x: str, low: str, high: str, colour: str, alpha: float = 0.25) -> None:
        self.figure.varea(x, low, high, source=self.layer(layer, x, low, high), color=colour, alpha=alpha)

    def bars(self, layer: str, left: str, right: str, colour: str, **look: Any) -> Any:
        """Their heights are the column `share`."""
        self.count_in_percent()
        source = self.layer(layer, left, right, "share")
        return self.figure.quad(left, right, "share", 0, source=source, color=colour, **look)

    def count_in_percent(self) -> None:
        self.figure.y_range.start, self.figure.yaxis.formatter = 0, NumeralTickFormatter(format="0%")

    def hover(self, renderers: list[Any], *tips: tuple[str, str], **options: Any) -> None:
        """A format that starts with %, as in @x{%.3g}, is that of printf."""
        if printed := re.findall(r"(@\w+)\{%", " ".join(text for _, text in tips)):
            options["formatters"] = dict.fromkeys(printed, "printf")
        self.figure.add_tools(HoverTool(renderers=renderers, tooltips=list(tips), visible=False, **options))

    def draw(self, subject: Any) -> None:
        raise NotImplementedError

    def show(self, subject: Any) -> None:
        self.clear(subject)
        self.draw(subject)
        self.send()

    def clear(self, subject: object, entry: int = 0) -> None:
        """Layers that are not filled again are emptied, so nothing of an earlier subject stays."""
        if subject is not self._of[0] or entry != self._of[1]:
            self.subject += 1
        self.data, self.reading, self._of = {}, "", (subject, entry)

    def send(self, *names: str) -> None:
        """Give these layers, or else all, what was put into them."""
        for name in names or self.sources:
            source = self.sources[name]
            data = self.data.get(name) or {column: [] for column in source.data}
            if not all(_is_same(data[column], source.data.get(column, [])) for column in data):
                # An empty array counts as one of floats, which Bokeh refuses as colours.
                source.data = {column: values if len(values) else [] for column, values in data.items()}

    def dress(self, scale: float) -> None:
        if scale == self._scale:
            return
        dress(self.figure, scale)
        change, self._scale = scale / (self._scale or 1), scale
        for renderer in self.figure.renderers if change != 1 else ():
            for size in ("line_width", "size"):
                if isinstance(value := getattr(renderer.glyph, size, None), int | float):
                    setattr(renderer.glyph, size, value * change)


class RunPlot(Plot):
    """It is shown frames. Once one has a snapshot, `draw` is given that."""

    frame: Frame

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        """Whether this run has anything for it to draw."""
        return True

    def show(self, frame: Frame) -> None:
        self.frame = frame
        if run := frame.snapshot:
            self.clear(run.setup, run.followed)
            self.draw(run)
        else:
            self.clear(frame)
        self.send()
