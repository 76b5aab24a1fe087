"""The search for the quickest settings, with its decision first."""

import math
from collections.abc import Generator

from engine import Method, Problem, SettingError, Tuning
from engine.methods.lineups import candidates, searches
from engine.methods.registry import estimator_of
from engine.running.threads import Threads
from engine.running.tuner import Tuner
from engine.settings.budget import Budget
from engine.settings.method import describe
from engine.words import duration
from explorer.markup import Markup, div, join, tag
from explorer.plots.tuning import Ranking, SwitchMap, TimeMap
from explorer.state.controller import Controller
from explorer.state.store import DEFAULT_SECONDS
from explorer.views.controls import button, select, text_field
from explorer.views.decision import decision, particulars, unable
from explorer.views.view import Tab

_SEARCHES = searches()
_INVITATION = (
    "Tuning tries the methods and their settings on this problem, and tells you which reaches the tolerance soonest. "
    "The tolerance is the standard error that you want."
)


class Tune(Tab):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._problem, self._mapped = self.store.job.problem, ("", 0.0)
        self.fields = {"search": next(iter(_SEARCHES)), "tolerance": self.store.tolerance or "1e-4", "seconds": "20"}
        self._drawn: Tuning | None = None
        self._means: list[tuple[Method, float]] = []

    @property
    def _active(self) -> bool:
        task = self.controller.worker.get("tune")
        return bool(task and task.active)

    @property
    def _searching(self) -> bool:
        """Until its last result has been drawn."""
        return self._active or self.controller.worker.latest("tune") is not self._drawn

    def on_tune(self, name: str, value: str) -> None:
        if name in self.fields and (name != "search" or value in _SEARCHES):
            self.fields[name] = value

    def on_start_tuning(self, name: str, value: str) -> None:
        if self._active:
            self.controller.worker.cancel("tune")
            return
        self._problem = self.store.job.problem
        self.controller.start_side_task("tune", self._rounds(self._problem, self.store.job.method, **self.fields))

    def _rounds(
        self, problem: Problem, current: Method, search: str, tolerance: str, seconds: str
    ) -> Generator[Tuning, None, None]:
        budget = Budget(tolerance=tolerance, seconds=seconds, seed=self.store.job.budget.seed)
        yield from Tuner(problem, *_SEARCHES[search], budget, Threads(), current).rounds()

    def _apply(self, method: Method) -> None:
        job = self.store.job
        if self._drawn and estimator_of(method).plans_for_tolerance:  # it was timed with the steps for that tolerance
            job = job._replace(budget=job.budget.replace(tolerance=self._drawn.tolerance))
        self.store.load(job._replace(method=method))
        if self._active:
            self.controller.pause(True)

    def on_apply(self, name: str, value: str) -> None:
        for candidate in self._drawn.candidates if self._drawn else ():
            if describe(candidate.method) == value:
                self._apply(candidate.method)

    def on_adopt(self, name: str, value: str) -> None:
        if (tuning := self._drawn) and tuning.progress == 1:
            budget = self.store.job.budget
            budget = Budget(tolerance=tuning.tolerance, seconds=budget.seconds or DEFAULT_SECONDS, seed=budget.seed)
            self.store.load(self.store.job._replace(method=tuning.method, budget=budget))

    def _exact_map(self) -> list[SwitchMap]:
        """It needs no run, so it is there before any tuning."""
        problem, run, search = self.store.job.problem, self.controller.frame.snapshot, self.fields["search"]
        if (self._drawn and not self._drawn.grid) or (not self._drawn and run and not run.switches):
            return []
        if self._mapped != (search, problem.horizon):
            laws = [
                (each, estimator_of(each).switch_law(problem.horizon))
                for each in candidates(problem, *_SEARCHES[search])[0]
            ]
            self._means, self._mapped = [(method, law.mean) for method, law in laws if law], (search, problem.horizon)
            if self._means:
                self.plot(SwitchMap, self._apply).show(self._means)
        return [self.plot(SwitchMap, self._apply)] if self._means else []

    def refresh(self) -> None:
        worker = self.controller.worker
        if self._problem.values() != self.store.job.problem.values():
            worker.forget("tune")
        tuning = worker.latest("tune")
        if tuning is not self._drawn and not (tuning and self.charts_may_wait(worker.get("tune"))):
            self._drawn = tuning
            self.show_charts(self._measured(), tuning)
        self.plots = [*self._measured(), *self._exact_map()]

    def _measured(self) -> list[Ranking | TimeMap]:
        if self._drawn is None:
            return []
        return [
            self.plot(Ranking, self._apply),
            *([self.plot(TimeMap, self._apply)] if len(self._drawn.grid) > 1 else []),
        ]

    def _known(self) -> str:
        """What the live run already says of the current settings."""
        run = self.controller.frame.snapshot
        try:
            tolerance = Budget(tolerance=self.fields["tolerance"]).tolerance
        except SettingError:
            return ""
        if run is None or not run.seconds or self.controller.error:
            return ""
        if math.isinf(seconds := run.seconds_for(tolerance)):
            return f"The current settings can never reach {tolerance:g}, since their bias is larger."
        return (
            f"At the pace of the live run, the current settings would need about {duration(seconds)} "
            f"to reach {tolerance:g}" + ("." if run.reliable else ", or far longer, since that run is not reliable.")
        )

    def render(self) -> Markup:
        task, tuning = self.controller.worker.get("tune"), self._drawn
        error = task.error if task else None
        culprit = error.setting if isinstance(error, SettingError) else ""

        def field(name: str, help_text: str) -> Markup:
            return text_field(
                "tune", name, name.capitalize(), self.fields[name], help_text, "Check this." if culprit == name else ""
            )

        bar = div(
            select("tune", "search", "Search", self.fields["search"], {each: each for each in _SEARCHES}),
            field("tolerance", "This is the standard error that you want."),
            field("seconds", "The search takes about this long."),
            button(
                "Stop tuning" if self._active else "Start tuning",
                "start_tuning",
                help_text="The live run pauses meanwhile.",
                classes="" if tuning else "primary",
            ),
            classes="bar tuning",
            data_key="search",
        )
        if tuning and not error:
            first, more = decision(tuning, self.store, self._searching), particulars(tuning, self.store)
            return join(first, self.cards("tuned"), bar, more, unable(tuning), self._tried(tuning))
        starting = "The search is starting. A method's first use compiles it."
        words = str(error or (starting if self._active else f"{_INVITATION} {self._known()}"))
        return join(div(div(tag("p", words), classes="prose"), classes="advice"), bar, self.cards("tuned"))

    def _tried(self, tuning: Tuning) -> Markup:
        """The rows and cells again, for those who use no mouse."""
        if self._active:
            return Markup()
        ranked = [describe(each.method) for each in sorted(tuning.candidates, key=lambda each: each.rank)]
        current = describe(self.store.job.method)
        options = {"Choose one": ""} | {name: name for name in ranked}
        return div(
            select(
                "apply",
                "tried",
                "Choose any setting that was tried, from a list with the best first.",
                current * (current in ranked),
                options,
            ),
            classes="bar",
        )
