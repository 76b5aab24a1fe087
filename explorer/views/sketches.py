"""The pictures of a problem's own paths, and the menus that choose which states they show."""

from collections.abc import Mapping

from engine.analysis.portrait import SEED, Portrait
from explorer.markup import Markup, div, join, tag
from explorer.plots.law import LawAtHorizon, Sample
from explorer.plots.live import Plot
from explorer.plots.members import MOST_LINES, Family, MemberLines, MemberMap, families_of
from explorer.plots.portrait import Chosen, PhasePlane, StatePaths, when
from explorer.views.view import Tab
from explorer.wording import shortened

MENUS = ("first", "second", "law", "family")


def _samples(portrait: Portrait, followed: str) -> dict[str, Sample]:
    """The payoffs come first, since the answer is their mean. Only the followed output's may go without its name."""
    several, states = (
        list(portrait.payoffs) != [followed] and bool(followed),
        zip(portrait.names, portrait.ends, strict=False),
    )
    return {
        f"payoff {name}": Sample(f"{name}'s payoff" if several else "the payoff", "payoff", values)
        for name, values in portrait.payoffs.items()
    } | {f"state {name}": Sample(name, f"{shortened(name)} at {when(portrait)}", values) for name, values in states}


def _picture_of(family: Family) -> type[Plot]:
    return MemberLines if len(family.coordinates) <= MOST_LINES else MemberMap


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

    @property
    def _chosen(self) -> dict[str, str]:
        return {menu: getattr(self._tab.store, menu) for menu in MENUS}

    def plots(self, portrait: Portrait | None, followed: str) -> list[Plot]:
        """Until a law is chosen, it is that of the payoff of the `followed` output."""
        choices = [*self._chosen.values(), followed]
        family = self._family(portrait) if portrait else None
        wanted: list[tuple[type[Plot], int]] = [(StatePaths, 0), (LawAtHorizon, 0)] if portrait else []
        wanted += (
            [(StatePaths, 1), (_picture_of(family) if family else PhasePlane, 0)]
            if portrait and portrait.names[1:]
            else []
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
        samples = _samples(portrait, followed)
        others = [each for each in samples if not followed or each.startswith("state")]  # never another output's payoff
        name = next(each for each in (self._chosen["law"], f"payoff {followed}", *others) if each in samples)
        plots.append(law := self._tab.plot(LawAtHorizon))
        law.show(samples[name])
        law.heading = _heading("Law of", "law", name, {each: sample.name for each, sample in samples.items()})
        if family := self._family(portrait):
            plots.insert(0, members := self._tab.plot(_picture_of(family)))
            members.show(family)
            members.heading = _heading(
                "Members of", "family", family.name, {each: each for each in families_of(portrait)}
            )
        elif len(axes) > 1:
            plots.append(self._tab.plot(PhasePlane))
            plots[-1].show(Chosen(portrait, tuple(axes)))
        return plots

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
