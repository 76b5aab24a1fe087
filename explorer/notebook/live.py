"""A run's live plots as one Panel component, for a notebook or for anyone's own app."""

from collections.abc import Generator, Iterator
from typing import Any

import panel as pn

from engine import Method, Problem, Snapshot, stream
from explorer.markup import div, join
from explorer.plots.live import Plot
from explorer.plots.suited import suited
from explorer.state.controller import Frame, frame_of, true_value
from explorer.state.worker import Task
from explorer.style import Look

_MILLISECONDS = 250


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

    @property
    def result(self) -> Snapshot | None:
        """The latest snapshot, or None before the first."""
        if self._task.error:
            raise self._task.error
        return self._task.latest and self._task.latest.snapshot

    def stop(self) -> None:
        self._task.cancel()

    def wait(self) -> Snapshot | None:
        self._task.wait()
        return self.result

    def __panel__(self) -> pn.Column:
        if pn.state.curdoc and pn.state.curdoc.session_context:
            pn.state.on_session_destroyed(lambda context: self.stop())
        return _View(self._task).column


class _View:
    """Each showing of a run has its own figures, since a figure belongs to one document."""

    def __init__(self, task: Task) -> None:
        self._task, self._plots, self._drawn = task, dict[type[Plot], tuple[Plot, Any, Any]](), None
        self._table = pn.pane.HTML("The run is starting.", max_height=260, styles={"overflow-y": "auto"})
        self._grid = pn.FlexBox(sizing_mode="stretch_width")
        self.column = pn.Column(self._table, self._grid, sizing_mode="stretch_width")
        self._clock = None
        if not self._draw():
            self._clock = pn.state.add_periodic_callback(self._draw, _MILLISECONDS)

    def _draw(self) -> bool:
        """Says whether the run is over."""
        over, frame = self._task.done, self._task.latest
        if self._task.error:
            self._table.object = div(str(self._task.error))
        elif frame is not self._drawn:
            self._drawn = frame
            self._show(frame)
        if over and self._clock:
            self._clock.stop()
        return over

    def _show(self, frame: Frame) -> None:
        assert frame.snapshot
        self._table.object, cards = frame.snapshot._repr_html_(), []
        for kind in suited(frame.snapshot):
            if kind not in self._plots:
                plot = kind()  # type: ignore[call-arg]
                plot.dress(Look(dark=pn.config.theme == "dark"))
                plot.figure.update(sizing_mode="fixed", width=400, height=240)
                words = pn.pane.HTML(width=400, min_height=60)
                self._plots[kind] = plot, words, pn.Column(pn.pane.Bokeh(plot.figure), words)
            plot, words, card = self._plots[kind]
            plot.show(frame)
            plot.figure.title.text, words.object = plot.title, join(plot.reading)
            cards.append(card)
        if cards != self._grid.objects:
            self._grid.objects = cards
        if pn.state.curdoc is None:
            pn.io.push_notebook(self.column)


def live(problem: Problem, method: Method | str | None = None, **budget: Any) -> LiveRun:
    """Start a run in the background, and give its live plots. It takes the arguments of `estimate`."""
    if not pn.extension._loaded and pn.state.curdoc is None:  # a notebook needs Panel's scripts
        pn.extension()
    return LiveRun(stream(problem, method, **budget))
