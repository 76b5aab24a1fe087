"""Every preset, by field, with its equations and a picture of what is special about it."""

from collections.abc import Generator

from engine import Problem
from engine.language.model.typesetting import equation_lines, output_lines
from engine.settings.presets import presets
from engine.settings.problem import model_of
from explorer.markup import Markup, div, join, mathematics, tag
from explorer.state.actions import one_of
from explorer.state.store import CUSTOM, preset_groups
from explorer.views.controls import CLOSE, button
from explorer.views.formulas import formula_lines
from explorer.views.thumbnails import thumbnail
from explorer.views.view import View

_MOST_EQUATIONS = 3
_cards: dict[str, Markup] = {}  # for all visitors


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
            _cards[name] = join(thumbnail(name, problem), *map(mathematics, _lines(problem)))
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
        self.store.open_problem(presets()[one_of(name, presets())].problem)
        self.store.tab, self._open = "Model", False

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
            div(tag("h2", "Gallery", id="dialog-title"), CLOSE, classes="caption"),
            div(
                "Click a problem to run it and edit it. Back, or Ctrl+Z, returns to the one that you have now.",
                classes="guide",
            ),
            *groups,
            classes="gallery",
            data_key="gallery",
        )
