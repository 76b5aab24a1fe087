"""A result's plots as HoloViews objects. Each is read off the page's own plot, layer by layer."""

from typing import Any

import holoviews as hv
import numpy as np

from engine import SettingError, Snapshot
from engine.errors import refuse, suggestion
from engine.results.notebook_scripts import load_scripts
from explorer.plots.live import Plot
from explorer.plots.suited import KINDS, suited
from explorer.state.controller import frame_of, true_value

# WebGL is slow without a graphics card, and a page may have only a few such plots.
_OPTIONS = {"width": 440, "height": 300, "backend_opts": {"plot.output_backend": "canvas"}}


def _kind(plot: type[Plot]) -> str:
    return "levels" if plot.name.startswith("level-") else plot.name


def _element(renderer: Any, axes: list[hv.Dimension]) -> Any:
    glyph, data = renderer.glyph, renderer.data_source.data

    def values(spec: str) -> np.ndarray:
        given = getattr(glyph, spec)
        if hasattr(given, "field"):  # bars that stand side by side
            return data[given.field] + given.transform.value
        return data[given] if isinstance(given, str) else np.full(len(next(iter(data.values()))), given)

    def boxes(left: np.ndarray, right: np.ndarray) -> Any:
        shapes = hv.Rectangles((left, values("bottom"), right, values("top")), [*axes, "x1", "y1"])
        return shapes.opts(color=glyph.fill_color, line_color=None)

    match type(glyph).__name__:
        case "Line":
            look = {"color": glyph.line_color, "line_width": glyph.line_width, "line_dash": glyph.line_dash or "solid"}
            return hv.Curve((values("x"), values("y")), *axes).opts(**look)
        case "Scatter":
            look = {"color": glyph.fill_color, "size": glyph.size, "marker": glyph.marker}
            return hv.Scatter((values("x"), values("y")), *axes).opts(**look)
        case "VArea":
            band = hv.Area((values("x"), values("y1"), values("y2")), axes[0], [axes[1], "high"])
            return band.opts(color=glyph.fill_color, alpha=glyph.fill_alpha, line_alpha=0)
        case "Segment":
            bars = hv.Segments(tuple(map(values, ("x0", "y0", "x1", "y1"))), [*axes, "x1", "y1"])
            return bars.opts(color=glyph.line_color, alpha=glyph.line_alpha)
        case "VBar":
            bars = boxes(values("x") - glyph.width / 2, values("x") + glyph.width / 2)
            return bars.relabel(glyph.top.replace("_", " ")).opts(show_legend=True)
        case "Quad":
            return boxes(values("left"), values("right"))
    raise NotImplementedError(glyph)


def overlay_of(plot: Plot) -> Any:
    figure = plot.figure
    x_label, y_label = figure.xaxis[0].axis_label, figure.yaxis[0].axis_label or "estimate"
    axes = [hv.Dimension("x", label=x_label), hv.Dimension("y", label=y_label)]
    filled = [each for each in figure.renderers if all(map(len, each.data_source.data.values()))]
    options: dict[str, Any] = {"logx": "x" in plot.log_axes, "logy": "y" in plot.log_axes, "title": plot.title}
    framing = [each for each in filled if each in figure.y_range.renderers]
    if options["logy"] or framing:  # HoloViews would hide all that is under 0.01 on a log axis with a gap
        heights = [each.data_source.data[each.glyph.y] for each in framing or filled if hasattr(each.glyph, "y")]
        low, high = (extreme.reduce(np.hstack([*heights, np.nan])) for extreme in (np.fmin, np.fmax))
        room = (high - low) / 8
        options["ylim"] = (low / 1.5, high * 1.5) if options["logy"] else (low - room, high + room)
    shown = (each for each in filled if getattr(each.glyph, "fill_alpha", 1))
    return hv.Overlay([_element(each, axes).opts(axiswise=True) for each in shown]).opts(
        axiswise=True, show_grid=True, padding=0.05, shared_axes=False, **_OPTIONS, **options
    )


def plots_of(run: Snapshot, kind: str | None, entry: int) -> Any:
    if not (isinstance(entry, int) and -len(run.entries) <= entry < len(run.entries)):
        raise refuse("entry", entry, f"Give a place in outputs, from 0 to {len(run.entries) - 1}.")
    run, known = run.following(entry % len(run.entries)), dict.fromkeys(map(_kind, KINDS))
    if kind is not None and kind not in known:
        raise refuse("kind", kind, suggestion(str(kind), known))
    if not (chosen := [each for each in suited(run) if kind in (None, _kind(each))]):
        if not run.entry.has_value:
            raise refuse("entry", entry, f"{run.entry.formula.name} has no value, so there is nothing to plot.")
        others = ", ".join(dict.fromkeys(map(_kind, suited(run)))) or "none"
        raise SettingError("kind", f"This run of {run.method} has no plot of the kind {kind!r}. It has: {others}.")
    load_scripts()
    frame, overlays = frame_of(run, true_value(run)), []
    for each in chosen:
        plot = each()
        plot.show(frame)
        overlays.append(overlay_of(plot))
    return overlays[0] if kind and len(overlays) == 1 else hv.Layout(overlays).cols(2).opts(shared_axes=False)
