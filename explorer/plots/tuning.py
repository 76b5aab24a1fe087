"""The tuner's ranking of the methods, and its maps over κ and θ. A click on any of them applies a setting."""

from collections.abc import Callable
from typing import Any, ClassVar

import holoviews as hv
import numpy as np
from bokeh.models import FixedTicker, SaveTool
from bokeh.palettes import Blues256, Viridis256

from engine import Method, Tuning
from engine.methods.registry import estimator_of
from engine.running.tuning import Candidate
from engine.settings.method import describe
from engine.words import duration
from explorer.plots.card import sentence
from explorer.plots.composed import Chart
from explorer.style import GREEN, GREY, ORANGE, key
from explorer.wording import number


def standing(candidate: Candidate) -> str:
    bias = "bias-free" if candidate.bias is None else "biased"
    if candidate.doubt:
        return f"{bias} and {'in doubt in its short trial' if candidate.judged else 'not judged'}"
    return f"{bias} and reliable" if candidate.proved else f"{bias}, but its variance may be infinite"


def _about_ranking(rows: list[Candidate]) -> str:
    """It accounts for any bar that is shorter than the advised one."""
    first, *rest = rows
    if first.doubt or not rest:
        return "The time of a method whose error bar is in doubt may be far longer than its bar shows."
    rival = min(rest, key=lambda row: row.seconds)
    name, lead = describe(rival.method), number(rival.seconds / first.seconds, ".2g")
    if rival.seconds >= first.seconds:
        return f"The advised method is the quickest. The next is {name}, which takes {lead} times as long."
    if rival.doubt or not rival.proved:
        return f"The bar of {name} is shorter, but its error bar is in doubt, so it may take far longer."
    if rival.bias is not None and first.bias is None:
        return f"The bar of {name} is shorter, but it leaves a bias. Click it if you can accept that."
    return f"The bar of {name} is shorter, but its time is less sure, and their ranges overlap."


class _Clickable(Chart):
    def __init__(self, apply: Callable[[Method], None]) -> None:
        super().__init__()
        self._apply, self._listening = apply, False

    def method_at(self, x: float, y: float) -> Method | None:
        raise NotImplementedError

    def _clicked(self, event: Any) -> None:
        if method := self.method_at(event.x, event.y):
            self._apply(method)

    def finish(self) -> None:
        if not self._listening:
            self._listening = True
            self.figure.on_event("tap", self._clicked)
            # Every part of it takes clicks, so the one tool that is left stands beside it.
            saving = [tool for tool in self.figure.tools if isinstance(tool, SaveTool)]
            self.figure.update(tools=saving, toolbar_inner=False, toolbar_location="right")


class Ranking(_Clickable):
    name, title = "ranking", "All methods, ranked"
    guide = sentence(
        "Each bar is a method's time at its best settings, with a 95% range. It is ", key(GREEN, "bias-free"), ", or ",
        key(ORANGE, "biased"), " within the tolerance, or its error bar is ", key(GREY, "in doubt"),
        ". Click a row to use it.",
    )  # fmt: skip
    x_label, inked = "seconds to reach the tolerance", ("names", "verdicts")
    options: ClassVar[dict[str, Any]] = {"logx": True, "yaxis": None}

    def draw(self, tuning: Tuning) -> None:
        self._rows = tuning.ranking
        self._choice = tuning.choice if tuning.progress == 1 and not tuning.choice.doubt else None
        self.put(
            "ranking",
            settings=[describe(row.method) for row in self._rows],
            standing=[standing(row) for row in self._rows],
            **{name: [getattr(row, name) for row in self._rows] for name in ("seconds", "low", "high")},
        )
        self.across = min(row.low for row in self._rows) / 3, max(row.high for row in self._rows) * 2
        self.up, self.height = (-len(self._rows), 0), f"{11 + 2.7 * len(self._rows):.1f}rem"
        self.reading = _about_ranking(self._rows) if tuning.progress == 1 else "The times are still rough."

    def method_at(self, x: float, y: float) -> Method | None:
        return self._rows[int(-y)].method if -len(self._rows) < y <= 0 else None

    def layers(self) -> dict[str, Any]:
        rows, left, ink = list(enumerate(self._rows)), self.across[0], GREY
        bars = [
            (
                left,
                -k - 0.92,
                row.seconds,
                -k - 0.48,
                GREY if row.doubt or not row.proved else GREEN if row.bias is None else ORANGE,
            )
            for k, row in rows
        ]
        names = [
            (left, -k - 0.27, (" ★" if row is self._choice else "") + f" {describe(row.method)}", ink)
            for k, row in rows
        ]
        verdicts = [(left, -k - 0.7, f" {duration(row.seconds)}, {standing(row)}", ink) for k, row in rows]
        return {
            "bars": hv.Rectangles(bars, vdims=["colour"]).opts(fill_color="colour", fill_alpha=0.35, line_color=None),
            "ranges": hv.Segments([(row.low, -k - 0.96, row.high, -k - 0.96) for k, row in rows]).opts(
                color=ink, line_width=2 * self.scale
            ),
            "names": self.labels(names, text_align="left", text_font_style="bold"),
            "verdicts": self.labels(verdicts, 12, text_align="left"),
        }

    def finish(self) -> None:
        super().finish()
        self.figure.ygrid.visible = False


