"""Pinned runs side by side, the paper's comparison, and the race."""

import math
from string import ascii_uppercase
from typing import Any

from engine import Problem, Snapshot
from engine.language.model.editing import in_one_line, with_numbers
from engine.methods.lineups import against_euler, papers_methods, racers
from engine.reference.values import identity, stored_reference
from engine.running.contests import contest
from engine.settings.exports import as_text
from engine.settings.problem import model_of
from engine.words import amount, duration, plus_minus
from explorer.markup import Markup, div, join, table, tag
from explorer.plots.lines import Lineup, NamedRun
from explorer.plots.runs import Convergences, Race, Slopes
from explorer.plots.slope import slope_text
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.style import RUN_COLOURS, key
from explorer.views.controls import button, choice, progress
from explorer.views.view import Tab
from explorer.wording import number

BIAS, PINS, PAPER, RACE = "With and without bias", "Pinned runs", "The paper's comparison", "Race"
SECONDS_EACH = {BIAS: 1.0, PAPER: 4.0, RACE: 2.5}
_HELP = {
    BIAS: "Set a method with no bias beside Euler's scheme.",
    PINS: "Show the runs that you kept with Pin.",
    PAPER: "Run the paper's five variants on this problem.",
    RACE: "Run every kind of method against the clock.",
}
DEFAULT_TOLERANCE = 1e-4


def _short_names(runs: list[Snapshot]) -> list[str]:
    """Each run's method, with just the settings that set it apart from other runs of that method."""
    parts = [run.setup.description.split(", ") for run in runs]
    names = []
    for method, *settings in parts:
        alike = [others for others in parts if others[0] == method]
        own = [each for each in settings if any(each not in others for others in alike)]
        names.append(", ".join(own if len(own) > 1 else [method, *own]))
    return names


def _row(entry: NamedRun, prefix: str, tolerance: float) -> list[object]:
    run = entry.run
    needed = "never" if math.isinf(seconds := run.seconds_for(tolerance)) else duration(seconds)
    return [
        key(entry.colour, prefix + run.setup.description),
        *plus_minus(run.estimate, run.std_error).split(" ± "),
        amount(run.paths),
        slope_text(run) or "–",
        "–" if run.tail_index is None else number(run.tail_index, ".2f"),
        needed,
        "reliable" if run.reliable else "not reliable",
    ]


def _facts(problem: Problem) -> dict[str, Any]:
    if not problem.model:
        return problem.values()
    model = model_of(problem)
    return {"model": in_one_line(with_numbers(problem.model, dict.fromkeys(model.numbers, 0))), **model.numbers}


def _differences(problems: list[Problem]) -> Markup:
    """What sets each lettered problem apart."""
    values = [_facts(problem) for problem in problems]
    known = dict.fromkeys(name for each in values for name in each)
    names = [name for name in known if len({as_text(each.get(name)) for each in values}) > 1][:6]
    lines = (
        f"{letter}: " + ", ".join(f"{name} = {as_text(each.get(name, ''))[:60] or 'none'}" for name in names)
        for letter, each in zip(ascii_uppercase, values, strict=False)
    )
    return tag("div", " · ".join(lines), classes="guide") if names else Markup()


def _asked(run: Snapshot) -> tuple[object, ...]:
    return identity(run.setup.problem), run.followed


