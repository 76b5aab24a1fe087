"""Write a model, see how it was understood, and see what its paths do."""

import json
import re
from collections.abc import Container, Mapping, Sequence
from functools import lru_cache
from typing import Any

from engine import Problem
from engine.analysis.portrait import SEED, Portrait
from engine.language.functions import CALLABLE, TABLES, usage
from engine.language.lexer import GREEK
from engine.language.model.editing import with_numbers
from engine.language.model.quantities import with_density
from engine.language.model.typesetting import ito_lines, model_lines
from engine.results.curves import LawCurve, law_curves
from engine.results.understood import understood_lines
from engine.settings.presets import ASSETS
from engine.settings.problem import model_of, model_text, question_of
from explorer.markup import Markup, button, div, fold, guide, join, local_button, mathematics, section, tag
from explorer.plots.live import Plot
from explorer.plots.sketches import (
    Chosen,
    EndValues,
    LawAtHorizon,
    PhasePlane,
    StatePaths,
    families_of,
    when,
)
from explorer.plots.suited import SWEEPS
from explorer.state.actions import StaleControlError, one_of
from explorer.state.controller import Controller
from explorer.state.store import MODEL
from explorer.views.controls import mistake, reporting
from explorer.views.formulas import typeset_formulas
from explorer.views.view import Tab
from explorer.wording import shortened

MENUS = ("first", "second", "law", "family")
_MOST_LINES = 16
_INVITATION = (
    "A model is written as it stands in a book: its equations, its numbers, and the mean that you want. It may have "
    "several states, shared or correlated noises, and a payoff along the path."
)
_USAGE = {name: usage(name) for name in CALLABLE} | {name: f"{name}(t, [points], [values])" for name in TABLES}
_HELP = "Write the equations, their starts, any numbers, the horizon T, and E[…] or P[…]."


def _samples(portrait: Portrait, followed: str, states: Container[str]) -> dict[str, EndValues]:
    """The payoffs come first, since the answer is their mean. Only the followed output's may go without its name."""
    own = portrait.subjects.get(followed, followed)
    several, samples = [portrait.subjects.get(name, name) for name in portrait.payoffs] != [own] and bool(followed), {}
    for name, values in portrait.payoffs.items():
        title = f"{name}'s payoff" if several else "the payoff"
        samples[f"payoff {name}"] = EndValues(title, "payoff", values, portrait.subjects.get(name, ""))
    for name, values in zip(portrait.names, portrait.ends, strict=False):
        label = f"{shortened(name)} at {when(portrait)}"
        samples[f"state {name}"] = EndValues(name, label, values, name if name in states else "")
    for text, values in portrait.quantities.items():
        if len(values) and all(text != each.quantity for each in samples.values()):
            samples[f"quantity {text}"] = EndValues(text, shortened(text), values, text)
    return samples


def _heading(words: str, menu: str, chosen: str, options: Mapping[str, str]) -> Markup:
    if len(options) < 2:
        return Markup()
    entries = (tag("option", shortened(text), value=each, selected=each == chosen) for each, text in options.items())
    select = tag("select", *entries, aria_label=f"{words}: choose which", **reporting("sketch", menu, chosen))
    return join(words, select)


