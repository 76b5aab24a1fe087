"""Several runs on the same axes, each named beside its line."""

from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from engine import Snapshot
from engine.reference.values import Reference
from engine.words import listed
from explorer.plots.composed import Chart, Limits
from explorer.style import GREY

_LETTER, _HEIGHT = 0.022, 0.1  # of a name, on the smallest plot
_STOPS = 14  # places along a line at which its name is tried
_NOTHING = np.full(3, np.nan)


def _along(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points close enough together that no name fits between them."""
    corners = np.array([x, y])[:, np.isfinite(x + y)]
    if corners.shape[1] < 2:
        return corners
    walked = np.r_[0, np.cumsum(np.hypot(*np.diff(corners)))]
    stops = np.linspace(0, walked[-1], int(min(walked[-1], 10) * 60) + 2)
    return np.array([np.interp(stops, walked, axis) for axis in corners])


def _place_names(lines: list[tuple[str, np.ndarray, np.ndarray]], dots: np.ndarray) -> list[tuple[float, float]]:
    """The centre of each name: beside its own line, clear of other lines and of `dots`, and towards the right.

    All places are shares of the plot's width and height.
    """
    drawn = [_along(x, y) for _, x, y in lines]
    everything, centres = np.hstack([np.repeat(dots, 3, axis=1), *drawn]), []
    taken: list[tuple[np.ndarray, np.ndarray]] = []
    for (name, _, _), own in zip(lines, drawn, strict=True):
        if not own.size:
            centres.append((np.nan, np.nan))
            continue
        half = np.array([_LETTER * (len(name) + 1.5), _HEIGHT]) / 2
        sides = (half + 0.02) * [(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 1), (-0.8, -1), (-0.8, 1), (0.8, -1)]
        anchors = own[:, np.linspace(0, own.shape[1] - 1, _STOPS).astype(int)].T
        wanted = (anchors[:, None] + sides).reshape(-1, 2)
        places = np.clip(wanted, half, 1 - half)
        gaps = _gaps(places, half, everything)
        others = np.hstack([np.full((2, 1), 9.0), *(each for each in drawn if each is not own)])
        cost = (gaps == 0).sum(axis=1) + 8 * _gaps(places, half, own).min(axis=1) - 0.5 * places[:, 0]
        cost -= 12 * np.minimum(_gaps(places, half, others).min(axis=1), 0.08)
        for centre, size in taken:
            cost += 50 * (np.abs(places - centre) < half + size).all(axis=1)
        taken.append((best := places[cost.argmin()], half))
        centres.append((best[0], best[1]))
    return centres


def _gaps(centres: np.ndarray, half: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each box to each point."""
    return np.hypot(*np.maximum(np.abs(centres.T[:, :, None] - points[:, None, :]) - half[:, None, None], 0))


class NamedRun(NamedTuple):
    name: str  # short, since it stands on the plot
    colour: str
    runs: tuple[Snapshot, ...]  # the last is the one that counts
    other_problem: bool = False  # than the first entry's
    thin: bool = False  # as a finely drawn path must be

    @property
    def quoted(self) -> str:
        """For a sentence, where a name of several words would run into the others."""
        return f"“{self.name}”" if " " in self.name else self.name

    @property
    def run(self) -> Snapshot:
        return self.runs[-1]


class Lineup(NamedTuple):
    entries: list[NamedRun]
    reference: Reference | None

    def each(self, figures: list[str]) -> str:
        """A figure for each run, as in "0.2 for gamma and 0.6 for exponential"."""
        return listed([f"{figure} for {entry.quoted}" for entry, figure in zip(self.entries, figures, strict=True)])


class Trace(NamedTuple):
    """What one run draws. Each part is a pair of arrays, x and y, and the band has a low and a high y."""

    line: tuple[np.ndarray, ...] = ()
    dots: tuple[np.ndarray, ...] = ()
    band: tuple[np.ndarray, ...] = ()
    view: tuple[float, ...] = ()  # the values of y to keep in view, if not all


class _AxisRange(NamedTuple):
    span: Limits
    log: bool

    def _even(self, values: Any) -> Any:
        return np.log(values) if self.log else np.asarray(values, float)

    def share(self, values: Any) -> Any:
        start, end = self._even(self.span)
        return (self._even(values) - start) / (end - start)

    def value(self, share: float) -> float:
        start, end = self._even(self.span)
        return float((np.exp if self.log else float)(start + share * (end - start)))


def _limits(values: np.ndarray, log: bool, padding: float) -> Limits:
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    low, high = (values.min(), values.max()) if len(values) else (1, 1)
    axis = _AxisRange((low, high) if high > low else (low - (abs(low) / 100 or 1), high + (abs(low) / 100 or 1)), log)
    return axis.value(-padding), axis.value(1 + padding)


class Lines(Chart):
    shows_true_value = False

    def __init__(self) -> None:
        super().__init__()
        self._traces: list[tuple[NamedRun, Trace]] = []
        self._rule: tuple[str, Any, Any] | None = None

    def trace(self, entry: NamedRun) -> Trace:
        raise NotImplementedError

    def rule(self, lineup: Lineup, across: np.ndarray) -> tuple[str, Any, Any] | None:
        """A dashed line to compare with: its name, x and y."""
        truth = lineup.reference if self.shows_true_value else None
        return ("true value", across, [truth.value] * 2) if truth else None

    def read(self, lineup: Lineup) -> str:
        raise NotImplementedError

    def draw(self, lineup: Lineup) -> None:
        self._traces = [(entry, self.trace(entry)) for entry in lineup.entries]
        xs, ys = [_NOTHING], [_NOTHING]
        for entry, trace in self._traces:
            for part, drawn in (("line", trace.line), ("dots", trace.dots), ("band", trace.band)):
                if drawn:
                    columns = (self.x_label, "low", "high") if part == "band" else (self.x_label, self.y_label)
                    self.put(f"{entry.name}, {part}", **dict(zip(columns, drawn, strict=True)))
                    xs.append(drawn[0])
                    ys.append(np.array(trace.view) if trace.view else drawn[1])
        self.across = _limits(np.concatenate(xs), "x" in self.log_axes, 0.03)
        self._rule = self.rule(lineup, np.array(self.across))
        self.up = _limits(np.concatenate([*ys, self._rule[2] if self._rule else []]), "y" in self.log_axes, 0.1)
        self.reading = self.read(lineup)

    def _names(self) -> list[tuple[float, float, str, str]]:
        named: list[Any] = [
            (entry.name, entry.colour, *(trace.line or trace.dots or (_NOTHING,) * 2)) for entry, trace in self._traces
        ]
        named += [(self._rule[0], GREY, *self._rule[1:])] if self._rule else []
        across, up = _AxisRange(self.across, "x" in self.log_axes), _AxisRange(self.up, "y" in self.log_axes)
        x, y = np.hstack([np.empty((2, 0)), *(trace.dots for _, trace in self._traces if trace.dots)])
        dots = np.array([across.share(x), up.share(y)])
        places = _place_names([(name, across.share(x), up.share(y)) for name, _, x, y in named], dots)
        return [(across.value(x), up.value(y), each[0], each[1]) for (x, y), each in zip(places, named, strict=True)]

    def layers(self) -> dict[str, Any]:
        def shapes(kind: Any, parts: list[tuple[str, Any, Any]]) -> Any:
            # An invisible shape keeps the layer's columns the same when there is nothing else in it.
            unseen = "#000000", [self.across[0]] * 3, [self.up[0]] * 3
            parts = [part for part in parts if len(part[1]) > 1] + [unseen]
            return kind([{"x": x, "y": y, "colour": colour} for colour, x, y in parts], vdims=["colour"])

        def lines(other_problem: bool, thin: bool = False) -> list[Any]:
            wanted = other_problem, thin
            return [(e.colour, *t.line) for e, t in self._traces if t.line and (e.other_problem, e.thin) == wanted]

        scale, rule = self.scale, [(GREY, *self._rule[1:])] if self._rule else []
        bands, dots = [], []
        for entry, trace in self._traces:
            dots += [(x, y, entry.colour, entry.name) for x, y in zip(*trace.dots, strict=True)]
            if trace.band:
                x, low, high = trace.band
                bands.append((entry.colour, np.r_[x, x[::-1]], np.r_[low, high[::-1]]))
        points = hv.Points([*dots, (np.nan, np.nan, "#000000", "")], vdims=["colour", "run"])
        dashed, tips = lines(True) + rule, [("run", "@run"), (self.x_label, "@x"), (self.y_label, "@y")]
        return {
            "bands": shapes(hv.Polygons, bands).opts(fill_color="colour", fill_alpha=0.16, line_color=None),
            "dashed": shapes(hv.Contours, dashed).opts(color="colour", line_width=2 * scale, line_dash="dashed"),
            "thin": shapes(hv.Contours, lines(False, thin=True)).opts(color="colour", line_width=1.2 * scale),
            "lines": shapes(hv.Contours, lines(False)).opts(color="colour", line_width=2.5 * scale),
            "dots": points.opts(color="colour", size=7 * scale, hover_tooltips=tips),
            "names": self.labels(self._names(), text_font_style="bold"),
        }
