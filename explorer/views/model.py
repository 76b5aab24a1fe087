"""Write a model, see how it was understood, and see what its paths do."""

import json
import re
from functools import lru_cache

from engine import Problem
from engine.language.functions import CALLABLE, TABLES, usage
from engine.language.lexer import GREEK
from engine.language.model.typesetting import ito_lines, model_lines
from engine.results.curves import LawCurve, law_curves
from engine.results.understood import understood_lines
from engine.settings.presets import ASSETS
from engine.settings.problem import model_of
from explorer.markup import Markup, div, join, mathematics, tag
from explorer.plots.live import Plot
from explorer.plots.suited import SWEEPS
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.state.store import MODEL
from explorer.views.controls import button, mistake
from explorer.views.formulas import typeset_formulas
from explorer.views.sketches import MENUS, Sketches
from explorer.views.view import Tab

_MOST_LINES = 16
_INVITATION = (
    "A model is written as it stands in a book: its equations, its numbers, and the mean that you want. It may have "
    "several states, shared or correlated noises, and a payoff along the path."
)
_USAGE = {name: usage(name) for name in CALLABLE} | {name: f"{name}(t, [points], [values])" for name in TABLES}
_HELP = "Write the equations, their starts, any numbers, the horizon T, and E[…] or P[…]."


@lru_cache(maxsize=16)
def _typeset(problem: Problem) -> Markup:
    def lines(latex: list[str], classes: str) -> Markup:
        shown = latex if len(latex) <= _MOST_LINES else [*latex[: _MOST_LINES - 2], r"\vdots", latex[-1]]
        return div(*map(mathematics, shown), classes=classes)

    model = model_of(problem)
    ito = ito_lines(model)
    plain = tag("pre", "\n".join(understood_lines(problem)), classes="plain-form", tabindex=0)
    return join(
        lines(model_lines(model), "understood"),
        *([div("In Itô's form", classes="section"), lines(ito, "ito")] if ito else []),
        tag("details", tag("summary", "In plain text"), plain, data_key="plain"),
    )


@lru_cache(maxsize=16)
def _names(problem: Problem) -> str:
    """Each name with its kind, for the editor to colour and complete."""
    names = dict.fromkeys(_USAGE, "function")
    if problem.model:
        model = model_of(problem)
        numbers = (name for name in (*model.definitions, *model.numbers) if name not in model.outline.unnamed)
        system, lists = model.system, [f"{name}{end}" for name in model.outline.lists for end in ("", "_")]
        for own, kind in (
            ((*numbers, *lists), "number"),
            (system.states, "state"),
            ((*system.noises, *system.counts), "noise"),
        ):
            names |= dict.fromkeys((re.sub(r"(__?[0-9]+)+$|_\{.*", "_", name) for name in own), kind)  # x_ for a family
    return json.dumps(names)


class ModelTab(Tab):
    script = f"const GREEK = {json.dumps(GREEK)}, USAGE = {json.dumps(_USAGE)}\n"
    script += (ASSETS / "editor.js").read_text(encoding="utf-8")

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._sketches = Sketches(self)
        self._curve: list[Plot] = []
        self._laws: list[LawCurve] = []
        self._followed = ""

    def on_sketch(self, menu: str, value: str) -> None:
        setattr(self.store, one_of(menu, MENUS), value)

    def on_density(self, name: str, value: str) -> None:
        self._sketches.ask_for_density()

    def refresh(self) -> None:
        frame = self.controller.frame
        if self.is_new(frame):
            self._laws = law_curves(frame.snapshot) if frame.snapshot else []
            self._followed = frame.snapshot.entry.formula.name if frame.snapshot else self._followed
            if any(each.output == self._followed and each.level is None for each in self._laws) and not frame.data:
                self._curve = []  # a density is drawn over its law, which must not move from under the click
            elif frame.snapshot or not frame.job.problem.sweep:
                self._curve = [self.plot(kind) for kind in SWEEPS if frame.snapshot and kind.suits(frame.snapshot)]
            for curve in self._curve:
                curve.show(frame)
        self.plots = self._curve + self._sketches.plots(self.controller.portrait, self._followed)
        self._sketches.overlay(self._laws)

    def render(self) -> Markup:
        sketches = self.plots[len(self._curve) :]
        pictures = div(
            div(self.cards(plots=self._curve), data_key="curve") if self._curve else "",
            self._sketches.caveat(),
            self.cards("sketches", sketches),
        )
        return div(self._editor() if self.store.mode == MODEL else self._formulas(), pictures, classes="editor-layout")

    def _formulas(self) -> Markup:
        problem = self.store.job.problem
        return div(
            div("The problem in the sidebar", classes="section"),
            "" if problem.model else typeset_formulas(problem),
            tag("p", _INVITATION),
            div(
                button("Write a model", "mode", MODEL, "Start from an example.", classes="primary"),
                button("See the gallery", "gallery"),
                classes="bar",
            ),
            classes="prose",
            data_key="formulas",
        )

    def _editor(self) -> Markup:
        store, error = self.store, self.controller.field_error
        wrong = error is not None and error.setting == "model"
        place = error.position if error and wrong else None
        steps = (
            tag("button", label, type="button", classes="quiet", data_local=label.lower(), title=keys)
            for label, keys in (("Undo", "Ctrl+Z"), ("Redo", "Ctrl+Shift+Z"))
        )
        legend = (tag("span", f"{kind}s", classes=f"name-{kind}") for kind in ("state", "number", "noise"))
        return div(
            div(div(*legend, classes="legend"), *steps, classes="caption"),
            div(id="editor", classes="control-model", data_key="editor", data_own=True,
                data_names=_names(store.job.problem), data_wrong=wrong, data_mistake=place),
            mistake(str(error).partition("\n")[0] if place is not None else str(error), id="model-help")
            if wrong else div(_HELP, classes="guide", id="model-help"),
            div(
                "As it was last understood (out of date)" if store.error else "As it was understood", classes="section"
            ),
            _typeset(store.job.problem) if store.job.problem.model else "",
        )  # fmt: skip
