"""Every preset, by field, with its equations and a few of its paths."""

from collections.abc import Generator

import numpy as np

from engine import Problem
from engine.analysis.portrait import Detail, portrait
from engine.language.model.typesetting import equation_lines, output_lines
from engine.settings.presets import presets
from engine.settings.problem import model_of
from explorer.markup import Markup, div, join, mathematics, tag
from explorer.state.actions import one_of
from explorer.state.store import CUSTOM, preset_groups
from explorer.style import BLUE, RED
from explorer.views.controls import button
from explorer.views.formulas import formula_lines
from explorer.views.view import View

_WIDTH, _HEIGHT = 256, 60
_DETAIL = Detail(drawn=5, times=128, work=0)
_MOST_EQUATIONS = 3
_cards: dict[str, Markup] = {}  # for all visitors


def _picture(problem: Problem) -> Markup:
    """Plain SVG, since so many Bokeh plots would take seconds to build."""
    sketch = portrait(problem, detail=_DETAIL)
    lines = [(path, BLUE) for path in sketch.paths[0]] + [(line, RED) for i, line in sketch.barriers if i == 0]
    heights = np.array([line for line, _ in lines])
    low, high = np.nanmin(heights), np.nanmax(heights)
    across = sketch.times / sketch.times[-1] * _WIDTH

    def points(line: np.ndarray) -> str:
        up = 1 + (high - line) / (high - low or 1) * (_HEIGHT - 2)
        return " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(across, up, strict=True) if y == y)

    shapes = (tag("polyline", points=points(line), stroke=colour) for line, colour in lines)
    return tag("svg", *shapes, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", preserveAspectRatio="none", aria_hidden="true")


def _lines(problem: Problem) -> list[str]:
    if not problem.model:
        return formula_lines(problem)[1:]
    equations, outputs = equation_lines(model_of(problem)), output_lines(model_of(problem))
    if len(equations) > _MOST_EQUATIONS:
        equations = [equations[0], r"\vdots", equations[-1]]
    return equations + outputs[:_MOST_EQUATIONS]


def _drawing() -> Generator[int, None, None]:
    for name in presets():
        if name not in _cards:
            problem = Problem.from_preset(name)
            _cards[name] = join(_picture(problem), *map(mathematics, _lines(problem)))
            yield len(_cards)


class Gallery(View):
    """It renders the dialog while it is open."""

    _open = False
    _rendered = -1, Markup()

    def on_gallery(self, name: str, value: str) -> None:
        self._open = True
        self.controller.worker.start("gallery", _drawing())

    def on_close(self, name: str, value: str) -> None:
        self._open = False

    def on_example(self, name: str, value: str) -> None:
        self.store.preset, self.store.tab, self._open = one_of(name, presets()), "Model", False

    def render(self) -> Markup:
        if self._open and self._rendered[0] != len(_cards):
            self._rendered = len(_cards), self._render()
        return self._rendered[1] if self._open else Markup()

    def _render(self) -> Markup:
        def card(title: str, name: str) -> Markup:
            content = join(div(title, classes="title"), _cards.get(name, ""))
            return button(content, "example", name, aria_label=title, data_key=name)

        groups = (
            join(tag("h3", field, classes="section"), div(*(card(*each) for each in group.items()), classes="examples"))
            for field, group in preset_groups().items()
            if CUSTOM not in group.values()
        )
        return div(
            div(tag("h2", "Gallery", id="dialog-title"), button("Close", "close"), classes="caption"),
            div("Click a problem to run it and edit it. Each picture shows paths of its first state.", classes="guide"),
            *groups,
            classes="gallery",
            data_key="gallery",
        )
