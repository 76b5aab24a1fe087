"""An output against the number that is swept, with its 95% band, and its derivative as a tangent.

A grid is a family of such curves, or a map if there would be many.
"""

from collections.abc import Iterator

import numpy as np
from bokeh.models import DataRange1d, LinearColorMapper

from engine import Snapshot
from engine.language.question import Axis, Sweep
from engine.results.outputs import Output, csv_rows
from engine.settings.derivative import slope_among_outputs
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.words import plus_minus
from explorer.markup import join
from explorer.plots.data_points import add_data_layers, draw_data
from explorer.plots.live import Plot
from explorer.state.controller import Frame
from explorer.style import BLUE, FONT, GREY, ORANGE, RAMP, RED, key, ramp_key
from explorer.wording import number, shortened

_MOST_DOTS, _MOST_CURVES = 40, 8
_TANGENT = 0.17  # of the sweep's width, to each side
_LABEL_GAP, _LABEL_WIDTH = 0.09, 0.16  # of the curves' height and width
_CROSS = " A cross marks a point that is not reliable."
_GUIDE = join("The ", key(BLUE, "curve", "line"), " has a shaded 95% band. The headline gives the ")


def _is_a_map(sweep: Sweep | None) -> bool:
    return sweep is not None and len(sweep.axes) > 1 and min(sweep.shape) > _MOST_CURVES


def _followed(run: Snapshot) -> tuple[list[Output], np.ndarray]:
    """The followed output at every point, and its estimate, its margin and whether it is doubted, as rows."""
    count = len(run.setup.question.formulas)
    outputs, is_judged = run.outputs[run.followed % count :: count], run.blocks >= FEWEST_BLOCKS
    return outputs, np.array([(each.estimate, each.margin, is_judged and not each.reliable) for each in outputs]).T


class SweepCurve(Plot):
    name = "sweep"

    def __init__(self) -> None:
        super().__init__("", "")
        self._last: dict[str, np.ndarray] = {}
        self._outputs: list[Output] = []
        self._points: dict[str, dict[str, np.ndarray]] = {}  # of any data and its fit, which stay with the last curve
        self.figure.line("at", "estimate", source=self.layer("last", "at", "estimate"), color=GREY, line_width=2.5)
        self.figure.line(
            "at", "estimate", source=self.layer("others", "at", "estimate"), color=BLUE, alpha=0.45, line_width=1.5
        )
        labels = self.layer("labels", "at", "estimate", "text")
        self.figure.text(
            "at",
            "estimate",
            "text",
            source=labels,
            color=GREY,
            text_font={"value": FONT},
            text_font_size="12px",
            x_offset=8,
            anchor="center_left",
        )
        self.figure.scatter("at", "estimate", source=self.layer("room", "at", "estimate"), alpha=0)  # for the labels
        curve = self.layer("curve", "at", "estimate", "low", "high")
        self.figure.varea("at", "low", "high", source=curve, color=BLUE, alpha=0.25)
        line = self.figure.line("at", "estimate", source=curve, color=BLUE, line_width=2.5)
        self.figure.scatter("at", "estimate", source=self.layer("dots", "at", "estimate"), color=BLUE, size=6)
        self.figure.line("at", "estimate", source=self.layer("tangent", "at", "estimate"), color=ORANGE, line_width=2.5)
        self.figure.scatter("at", "estimate", source=self.layer("chosen", "at", "estimate"), color=ORANGE, size=12)
        doubted = self.layer("doubted", "at", "estimate")
        self.figure.scatter("at", "estimate", source=doubted, color=RED, marker="x", size=12, line_width=2)
        add_data_layers(self)
        tips = ("at", "@at"), ("estimate", "@estimate{%.7g}"), ("95% band", "@low{%.6g} to @high{%.6g}")
        self.hover([line], *tips, formatters=dict.fromkeys(("@estimate", "@low", "@high"), "printf"), mode="vline")

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return len(run.setup.question.points) > 1 and not _is_a_map(run.setup.question.sweep)

    def rows(self) -> Iterator[dict[str, object]]:
        return iter(csv_rows(self._outputs))

    def show(self, subject: Frame) -> None:
        """Until a new run has its first estimate, the last curve stays in grey, so that a slider causes no blink."""
        super().show(subject if subject.snapshot else self._last)

    def draw(self, subject: Frame | dict[str, np.ndarray]) -> None:
        if isinstance(subject, dict):
            self.put("last", **subject)
            self.data |= self._points
            self.reading = "The grey curve is from the last settings."
        elif subject.snapshot and (sweep := subject.snapshot.setup.question.sweep):
            self._curve(subject.snapshot)
            if subject.data:
                draw_data(self, subject.data, subject.snapshot, sweep.axes[int(np.argmax(sweep.shape))])
            self._points = {name: self.data[name] for name in self.data.keys() & {"data", "fitted"}}

    def _curve(self, run: Snapshot) -> None:
        question = run.setup.question
        assert question.sweep
        sweep, count, point = question.sweep, len(question.formulas), run.entry.point
        self._outputs, figures = _followed(run)
        along = int(np.argmax(sweep.shape))  # the axis with more values
        points = np.moveaxis(np.arange(sweep.size).reshape(sweep.shape), along, -1).reshape(-1, sweep.shape[along])
        (row, k), axis = np.argwhere(points == point)[0], sweep.axes[along]
        at, (estimates, margins, doubted) = np.array(axis.values), figures[:, points]
        self._last = {"at": at, "estimate": estimates[row]}
        self.put("curve", **self._last, low=estimates[row] - margins[row], high=estimates[row] + margins[row])
        for layer, shown in (("dots", slice(None if len(at) <= _MOST_DOTS else 0)), ("chosen", [k])):
            self.put(layer, at=at[shown], estimate=estimates[row][shown])
        self.put("doubted", at=at[np.nonzero(doubted)[1]], estimate=estimates[doubted > 0])
        if len(points) > 1:
            self._family(at, estimates, row, sweep.axes[1 - along])
        self.title = f"{shortened(run.entry.formula.name)} against {axis.name}"
        self.title += f", for each {sweep.axes[1 - along].name}" if len(points) > 1 else ""
        self.figure.xaxis.axis_label, estimates, margins = axis.name, estimates[row], margins[row]
        widest = np.fmax.reduce(margins)
        self.reading = f"The band is at most ± {number(widest, '.2g')}"
        self.reading += (
            ", too thin to see." if widest < (np.fmax.reduce(estimates) - np.fmin.reduce(estimates)) / 200 else "."
        )
        self.reading += _CROSS * bool(doubted.any())
        self.guide = join(_GUIDE, key(ORANGE, "chosen point", "dot"), ".")
        if (place := slope_among_outputs(question.system, run.followed % count, axis.number)) is None:
            return
        slope, reach = run.outputs[point * count + place], _TANGENT * np.ptp(at)
        ends = np.clip(at[k] + np.array([-reach, reach]), at[0], at[-1])
        self.put("tangent", at=ends, estimate=estimates[k] + slope.estimate * (ends - at[k]))
        doubt = ", which is not reliable" if not slope.reliable and run.blocks >= FEWEST_BLOCKS else ""
        self.reading += f" The tangent's slope is the derivative, {plus_minus(slope.estimate, slope.std_error)}{doubt}."
        self.guide = join(_GUIDE, key(ORANGE, "chosen point", "dot"), ", which has a tangent.")

    def _family(self, at: np.ndarray, estimates: np.ndarray, chosen: int, other: Axis) -> None:
        """Each curve is named at its right end, where the names are spread out so as not to cover one another."""
        rest = np.pad(np.delete(estimates, chosen, axis=0), ((0, 0), (0, 1)), constant_values=np.nan)
        self.put("others", at=np.tile(np.append(at, np.nan), len(rest)), estimate=rest.ravel())
        order = [k for k in np.argsort(estimates[:, -1]) if np.isfinite(estimates[k, -1])]
        gaps = np.arange(len(order)) * _LABEL_GAP * (np.fmax.reduce(estimates, None) - np.fmin.reduce(estimates, None))
        heights = np.maximum.accumulate(estimates[order, -1] - gaps) + gaps
        texts = [f"{other.name} = {number(other.values[k], '.4g')}" for k in order]
        self.put("labels", at=np.full(len(order), at[-1]), estimate=heights, text=texts)
        self.put("room", at=np.full(len(order), at[-1] + _LABEL_WIDTH * np.ptp(at)), estimate=heights)


