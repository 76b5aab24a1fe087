"""Pinned runs side by side, the paper's comparison, and the race."""

import math
from string import ascii_uppercase
from typing import Any

from engine import Method, Problem, Snapshot, SwitchError
from engine.findings import objections
from engine.language.model.editing import in_one_line, with_numbers
from engine.methods.lineups import against_euler, papers_methods, racers
from engine.reference.values import identity, stored_reference
from engine.running.contests import contest
from engine.settings.exports import as_text
from engine.settings.job import Job
from engine.settings.method import describe
from engine.settings.problem import model_of
from engine.words import amount, duration, plus_minus
from explorer.markup import Markup, button, div, guide, join, table
from explorer.plots.convergence import slope_text
from explorer.plots.lines import Lines, Lineup, NamedRun
from explorer.plots.runs import Convergences, Race, Slopes
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.state.pins import job_of
from explorer.state.place import BIAS, COMPARISONS, PAPER, PINS, RACE
from explorer.style import RUN_COLOURS, key
from explorer.views.controls import choice, progress
from explorer.views.view import Tab
from explorer.wording import number, verdict

LABELS = {BIAS: "With and without bias", PINS: "Pinned runs", PAPER: "The paper's comparison", RACE: "Race"}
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


def _row(entry: NamedRun, prefix: str, tolerance: float) -> dict[str, object]:
    run = entry.run
    # A method that chooses its steps for a tolerance would take finer ones, at a cost that this run cannot tell.
    beyond = "needs finer steps" if run.setup.estimator.plans_for_tolerance else "never"
    estimate, _, error = plus_minus(run.estimate, run.std_error).partition(" ± ")
    return {
        "run": key(entry.colour, prefix + run.setup.description),
        "estimate": estimate,
        "standard error": error,
        "paths": amount(run.paths),
        "slope": slope_text(run) or "–",
        "tail index": "–" if run.tail_index is None else number(run.tail_index, ".2f"),
        f"time to {tolerance:g}": beyond if math.isinf(seconds := run.seconds_for(tolerance)) else duration(seconds),
        "verdict": verdict(run.reliable),
    }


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
    return guide(" · ".join(lines)) if names else Markup()


def _asked(run: Snapshot) -> tuple[object, ...]:
    return identity(run.setup.problem), run.followed


def _why_not(entry: NamedRun) -> str:
    doubts = objections(entry.run.findings)
    return f"Why “{entry.name}” is not reliable: {doubts[0].message}" if doubts else ""


def _standing_in(used: Method, chosen: Method) -> str:
    if used.values() == chosen.values():
        return ""
    return f"Your method, {describe(chosen)}, has a bias, so {used.method} stands in for it. Pin a run to draw it here."


