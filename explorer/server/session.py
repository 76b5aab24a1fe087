"""One visitor's page, and the clock that redraws it."""

import json
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
from bokeh.models import UIElement

from engine import limits
from engine.settings.presets import ASSETS
from explorer.markup import Markup, button, join
from explorer.plots.card import Card
from explorer.server.access import NOTICE, may_visit
from explorer.server.sharing import wait_for_browser
from explorer.server.surface import Surface
from explorer.state.actions import File, StaleControlError, csv_file, one_of
from explorer.state.address import address_of, load_address, store_at_once, store_from
from explorer.state.controller import Controller
from explorer.state.inbox import Action, Inbox
from explorer.state.pace import Pace
from explorer.state.place import TABS, read_place
from explorer.state.store import Store
from explorer.style import look_of, scale_of
from explorer.views.export import Export
from explorer.views.gallery import Gallery
from explorer.views.headline import Headline
from explorer.views.sidebar import Sidebar
from explorer.views.view import Tab

# A new run's first estimate is awaited for so many looks. A sweep's takes longer, and a dragged slider must see it.
_LOOK_MILLISECONDS, _LOOKS, _LOOKS_AT_A_SWEEP = 20, 10, 50
FRAME_MILLISECONDS = 190  # browsers keep up with five frames a second, not ten
# A tab's module is imported when it is first opened, so that the first page does not wait for HoloViews.
VIEWS = {
    "Live": "explorer.views.live.Live",
    "How it works": "explorer.views.walkthrough.Walkthrough",
    "Lessons": "explorer.views.lessons.Lessons",
    "Model": "explorer.views.model.ModelTab",
    "Compare": "explorer.views.compare.Compare",
    "Tune": "explorer.views.tune.Tune",
}
# Those of Panel that an embedded component needs. With any, the page also loads Bokeh's tables and WebGL.
EXTENSIONS: list[str] = []
_PAGE = (ASSETS / "page.html").read_text(encoding="utf-8")
_STYLE = (ASSETS / "page.css").read_text(encoding="utf-8")


