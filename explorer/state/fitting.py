"""The data that a visitor has dropped on a model, the numbers that are ticked, and their fit.

A fit leaves the model alone until it ends, and then writes all its numbers at once. That is one step to undo.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from engine import Fit, Problem, SettingError, SwitchError
from engine.fitting.fitter import USUAL_RELATIVE, USUAL_SECONDS, Fitter
from engine.fitting.free import free_choices
from engine.fitting.observations import Observations
from engine.language.names import as_written
from engine.running.threads import Threads
from engine.settings.budget import Budget
from engine.settings.tabulated import Columns
from explorer.state.store import Store
from explorer.state.worker import Task, Worker

_MOST_POINTS, _MOST_CURVES = 15, 8  # of a sweep that is laid over the data


class ShownData(NamedTuple):
    observations: Observations
    fitted: np.ndarray | None = None  # the outputs at its rows, while a fit goes on


def _sweep_over(observations: Observations) -> str:
    """Through the data's own values, if they are few. The number that has the most of them goes along the curve."""
    values = {name: np.unique(column).tolist() for name, column in observations.varying.items()}
    names, axes = sorted(values, key=lambda name: -len(values[name]))[:2], []
    for name in names:
        texts = [repr(each).removesuffix(".0") for each in values[name]]
        if name == names[0] or len(texts) <= _MOST_CURVES:
            text = ",".join(texts) if len(texts) <= _MOST_POINTS else f"{texts[0]}:{texts[-1]}:{_MOST_POINTS}"
            axes.append(f"{as_written(name)}={text}")
    return "; ".join(axes)


def _fits(problem: Problem, columns: Columns, free: list[str], own: Budget) -> Generator[Fit, None, None]:
    """The run's `own` budget gives the seed, and may allow more seconds."""
    budget = Budget(relative=USUAL_RELATIVE, seconds=max(own.seconds or 0, USUAL_SECONDS), seed=own.seed)
    yield from Fitter(problem, columns, free, None, budget).fits(Threads())


class Fitting:
    def __init__(self, store: Store, worker: Worker, pause_run: Callable[[bool], None]) -> None:
        self._store, self._worker, self._pause_run = store, worker, pause_run
        self.name, self.ticked = "", list[str]()
        self._columns: Columns | None = None
        self.shown: ShownData | None = None  # None too while the model does not suit the data
        self.mismatch = ""  # and why
        self.latest: Fit | None = None  # of the fit that goes on, or of one whose numbers the model still has
        self._task: Task | None = None
        store.param.watch(lambda event: self._match(), "job")
        store.param.watch(lambda event: self._drop_task() if event.new else None, "error")

    @property
    def is_running(self) -> bool:
        return self._task is not None

    @property
    def state(self) -> tuple[object, ...]:
        """It changes with anything that a view shows."""
        return self.name, id(self.shown), self.mismatch, tuple(self.ticked), self.latest, self.is_running

    @property
    def choices(self) -> dict[str, float]:
        return free_choices(self.shown.observations) if self.shown else {}

    @property
    def free(self) -> list[str]:
        return [name for name in self.choices if name in self.ticked]

    @property
    def result(self) -> Fit | None:
        """Of a fit that ran to its end, while the model has its numbers."""
        return self.latest if self.latest and self.latest.stopped_by and not self.is_running else None

    @property
    def moving(self) -> dict[str, float]:
        """What the sliders show in place of the model's own numbers."""
        fit = self.latest if self.is_running else None
        return {name: float(f"{each.estimate:.4g}") for name, each in fit.parameters.items()} if fit else {}

    def open(self, columns: Columns, name: str) -> None:
        """Data that does not suit the model is refused, with a SettingError."""
        if (store := self._store).error:
            raise SettingError("data", "The settings have a mistake. Mend that first, and then drop the data again.")
        observations = Observations(store.job.problem, columns)
        self._columns, self.name, seen = columns, name, [observations.outputs[k] for k in observations.output]
        store.output = store.output if store.output in seen else seen[0]
        store.param.update(sweep=_sweep_over(observations) or store.sweep, tab="Model")
        self._match()
        store.notices = []

    def close(self) -> None:
        self._columns, self.name, self.ticked = None, "", []
        self._match()

    def _drop_task(self) -> None:
        if self._task:
            self._pause_run(False)
        self._worker.forget("fit")
        self._task = self.latest = None
        self.shown = self.shown and ShownData(self.shown.observations)

    def _match(self) -> None:
        """Any change of the settings ends a fit."""
        self.shown, self.mismatch, problem = None, "", self._store.job.problem
        self._drop_task()
        try:
            self.shown = ShownData(Observations(problem, self._columns)) if self._columns and problem.model else None
        except SettingError as error:
            self.mismatch = str(error)

    def begin(self, start: Callable[[str, Generator[Fit, None, None]], Task]) -> None:
        job = self._store.job
        assert self._columns
        self.latest, self._task = None, start("fit", _fits(job.problem, self._columns, self.free, job.budget))
        self._store.notices = []

    def tick(self) -> None:
        if not (task := self._task) or not self.shown:
            return
        is_over = not task.active  # before its last result is read
        if task.latest is not self.latest:
            self.latest = task.latest
            self.shown = self.shown._replace(fitted=np.array([each.fitted for each in task.latest.residuals]))
        if is_over:
            self._end(task.error)

    def stop(self) -> None:
        self._end(None)

    def _end(self, error: SwitchError | None) -> None:
        fit, store = self.latest, self._store
        self._drop_task()
        if error or not fit:
            store.notices = [f"The fit failed. {error}"] if error else []
            return
        store.model = fit.problem.model
        self.latest = fit
        store.notices = [] if fit.stopped_by else ["The fit was stopped, so its numbers have no verdict."]
