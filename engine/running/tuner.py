"""Search for the settings that reach a tolerance soonest.

It surveys every candidate, spends more on the promising ones, and then measures the leaders afresh: the
figures that made them leaders are, by that very selection, too good.
"""

import math
import time
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from engine.allowance import allowing
from engine.errors import SwitchError
from engine.methods.lineups import candidates
from engine.results.snapshot import Snapshot
from engine.running.run import Run, draw_seed
from engine.running.threads import Pool
from engine.running.tuning import Candidate, Tuning, row_beyond
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.statistics.tail import variance_error
from engine.statistics.tally import Z95

_FEWEST_TO_JUDGE = 64  # blocks; the range of a cell's time shows how rough it still is
_TIMING_SPREAD = 1.2  # the factor by which this machine's pace may differ next time
_LONGEST_CONFIRMATION = 1.0  # seconds
_LONGEST_TURN = 0.25  # seconds between reports
_PLANNED_SECONDS = 2  # a trial's blocks are sized for a run this long, so that it soon has enough of them
_WIDENINGS = 2  # of the map, before its leaders are confirmed and again after


class _TrialRun:
    """The trial of one candidate, continued a turn at a time."""

    def __init__(self, problem: Problem, method: Method, on_map: bool, budget: Budget) -> None:
        with allowing():  # those seconds only size its blocks
            self.run = Run(problem, method, budget.replace(seconds=_PLANNED_SECONDS))
        self.method, self.on_map, self.confirmed = method, on_map, False
        self.pilot = self.run.progress
        self.latest: Snapshot | None = None

    def advance(self, seconds: float, pool: Pool) -> None:
        done = self.run.progress
        speed = done.tally.blocks / (done.seconds - self.pilot.seconds) if done.tally.blocks else 0
        self.latest = self.run.extend(max(int(seconds * speed), 2 * pool.width), pool)

    def report(self, tolerance: float, seconds_a_core_second: float) -> Candidate:
        run = self.latest
        assert run is not None
        hardest, setup = run.hardest, run.setup
        wanted = setup.estimator.wanted_error(setup.plan, tolerance, hardest.bias or 0.0)
        blocks, spread = hardest.series.variance / wanted**2, math.exp(Z95 * variance_error(hardest.lead.tally))
        a_block = (run.core_seconds - self.pilot.core_seconds) / run.blocks * seconds_a_core_second

        def seconds_for(blocks: float) -> float:
            return self.pilot.seconds + max(blocks, FEWEST_BLOCKS) * a_block

        return Candidate(
            self.method,
            self.on_map,
            mean_switches=run.switch_law.mean if run.switch_law else None,
            seconds=seconds_for(blocks),
            low=seconds_for(blocks / spread) / _TIMING_SPREAD,
            high=seconds_for(blocks * spread) * _TIMING_SPREAD,
            paths=max(blocks, FEWEST_BLOCKS) * setup.block_paths,
            tail_index=run.tail_index,
            doubt=next((each.message for each in run.judged(_FEWEST_TO_JUDGE) if each.objects), ""),
            confirmed=self.confirmed,
            bias=run.bias,
            judged=run.blocks >= _FEWEST_TO_JUDGE,
        )


