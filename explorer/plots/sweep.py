"""An output against the number that is swept, with its 95% band, and its derivative as a tangent.

A grid is a family of such curves, or a map if there would be many. A visitor's data is laid over the curves.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from bokeh.models import LinearColorMapper

from engine import Snapshot
from engine.language.question import Axis, Sweep
from engine.results.outputs import Output, csv_rows
from engine.settings.derivative import slope_among_outputs
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.words import plus_minus
from explorer.markup import join
from explorer.plots.card import spread, with_gap
from explorer.plots.convergence import BAND_TIPS
from explorer.plots.live import RunPlot
from explorer.state.controller import Frame
from explorer.state.fitting import ShownData
from explorer.style import BLUE, FONT, GREEN, GREY, ORANGE, RAMP, key, ramp_key
from explorer.wording import extremes, number, shortened

_MOST_DOTS, _MOST_CURVES = 40, 8
_TANGENT = 0.17  # of the sweep's width, to each side
_LABEL_GAP, _LABEL_WIDTH = 0.09, 0.16  # of the curves' height and width
_CROSS = " A cross marks a point that is not reliable."
_CHOSEN = key(ORANGE, "chosen point", "dot")
_GUIDE = join("The ", key(BLUE, "curve", "line"), " has a shaded 95% band. The headline gives the ")


def _is_a_map(sweep: Sweep | None) -> bool:
    return sweep is not None and len(sweep.axes) > 1 and min(sweep.shape) > _MOST_CURVES


class _OfSweep(RunPlot):
    _outputs: Sequence[Output] = ()

    def rows(self) -> Iterator[dict[str, object]]:
        return iter(csv_rows(list(self._outputs)))

    def _follow(self, run: Snapshot) -> np.ndarray:
        """Three rows for the followed output: its estimate at every point, its margin, and whether it is doubted."""
        count, is_judged = len(run.setup.question.formulas), run.blocks >= FEWEST_BLOCKS
        self._outputs = run.outputs[run.followed % count :: count]
        return np.array([(each.estimate, each.margin, is_judged and not each.reliable) for each in self._outputs]).T


class SweepCurve(_OfSweep):
    name = "sweep"

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[str, np.ndarray] = {}
        self._points: dict[str, dict[str, np.ndarray]] = {}  # of any data and its fit, which stay with the last curve
        xy, figure = ("at", "estimate"), self.figure
        self.line("last", *xy, GREY, 2.5)
        self.line("others", *xy, BLUE, 1.5, alpha=0.45)
        labels = figure.text(*xy, "text", source=self.layer("labels", *xy, "text"), color=GREY)
        labels.glyph.update(text_font={"value": FONT}, text_font_size="12px", x_offset=8, anchor="center_left")
        figure.scatter(*xy, source=self.layer("room", *xy), alpha=0)  # for the labels
        self.band("curve", "at", "low", "high", BLUE)
        curve = self.line("curve", *xy, BLUE, 2.5)
        self.dots("dots", *xy, BLUE, 6)
        self.line("tangent", *xy, ORANGE, 2.5)
        self.dots("chosen", *xy, ORANGE, 12)
        self.crosses(*xy, 12)
        self.line("fitted", *xy, BLUE, 2.5)
        data = self.layer("data", "at", "low", "high", "alpha")
        figure.segment("at", "low", "at", "high", source=data, color=GREEN, alpha="alpha", line_width=1.5)
        rings = self.dots("data", "at", "value", GREEN, 11, fill_color=None, line_alpha="alpha", line_width=2.2)
        self.hover([rings], ("data", "@value"))
        self.hover([curve], ("at", "@at"), *BAND_TIPS, mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return len(run.setup.question.points) > 1 and not _is_a_map(run.setup.question.sweep)

    def show(self, frame: Frame) -> None:
        """Until a new run has its first estimate, the last curve stays in grey, so that a slider causes no blink."""
        if frame.snapshot:
            super().show(frame)
            return
        self.clear(self._last)
        self.data, self.reading = {"last": self._last} | self._points, "The grey curve is from the last settings."
        self.send()

    def draw(self, run: Snapshot) -> None:
        if not (sweep := run.setup.question.sweep):
            return
        along = int(np.argmax(sweep.shape))  # the axis with more values
        points = np.moveaxis(np.arange(sweep.size).reshape(sweep.shape), along, -1).reshape(-1, sweep.shape[along])
        (row, k), axis = np.argwhere(points == run.entry.point)[0], sweep.axes[along]
        at, (estimates, margins, doubted) = np.array(axis.values), self._follow(run)[:, points]
        curve, margin = estimates[row], margins[row]
        self._last = {"at": at, "estimate": curve}
        self.put("curve", **self._last, low=curve - margin, high=curve + margin)
        if len(at) <= _MOST_DOTS:
            self.put("dots", **self._last)
        self.put("chosen", at=[at[k]], estimate=[curve[k]])
        self.put("doubted", at=at[np.nonzero(doubted)[1]], estimate=estimates[doubted > 0])
        self.title = f"{shortened(run.entry.formula.name)} against {axis.name}"
        self.figure.xaxis.axis_label, widest = axis.name, np.fmax.reduce(margin)
        thin = ", too thin to see" if widest < spread(curve) / 200 else ""
        self.reading = f"The band is at most ± {number(widest, '.2g')}{thin}.{_CROSS if doubted.any() else ''}"
        self.guide = join(_GUIDE, _CHOSEN, ".")
        if len(points) > 1:
            self._draw_family(at, estimates, row, sweep.axes[1 - along])
        self._draw_tangent(run, axis, at[k], curve[k])
        if self.frame.data:
            self._draw_data(self.frame.data, run, axis)
        self._points = {name: self.data[name] for name in self.data.keys() & {"data", "fitted"}}

    def _draw_family(self, at: np.ndarray, estimates: np.ndarray, chosen: int, other: Axis) -> None:
        """Each curve is named at its right end, where the names are spread out so as not to cover one another."""
        self.title += f", for each {other.name}"
        rest = with_gap(np.delete(estimates, chosen, axis=0))
        self.put("others", at=np.tile(np.append(at, np.nan), len(rest)), estimate=rest.ravel())
        order = [k for k in np.argsort(estimates[:, -1]) if np.isfinite(estimates[k, -1])]
        gaps = np.arange(len(order)) * _LABEL_GAP * spread(estimates)
        heights = np.maximum.accumulate(estimates[order, -1] - gaps) + gaps
        texts = [f"{other.name} = {number(other.values[k], '.4g')}" for k in order]
        self.put("labels", at=np.full(len(order), at[-1]), estimate=heights, text=texts)
        self.put("room", at=np.full(len(order), at[-1] + _LABEL_WIDTH * np.ptp(at)), estimate=heights)

    def _draw_tangent(self, run: Snapshot, axis: Axis, at: float, estimate: float) -> None:
        """If the derivative along this axis is among the outputs."""
        question, count = run.setup.question, len(run.setup.question.formulas)
        if (place := slope_among_outputs(question.system, run.followed % count, axis.number)) is None:
            return
        slope, reach = run.outputs[run.entry.point * count + place], _TANGENT * np.ptp(axis.values)
        ends = np.clip([at - reach, at + reach], axis.values[0], axis.values[-1])
        self.put("tangent", at=ends, estimate=estimate + slope.estimate * (ends - at))
        doubt = ", which is not reliable" if not slope.reliable and run.blocks >= FEWEST_BLOCKS else ""
        self.reading += f" The tangent's slope is the derivative, {plus_minus(slope.estimate, slope.std_error)}{doubt}."
        self.guide = join(_GUIDE, _CHOSEN, ", which has a tangent.")

    def _draw_data(self, data: ShownData, run: Snapshot, axis: Axis) -> None:
        """Those of the followed output, if they vary along this axis, and the curve of a fit that is closing in."""
        seen = data.observations
        own = np.flatnonzero(np.array(seen.outputs)[seen.output] == run.entry.formula.name)
        if axis.number not in seen.varying or not len(own):
            return
        others = {name: column[seen.row[own]] for name, column in seen.varying.items()}
        at, values, errors = others.pop(axis.number), seen.values[own], np.nan_to_num(seen.errors[own])
        chosen, is_aside = run.setup.question.points[run.entry.point].numbers, np.zeros(len(own), bool)
        for name, column in others.items():
            is_aside |= column != chosen.get(name)
        if data.fitted is not None:  # a line for each value of the other numbers
            keys = np.array([at, *others.values()])
            order = np.lexsort(keys)
            breaks = np.flatnonzero(np.diff(keys[1:, order]).any(axis=0)) + 1
            across, fitted = (np.insert(each[order], breaks, np.nan) for each in (at, data.fitted[own]))
            self.data = {"last": self._last, "fitted": {"at": across, "estimate": fitted}}
            self.guide = join("The ", key(BLUE, "curve", "line"), " is the fit so far.")
            self.reading = "The grey curve is from before the fit."
        alpha = np.where(is_aside & (data.fitted is None), 0.5, 1.0)  # faint, as the other curves of a family are
        self.put("data", at=at, value=values, low=values - errors, high=values + errors, alpha=alpha)
        self.guide = join(self.guide, " The ", key(GREEN, "rings", "ring"), " are your data.")


class SweepMap(_OfSweep):
    name, padding = "grid", (0, 0)

    def __init__(self) -> None:
        super().__init__()
        cells = self.layer("cells", "left", "right", "bottom", "top", "estimate")
        colour = {"field": "estimate", "transform": LinearColorMapper(palette=RAMP, nan_color=GREY)}
        tiles = self.figure.quad("left", "right", "top", "bottom", source=cells, color=colour)
        self.dots("chosen", "x", "y", ORANGE, 12, line_color="white")
        self.crosses("x", "y", 9)
        self.hover([tiles], ("at", "@x, @y"), ("estimate", "@estimate{%.7g} ± @margin{%.2g}"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return _is_a_map(run.setup.question.sweep)

    def draw(self, run: Snapshot) -> None:
        sweep, (estimates, margins, doubted) = run.setup.question.sweep, self._follow(run)
        assert sweep
        (across, up), (column, row) = sweep.axes, np.unravel_index(np.arange(sweep.size), sweep.shape)
        (x, left, right), (y, bottom, top) = _cells(across)[:, column], _cells(up)[:, row]
        self.put("cells", left=left, right=right, bottom=bottom, top=top, x=x, y=y, estimate=estimates, margin=margins)
        for layer, shown in (("chosen", [run.entry.point]), ("doubted", doubted > 0)):
            self.put(layer, x=x[shown], y=y[shown])
        self.title = f"{shortened(run.entry.formula.name)} over {across.name} and {up.name}"
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = across.name, up.name
        self.guide = join(ramp_key(*extremes(estimates)), "\u2002 The headline gives the ", _CHOSEN, ".")
        self.reading = f"Each 95% interval is at most ± {number(np.fmax.reduce(margins), '.2g')}."
        self.reading += _CROSS if doubted.any() else ""


def _cells(axis: Axis) -> np.ndarray:
    """Its values, and the ends of the cell about each."""
    at = np.array(axis.values)
    ends = np.convolve(np.pad(at, 1, "reflect", reflect_type="odd"), [0.5, 0.5], "valid")
    return np.array([at, ends[:-1], ends[1:]])
