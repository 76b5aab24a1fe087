"""Keeps the live run in step with the store, and tells the views what to draw."""

import math
import time
from collections.abc import Generator
from typing import Any, NamedTuple

from engine import SettingError, Snapshot, SwitchError
from engine.analysis.portrait import Portrait, portrait
from engine.analysis.scales import with_centres
from engine.reference.values import Reference, entry_reference
from engine.running.run import Run, draw_seed
from engine.settings.derivative import added_names
from engine.settings.job import Job
from engine.settings.problem import question_of
from engine.teaching.profiles import Profiles, profiles
from engine.teaching.story import Story, story
from explorer.state.fitting import Fitting, ShownData
from explorer.state.pins import Pins, job_of
from explorer.state.place import POINTS
from explorer.state.store import Store
from explorer.state.worker import Task, Worker, once

_JUDGING_SHARE = 0.2  # of a run's time, which matters with hundreds of entries
_COMPILING_AFTER = 1.5  # seconds without an estimate


class Frame(NamedTuple):
    """Everything in one frame belongs to one job."""

    job: Job
    snapshot: Snapshot | None = None
    reference: Reference | None = None
    reference_known: bool = False  # with no reference, this tells "none" from "not yet"
    data: ShownData | None = None


def true_value(run: Snapshot) -> Reference | None:
    """Of the entry that it follows. An output's value stays known when derivatives are added beside it."""
    problem, question = run.setup.problem, run.setup.question
    point, output = divmod(run.followed, len(question.formulas))
    if added_names(problem.derivative):
        plain = with_centres(question_of(problem.replace(derivative="")))
        if output < len(plain.formulas):
            return entry_reference(plain, point * len(plain.formulas) + output)
    return entry_reference(question, run.followed)


def frame_of(run: Snapshot, truth: Reference | None = None) -> Frame:
    return Frame(Job(run.setup.problem, run.setup.method, run.setup.budget), run, truth)