class App:
    def __init__(self, store: Store, document: Any) -> None:
        self.store, self.document, self.controller = store, document, Controller(store)
        self.sidebar, self.headline = Sidebar(self.controller), Headline(self.controller)
        self.export, self.gallery = Export(self.controller, lambda: self.tab), Gallery(self.controller)
        self.surface, self.pace = Surface(self.act, self._caught_up), Pace()
        self.ready = False  # changes sent while the browser still builds the page are lost
        self._estimate_sent = self._frame_waits = False
        self._unsent: list[Card] = []  # the plots that were new in the last frame
        self._tabs: dict[str, Tab] = {}
        self._record, self._looks_left = (-1, dict[str, object]()), 0
        self.inbox, self._job = Inbox(self._handle, self._prepare, self._wake), store.job
        store.param.watch(self._leave, "tab")

    @property
    def tab(self) -> Tab:
        if self.store.tab not in self._tabs:
            self._tabs[self.store.tab] = resolve_name(VIEWS[self.store.tab])(self.controller)
        return self._tabs[self.store.tab]

    def act(self, name: str, arg: str, value: str) -> None:
        self.inbox.put(Action(name, arg, value))
        self._work()

    def _work(self) -> None:
        if not self.inbox.work(self.store.model):
            return
        if self.store.job is not self._job:
            self._job = self.store.job
            self._hurry()
        if not self._looks_left:
            self.redraw()

    def _wake(self) -> None:
        """From another thread. The session may have ended meanwhile."""
        if self.document.session_context:
            self.document.add_next_tick_callback(self._work)

    def _handle(self, action: Action) -> File | None:
        """An action may return a file, for the browser to save."""
        numbers, headline = self.sidebar.numbers, self.headline
        views = (self, numbers, numbers.fit, headline, headline.outputs, self.export, self.gallery, self.tab)
        file = None
        for handler in filter(None, (getattr(view, f"on_{action.name}", None) for view in views)):
            with suppress(StaleControlError):
                file = handler(action.arg, action.value)
        return file

    def on_hello(self, address: str, value: str) -> None:
        self.ready, self.export.address = True, address
        self.controller.tick(True, self.tab.follows_run)

    def on_address(self, name: str, query: str) -> None:
        load_address(self.store, dict(parse_qsl(query)))

    def on_draft(self, query: str, draft: str) -> None:
        """From a reload or an undo. After Back, there is also the query of that step, for its tab."""
        with suppress(ValueError):
            self.store.restore(values if isinstance(values := json.loads(draft), dict) else {})
        if query:
            self.store.tab = read_place(dict(parse_qsl(query.removeprefix("?"))))[0]["tab"]

    def on_set(self, name: str, value: str) -> None:
        self.store.set_control(name, value)

    def on_mode(self, mode: str, value: str) -> None:
        self.store.set_control("mode", mode)

    def on_tab(self, name: str, value: str) -> None:
        self.store.tab = one_of(name, TABS)

    def on_windows(self, wanted: str, value: str) -> None:
        self.store.windows = bool(wanted)

    def on_pause(self, name: str, value: str) -> None:
        self._estimate_sent = False  # so the headline goes alone, and need not wait for the plots to be painted

    def on_save(self, name: str, value: str) -> None:
        from explorer.report.saved import saving  # it needs HoloViews

        self.export.save(saving(self.tab))

    def on_csv(self, identity: str, value: str) -> File:
        plots = {plot.figure.id: plot for plot in self.tab.plots}
        plot = plots[one_of(identity, plots)]
        return csv_file(plot.name, plot.rows())

    def _leave(self, event: Any) -> None:
        if event.old in self._tabs:
            self._tabs[event.old].leave()

    def _hurry(self) -> None:
        """Look out for a new run's first estimate: an empty frame before it would keep the browser busy."""
        if not self._looks_left:
            self._looks_left = _LOOKS_AT_A_SWEEP if self._job.problem.sweep else _LOOKS
            self.document.add_timeout_callback(self._look, _LOOK_MILLISECONDS)

    def _look(self) -> None:
        task = self.controller.worker.get("live")
        self._looks_left = self._looks_left - 1 if task and task.active and not task.latest else 0
        if self._looks_left:
            self.document.add_timeout_callback(self._look, _LOOK_MILLISECONDS)
        else:
            self.tick(hurried=True)

    def _caught_up(self) -> None:
        if self._frame_waits and not self.surface.behind:
            self.tick()

    def regions(self) -> dict[str, Markup]:
        tabs = (button(name, "tab", name, role="tab", aria_selected=name == self.store.tab) for name in TABS)
        return {
            "sidebar": self.tab.sidebar() or self.sidebar.render(),
            "headline": self.headline.render() if self.tab.follows_run else self.headline.notices(),
            "tabs": join(*tabs),
            "stage": self.tab.render(),
            "dialog": self.gallery.render() or self.export.render(),
        }

    @property
    def _first_estimate_waits(self) -> bool:
        return not self._estimate_sent and self.controller.frame.snapshot is not None

    def _prepare(self) -> None:
        self.record()
        self.regions()

    def record(self) -> dict[str, object]:
        """What the browser keeps."""
        if self._record[0] != (store := self.store).edits:
            self._record = store.edits, {"address": address_of(store), "draft": store.draft, "opened": store.opened}
        return self._record[1]

    def redraw(self) -> None:
        file, self.inbox.file = self.inbox.file or self.export.go_on_saving(), None
        if self.inbox.failure:
            self.store.notices, self.inbox.failure = [self.inbox.failure], ""
        with pn.io.hold(self.document):
            if self._first_estimate_waits:  # it goes alone, since building plots would hold up the rest of a class
                self._estimate_sent = True
            else:
                self.tab.refresh()
            new = [plot for plot in self.tab.plots if plot.figure.document is None]
            for embedded in self.tab.embedded:
                embedded.attach(self.document)
            self.surface.show(self.regions() | self.record() | {"script": self.tab.script}, file)
            for plot in self.tab.plots:
                plot.dress(scale_of(self.store))
            # Sending a plot costs as much as building it, so on a shared server each has a frame of its own.
            for plot in [each for each in new if each in self._unsent][:1] if Pace.shared() else new:
                self.document.add_root(plot.figure)
            self._unsent = new

    def tick(self, hurried: bool = False) -> None:
        if self.inbox.busy or self.inbox.waiting:
            self._work()
            self.surface.beat(self.inbox.keeps_waiting)
            return
        # A closed tab's session lingers for half a minute, but its connection goes at once.
        watched = self.ready and self.document.session_context.session.connection_count > 0
        self.controller.tick(watched, self.tab.follows_run)
        self._frame_waits = self.surface.behind
        if not watched:
            self.pace.cost = 0.0
        elif hurried or self._first_estimate_waits or (self.pace.due and not (self._looks_left or self._frame_waits)):
            usual = self.pace.cost
            with self.pace.drawing():
                self.redraw()
            if self._unsent:
                self.pace.built(usual)
        else:
            self.surface.beat()

    def page(self) -> pn.Template:
        page = pn.Template(_PAGE, items={"surface": self.surface})
        fixed = {"style": _STYLE, "extensions": EXTENSIONS, "file_bytes": limits.FILE_BYTES}
        for name, value in (fixed | {"regions": self.regions(), "look": look_of(self.store)}).items():
            page.add_variable(name, value)
        return page


def open_page() -> Any:
    document = pn.state.curdoc
    request = document.session_context.request
    if not may_visit(getattr(request, "remote_ip", None), getattr(request, "host", None)):
        return pn.pane.Str(NOTICE, styles={"white-space": "pre-wrap"})
    query = {name: texts[-1].decode(errors="replace") for name, texts in pn.state.session_args.items()}
    pn.extension(*EXTENSIONS)  # or else Panel loads the scripts of every extension that it has imported
    store = store_at_once(query)
    app = App(store or store_from({name: query[name] for name in ("theme", "present") if name in query}), document)
    if store:
        app.controller.run()  # its first estimate is then ready by the time that the browser is
    else:
        app.inbox.put(Action("address", value=urlencode(query)))
    document.config.update(reconnect_session=False, notify_connection_status=False)  # the page has its own way
    document.add_periodic_callback(app.tick, FRAME_MILLISECONDS)
    document.on_event("document_ready", lambda event: setattr(app, "ready", True))
    wait_for_browser(document)
    document.on_session_destroyed(lambda context: app.controller.worker.forget())
    return app.page()


def serve_page() -> None:
    # The page reads its own address. Panel's reading of it raises on odd ones, and the page would then never start.
    open_page().servable(title="switchmc", location=False)
    # Panel takes its styles from a CDN when a session is built for a websocket alone, as under --num-procs.
    for model in pn.state.curdoc.select({"type": UIElement}):
        model.stylesheets = []