class Tuner:
    """`current` is measured as carefully as the leaders are, so that the advice can be compared with it."""

    def __init__(
        self,
        problem: Problem,
        name: str | None,
        resampling: str | None,
        budget: Budget,
        pool: Pool,
        current: Method | None = None,
    ) -> None:
        self.problem, self.pool = problem.replace(), pool
        self.seed = draw_seed() if budget.seed is None else budget.seed
        self.tolerance, self.seconds = budget.tolerance or 1e-4, budget.seconds or 20.0
        self.grid, self.rivals = candidates(problem, name, resampling)
        self._current = current.values() if current else None
        if current and self._current not in [method.values() for method in (*self.grid, *self.rivals)]:
            self.rivals.append(current)
        self._failures: dict[str, SwitchError] = {}  # the first of each method
        self.trials: list[_TrialRun] = []
        self._seeds = count(self.seed + 10**9, 10**9)
        self._spent = 0.0
        self._paces: list[tuple[float, float]] = []  # of each turn: seconds a core-second, and its core-seconds
        self._pace = 1.0

    def rounds(self) -> Generator[Tuning, None, None]:
        for method in (*self.grid, *self.rivals):
            if trial := self._new_trial(method, method in self.grid):
                self.trials.append(trial)
                yield from self._turn(trial, 0)
        for trial in [each for each in self.trials if not each.on_map]:  # so that every method gets a verdict
            yield from self._fill(trial, _FEWEST_TO_JUDGE, self.seconds / 60)
        yield from self._share(self.trials, until=0.4)
        for _ in range(_WIDENINGS):
            yield from self._widen()
        yield from self._share(self.trials, until=0.5)
        yield from self._share(self._leaders(12, 4), until=0.6)
        yield from self._share(self._leaders(6, 3), until=0.7)
        for trial in self._leaders(4, 2):
            yield from self._confirm(trial)
        yield from self._share([trial for trial in self.trials if trial.confirmed], until=1.0)
        for trial in list(self.trials):
            yield from self._outlast(trial)
        for _ in range(_WIDENINGS):  # the leader may have moved to the edge since
            if (outer := (yield from self._widen())) is None:
                break
            yield from self._confirm(outer)
        for _ in range(len(self.trials)):
            if not self.trials or (challenger := self._tuning(0).challenger) is None:
                break
            yield from self._confirm(next(trial for trial in self.trials if trial.method is challenger.method))
        if not self.trials:
            raise next(iter(self._failures.values()), SwitchError("There was nothing to tune."))
        yield self._tuning(1.0)

    def _widen(self) -> Generator[Tuning, None, _TrialRun | None]:
        """Adds a row to the map if its best cell has the largest or the smallest θ. Gives that row's best trial."""
        if not any(trial.on_map for trial in self.trials) or (best := self._tuning(0).best).doubt:
            return None
        added = []
        for method in row_beyond(best.method, self.grid):
            self.grid.append(method)
            if trial := self._new_trial(method, True):
                self.trials.append(trial)
                added.append(trial)
                yield from self._turn(trial, 0)
                yield from self._fill(trial, _FEWEST_TO_JUDGE, self.seconds / 200)
        return min((each for each in added if each in self.trials), key=self._promise, default=None)

    def _confirm(self, trial: _TrialRun) -> Iterator[Tuning]:
        """Afresh, with enough blocks for a verdict even if that overruns a short budget, unless they are very slow."""
        if fresh := self._new_trial(trial.method, trial.on_map):
            self.trials[self.trials.index(trial)], fresh.confirmed = fresh, True
            yield from self._turn(fresh, 0)
            yield from self._fill(fresh, FEWEST_BLOCKS, _LONGEST_CONFIRMATION)

    def _outlast(self, trial: _TrialRun) -> Iterator[Tuning]:
        """A patient run goes on until a chance doubt has passed, so its trial must too."""
        for times in (2, 4, 10):
            if trial in self.trials and trial.run.setup.plan.patient and self._report(trial).doubt:
                yield from self._fill(trial, times * FEWEST_BLOCKS, _LONGEST_CONFIRMATION)

    def _fill(self, trial: _TrialRun, blocks: int, seconds: float) -> Iterator[Tuning]:
        while trial in self.trials and (done := trial.run.progress).tally.blocks < blocks:
            if (sampled := done.seconds - trial.pilot.seconds) > seconds:
                return
            yield from self._turn(trial, min(sampled * (blocks / done.tally.blocks - 1), seconds, _LONGEST_TURN))

    def _new_trial(self, method: Method, on_map: bool) -> _TrialRun | None:
        seed = next(self._seeds) % 2**63
        try:
            return _TrialRun(self.problem, method, on_map, Budget(tolerance=self.tolerance, seed=seed))
        except SwitchError as error:  # another method may still cope, as with σ = 0
            self._failures.setdefault(method.method, error)
            return None

    def _share(self, trials: list[_TrialRun], until: float) -> Iterator[Tuning]:
        """Divide the time up to `until` of the budget evenly, in passes, so that the whole map sharpens together."""
        is_first = True
        while trials := [trial for trial in trials if trial in self.trials]:
            left = until * self.seconds - self._spent
            if left <= 0.01 * self.seconds and not is_first:
                return
            for trial in trials:
                yield from self._turn(trial, min(left / len(trials) / (3 if is_first else 1), _LONGEST_TURN))
            is_first = False

    def _turn(self, trial: _TrialRun, seconds: float) -> Iterator[Tuning]:
        before, started = trial.run.progress, time.perf_counter()
        try:
            trial.advance(seconds, self.pool)
        except SwitchError as error:
            self._failures.setdefault(trial.method.method, error)
            self.trials.remove(trial)
            return
        after = trial.run.progress
        self._time_turn(after.seconds - before.seconds, after.core_seconds - before.core_seconds)
        tuning = self._tuning(min(self._spent / self.seconds, 0.99))
        self._spent += time.perf_counter() - started
        yield tuning

    def _time_turn(self, seconds: float, core_seconds: float) -> None:
        """The quicker quarter of the turns sets the pace. Others were short, or shared the cores with a page."""
        self._paces.append((seconds / core_seconds, core_seconds))
        paces, weights = np.transpose(self._paces)
        self._pace = float(np.quantile(paces, 0.25, weights=weights, method="inverted_cdf"))

    def _report(self, trial: _TrialRun) -> Candidate:
        return trial.report(self.tolerance, self._pace)

    def _promise(self, trial: _TrialRun) -> tuple[bool, bool, float]:
        """Too few blocks is no mark against a candidate yet: it is a reason to give it more."""
        candidate = self._report(trial)
        return bool(candidate.doubt) and candidate.judged, not candidate.proved, candidate.high

    def _leaders(self, on_map: int, rivals: int) -> list[_TrialRun]:
        ranked = sorted(self.trials, key=self._promise)
        unbiased = [t for t in ranked if not t.on_map and t.run.setup.plan.biases is None]
        biased = [t for t in ranked if not t.on_map and t not in unbiased]
        current = [t for t in ranked if t.method.values() == self._current]
        return list(dict.fromkeys([t for t in ranked if t.on_map][:on_map] + unbiased[:rivals] + biased[:1] + current))

    def _tuning(self, progress: float) -> Tuning:
        reports = tuple(self._report(trial) for trial in self.trials if trial.latest)
        ran = {report.method.method for report in reports}
        unable = tuple((name, str(error)) for name, error in self._failures.items() if name not in ran)
        return Tuning(reports, self.tolerance, self.pool.width, self.seed, progress, unable)
