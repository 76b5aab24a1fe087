"""Pictures that change rarely. Each is composed in HoloViews, whole, every time that it changes."""

from collections.abc import Sequence
from typing import Any, ClassVar

import holoviews as hv
import holoviews.plotting.bokeh  # which gives HoloViews its renderer
import numpy as np
from bokeh.models import SaveTool, Text
from holoviews.streams import Pipe

from explorer.plots.card import Card
from explorer.style import FONT, GREY, dress, undress

Limits = tuple[float, float]
_OPTIONS = {"responsive": True, "show_grid": True, "show_legend": False, "toolbar": "above", "active_tools": []}


class Chart(Card):
    """`draw` notes what there is to show, and `layers` composes it. The layers must always be the same ones."""

    options: ClassVar[dict[str, Any]] = {}
    inked: tuple[str, ...] = ()  # the layers of words that the browser gives its theme's colour

    def __init__(self) -> None:
        super().__init__()
        self.scale = 1.0
        self.across: Limits = (1, 2)
        self.up: Limits = (1, 2)
        self._pipe: Any = None

    def draw(self, subject: Any) -> None:
        raise NotImplementedError

    def layers(self) -> dict[str, Any]:
        raise NotImplementedError

    def show(self, subject: Any) -> None:
        self.data = {}
        self.draw(subject)
        self._update()

    def dress(self, scale: float) -> None:
        if scale != self.scale:
            self.scale = scale
            self._update()

    def _update(self) -> None:
        layers = self.layers()
        overlay = hv.Overlay([layer.opts(apply_ranges=False, show_legend=False) for layer in layers.values()])
        logs = {f"log{axis}": True for axis in self.log_axes}
        overlay.opts(xlabel=self.x_label, ylabel=self.y_label, xlim=self.across, ylim=self.up, **logs)
        overlay.opts(**_OPTIONS | self.options)
        if self._pipe is None:
            self._render(overlay, list(layers))
        else:
            self._pipe.send(overlay)
        for span, (start, end) in ((self.figure.x_range, self.across), (self.figure.y_range, self.up)):
            span.update(start=start, end=end, reset_start=start, reset_end=end)
        dress(self.figure, self.scale)

    def _render(self, overlay: Any, names: list[str]) -> None:
        self._pipe = Pipe(data=overlay)
        self._plot = hv.renderer("bokeh").get_plot(hv.DynamicMap(lambda data: data, streams=[self._pipe]))
        self.figure = figure = self._plot.state
        figure.update(name=self.name, sizing_mode="stretch_both", toolbar_inner=True, title=None, min_border=5)
        figure.output_backend = "canvas"  # WebGL is slow without a graphics card, and drops some of these layers
        kept = [tool for tool in figure.tools if type(tool).__name__ in ("BoxZoomTool", "ResetTool", "HoverTool")]
        figure.tools = [*kept, SaveTool(filename=f"{self.name}.png")]
        for name, renderer in zip(names, figure.renderers, strict=True):
            renderer.data_source.update(name=f"{self.name}.{name}", syncable=False)
            if isinstance(renderer.glyph, Text):
                renderer.glyph.text_font = {"value": FONT}  # as an option, HoloViews takes it for a column
                renderer.glyph.tags = ["ink"] if name in self.inked else []
        undress(figure)

    def labels(self, rows: Sequence[tuple[float, float, str, str]], size: int = 13, **options: Any) -> Any:
        """Rows of x, y, text and colour."""
        return hv.Labels(rows or [(np.nan, np.nan, "", GREY)], ["x", "y"], ["text", "ink"]).opts(
            text_color="ink", text_font_size=f"{size * self.scale:.0f}px", **options
        )
