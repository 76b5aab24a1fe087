"""A visitor's data over a sweep's curve, and the curve of a fit that is closing in on it."""

import numpy as np

from engine import Snapshot
from engine.language.question import Axis
from explorer.markup import join
from explorer.plots.live import Plot
from explorer.state.fitting import ShownData
from explorer.style import BLUE, GREEN, key


def add_data_layers(plot: Plot) -> None:
    figure = plot.figure
    figure.line("at", "estimate", source=plot.layer("fitted", "at", "estimate"), color=BLUE, line_width=2.5)
    points = plot.layer("data", "at", "value", "low", "high", "alpha")
    figure.segment("at", "low", "at", "high", source=points, color=GREEN, alpha="alpha", line_width=1.5)
    rings = figure.scatter(
        "at", "value", source=points, size=11, fill_color=None, line_color=GREEN, line_alpha="alpha", line_width=2.2
    )
    plot.hover([rings], ("data", "@value"))


def draw_data(plot: Plot, data: ShownData, run: Snapshot, axis: Axis) -> None:
    """Those of the output that is followed, if they vary along this axis."""
    seen, name = data.observations, run.entry.formula.name
    own = np.flatnonzero(np.array(seen.outputs)[seen.output] == name)
    if axis.number not in seen.varying or not len(own):
        return
    at, values, errors = seen.varying[axis.number][seen.row[own]], seen.values[own], np.nan_to_num(seen.errors[own])
    chosen, is_aside = run.setup.question.points[run.entry.point].numbers, np.zeros(len(own), bool)
    others = {number: column[seen.row[own]] for number, column in seen.varying.items() if number != axis.number}
    for number, column in others.items():
        is_aside |= column != chosen.get(number)
    alpha = np.where(is_aside & (data.fitted is None), 0.5, 1.0)  # faint, as the other curves of a family are
    plot.put("data", at=at, value=values, low=values - errors, high=values + errors, alpha=alpha)
    if data.fitted is not None:  # a line for each value of the other numbers
        keys = np.array([at, *others.values()])
        order = np.lexsort(keys)
        breaks = np.flatnonzero(np.diff(keys[1:, order]).any(axis=0)) + 1
        at, fitted = (np.insert(each[order], breaks, np.nan) for each in (at, data.fitted[own]))
        curve = {column: plot.data["curve"][column] for column in ("at", "estimate")}
        plot.data = {"data": plot.data["data"], "last": curve}
        plot.put("fitted", at=at, estimate=fitted)
        plot.guide = join("The ", key(BLUE, "curve", "line"), " is the fit so far.")
        plot.reading = "The grey curve is from before the fit."
    plot.guide = join(plot.guide, " The ", key(GREEN, "rings", "ring"), " are your data.")
