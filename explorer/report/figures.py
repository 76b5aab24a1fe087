"""The report's figures, composed in HoloViews."""

from typing import Any

import holoviews as hv
import numpy as np

from engine.paper.design import LABELS
from engine.paper.tables import Rows
from explorer.style import GREY, RUN_COLOURS, space_log_ticks

_OPTIONS = {"frame_width": 380, "frame_height": 240, "legend_position": "right", "show_grid": True, "padding": 0.04}
_LOG_LOG = {"logx": True, "logy": True}


def _column(rows: Rows, name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])


def _lines(rows: Rows, x: str, y: str, by: str, prefix: str = "", dash: str = "solid") -> list[Any]:
    """A line with dots for each value of the column `by`. Only solid ones get dots and a legend."""
    layers = []
    for place, group in enumerate(dict.fromkeys(row[by] for row in rows)):
        colour = RUN_COLOURS[LABELS.index(group) if group in LABELS else place]  # a variant keeps its colour
        own = [row for row in rows if row[by] == group]
        data, label = (_column(own, x), _column(own, y)), f"{prefix}{group}" if dash == "solid" else ""
        layers.append(hv.Curve(data, "x", "y", label=label).opts(color=colour, line_dash=dash))
        layers += [hv.Scatter(data, "x", "y", label=label).opts(color=colour, size=5, tools=["hover"])] if label else []
    return layers


def _figure(layers: list[Any], title: str, xlabel: str, ylabel: str, **options: Any) -> Any:
    overlay = hv.Overlay(layers).opts(title=title, xlabel=xlabel, ylabel=ylabel, active_tools=[], toolbar="above")
    figure = hv.render(overlay.opts(**_OPTIONS | options), backend="bokeh")
    figure.toolbar.update(logo=None, autohide=True)
    figure.update(sizing_mode=None, output_backend="canvas")
    space_log_ticks(figure)
    return figure


def _guide(x: np.ndarray, y: np.ndarray, label: str) -> Any:
    return hv.Curve((x, y), "x", "y", label=label).opts(color=GREY, line_dash="dashed")


def case_figures(rows: Rows) -> list[Any]:
    ends = np.array([rows[0]["paths"], rows[-1]["paths"]])
    truth = _guide(ends, np.full(2, rows[0]["true_value"]), "true value")
    lowest = min(row["deviation"] for row in rows if row["paths"] == ends[0])
    half = _guide(ends, 0.7 * lowest * (ends / ends[0]) ** -0.5, "slope −½")
    means, deviations = (_lines(rows, "paths", column, "method") for column in ("mean", "deviation"))
    title = "Mean, with the true value dashed"
    return [
        _figure([*means, truth], title, "paths n", "mean of the estimates", logx=True, show_legend=False),
        _figure([*deviations, half], "Deviation", "paths n", "standard deviation", **_LOG_LOG),
    ]


def gain_figures(rows: Rows) -> list[Any]:
    no_gain = _guide(np.sort(_column(rows, "paths"))[[0, -1]], np.ones(2), "no gain")
    return [
        _figure([*_lines(rows, "paths", column, "case"), no_gain], title, "paths n", "gain", **_LOG_LOG)
        for column, title in (("gain", "All estimates"), ("gain_in_the_middle_half", "The middle half"))
    ]


def time_figure(rows: Rows) -> Any:
    return _figure(_lines(rows, "paths", "seconds", "method"), "Time", "paths n", "core-seconds", **_LOG_LOG)


def switches_figure(rows: Rows) -> Any:
    simulated = hv.Scatter((_column(rows, "theta"), _column(rows, "measured")), "x", "y", label="simulated")
    layers = [
        *_lines(rows, "theta", "exact", "kappa", "κ = "),
        *_lines(rows, "theta", "polynomial", "kappa", dash="dotted"),
        simulated.opts(color="black", marker="x", size=9),
    ]
    return _figure(layers, "Exact E[N_T], and the paper's fit (dotted)", "scale θ", "switches")


def cost_figure(rows: Rows) -> Any:
    layers = _lines(rows, "kappa", "seconds", "error", "error ")
    return _figure(layers, "Cost at θ = 2.5", "shape κ", "core-seconds", logy=True)
