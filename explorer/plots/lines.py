"""Several runs on the same axes, each named beside its line."""

from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from engine import Snapshot
from engine.reference.values import Reference
from explorer.plots.composed import Chart, Span
from explorer.plots.naming import place_names
from explorer.style import GREY

_NOTHING = np.full(3, np.nan)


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

    def true_value(self, across: np.ndarray) -> tuple[str, Any, Any] | None:
        """As a rule to draw."""
        return ("true value", across, [self.reference.value] * 2) if self.reference else None


class Trace(NamedTuple):
    """What one run draws. Each part is a pair of arrays, x and y, and the band has a low and a high y."""

    line: tuple[np.ndarray, ...] = ()
    dots: tuple[np.ndarray, ...] = ()
    band: tuple[np.ndarray, ...] = ()
    view: tuple[float, ...] = ()  # the values of y to keep in view, if not all


class _Axis(NamedTuple):
    span: Span
    log: bool

    def _even(self, values: Any) -> Any:
        return np.log(values) if self.log else np.asarray(values, float)

    def share(self, values: Any) -> Any:
        start, end = self._even(self.span)
        return (self._even(values) - start) / (end - start)

    def value(self, share: float) -> float:
        start, end = self._even(self.span)
        return float((np.exp if self.log else float)(start + share * (end - start)))


def _span(values: np.ndarray, log: bool, padding: float) -> Span:
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    low, high = (values.min(), values.max()) if len(values) else (1, 1)
    axis = _Axis((low, high) if high > low else (low - (abs(low) / 100 or 1), high + (abs(low) / 100 or 1)), log)
    return axis.value(-padding), axis.value(1 + padding)


class Lines(Chart):
    def __init__(self) -> None:
        super().__init__()
        self._traces: list[tuple[NamedRun, Trace]] = []
        self._rule: tuple[str, Any, Any] | None = None

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        raise NotImplementedError

    def rule(self, lineup: Lineup, across: np.ndarray) -> tuple[str, Any, Any] | None:
        """A dashed line to compare with: its name, x and y."""
        return None

    def read(self, lineup: Lineup) -> str:
        raise NotImplementedError

    def draw(self, lineup: Lineup) -> None:
        self._traces = [(entry, self.trace(entry, lineup)) for entry in lineup.entries]
        xs, ys = [_NOTHING], [_NOTHING]
        for entry, trace in self._traces:
            for part, drawn in (("line", trace.line), ("dots", trace.dots), ("band", trace.band)):
                if drawn:
                    columns = (self.x_label, "low", "high") if part == "band" else (self.x_label, self.y_label)
                    self.put(f"{entry.name}, {part}", **dict(zip(columns, drawn, strict=True)))
                    xs.append(drawn[0])
                    ys.append(np.array(trace.view) if trace.view else drawn[1])
        self.across = _span(np.concatenate(xs), "logx" in self.options, 0.03)
        self._rule = self.rule(lineup, np.array(self.across))
        self.up = _span(np.concatenate([*ys, self._rule[2] if self._rule else []]), "logy" in self.options, 0.1)
        self.reading = self.read(lineup)

    def _names(self) -> list[tuple[float, float, str, str]]:
        named: list[Any] = [
            (entry.name, entry.colour, *(trace.line or trace.dots or (_NOTHING,) * 2)) for entry, trace in self._traces
        ]
        named += [(self._rule[0], GREY, *self._rule[1:])] if self._rule else []
        across, up = _Axis(self.across, "logx" in self.options), _Axis(self.up, "logy" in self.options)
        x, y = np.hstack([np.empty((2, 0)), *(trace.dots for _, trace in self._traces if trace.dots)])
        dots = np.array([across.share(x), up.share(y)])
        places = place_names([(name, across.share(x), up.share(y)) for name, _, x, y in named], dots)
        return [(across.value(x), up.value(y), each[0], each[1]) for (x, y), each in zip(places, named, strict=True)]

    def layers(self) -> dict[str, Any]:
        def shapes(kind: Any, parts: list[tuple[str, Any, Any]]) -> Any:
            # An invisible shape keeps the layer's columns the same when there is nothing else in it.
            parts = [
                *(part for part in parts if len(part[1]) > 1),
                ("#000000", [self.across[0]] * 3, [self.up[0]] * 3),
            ]
            return kind([{"x": x, "y": y, "colour": colour} for colour, x, y in parts], vdims=["colour"])

        def lines(other_problem: bool, thin: bool = False) -> list[Any]:
            wanted = other_problem, thin
            return [(e.colour, *t.line) for e, t in self._traces if t.line and (e.other_problem, e.thin) == wanted]

        scale, rule = self.scale, self._rule
        bands = [
            (entry.colour, np.r_[x, x[::-1]], np.r_[low, high[::-1]])
            for entry, trace in self._traces
            for x, low, high in filter(None, [trace.band])
        ]
        dots = [
            (x, y, entry.colour, entry.name) for entry, trace in self._traces for x, y in zip(*trace.dots, strict=True)
        ]
        dashed = [*lines(True), *([(GREY, *rule[1:])] if rule else [])]
        return {
            "bands": shapes(hv.Polygons, bands).opts(fill_color="colour", fill_alpha=0.16, line_color=None),
            "dashed": shapes(hv.Contours, dashed).opts(color="colour", line_width=2 * scale, line_dash="dashed"),
            "thin": shapes(hv.Contours, lines(False, thin=True)).opts(color="colour", line_width=1.2 * scale),
            "lines": shapes(hv.Contours, lines(False)).opts(color="colour", line_width=2.5 * scale),
            "dots": hv.Points([*dots, (np.nan, np.nan, "#000000", "")], vdims=["colour", "run"]).opts(
                color="colour", size=7 * scale,
                hover_tooltips=[("run", "@run"), (self.x_label, "@x"), (self.y_label, "@y")],
            ),
            "names": self.labels(self._names(), text_font_style="bold"),
        }  # fmt: skip
