"""The search for the quickest settings, with its decision first."""

import math
from collections.abc import Generator
from typing import Any

from engine import Method, SettingError, Tuning
from engine.methods.lineups import candidates, searches
from engine.methods.registry import estimator_of
from engine.running.threads import Threads
from engine.running.tuner import Tuner
from engine.settings.budget import Budget
from engine.settings.job import Job
from engine.settings.method import describe
from engine.words import duration, listed
from explorer.markup import Markup, button, div, fold, join, tag
from explorer.plots.card import Card
from explorer.plots.tuning import Ranking, SwitchMap, TimeMap
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.state.store import Store
from explorer.views.controls import command, mistake, progress, select, text_field
from explorer.views.view import Tab
from explorer.wording import number

_CLEAR_GAIN = 1.2
_SEARCHES = searches()
_INVITATION = (
    "Tuning tries the methods and their settings on this problem, and tells you which reaches the tolerance soonest. "
    "The tolerance is the standard error that you want."
)


def _against(tuning: Tuning, method: Method) -> str:
    current, choice = tuning.measured(method), tuning.choice
    if current is choice:
        return ". These are your settings"
    if current and current.bias is not None and abs(current.bias) >= tuning.tolerance:
        return ", which your settings never do"
    if current is None or (ratio := current.seconds / choice.seconds) < _CLEAR_GAIN:
        return ""
    return f", {number(ratio, '.2g')} times sooner than your settings"


def _decision(tuning: Tuning, store: Store, searching: bool) -> Markup:
    """There is none until the search ends, since a quick method may not have been judged yet."""
    choice = tuning.choice
    if searching:
        line = join(tag("h2", "The methods are being timed."), progress(tuning.progress))
    elif tuning.progress < 1:
        line = tag("h2", "The search was stopped before it could decide.")
    elif choice.doubt:
        line = join(tag("h2", "No setting can be advised."), tag("span", "None had a reliable error bar."))
    else:
        gain = f"It reaches {number(tuning.tolerance)} in about {duration(choice.seconds)}"
        line = join(
            tag("h2", f"Use {describe(choice.method)}."),
            tag("span", f"{gain}{_against(tuning, store.job.method)}."),
            button("Use it", "adopt", help_text="Set the method and the tolerance, and run.", classes="primary"),
        )
    return div(line, classes="advice decided", data_key="decision")


def _particulars(tuning: Tuning, store: Store) -> Markup:
    choice = tuning.choice
    if tuning.progress < 1 or choice.doubt:
        return Markup()
    threads = f"{tuning.threads} thread{'s' if tuning.threads > 1 else ''}"
    times = f"The 95% range of its time is {duration(choice.low)} to {duration(choice.high)}"
    words = " ".join([estimator_of(choice.method).summary, f"{times}, on {threads} of this machine.", *tuning.caveats])
    job = Job(store.job.problem, choice.method, Budget(tolerance=tuning.tolerance))
    summary = "More on the advice, and its command for a batch run"
    return fold(summary, tag("p", words), command(job, store.windows), classes="particulars", data_key="particulars")


def _unable(tuning: Tuning) -> Markup:
    if not tuning.unable:
        return Markup()
    names = listed([name for name, _ in tuning.unable])
    reasons = (tag("p", f"Method {name} failed. {reason}", classes="guide") for name, reason in tuning.unable)
    return fold(f"The ranking leaves out {names}, which cannot do this problem.", *reasons)


def _rounds(*arguments: Any) -> Generator[Tuning, None, None]:
    yield from Tuner(*arguments).rounds()


