"""A run's live plots as one Panel component, for a notebook or for anyone's own app."""

import importlib.util
import json
import os
import sys
import warnings
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
import panel as pn
from bokeh.layouts import column
from bokeh.models import Div

from engine import Method, Problem, Snapshot, stream
from engine.results.notebook_scripts import load_scripts
from explorer.markup import div, join
from explorer.plots.live import RunPlot
from explorer.plots.suited import suited
from explorer.state.controller import Frame, frame_of, true_value
from explorer.state.worker import Task
from explorer.style import dress

_MILLISECONDS = 500
_APPLY = """<script>for (const [id, values] of Object.entries(%s))
    for (const each of window.Bokeh?.documents ?? []) each.get_model_by_id(id)?.setv(values, {sync: false})</script>"""
_NEEDS_EXTRA = (
    "A live run cannot move in VS Code or Colab without the package jupyter_bokeh. Install switchmc's notebook extra, "
    'as in pip install ".[notebook]", and restart the kernel.'
)


def _frames(snapshots: Iterator[Snapshot]) -> Generator[Frame, None, None]:
    truth = None
    for count, run in enumerate(snapshots):
        truth = truth if count else true_value(run)
        _ = run.findings  # judged here, off the page's thread
        yield frame_of(run, truth)


class LiveRun(pn.viewable.Viewer):
    """`result`, `stop` and `wait` are public."""

    def __init__(self, snapshots: Iterator[Snapshot]) -> None:
        super().__init__()
        self._task = Task(_frames(snapshots))
        self._views: list[_CellView] = []

    @property
    def result(self) -> Snapshot | None:
        """The latest snapshot, or None before the first."""
        if self._task.error:
            raise self._task.error
        return self._task.latest and self._task.latest.snapshot

    def stop(self) -> None:
        self._task.cancel()

    def wait(self) -> Snapshot | None:
        """A notebook's clock stands still while a cell runs, so this goes on drawing meanwhile."""
        while not self._task.wait(_MILLISECONDS / 1000):
            for view in self._views:
                view.draw()
        for view in self._views:  # a notebook that is run with no page keeps only what is drawn during a cell
            view.draw(again=True)
        return self.result

    def __panel__(self) -> pn.Column:
        if pn.state.curdoc and pn.state.curdoc.session_context:
            pn.state.on_session_destroyed(lambda context: self.stop())
        view = _Showing(self._task)
        view.follow()
        return pn.Column(view.table, view.grid, sizing_mode="stretch_width")

    def _ipython_display_(self) -> None:
        self._views.append(view := _CellView(self._task))
        view.follow()


class _Showing:
    """Each showing of a run has its own figures, since a figure belongs to one document."""

    def __init__(self, task: Task) -> None:
        self._task, self._plots, self._drawn = task, dict[type[RunPlot], tuple[RunPlot, Any, Any]](), None
        self.table = pn.pane.HTML("The run is starting.", max_height=260, styles={"overflow-y": "auto"})
        self.grid = pn.FlexBox(sizing_mode="stretch_width")
        self._clock: Any = None
        self._over = False

    def follow(self) -> None:
        self.draw()
        if not self._over:
            self._clock = pn.state.add_periodic_callback(self.draw, _MILLISECONDS)

    def draw(self, again: bool = False) -> None:
        if self._over and not again:
            return
        self._over, frame = self._task.done, self._task.latest
        if self._task.error:
            self.table.object = div(str(self._task.error))
        elif frame is not self._drawn:
            self.table.object = frame.snapshot._repr_html_()
        self._send(frame, frame is not self._drawn)
        self._drawn = frame
        if self._over and self._clock:
            self._clock.stop()

    def _send(self, frame: Frame | None, is_new: bool) -> None:
        if frame and is_new:
            self.show(frame)

    def show(self, frame: Frame) -> None:
        assert frame.snapshot
        cards = []
        for kind in suited(frame.snapshot):
            if kind not in self._plots:
                plot = kind()
                dress(plot.figure, 1, dark=pn.config.theme == "dark")
                plot.figure.update(sizing_mode="fixed", width=400, height=240)
                words = Div(width=400, min_height=60)
                self._plots[kind] = plot, words, pn.pane.Bokeh(column(plot.figure, words))
            plot, words, card = self._plots[kind]
            plot.show(frame)
            plot.figure.title.text, words.text = plot.title, join(plot.reading)
            cards.append(card)
        if cards != self.grid.objects:
            self.grid.objects = cards
        if pn.state.curdoc is None:
            pn.io.push_notebook(self.grid)


class _CellView(_Showing):
    """A notebook stores its outputs, and not Panel's later changes to them. So the last frame is written out anew."""

    def __init__(self, task: Task) -> None:
        from IPython.display import display

        super().__init__(task)
        self._outputs = [display({"text/html": ""}, raw=True, display_id=True) for _ in ("table", "plots")]

    def _send(self, frame: Frame | None, is_new: bool) -> None:
        (table, plots), html = self._outputs, self.table.object
        if frame and frame.snapshot and (self._over or not self._plots.keys() >= set(suited(frame.snapshot))):
            self._plots, self.grid = {}, pn.FlexBox(sizing_mode="stretch_width")
            self.show(frame)
            plots.update({"text/plain": ""}, raw=True)  # JupyterLab cannot put one Panel output in place of another
            plots.update(self.grid)
        elif frame and is_new:
            html += self._changes(frame)
        table.update({"text/html": html, "text/plain": repr(frame and frame.snapshot)}, raw=True)

    def _changes(self, frame: Frame) -> str:
        """As a script, since a kernel that is running a cell does not open Panel's own channel."""
        changes: dict[str, Any] = {}
        for plot, words, _ in self._plots.values():
            plot.show(frame)
            changes[words.id] = {"text": join(plot.reading)}
            for source in plot.sources.values():
                changes[source.id] = {"data": {name: np.asarray(each).tolist() for name, each in source.data.items()}}
        return _APPLY % json.dumps(changes).replace("<", "\\u003c")


def _choose_comms() -> None:
    """Outside Jupyter's own page, updates travel as widgets."""
    in_vscode = "ipykernel" in sys.modules and {"VSCODE_CWD", "VSCODE_PID"} & set(os.environ)
    if host := "colab" if "google.colab" in sys.modules else "vscode" if in_vscode else "":
        if importlib.util.find_spec("jupyter_bokeh"):
            pn.config.comms = host
        else:
            warnings.warn(_NEEDS_EXTRA, stacklevel=3)


def live(problem: Problem, method: Method | str | None = None, **budget: Any) -> LiveRun:
    """Start a run in the background, and give its live plots. It takes the arguments of `estimate`."""
    if pn.state.curdoc is None:
        load_scripts()
        _choose_comms()
    return LiveRun(stream(problem, method, **budget))
