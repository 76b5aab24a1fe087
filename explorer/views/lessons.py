"""Guided contrasts, from assets/lessons.toml. They have runs of their own, and never touch the visitor's settings."""

from typing import Any

from engine.running.run import draw_seed
from engine.settings.job import Job
from engine.teaching.lessons import LESSONS, Contrast, Stage, jobs_of, names_of, stages
from explorer.markup import Markup, button, div, guide, mathematics, section, tag
from explorer.plots.lessons import (
    CrossingPlot,
    EffectiveSizes,
    LevelPaths,
    SameNoise,
    StepBias,
    StepFactor,
    StrongErrors,
    SwitchCounts,
    SwitchSums,
    WeakErrors,
)
from explorer.plots.lines import Lines, Lineup, NamedRun
from explorer.plots.runs import Convergences, Slopes, Tails
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.style import BLUE, RED
from explorer.views.controls import choice, progress
from explorer.views.view import Tab
from explorer.wording import words

_OF_RUNS = Convergences, Slopes, Tails, LevelPaths
_OF_WEIGHTS = SwitchSums, StepFactor, SwitchCounts, EffectiveSizes
_OF_STEPS = CrossingPlot, StepBias, SameNoise, StrongErrors, WeakErrors
CHARTS: dict[str, type[Lines]] = {kind.name: kind for kind in (*_OF_RUNS, *_OF_WEIGHTS, *_OF_STEPS)}
_KEPT = "A lesson runs its own example. Your settings are kept, and come back when you choose another tab."


def subject_of(stage: Stage) -> object:
    """What its charts are given."""
    if isinstance(contrast := stage.subject, Contrast):
        return Lineup(list(map(NamedRun, contrast.names, (RED, BLUE), contrast.sides)), contrast.truth)
    return stage.subject


class Lessons(Tab):
    follows_run, saved = False, "this lesson"

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._controls: dict[str, str] = {}  # as the other lessons were left
        self._running: tuple[str, object, int] | None = None
        self._drawn: Stage | None = None

    def on_lesson(self, name: str, value: str) -> None:
        self._controls[self.store.lesson] = self.store.control
        self.store.param.update(lesson=one_of(name, LESSONS), control=self._controls.get(name, ""))

    def on_play_with(self, index: str, value: str) -> None:
        values = LESSONS[self.store.lesson]["control"]["values"]
        self.store.control = str(values[one_of(index, range(len(values)))])

    def on_again(self, name: str, value: str) -> None:
        self.store.lesson_seed = draw_seed()

    @property
    def value(self) -> Any:
        """Of the lesson's control."""
        control = LESSONS[self.store.lesson]["control"]
        return next((each for each in control["values"] if str(each) == self.store.control), control["start"])

    @property
    def seed(self) -> int:
        """Until it has one of its own, that of the settings."""
        store = self.store
        if store.lesson_seed is None and store.job.budget.seed is None:
            store.lesson_seed = draw_seed()
        return store.job.budget.seed if store.lesson_seed is None else store.lesson_seed

    def exported(self) -> dict[str, Job]:
        lesson = LESSONS[self.store.lesson]
        return dict(zip(names_of(lesson, self.value), jobs_of(lesson, self.value, self.seed), strict=True))

    def leave(self) -> None:
        self.controller.worker.forget("lesson")
        self._running = None

    def refresh(self) -> None:
        name, worker = self.store.lesson, self.controller.worker
        if self._running != (wanted := (name, self.value, self.seed)):
            self._running, self._drawn, self.plots = wanted, None, []
            worker.start("lesson", stages(*wanted))
        stage = worker.latest("lesson")
        if stage is not self._drawn and not self.charts_may_wait(worker.active("lesson")):
            self._drawn, self.plots = stage, [self.plot(CHARTS[kind]) for kind in LESSONS[name]["plots"]]
            self.show_charts(self.plots, subject_of(stage))

    def sidebar(self) -> Markup:
        menu = (
            choice(f"{number}. {lesson['title']}", "lesson", name, name == self.store.lesson)
            for number, (name, lesson) in enumerate(LESSONS.items(), 1)
        )
        return div(section("Lessons"), *menu, guide(_KEPT), classes="contents", data_key="contents")

    def _ending(self) -> Markup:
        stage, task, lesson = self._drawn, self.controller.worker.get("lesson"), LESSONS[self.store.lesson]
        if task and task.error:
            return div(str(task.error), classes="mistake")
        if stage is None or not stage.ending:
            waiting = "The lesson is running." if stage else "The lesson is starting. A method's first use compiles it."
            return div(waiting, progress(stage.progress if stage else 0), classes="bar muted awaited")
        return div(
            tag("p", words(lesson["evidence"], stage.figures), classes="evidence"),
            tag("p", words(lesson["endings"][stage.ending]["text"], stage.figures), classes="moral"),
            classes="conclusion prose shown" if stage.ending == next(iter(lesson["endings"])) else "conclusion prose",
        )

    def render(self) -> Markup:
        name, lesson, names = self.store.lesson, LESSONS[self.store.lesson], list(LESSONS)
        place, control = names.index(name), lesson["control"]
        values = (choice(str(each), "play_with", k, each == self.value) for k, each in enumerate(control["values"]))
        neighbours = (
            button(label, "lesson", names[index])
            for label, index in (("Previous lesson", place - 1), ("Next lesson", place + 1))
            if 0 <= index < len(names)
        )
        formula = div(mathematics(lesson["formula"]), guide(words(lesson["legend"]))) if "formula" in lesson else ""
        return div(
            div(f"Lesson {place + 1} of {len(names)}: {lesson['title']}", classes="guide lesson-number"),
            tag("h2", lesson["question"]),
            div(div(tag("p", words(lesson["text"])), classes="prose"), formula, classes="lesson"),
            div(
                tag("span", control["label"], id="lesson-control"),
                div(*values, classes="segments", role="group", aria_labelledby="lesson-control"),
                button("Run again", "again", help_text="Run it again on a new seed."),
                tag("span", f"The seed is {self.seed}." if self._running else "", classes="guide"),
                div(*neighbours, classes="onward"),
                classes="bar lesson-bar",
            ),
            self.cards("paired"),
            self._ending(),
            classes="lesson-page",
            data_key="lesson",
        )