class Tune(Tab):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._problem, self._mapped = self.store.job.problem, ("", 0.0)
        self._refused: SettingError | None = None
        self._drawn: Tuning | None = None
        self._means: list[tuple[Method, float]] = []

    @property
    def fields(self) -> dict[str, str]:
        tolerance = self.store.tune_tolerance or self.store.tolerance or "1e-4"
        return {"tolerance": tolerance, "seconds": self.store.tune_seconds}

    @property
    def _active(self) -> bool:
        return self.controller.worker.active("tune")

    @property
    def _searching(self) -> bool:
        """Until its last result has been drawn."""
        return self._active or self.controller.worker.latest("tune") is not self._drawn

    def on_tune(self, name: str, value: str) -> None:
        self._refused = None
        if name == "search":
            self.store.search = one_of(value, _SEARCHES)
        else:
            setattr(self.store, f"tune_{one_of(name, self.fields)}", value)

    def on_start_tuning(self, name: str, value: str) -> None:
        if self._active:
            self.controller.worker.cancel("tune")
            return
        (problem, method, budget), (searched, resampling) = self.store.job, _SEARCHES[self.store.search]
        try:
            budget = Budget(**self.fields, seed=budget.seed)
        except SettingError as error:  # the last tuning stays
            self._refused = error.with_traceback(None)
            return
        # The visitor's own settings may win, so they take part only in a search that covers them.
        current = method if searched in (None, method.method) and resampling in (None, method.resampling) else None
        self._problem = problem
        self.controller.start_side_task("tune", _rounds(problem, searched, resampling, budget, Threads(), current))

    def _apply(self, method: Method) -> None:
        job = self.store.job
        if self._drawn and estimator_of(method).plans_for_tolerance:  # it was timed with the steps for that tolerance
            job = job._replace(budget=job.budget.replace(tolerance=self._drawn.tolerance))
        self.store.use(method, job.budget)
        if self._active:
            self.controller.pause(True)

    def on_apply(self, name: str, value: str) -> None:
        for candidate in self._drawn.candidates if self._drawn else ():
            if describe(candidate.method) == value:
                self._apply(candidate.method)

    def on_adopt(self, name: str, value: str) -> None:
        if (tuning := self._drawn) and tuning.progress == 1:
            # With no limit on the time, since the advice has just said how long it takes.
            self.store.use(tuning.method, Budget(tolerance=tuning.tolerance, seed=self.store.job.budget.seed))
            self.controller.pause(False)

    def _exact_map(self) -> list[SwitchMap]:
        """It needs no run, so it is there before any tuning."""
        problem, run, search = self.store.job.problem, self.controller.frame.snapshot, self.store.search
        if (self._drawn and not self._drawn.grid) or (not self._drawn and run and not run.switches):
            return []
        if self._mapped != (search, problem.horizon):
            methods = candidates(problem, *_SEARCHES[search])[0]
            laws = [(each, estimator_of(each).switch_law(problem.horizon)) for each in methods]
            self._means, self._mapped = [(method, law.mean) for method, law in laws if law], (search, problem.horizon)
            if self._means:
                self.plot(SwitchMap, self._apply).show(self._means)
        return [self.plot(SwitchMap, self._apply)] if self._means else []

    def refresh(self) -> None:
        worker = self.controller.worker
        if self._problem.values() != self.store.job.problem.values():
            worker.forget("tune")
        tuning = worker.latest("tune")
        if tuning is not self._drawn and not (tuning and self.charts_may_wait(self._active)):
            self._drawn = tuning
            self.show_charts(self._measured(), tuning)
        self.plots = [*self._measured(), *self._exact_map()]

    def _measured(self) -> list[Card]:
        if self._drawn is None:
            return []
        kinds = (Ranking, TimeMap) if len(self._drawn.grid) > 1 else (Ranking,)
        return [self.plot(kind, self._apply) for kind in kinds]

    def _known(self) -> str:
        """What the live run already says of the current settings."""
        run = self.controller.frame.snapshot
        try:
            tolerance = Budget(tolerance=self.fields["tolerance"]).tolerance
        except SettingError:
            return ""
        if tolerance is None or run is None or not run.seconds or self.controller.error:
            return ""
        if math.isinf(seconds := run.seconds_for(tolerance)):
            if run.setup.estimator.plans_for_tolerance:
                return f"The live run cannot tell how long {tolerance:g} would take, since that needs finer steps."
            return f"The current settings can never reach {tolerance:g}, since their bias is larger."
        return (
            f"At the pace of the live run, the current settings would need about {duration(seconds)} "
            f"to reach {tolerance:g}" + ("." if run.reliable else ", or far longer, since that run is not reliable.")
        )

    def _field(self, name: str, help_text: str) -> Markup:
        error = "Check this." if self._refused and self._refused.setting == name else ""
        return text_field("tune", name, name.capitalize(), self.fields[name], help_text, error)

    def render(self) -> Markup:
        task, tuning = self.controller.worker.get("tune"), self._drawn
        error, label = task.error if task else None, "Stop tuning" if self._active else "Start tuning"
        bar = div(
            select("tune", "search", "Search", self.store.search, {each: each for each in _SEARCHES}),
            self._field("tolerance", "This is the standard error that you want."),
            self._field("seconds", "The search takes about this long."),
            button(label, "start_tuning", "", "The live run pauses meanwhile.", classes="" if tuning else "primary"),
            classes="bar tuning",
            data_key="search",
        )
        bar = join(bar, mistake(str(self._refused), data_key="refused") if self._refused else "")
        if tuning and not error:
            first, more = _decision(tuning, self.store, self._searching), _particulars(tuning, self.store)
            return join(bar, first, self.cards("tuned"), more, _unable(tuning), self._tried(tuning))
        starting = "The search is starting. A method's first use compiles it."
        words = str(error or (starting if self._active else f"{_INVITATION} {self._known()}"))
        return join(bar, div(div(tag("p", words), classes="prose"), classes="advice"), self.cards("tuned"))

    def _tried(self, tuning: Tuning) -> Markup:
        """The rows and cells again, for those who use no mouse."""
        if self._active:
            return Markup()
        ranked = [describe(each.method) for each in sorted(tuning.candidates, key=lambda each: each.rank)]
        current = describe(self.store.job.method)
        options = {"Choose one": ""} | {name: name for name in ranked}
        label = "Choose any setting that was tried, from a list with the best first."
        return div(select("apply", "tried", label, current if current in ranked else "", options), classes="bar")
