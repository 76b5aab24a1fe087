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
from explorer.plots.composed import Chart
from explorer.style import GREEN, GREY, ORANGE, key
from explorer.wording import number, sentence


def _standing(candidate: Candidate) -> str:
    bias = "bias-free" if candidate.bias is None else "biased"
    if candidate.doubt:
        return f"{bias} and {'in doubt in its short trial' if candidate.judged else 'not judged'}"
    return f"{bias} and reliable" if candidate.proved else f"{bias}, but its variance may be infinite"


def _colour(candidate: Candidate) -> str:
    if candidate.doubt or not candidate.proved:
        return GREY
    return GREEN if candidate.bias is None else ORANGE


def _columns(candidates: list[Candidate]) -> dict[str, list[Any]]:
    words = {"settings": [describe(each.method) for each in candidates], "standing": list(map(_standing, candidates))}
    return words | {name: [getattr(each, name) for each in candidates] for name in ("seconds", "low", "high")}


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
        self._apply = apply

    def method_at(self, x: float, y: float) -> Method | None:
        raise NotImplementedError

    def _clicked(self, event: Any) -> None:
        if method := self.method_at(event.x, event.y):
            self._apply(method)

    def _render(self, overlay: Any, names: list[str]) -> None:
        super()._render(overlay, names)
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
    x_label, log_axes, inked = "seconds to reach the tolerance", "x", ("names", "verdicts")
    options: ClassVar[dict[str, Any]] = {"yaxis": None}

    def draw(self, tuning: Tuning) -> None:
        self._rows = tuning.ranking
        self._choice = tuning.choice if tuning.progress == 1 and not tuning.choice.doubt else None
        self.put("ranking", **_columns(self._rows))
        self.across = min(row.low for row in self._rows) / 3, max(row.high for row in self._rows) * 2
        self.up, self.height = (-len(self._rows), 0), f"{11 + 2.7 * len(self._rows):.1f}rem"
        self.reading = _about_ranking(self._rows) if tuning.progress == 1 else "The times are still rough."

    def method_at(self, x: float, y: float) -> Method | None:
        return self._rows[int(-y)].method if -len(self._rows) < y <= 0 else None

    def layers(self) -> dict[str, Any]:
        left, bars, ranges, names, verdicts = self.across[0], [], [], [], []
        for k, row in enumerate(self._rows):
            bars.append((left, -k - 0.92, row.seconds, -k - 0.48, _colour(row)))
            ranges.append((row.low, -k - 0.96, row.high, -k - 0.96))
            names.append((left, -k - 0.27, f"{' ★' if row is self._choice else ''} {describe(row.method)}", GREY))
            verdicts.append((left, -k - 0.7, f" {duration(row.seconds)}, {_standing(row)}", GREY))
        return {
            "bars": hv.Rectangles(bars, vdims=["colour"]).opts(fill_color="colour", fill_alpha=0.35, line_color=None),
            "ranges": hv.Segments(ranges).opts(color=GREY, line_width=2 * self.scale),
            "names": self.labels(names, text_align="left", text_font_style="bold"),
            "verdicts": self.labels(verdicts, 12, text_align="left"),
        }

    def _update(self) -> None:
        super()._update()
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
        self._cells: dict[tuple[int, int], tuple[Method, str, str, str]] = {}  # with its label, ink and colour
        for (kappa, theta), method, label, shade in zip(places, methods, labels, shades, strict=True):
            ink, colour = "black" if shade < 0.55 else "white", palette[255 - int(255 * shade)]
            self._cells[self._kappas.index(kappa), self._thetas.index(theta)] = method, label, ink, colour
        self.across, self.up = (-0.5, len(self._kappas) - 0.5), (-0.5, len(self._thetas) - 0.5)

    def method_at(self, x: float, y: float) -> Method | None:
        return cell[0] if (cell := self._cells.get((round(x), round(y)))) else None

    def layers(self) -> dict[str, Any]:
        cells = self._cells.items()
        boxes = [(x - 0.485, y - 0.475, x + 0.485, y + 0.475, colour) for (x, y), (*_, colour) in cells]
        texts = [(x, y, label, ink) for (x, y), (_, label, ink, _) in cells]
        return {
            "cells": hv.Rectangles(boxes, vdims=["colour"]).opts(fill_color="colour", line_color=None),
            "labels": self.labels(texts, 12),
        }

    def _update(self) -> None:
        super()._update()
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
        ties = tuning.ties(best)

        def mark(cell: Candidate) -> str:
            holds = {"?": not cell.judged, "⚠": cell.doubt, "★": cell is best, "≈": cell in ties}
            return next((f"\n{sign}" for sign in holds if holds[sign]), "")

        self.put("cells", **_columns(cells))
        shades = np.clip(np.log10(self.data["cells"]["seconds"] / best.seconds) / 1.3, 0, 1)
        labels = [duration(cell.seconds) + mark(cell) for cell in cells]
        self.paint([cell.method for cell in cells], labels, shades, Viridis256)
        which = " that the proof covers" if best.proved else ""
        span = f"{duration(best.low)} to {duration(best.high)}"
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
