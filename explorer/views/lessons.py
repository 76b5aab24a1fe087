"""Guided contrasts, from assets/lessons.toml. They have runs of their own, and never touch the visitor's settings."""

from engine.running.run import draw_seed
from engine.settings.job import Job
from engine.teaching.lessons import LESSONS, Contrast, contrasts, jobs_of, names_of
from explorer.markup import Markup, div, join, mathematics, tag
from explorer.plots.barriers import CrossingPlot, StepBias
from explorer.plots.lines import Lines, Lineup, NamedRun
from explorer.plots.mechanisms import EffectiveSizes, LevelPaths, StepFactor, SwitchCounts, SwitchSums
from explorer.plots.runs import Convergences, Slopes, Tails
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.style import BLUE, RED
from explorer.views.controls import button, choice, progress
from explorer.views.view import Tab
from explorer.wording import words

CHARTS: dict[str, type[Lines]] = {
    kind.name: kind
    for kind in (
        Convergences,
        Slopes,
        Tails,
        SwitchSums,
        StepFactor,
        SwitchCounts,
        EffectiveSizes,
        LevelPaths,
        CrossingPlot,
        StepBias,
    )
}
_KEPT = "A lesson runs its own example. Your settings are kept, and come back when you choose another tab."


class Lessons(Tab):
    follows_run = False

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._values = {name: lesson["control"]["start"] for name, lesson in LESSONS.items()}
        self._running: tuple[str, object] | None = None
        self._seed = self.store.job.budget.seed
        self._drawn: Contrast | None = None

    def on_lesson(self, name: str, value: str) -> None:
        self.store.lesson = one_of(name, LESSONS)

    def on_play_with(self, index: str, value: str) -> None:
        values = LESSONS[self.store.lesson]["control"]["values"]
        self._values[self.store.lesson] = values[one_of(index, range(len(values)))]

    def on_again(self, name: str, value: str) -> None:
        self._running, self._seed = None, None

    @property
    def chosen(self) -> int:
        """The place of the control's value."""
        return LESSONS[self.store.lesson]["control"]["values"].index(self._values[self.store.lesson])

    def exported(self) -> dict[str, Job]:
        lesson, value = LESSONS[self.store.lesson], self._values[self.store.lesson]
        self._seed = draw_seed() if self._seed is None else self._seed
        return dict(zip(names_of(lesson, value), jobs_of(lesson, value, self._seed), strict=True))

    def leave(self) -> None:
        self.controller.worker.forget("lesson")
        self._running = None

    def refresh(self) -> None:
        name, worker = self.store.lesson, self.controller.worker
        if self._running != (wanted := (name, self._values[name])):
            self._seed = draw_seed() if self._seed is None else self._seed
            self._running, self._drawn, self.plots = wanted, None, []
            worker.start("lesson", contrasts(*wanted, self._seed))
        contrast = worker.latest("lesson")
        if contrast is not self._drawn and not self.charts_may_wait(worker.get("lesson")):
            entries = list(
                map(NamedRun, contrast.names, (RED, BLUE), ((*contrast.others, contrast.runs[0]), contrast.runs[1:]))
            )
            self._drawn, self.plots = contrast, [self.plot(CHARTS[kind]) for kind in contrast.lesson["plots"]]
            self.show_charts(self.plots, Lineup(entries, contrast.truth))

    def sidebar(self) -> Markup:
        menu = (
            choice(f"{number}. {lesson['title']}", "lesson", name, name == self.store.lesson)
            for number, (name, lesson) in enumerate(LESSONS.items(), 1)
        )
        return div(
            div("Lessons", classes="section"),
            *menu,
            div(_KEPT, classes="guide"),
            classes="contents",
            data_key="contents",
        )

    def _ending(self) -> Markup:
        contrast, task = self._drawn, self.controller.worker.get("lesson")
        if task and task.error:
            return div(str(task.error), classes="mistake")
        if contrast is None or not contrast.finished:
            waiting = (
                "Both sides are running." if contrast else "Both sides are starting. A method's first use compiles it."
            )
            return div(waiting, progress(contrast.progress if contrast else 0), classes="bar muted")
        lesson, figures = contrast.lesson, contrast.figures
        return div(
            tag("p", words(lesson["evidence"], figures)),
            tag("p", words(lesson["conclusion" if contrast.shows_effect else "otherwise"], figures), classes="moral"),
            classes="conclusion prose" + " shown" * contrast.shows_effect,
        )

    def render(self) -> Markup:
        name, lesson, names = self.store.lesson, LESSONS[self.store.lesson], list(LESSONS)
        place, control = names.index(name), lesson["control"]
        values = (
            choice(str(each), "play_with", k, each == self._values[name]) for k, each in enumerate(control["values"])
        )
        neighbours = (
            button(label, "lesson", names[index])
            for label, index in (("Previous lesson", place - 1), ("Next lesson", place + 1))
            if 0 <= index < len(names)
        )
        formula = (
            div(mathematics(lesson["formula"]), div(words(lesson["legend"]), classes="guide"))
            if "formula" in lesson
            else ""
        )
        return join(
            div(f"Lesson {place + 1} of {len(names)}: {lesson['title']}", classes="guide lesson-number"),
            tag("h2", lesson["question"]),
            div(div(tag("p", words(lesson["text"])), classes="prose"), formula, classes="lesson"),
            div(
                tag("span", control["label"], id="lesson-control"),
                div(*values, classes="segments", role="group", aria_labelledby="lesson-control"),
                button("Run again", "again", help_text="Run both sides again on a new seed."),
                tag("span", f"The seed is {self._seed}." if self._running else "", classes="guide"),
                div(*neighbours, classes="onward"),
                classes="bar lesson-bar",
            ),
            self.cards("paired"),
            self._ending(),
        )