class SweepMap(Plot):
    name = "grid"

    def __init__(self) -> None:
        super().__init__("", "", x_range=DataRange1d(range_padding=0), y_range=DataRange1d(range_padding=0))
        self._outputs: list[Output] = []
        cells = self.layer("cells", "left", "right", "bottom", "top", "x", "y", "estimate", "margin")
        colour = {"field": "estimate", "transform": LinearColorMapper(palette=RAMP, nan_color=GREY)}
        tiles = self.figure.quad("left", "right", "top", "bottom", source=cells, color=colour)
        self.figure.scatter("x", "y", source=self.layer("chosen", "x", "y"), color=ORANGE, line_color="white", size=12)
        self.figure.scatter(
            "x", "y", source=self.layer("doubted", "x", "y"), color=RED, marker="x", size=9, line_width=2
        )
        tips = ("at", "@x, @y"), ("estimate", "@estimate{%.7g} ± @margin{%.2g}")
        self.hover([tiles], *tips, formatters=dict.fromkeys(("@estimate", "@margin"), "printf"))

    @classmethod
    def suits(cls, run: Snapshot) -> bool:
        return _is_a_map(run.setup.question.sweep)

    def rows(self) -> Iterator[dict[str, object]]:
        return iter(csv_rows(self._outputs))

    def draw(self, subject: Frame) -> None:
        run = subject.snapshot
        assert run and run.setup.question.sweep
        sweep = run.setup.question.sweep
        self._outputs, (estimates, margins, doubted) = _followed(run)
        (across, up), places = sweep.axes, np.unravel_index(np.arange(sweep.size), sweep.shape)
        (x, left, right), (y, bottom, top) = (
            _cells(axis)[:, own] for axis, own in zip(sweep.axes, places, strict=True)
        )
        self.put("cells", left=left, right=right, bottom=bottom, top=top, x=x, y=y, estimate=estimates, margin=margins)
        for layer, shown in (("chosen", [run.entry.point]), ("doubted", doubted > 0)):
            self.put(layer, x=x[shown], y=y[shown])
        self.title = f"{shortened(run.entry.formula.name)} over {across.name} and {up.name}"
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = across.name, up.name
        ramp = ramp_key(*(number(each.reduce(estimates), ".3g") for each in (np.fmin, np.fmax)))
        self.guide = join(ramp, "\u2002 The headline gives the ", key(ORANGE, "chosen point", "dot"), ".")
        self.reading = f"Each 95% interval is at most ± {number(np.fmax.reduce(margins), '.2g')}."
        self.reading += _CROSS * bool(doubted.any())


def _cells(axis: Axis) -> np.ndarray:
    """Its values, and the ends of the cell about each."""
    at = np.array(axis.values)
    ends = np.convolve(np.pad(at, 1, "reflect", reflect_type="odd"), [0.5, 0.5], "valid")
    return np.array([at, ends[:-1], ends[1:]])
