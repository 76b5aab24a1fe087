"""What the page needs from a view."""

import time
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import panel as pn

from engine.settings.job import Job
from explorer.markup import Markup, div
from explorer.plots.card import Card
from explorer.state.controller import Controller
from explorer.state.pace import Pace

P = TypeVar("P", bound=Card)
_CHART_SHARE, _LONGEST_WAIT = 0.1, 4  # of the server's time that changing charts may take, and seconds


class Embedded:
    """Any Panel component, in a box of a tab. docs/architecture.md gives the recipe.

    The component becomes a root of the visitor's document, and the browser moves it into the box.
    """

    def __init__(self, component: Any) -> None:
        self._column = pn.Column(component, sizing_mode="stretch_width")
        self._identity = ""

    def attach(self, document: Any) -> None:
        if not self._identity:
            document.add_root(root := self._column.get_root(document))
            self._identity = root.id

    def render(self) -> Markup:
        return div(data_component=self._identity, data_key=self._identity) if self._identity else Markup()


class View:
    """`render` gives its HTML. A control with the action `name` calls the method `on_name(arg, value)`."""

    def __init__(self, controller: Controller) -> None:
        self.controller, self.store = controller, controller.store

    def render(self) -> Markup:
        raise NotImplementedError


class Tab(View):
    """It is built on first opening, and drawn only while it is visible."""

    script = ""  # a JavaScript module, sent when the tab is first opened. Its `sync` is called after each patch.
    saved = "this run"  # what Export saves as a page
    follows_run = True  # or else the live run rests, and its headline is hidden

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.plots: list[Any] = []  # those in view
        self._built: dict[tuple[type[Card], int], Any] = {}
        self._shown: tuple[object, ...] | None = None
        self._charts_due = 0.0
        self.embedded: list[Embedded] = []

    def embed(self, component: Any) -> Embedded:
        """Anything that Panel can show. Put the result's `render()` in the tab's HTML."""
        self.embedded.append(Embedded(component))
        return self.embedded[-1]

    def plot(self, kind: type[P], *arguments: Any, copy: int = 0) -> P:
        """Built when it is first wanted, and kept."""
        if (kind, copy) not in self._built:
            self._built[kind, copy] = kind(*arguments)
        return self._built[kind, copy]

    def in_turn(self, wanted: Sequence[tuple[type[Card], int]]) -> int:
        """How many of these kinds and copies this frame may show. Building several would hold up other visitors."""
        if not Pace.shared():
            return len(wanted)
        unbuilt = [place for place, each in enumerate(wanted) if each not in self._built]
        if Pace.may_build() and all(plot.figure.document for plot in self.plots):
            unbuilt = unbuilt[1:]
        return min(unbuilt, default=len(wanted))

    def cards(self, classes: str = "", plots: Iterable[Card] | None = None) -> Markup:
        shown = self.plots if plots is None else plots
        return div(*(plot.card() for plot in shown), classes=f"plots {classes}", data_key="plots")

    def is_new(self, *subjects: object) -> bool:
        """Whether any of these immutable things has been replaced since the last call."""
        new = self._shown is None or list(map(id, subjects)) != list(map(id, self._shown))
        self._shown = subjects
        return new

    def charts_may_wait(self, changing: bool) -> bool:
        """Composing a chart takes a tenth of a second, so one that is still changing is redrawn only now and then."""
        return bool(changing and self.plots and time.monotonic() < self._charts_due)

    def show_charts(self, charts: Iterable[Card], subject: object) -> None:
        started = time.monotonic()
        for chart in charts:
            chart.show(subject)
        self._charts_due = started + min((time.monotonic() - started) / _CHART_SHARE, _LONGEST_WAIT)

    def sidebar(self) -> Markup | None:
        """What it shows in place of the settings, if anything."""
        return None

    def exported(self) -> dict[str, Job] | None:
        """The runs that it shows in place of the live one, by name."""
        return None

    def leave(self) -> None:
        """Another tab has been chosen."""

    def refresh(self) -> None:
        """Choose `plots`, and give them their data."""
        raise NotImplementedError