class Compare(Tab):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.mode, self._pinned = BIAS, 0
        self._problem: Problem | None = None  # of the contest, once it has begun
        self._words, self._prefixes = Markup(), list[str]()

    def on_compare(self, mode: str, value: str) -> None:
        self.mode = one_of(mode, _HELP)
        self.controller.worker.forget("contest")
        if mode != PINS:
            self.plots = []
            problem, method, budget = self.controller.frame.job
            self._problem = problem
            if mode == BIAS:  # it begins by itself, so it must not pause the live run
                start, methods = self.controller.worker.start, against_euler(problem, method)
            else:
                start = self.controller.start_side_task  # type: ignore[assignment]
                methods = papers_methods(problem.horizon) if mode == PAPER else racers(problem)
            start("contest", contest(problem, methods, SECONDS_EACH[mode], budget.seed or 0))

    def on_stop_comparing(self, name: str, value: str) -> None:
        self.controller.worker.cancel("contest")

    def on_unpin(self, index: str, value: str) -> None:
        del self.controller.pins[one_of(index, range(len(self.controller.pins)))]

    def _lineup(self, groups: list[tuple[Snapshot, ...]]) -> tuple[Lineup, list[Problem]]:
        problems = {_asked(runs[-1]): runs[-1].setup.problem for runs in groups}
        entries, self._prefixes, names = [], [], _short_names([runs[-1] for runs in groups])
        for index, (runs, name) in enumerate(zip(groups, names, strict=True)):
            place, count = list(problems).index(_asked(runs[-1])), f"{index + 1}: " if self.mode == PINS else ""
            self._prefixes.append(count + (f"problem {ascii_uppercase[place]}, " if len(problems) > 1 else ""))
            entries.append(NamedRun(count + name, RUN_COLOURS[index], runs, place > 0))
        frame, truth = self.controller.frame, None
        if len(problems) == 1:
            if frame.snapshot and _asked(frame.snapshot) in problems:
                truth = frame.reference
            elif groups[0][-1].followed == 0:
                truth = stored_reference(*problems.values())
        return Lineup(entries, truth), list(problems.values())

    def refresh(self) -> None:
        controller = self.controller
        # A contest on the old problem must not stand under the new one's headline.
        stale = self._problem is None or self._problem.values() != controller.frame.job.problem.values()
        if len(controller.pins) > self._pinned or (stale and self.mode != PINS):
            self.on_compare(PINS if controller.pins else BIAS, "")
        self._pinned = len(controller.pins)
        task = controller.worker.get("contest")
        standings, error = (task.latest, task.error) if task else (None, None)
        if self.charts_may_wait(task) or not self.is_new(
            self.mode, standings, error, controller.frame.reference, self.store.job, *controller.pins
        ):
            return
        groups = [(run,) for run in controller.pins] if self.mode == PINS else standings.entrants if standings else []
        lineup, problems = self._lineup([runs for runs in groups if runs])
        self.plots = [self.plot(Race)] if self.mode == RACE else [self.plot(kind) for kind in (Convergences, Slopes)]
        self.plots = self.plots if lineup.entries else []
        self.show_charts(self.plots, lineup)
        troubles = [*(standings.failures if standings else ()), *([str(error)] if error else [])]
        self._words = join(
            self._table(lineup), _differences(problems), *(tag("div", t, classes="guide") for t in troubles)
        )

    def _table(self, lineup: Lineup) -> Markup:
        if not lineup.entries:
            hint = "Press Pin to keep this run, change a setting, and pin again. Up to six runs are drawn together."
            return tag(
                "div",
                hint if self.mode == PINS else "The runs are starting. A method's first use compiles it.",
                classes="prose muted",
            )
        tolerance = self.store.job.budget.tolerance or DEFAULT_TOLERANCE
        header = [
            "run",
            "estimate",
            "standard error",
            "paths",
            "slope",
            "tail index",
            f"time to {tolerance:g}",
            "verdict",
        ]
        return table(header, [_row(*row, tolerance) for row in zip(lineup.entries, self._prefixes, strict=True)])

    def render(self) -> Markup:
        task, pins = self.controller.worker.get("contest"), self.controller.pins if self.mode == PINS else []
        bar = div(
            *(choice(mode, "compare", mode, mode == self.mode, help_text) for mode, help_text in _HELP.items()),
            button("Stop comparing", "stop_comparing", help_text="Keep what has been measured.")
            if task and task.active and self.mode != BIAS
            else "",
            *(button(f"Remove {index + 1}", "unpin", index, "Unpin this run.") for index in range(len(pins))),
            progress(task.latest.progress) if task and task.active and task.latest else "",
            classes="bar",
        )
        return join(bar, self.cards("short"), div(self._words, classes="comparison"))