class Sketches:
    """Choices are kept by name, so that they outlast an edit of the model."""

    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._shown: tuple[Portrait | None, list[str]] = None, []
        self._plots: list[Plot] = []
        self._law = ""  # the sample in view

    def plots(self, portrait: Portrait | None, followed: str) -> list[Plot]:
        """Until a law is chosen, it is that of the payoff of the `followed` output."""
        if portrait is None:
            self._shown, self._plots = (None, []), []
            return []
        tab, families = self._tab, families_of(portrait)
        family = families.get(tab.store.family) or next(iter(families.values()), None)
        wanted: list[tuple[type[Plot], int]] = [(StatePaths, 0), (LawAtHorizon, 0)]
        if len(portrait.names) > 1:
            wanted += [(StatePaths, 1), (family.kind if family else PhasePlane, 0)]
        if (ready := tab.in_turn(wanted)) < len(wanted):  # they are filled when all are there
            return [tab.plot(kind, copy=copy) for kind, copy in wanted[:ready]]
        choices = [*(getattr(tab.store, menu) for menu in MENUS), followed]
        if portrait is self._shown[0] and choices == self._shown[1]:
            return self._plots
        plots, axes = self._paths(portrait)
        plots.append(self._law_of(portrait, followed))
        if family:
            plots.insert(0, members := tab.plot(family.kind))
            members.show(family)
            members.heading = _heading("Members of", "family", family.name, {each: each for each in families})
        elif len(axes) > 1:
            plots.append(plane := tab.plot(PhasePlane))
            plane.show(Chosen(portrait, tuple(axes)))
        self._shown, self._plots = (portrait, choices), plots
        return plots

    def _paths(self, portrait: Portrait) -> tuple[list[Plot], list[int]]:
        """Of one state or two, with their coordinates."""
        free, axes, plots = list(portrait.names), list[int](), list[Plot]()
        for place, menu in enumerate(("first", "second")[: len(free)]):
            chosen = getattr(self._tab.store, menu)
            name = chosen if chosen in free else free[0]
            axes.append(portrait.names.index(name))
            plots.append(paths := self._tab.plot(StatePaths, copy=place))
            paths.show(Chosen(portrait, (axes[-1],)))
            paths.heading = _heading("Paths of", menu, name, {each: each for each in free if len(portrait.names) > 2})
            free.remove(name)
        return plots, axes

    def _law_of(self, portrait: Portrait, followed: str) -> Plot:
        store, law = self._tab.store, self._tab.plot(LawAtHorizon)
        problem = store.job.problem
        samples = _samples(portrait, followed, question_of(problem).system.states if problem.model else ())
        asked = [each for each, sample in samples.items() if sample.quantity == portrait.subjects.get(followed)]
        others = [each for each in samples if not followed or each.startswith("state")]  # never another output's payoff
        self._law = next(each for each in (store.law, f"payoff {followed}", *asked, *others) if each in samples)
        law.show(samples[self._law])
        law.heading = _heading("Law of", "law", self._law, {each: sample.name for each, sample in samples.items()})
        return law

    def overlay(self, curves: Sequence[LawCurve]) -> None:
        for plot in self._plots:
            if isinstance(plot, LawAtHorizon | StatePaths):
                plot.overlay(curves)

    def ask_for_density(self) -> None:
        """Its sweep takes the place of any other, whose chosen point goes into the text. One undo brings all back."""
        store, law = self._tab.store, self._tab.plot(LawAtHorizon)
        if store.error or not (store.job.problem.model and law.quantity and len(places := law.places)):
            raise StaleControlError
        problem, text = store.job.problem, model_text(store.job.problem)
        if sweep := (question := question_of(problem)).sweep:
            text = with_numbers(text, sweep.at(question.point_at(self._tab.controller.swept)))
        text, output, place = with_density(text, law.quantity, places[len(places) // 2])
        store.param.update(law=self._law, output=output, point=None, point2=None)
        store.param.update(model=text, sweep=f"{place}={places[0]:.10g}:{places[-1]:.10g}:{len(places)}", derivative="")

    def caveat(self) -> Markup:
        if (portrait := self._shown[0]) is None:
            return Markup()
        place = f", at {portrait.place}" if portrait.place else ""
        paths = f"{portrait.ends.shape[1]:,} plain paths of {portrait.steps:,} time steps, with seed {SEED}{place}"
        words = f"Sketches from {paths}. The estimate does not use them."
        if portrait.times[-1] < portrait.horizon:
            words += f" They stop at {when(portrait)}, since the problem needs such short steps."
        return div(words, classes="guide caveat", data_key="caveat")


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
        *([section("In Itô's form"), lines(ito, "ito")] if ito else []),
        fold("In plain text", plain, data_key="plain"),
    )


@lru_cache(maxsize=16)
def _names(problem: Problem) -> str:
    """Each name with its kind, for the editor to colour and complete."""
    names = dict.fromkeys(_USAGE, "function")
    if problem.model:
        model = model_of(problem)
        numbers = (name for name in (*model.definitions, *model.numbers) if name not in model.outline.unnamed)
        system, lists = model.system, [f"{name}{end}" for name in model.outline.lists for end in ("", "_")]
        kinds = {"number": (*numbers, *lists), "state": system.states, "noise": (*system.noises, *system.counts)}
        for kind, own in kinds.items():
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
        curve = div(self.cards(plots=self._curve), data_key="curve") if self._curve else ""
        pictures = div(curve, self._sketches.caveat(), self.cards("sketches", sketches))
        return div(self._editor() if self.store.mode == MODEL else self._formulas(), pictures, classes="editor-layout")

    def _formulas(self) -> Markup:
        problem = self.store.job.problem
        write = button("Write a model", "mode", MODEL, "Start from an example.", classes="primary")
        return div(
            section("The problem in the sidebar"),
            "" if problem.model else typeset_formulas(problem),
            tag("p", _INVITATION),
            div(write, button("See the gallery", "gallery"), classes="bar"),
            classes="prose",
            data_key="formulas",
        )

    def _editor(self) -> Markup:
        store, error = self.store, self.controller.field_error
        problem, is_wrong, place, below = store.job.problem, False, None, guide(_HELP, id="model-help")
        if error and error.setting == "model":
            is_wrong, place = True, error.position
            below = mistake(str(error) if place is None else str(error).partition("\n")[0], id="model-help")
        told: dict[str, Any] = {"data_names": _names(problem), "data_wrong": is_wrong, "data_mistake": place}
        steps = local_button("Undo", "undo", title="Ctrl+Z"), local_button("Redo", "redo", title="Ctrl+Shift+Z")
        legend = (tag("span", f"{kind}s", classes=f"name-{kind}") for kind in ("state", "number", "noise"))
        return div(
            div(div(*legend, classes="legend"), *steps, classes="caption"),
            div(id="editor", classes="control-model", data_key="editor", data_own=True, **told),
            below,
            section("As it was last understood (out of date)" if store.error else "As it was understood"),
            _typeset(problem) if problem.model else "",
        )
