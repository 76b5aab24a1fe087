"""The pictures of a problem's own paths, and the menus that choose which states they show."""

from collections.abc import Container, Mapping, Sequence

from engine.analysis.portrait import SEED, Portrait
from engine.language.model.editing import with_numbers
from engine.language.model.quantities import with_density
from engine.results.curves import LawCurve
from engine.settings.problem import model_text, question_of
from explorer.markup import Markup, div, join, tag
from explorer.plots.live import Plot
from explorer.plots.sketches import (
    Chosen,
    EndValues,
    Family,
    LawAtHorizon,
    PhasePlane,
    StatePaths,
    families_of,
    when,
)
from explorer.state.actions import StaleControlError
from explorer.views.view import Tab
from explorer.wording import shortened

MENUS = ("first", "second", "law", "family")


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
    label = f"{words}: choose which"
    return join(words, tag("select", *entries, aria_label=label, data_act="sketch", data_arg=menu, data_value=chosen))


class Sketches:
    """Choices are kept by name, so that they outlast an edit of the model."""

    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._shown: tuple[Portrait | None, list[str]] = None, []
        self._plots: list[Plot] = []
        self._law = ""  # the sample in view

    @property
    def _chosen(self) -> dict[str, str]:
        return {menu: getattr(self._tab.store, menu) for menu in MENUS}

    def plots(self, portrait: Portrait | None, followed: str) -> list[Plot]:
        """Until a law is chosen, it is that of the payoff of the `followed` output."""
        choices = [*self._chosen.values(), followed]
        family = self._family(portrait) if portrait else None
        wanted: list[tuple[type[Plot], int]] = [(StatePaths, 0), (LawAtHorizon, 0)] if portrait else []
        wanted += (
            [(StatePaths, 1), (family.kind if family else PhasePlane, 0)] if portrait and portrait.names[1:] else []
        )
        if (ready := self._tab.in_turn(wanted)) < len(wanted):
            return [
                self._tab.plot(kind, copy=copy) for kind, copy in wanted[:ready]
            ]  # they are filled when all are there
        if portrait is not self._shown[0] or choices != self._shown[1]:
            self._shown = portrait, choices
            self._plots = self._drawn(portrait, followed) if portrait else []
        return self._plots

    def _family(self, portrait: Portrait) -> Family | None:
        families = families_of(portrait)
        return families.get(self._chosen["family"]) or next(iter(families.values()), None)

    def _drawn(self, portrait: Portrait, followed: str) -> list[Plot]:
        free, axes, plots = list(portrait.names), list[int](), list[Plot]()
        for place, menu in enumerate(("first", "second")[: len(free)]):
            name = self._chosen[menu] if self._chosen[menu] in free else free[0]
            axes.append(portrait.names.index(name))
            plots.append(paths := self._tab.plot(StatePaths, copy=place))
            paths.show(Chosen(portrait, (axes[-1],)))
            paths.heading = _heading("Paths of", menu, name, {each: each for each in free if len(portrait.names) > 2})
            free.remove(name)
        problem = self._tab.store.job.problem
        samples = _samples(portrait, followed, question_of(problem).system.states if problem.model else ())
        asked = [each for each, sample in samples.items() if sample.quantity == portrait.subjects.get(followed)]
        others = [each for each in samples if not followed or each.startswith("state")]  # never another output's payoff
        name = next(each for each in (self._chosen["law"], f"payoff {followed}", *asked, *others) if each in samples)
        self._law = name
        plots.append(law := self._tab.plot(LawAtHorizon))
        law.show(samples[name])
        law.heading = _heading("Law of", "law", name, {each: sample.name for each, sample in samples.items()})
        if family := self._family(portrait):
            plots.insert(0, members := self._tab.plot(family.kind))
            members.show(family)
            members.heading = _heading(
                "Members of", "family", family.name, {each: each for each in families_of(portrait)}
            )
        elif len(axes) > 1:
            plots.append(self._tab.plot(PhasePlane))
            plots[-1].show(Chosen(portrait, tuple(axes)))
        return plots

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
        stop = f" They stop at {when(portrait)}, since the problem needs such short steps."
        return div(
            f"Sketches from {paths}. The estimate does not use them."
            + stop * bool(portrait.times[-1] < portrait.horizon),
            classes="guide caveat",
            data_key="caveat",
        )