class Controller:
    def __init__(self, store: Store) -> None:
        self.store, self.worker = store, Worker()
        self.frame = Frame(store.job)
        self.failure: SwitchError | None = None  # of the run, as the store's error is of the settings
        self.pins = Pins(store, self.worker)
        self.fitting = Fitting(store, self.worker, self.pause)
        self._latest: Snapshot | None = None
        self._asked: dict[str, object] = {}
        self._answers: dict[str, tuple[Any, SwitchError | None]] = {}
        self._last_good: Frame | None = None
        self._started_at, self._begun = 0.0, False
        store.param.watch(lambda event: self.run(), "job")
        store.param.watch(self._follow, ["output", *POINTS])
        store.param.watch(lambda event: self.stop() if event.new else None, "error")

    @property
    def state(self) -> str:
        task = self.worker.get("live")
        if self.failure or (task and task.cancelled):
            return "stopped"
        if task and task.paused:
            return "paused"
        if self.frame.snapshot is None and self.stage:
            return "planning"
        if self.frame.snapshot is None:
            return "compiling" if task and time.monotonic() - self._started_at > _COMPILING_AFTER else "starting"
        return "running" if task and not self.frame.snapshot.stopped_by else "finished"

    @property
    def stage(self) -> str:
        return task.stage if (task := self.worker.get("live")) else ""

    @property
    def error(self) -> SwitchError | None:
        return self.store.error or self.failure

    @property
    def field_error(self) -> SettingError | None:
        return self.error if isinstance(self.error, SettingError) else None

    @property
    def profiles(self) -> Profiles | None:
        return self.worker.latest("profiles")

    def _on_demand(self, function: Any, *arguments: Any) -> tuple[Any, SwitchError | None]:
        """Worked out only when it is asked for. The last answer stands in meanwhile."""
        name, task = function.__name__, self.worker.get(function.__name__)
        if task and task.done:
            self._answers[name] = task.latest, task.error
        if self._asked.get(name) != repr(arguments) and (task is None or task.done):
            self._asked[name] = repr(arguments)
            self.worker.start(name, once(function, *arguments))
        return self._answers.get(name, (None, None))

    @property
    def portrait(self) -> Portrait | None:
        return self._on_demand(portrait, self.frame.job.problem, self.swept)[0]

    @property
    def swept(self) -> list[float]:
        return [math.nan if (value := getattr(self.store, name)) is None else value for name in POINTS]

    def story(self) -> tuple[Story | None, SwitchError | None]:
        return self._on_demand(story, self.store.job.problem, self.store.job.method, self.store.story_seed)

    def run(self) -> None:
        job = self.store.job
        if job.budget.seed is None:
            self.store.drawn = draw_seed() if self.store.drawn is None else self.store.drawn
            job = job._replace(budget=job.budget.replace(seed=self.store.drawn))
        self._begin(Frame(job, data=self.fitting.shown))
        self.worker.start("live", self._snapshots(job), paced=self.store.slow_motion)

    def show(self, snapshot: Snapshot) -> None:
        """A finished run, from a file."""
        frame = frame_of(self._followed(snapshot))
        self.store.load(frame.job)
        self._begin(frame)

    def _begin(self, frame: Frame) -> None:
        self._last_good = self.frame if self.frame.snapshot else self._last_good
        self.worker.forget("live", "reference")
        self._latest = None
        self.frame, self.failure, self._started_at, self._begun = frame, None, time.monotonic(), True
        if not frame.job.problem.model:
            self.worker.start("profiles", once(profiles, frame.job.problem, frame.job.method.transform))

    def _snapshots(self, job: Job) -> Generator[Snapshot, None, None]:
        run = Run(*job)
        for snapshot in run.snapshots():
            started = time.thread_time()
            _ = snapshot.findings, snapshot.outputs  # judged here, off the page's thread
            run.interval = 0.0 if self.store.slow_motion else max(0.1, (time.thread_time() - started) / _JUDGING_SHARE)
            yield snapshot

    def _follow(self, *events: Any) -> None:
        if self.frame.snapshot:
            self.worker.forget("reference")
            self.frame = Frame(self.frame.job, self._followed(self.frame.snapshot), data=self.frame.data)

    def _followed(self, snapshot: Snapshot) -> Snapshot:
        question = snapshot.setup.question
        point, names = question.point_at(self.swept), [formula.name for formula in question.formulas]
        output = self.store.output
        return snapshot.following(point * len(names) + (names.index(output) if output in names else 0))

    def pause(self, paused: bool) -> None:
        if (task := self.worker.get("live")) and self.state not in ("finished", "stopped"):
            task.paused = paused
            task.nudge()

    def stop(self) -> None:
        if (task := self.worker.get("live")) and task.active:
            task.cancel()
            self._take(task)  # so that nothing moves once the page says that it has stopped
            if task.latest is None and self.store.error:
                self._fall_back()

    def start_side_task(self, name: str, steps: Generator[Any, None, None]) -> Task:
        """Tuning and contests measure time, so they get the cores to themselves."""
        self.pause(True)
        self.worker.cancel("tune")
        self.worker.cancel("contest")
        return self.worker.start(name, steps)

    def _fall_back(self) -> None:
        self.worker.forget("live", "reference")
        self.frame = self._last_good or Frame(self.frame.job)

    def _take(self, task: Task) -> None:
        """A step that was under way when it paused can wait."""
        if task.latest is not self._latest and not (self.frame.snapshot and task.paused):
            self._latest = task.latest
            self.frame = self.frame._replace(snapshot=self._followed(task.latest))

    def tick(self, watched: bool, followed: bool = True) -> None:
        self.fitting.tick()
        if watched and not self._begun:
            self.run()
        if task := self.worker.get("live"):
            task.paced = self.store.slow_motion
            if task.error:
                self.failure = task.error
                self._fall_back()
            else:
                self._take(task)
        if self.frame.snapshot and watched and not self.frame.snapshot.setup.plan.outdated:
            self._find_reference()
        if self.frame.data is not self.fitting.shown:
            self.frame = self.frame._replace(data=self.fitting.shown)
        self.worker.tick(watched, hidden="" if followed else "live")

    def _find_reference(self) -> None:
        """It starts only after a first estimate, so that a dragged slider does not queue these up."""
        run = self.frame.snapshot
        assert run
        solving = self.worker.get("reference") or self.worker.start("reference", once(true_value, run))
        if solving.done:
            self.frame = self.frame._replace(reference=solving.latest, reference_known=True)

    def job_shown(self) -> Job:
        """The job that ends on exactly the digits on screen."""
        return job_of(self.frame.snapshot) if self.frame.snapshot else self.frame.job
