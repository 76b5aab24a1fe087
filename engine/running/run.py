"""One run: its blocks merged in order, until a budget is reached."""

import math
import secrets
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

from engine.allowance import Allowance, OutOfTimeError, allowing, stage
from engine.errors import NoTangentError, SettingError, StrayError, SwitchError, UnsuitedError, shown
from engine.findings import Remedy, advise, objections
from engine.language.question import Question
from engine.methods.base import Estimator
from engine.methods.distribution.planning import planned
from engine.methods.plan import Plan
from engine.methods.registry import estimator_of
from engine.results.setup import Setup
from engine.results.snapshot import Snapshot
from engine.running.batches import spec_of, warm_up
from engine.running.stopping import Stopping
from engine.running.threads import Pool, Threads
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem, question_of
from engine.statistics.doubts import MORE
from engine.statistics.tally import Tally
from engine.timing import working_time

_LEAST_PLANNING = 2.5  # seconds, so that a very short budget still gets an answer to an ordinary question


class Progress(NamedTuple):
    """Replaced as a whole, so that an interrupt never finds it half updated."""

    tally: Tally = Tally.empty()
    seconds: float = 0.0
    core_seconds: float = 0.0


def draw_seed() -> int:
    return secrets.randbelow(10**9)


@contextmanager
def _advising(estimator: Estimator, question: Question, advice: Remedy | None = None) -> Iterator[None]:
    try:
        yield
    except UnsuitedError as error:
        raise SettingError(error.setting, error.message, advice or estimator.advice(question)) from None
    except StrayError as error:
        raise SettingError(error.setting, error.message, estimator.about_straying(question)) from None
    except NoTangentError as error:
        raise estimator.about_derivative(question, error) from None


@contextmanager
def _within(budget: Budget) -> Iterator[Allowance]:
    seconds = max(budget.seconds or math.inf, _LEAST_PLANNING)
    with allowing(seconds) as allowance, stage("building the programs"):
        try:
            yield allowance
        except OutOfTimeError:
            message = (
                f"With seconds = {budget.seconds:g}, the time ran out while the run was being planned. Most of it "
                f"went into {allowance.slowest_stage}."
            )
            remedy = advise("Allow more seconds, or ask for less.", seconds=MORE * math.ceil(seconds))
            raise SettingError("seconds", message, remedy) from None


class Run:
    """Building one checks the settings, compiles its kernel and runs any pilot. `snapshots` does the sampling."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        budget: Budget,
        earlier: Progress | None = None,
        plan: Plan | None = None,
    ) -> None:
        problem, method = problem.replace(), method.replace()  # copies, so that later changes do not reach the run
        budget = budget.replace(seed=draw_seed() if budget.seed is None else budget.seed)
        self.interval = 0.1  # seconds between snapshots; 0 gives one for each batch
        self.replaces = 0.0  # core-seconds of an earlier run, whose file stays until this one has done as much
        asked, question, started = estimator_of(method), question_of(problem), working_time()
        with _advising(asked, question), _within(budget) as allowance:
            asked.refuse(question)
            if not plan:
                asked.compile_ahead()
            setup = Setup(problem, method, budget, plan or planned(asked, question, budget))
            _ = setup.findings, setup.demands  # the search for them is part of the pilot's time
            self.progress = earlier or Progress(setup.empty_tally, *(working_time() - started).tolist())
            self.spec = spec_of(problem, setup.plan, budget.seed)
            warm_up(self.spec)
        spent = 0.0 if earlier else self.progress.core_seconds
        self.setup = replace(setup, pilot_core_seconds=spent, slowest_stage=allowance.slowest_stage)
        self.stopping = Stopping(self.setup)

    def snapshots(self, pool: Pool | None = None) -> Generator[Snapshot, None, None]:
        """The last snapshot says what stopped the run. Time that the caller spends between them is not counted."""
        pool = pool or Threads()
        if not self._stopped_by():
            spent = self.progress.seconds if self.progress.tally.blocks else 0
            pool.prepare(self.spec, self.stopping.deadline - spent)
            todo = self.stopping.batches(self.progress.tally.blocks)
            advising = _advising(self.setup.estimator, self.setup.question, self.setup.plan.advice)
            with closing(pool.results(self.spec, todo)) as results, advising:
                waited = busy = self.progress.seconds
                clock, yielded = time.perf_counter(), -math.inf
                for batch in results:
                    tally, _, core_seconds = self.progress
                    if batch is not None:
                        tally = tally.add(batch.values, batch.counts)
                        core_seconds += batch.core_seconds
                        busy += batch.seconds / pool.width  # batches also run while the caller holds a snapshot
                    now = time.perf_counter()
                    waited, clock = waited + now - clock, now
                    self.progress = Progress(tally, max(waited, busy), core_seconds)
                    if self._stopped_by():
                        break
                    if tally.blocks > 1 and now - yielded >= self.interval:
                        yield self.snapshot()
                        clock = yielded = time.perf_counter()
        last = self.snapshot(self._stopped_by())
        if not any(entry.has_value for entry in last.entries):
            why = objections(last.findings)[0].message
            raise SettingError("model", f"{shown(last.entry.formula.name)} has no value. {why}")
        yield last

    def finish(self, pool: Pool | None = None) -> Snapshot:
        self.interval = math.inf
        *_, last = self.snapshots(pool)
        return last

    def extend(self, blocks: int, pool: Pool | None = None) -> Snapshot:
        """Run exactly `blocks` more, whatever the budget says."""
        self.stopping.only_at(self.progress.tally.blocks + blocks)
        return self.finish(pool)

    def snapshot(self, stopped_by: str | None = None) -> Snapshot:
        tally, seconds, core_seconds = self.progress
        if tally.blocks < 2:
            raise SwitchError("The run stopped before it had two blocks, so there is no estimate. Run it again.")
        done = 1.0 if stopped_by not in (None, "interrupt") else min(self.stopping.share_done(tally, seconds), 0.99)
        return Snapshot(self.setup, tally, seconds, core_seconds, done, stopped_by)

    def _stopped_by(self) -> str | None:
        return self.stopping.reason(self.progress.tally, self.progress.seconds)