def _place(method: Method) -> tuple[str, str]:
    kappa, theta = estimator_of(method).place or (None, None)
    return f"{kappa:g}" + ("*" if kappa > 0.5 else "") if kappa else "–", f"{theta:.3g}" if theta else "none"


class _Map(_Clickable):
    x_label, y_label = "shape κ (no proof covers those with *)", "scale θ"
    options: ClassVar[dict[str, Any]] = {"show_grid": False}

    def paint(self, methods: list[Method], labels: list[str], shades: np.ndarray, palette: Any) -> None:
        """`shades` run from 0, the light end of the palette, to 1."""
        places = [_place(method) for method in methods]
        ordered = map(_place, sorted(methods, key=lambda method: (estimator_of(method).place or (0, 0))[1] or 0))
        self._kappas = sorted({kappa for kappa, _ in places})
        self._thetas = list(dict.fromkeys(theta for _, theta in ordered))
        self._cells = {
            (self._kappas.index(kappa), self._thetas.index(theta)): (
                method,
                label,
                palette[255 - int(255 * shade)],
                shade,
            )
            for (kappa, theta), method, label, shade in zip(places, methods, labels, shades, strict=True)
        }
        self.across, self.up = (-0.5, len(self._kappas) - 0.5), (-0.5, len(self._thetas) - 0.5)

    def method_at(self, x: float, y: float) -> Method | None:
        return cell[0] if (cell := self._cells.get((round(x), round(y)))) else None

    def layers(self) -> dict[str, Any]:
        cells = self._cells.items()
        boxes = [(x - 0.485, y - 0.475, x + 0.485, y + 0.475, colour) for (x, y), (_, _, colour, _) in cells]
        texts = [(x, y, label, "black" if shade < 0.55 else "white") for (x, y), (_, label, _, shade) in cells]
        return {
            "cells": hv.Rectangles(boxes, vdims=["colour"]).opts(fill_color="colour", line_color=None),
            "labels": self.labels(texts, 12),
        }

    def finish(self) -> None:
        super().finish()
        for axis, names in ((self.figure.below[0], self._kappas), (self.figure.left[0], self._thetas)):
            if (wanted := dict(enumerate(names))) != axis.major_label_overrides:
                axis.update(ticker=FixedTicker(ticks=list(wanted)), major_label_overrides=wanted)


class TimeMap(_Map):
    name, title = "tuning", "Time over κ and θ"
    guide = sentence(
        "Each cell is the time to the tolerance, and bright is quick. Click one to use it. The marks mean best (★), "
        "tied with the best and proved (≈), in doubt (⚠) and not judged (?)."
    )

    def draw(self, tuning: Tuning) -> None:
        cells, best = tuning.grid, tuning.best
        ties, methods = tuning.ties(best), [cell.method for cell in cells]
        marks = [
            "\n?" if not c.judged else "\n⚠" if c.doubt else "\n★" if c is best else "\n≈" if c in ties else ""
            for c in cells
        ]
        figures = {name: [getattr(cell, name) for cell in cells] for name in ("seconds", "low", "high")}
        self.put("cells", settings=list(map(describe, methods)), standing=list(map(standing, cells)), **figures)
        shades = np.clip(np.log10(np.array(figures["seconds"]) / best.seconds) / 1.3, 0, 1)
        self.paint(
            methods, [duration(c.seconds) + mark for c, mark in zip(cells, marks, strict=True)], shades, Viridis256
        )
        which, span = " that the proof covers" * best.proved, f"{duration(best.low)} to {duration(best.high)}"
        self.reading = f"The best cell{which} is {describe(best.method)}, which needs {span}."
        if best.doubt:
            self.reading = "No cell has a reliable error bar so far."


class SwitchMap(_Map):
    name, title = "expected-switches", "Exact mean number of switches"
    guide = sentence(
        "A path takes one step for each of its $N_T$ random switches. Each cell is the exact mean $E[N_T]$ before any "
        "resampling, and dark is costly. Click a cell to use it."
    )

    def draw(self, means: list[tuple[Method, float]]) -> None:
        methods, values = [method for method, _ in means], np.array([mean for _, mean in means])
        self.put("cells", settings=list(map(describe, methods)), mean_switches=values)
        self.paint(methods, [f"{value:.2f}" for value in values], 0.8 * np.sqrt(values / values.max()), Blues256)
        self.reading = (
            f"The mean runs from {values.min():.2f} to {values.max():.2f} switches. Fewer switches are cheaper but "
            "give larger weights, so only tuning can tell which cell is best."
        )