class Compare(Tab):
    saved = "this comparison"

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._contest: tuple[object, ...] = ()  # its view, its problem and its methods
        self.lineup, self.words, self._prefixes, self._aside = Lineup([], None), Markup(), list[str](), ""

    def on_compare(self, view: str, value: str) -> None:
        self.store.view, self._contest = one_of(view, COMPARISONS), ()

    def on_stop_comparing(self, name: str, value: str) -> None:
        self.controller.worker.cancel("contest")

    def on_unpin(self, index: str, value: str) -> None:
        self.controller.pins.remove(one_of(index, range(len(self.store.pins))))

    def exported(self) -> dict[str, Job]:
        return {entry.name: job_of(entry.run) for entry in self.lineup.entries}

    @property
    def kinds(self) -> list[type[Lines]]:
        return [] if not self.lineup.entries else [Race] if self.store.view == RACE else [Convergences, Slopes]

    def _keep_contest(self) -> None:
        """A contest on other settings must not stand under the headline of these."""
        store, (problem, method, budget) = self.store, self.controller.frame.job
        if self._contest and self._contest[1] != problem.values() and store.view in (PAPER, RACE):
            store.view = PINS if store.pins else BIAS  # those two pause the live run, so they wait to be asked for
        if self._contest == (wanted := (store.view, problem.values(), store.view == BIAS and method.values())):
            return
        self._contest, self._aside = wanted, ""
        self.controller.worker.forget("contest")
        if store.view == PINS:
            return
        self.plots, seconds, seed = [], SECONDS_EACH[store.view], budget.seed or 0
        if store.view == BIAS:  # it begins by itself, so it must not pause the live run
            methods = against_euler(problem, method)
            self._aside = _standing_in(methods[0], method)
            self.controller.worker.start("contest", contest(problem, methods, seconds, seed))
        else:
            methods = papers_methods(problem.horizon) if store.view == PAPER else racers(problem)
            self.controller.start_side_task("contest", contest(problem, methods, seconds, seed))

    def _lineup(self, groups: dict[int, tuple[Snapshot, ...]]) -> tuple[Lineup, list[Problem]]:
        last = [runs[-1] for runs in groups.values()]
        problems = {_asked(run): run.setup.problem for run in last}
        entries, self._prefixes = [], []
        for (index, runs), name in zip(groups.items(), _short_names(last), strict=True):
            place, count = list(problems).index(_asked(runs[-1])), f"{index + 1}: " if self.store.view == PINS else ""
            self._prefixes.append(count + (f"problem {ascii_uppercase[place]}, " if len(problems) > 1 else ""))
            entries.append(NamedRun(count + name, RUN_COLOURS[index], runs, place > 0))
        frame, truth = self.controller.frame, None
        if len(problems) == 1:
            if frame.snapshot and _asked(frame.snapshot) in problems:
                truth = frame.reference
            elif last[0].followed == 0:
                truth = stored_reference(*problems.values())
        return Lineup(entries, truth), list(problems.values())

    def refresh(self) -> None:
        controller, worker = self.controller, self.controller.worker
        self._keep_contest()
        pins, task = controller.pins.runs() if self.store.view == PINS else [], worker.get("contest")
        standings, error = (task.latest, task.error) if task else (None, None)
        rerunning = bool(pins) and controller.pins.running
        subjects = self._contest, standings, error, controller.frame.reference, self.store.job, rerunning, *pins
        if self.charts_may_wait(worker.active("contest") or rerunning) or not self.is_new(*subjects):
            return
        groups = standings.entrants if standings else [(run,) if isinstance(run, Snapshot) else () for run in pins]
        self.lineup, problems = self._lineup({index: runs for index, runs in enumerate(groups) if runs})
        self.plots = list(map(self.plot, self.kinds))
        self.show_charts(self.plots, self.lineup)
        remarks = [
            self._aside,
            "The pins are being run again from their seeds, and will end on their old digits." if rerunning else "",
            *(f"Run {n} cannot be repeated. {run}" for n, run in enumerate(pins, 1) if isinstance(run, SwitchError)),
            *(standings.failures if standings else ()),
            str(error or ""),
            *map(_why_not, self.lineup.entries),
        ]
        guides = (guide(remark) for remark in remarks if remark)
        self.words = div(self._table(self.lineup), _differences(problems), *guides, classes="comparison")

    def _table(self, lineup: Lineup) -> Markup:
        if not lineup.entries:
            hint = "Press Pin to keep this run, change a setting, and pin again. Up to six runs are drawn together."
            starting = "The runs are starting. A method's first use compiles it."
            return div(hint if self.store.view == PINS and not self.store.pins else starting, classes="prose muted")
        tolerance = self.store.job.budget.tolerance or DEFAULT_TOLERANCE
        return table(_row(*row, tolerance) for row in zip(lineup.entries, self._prefixes, strict=True))

    def render(self) -> Markup:
        task, chosen = self.controller.worker.get("contest"), self.store.view
        parts = [choice(label, "compare", view, view == chosen, _HELP[view]) for view, label in LABELS.items()]
        if task and task.active and chosen != BIAS:
            parts.append(button("Stop comparing", "stop_comparing", help_text="Keep what has been measured."))
        if chosen == PINS:
            parts += [button(f"Remove {k + 1}", "unpin", k, "Unpin this run.") for k in range(len(self.store.pins))]
        if task and task.active and task.latest:
            parts.append(progress(task.latest.progress))
        return join(div(*parts, classes="bar"), self.cards("short"), self.words)
