"""A fit: a search on coarse plans, and then proper runs until the step from one is short.

A proper run is given up as soon as its step is clearly long, so most of the work goes into the last one. But for
its seconds, every choice follows from counted work, and a seed fixes the digits.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from engine.allowance import OutOfTimeError, allowing
from engine.errors import OutageError, SwitchError
from engine.findings import Finding, note, objection
from engine.fitting.free import SIGN, FreeNumbers
from engine.fitting.observations import Observations, Part, columns_of
from engine.fitting.proper_run import ProperRun
from engine.fitting.result import Fit, Parameter, Residual
from engine.fitting.sampling import planned
from engine.fitting.search import Search
from engine.fitting.step import NewtonStep, data_errors
from engine.fitting.verdict import about_numbers, about_residuals
from engine.methods import nearby
from engine.results.entry import NEAR_ZERO
from engine.results.setup import Setup
from engine.running.run import draw_seed
from engine.running.threads import Pool, Threads
from engine.settings.budget import Budget
from engine.settings.problem import Problem
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.timing import working_time
from engine.words import roughly

USUAL_RELATIVE, USUAL_SECONDS = 0.005, 40
_INTERVAL = 0.2  # seconds between reports
_SEARCHES, _SEARCH_SHARE, _SEARCH_RELATIVE = 6, 0.4, 0.05  # the last is the error that its plans are made for
_FAR = 0.5  # of a number's size. After such a move the search plans again, and no step is longer.
_NEAR_ZERO = 0.1  # of its size, within which the search has pressed a number against 0
_RUNS, _PLANNED_SHARE = 25, 1 / 8  # of the seconds, that a run's blocks are sized for, since it may be given up
_LONG, _EARLY = 5, 0.25  # errors in a long step. Once this share of a run is done, it takes twice as many.
_NEGLIGIBLE = 1e-7  # of a number's size
_DOUBT_BLOCKS, _DOUBT_WORK = 10 * FEWEST_BLOCKS, 4e9  # for which a run goes on while it is in doubt
_BLUR_WORK = 1e11  # for which one with no limit on its seconds tries to tell numbers apart


class Fitter:
    """Building one checks the data and the settings. `fits` does the work."""

    def __init__(self, problem: Problem, data: Any, free: Any, bounds: Any, budget: Budget) -> None:
        self.problem, self.observations = problem.replace(), Observations(problem, columns_of(data))
        self.free = FreeNumbers(self.observations, free, bounds)
        budget = budget.replace(relative=USUAL_RELATIVE, seconds=USUAL_SECONDS) if budget.is_open else budget
        self.budget = budget.replace(seed=draw_seed() if budget.seed is None else budget.seed)
        self._seeds, self._deadline = np.random.default_rng(self.budget.seed), budget.seconds or math.inf
        self.seconds, self._paths, self._stopped_by = 0.0, 0, "seconds"
        # The best that is known: numbers, the outputs there, and any proper run with the step that led from it.
        self._values, self._fitted = self.free.start, np.full(len(self.observations), np.nan)
        self._last: tuple[ProperRun, NewtonStep] | None = None
        # For the next plan: weighted slopes, and the weighted noise of the outputs after one operation.
        self._jacobian, self._noise = np.zeros((len(self.observations), len(self.free))), 0.0
        self._obstacle, self._counted = "", 0  # why a run failed, and the last one's paths that are counted

    def fits(self, pool: Pool) -> Generator[Fit, None, None]:
        """The last says what stopped the fit. Time that the caller spends between them is not counted."""
        nearby.compile_ahead()
        self._pool, reported = pool, -math.inf
        with closing(self._work()) as work:
            while self.seconds < self._deadline:
                started = working_time()[0]
                try:
                    next(work)
                except (StopIteration, OutOfTimeError):
                    break
                finally:
                    self.seconds += float(working_time()[0] - started)
                if self.seconds - reported > _INTERVAL:
                    reported = self.seconds
                    yield self.result(None)
        yield self.result(self._stopped_by)

    def _work(self) -> Generator[None, None, None]:
        yield from self._search()
        values, cost = self._values, math.inf
        for _ in range(_RUNS):
            before = self._last[0].values if self._last else self.free.start
            try:
                run = ProperRun(self.observations, self.free, values, (yield from self._plans(values, True)))
                yield from run.start(self._pool, self._left)
                residuals = run.residuals()
                if np.linalg.norm(residuals.values) > cost + _LONG * np.linalg.norm(residuals.noise):
                    values = (values + before) / 2
                    continue
                if (yield from self._extend(run)):
                    return
            except OutageError:
                raise
            except SwitchError as error:
                self._obstacle, values = f" At {self.free.listed(values)}: {error}", (values + before) / 2
                continue
            residuals = run.residuals()
            values, cost = self._values, np.linalg.norm(residuals.values) + _LONG * np.linalg.norm(residuals.noise)
            self.free.forget_limits()
        self._stopped_by = "doubt"

    @property
    def _left(self) -> float:
        return self._deadline - self.seconds

    def _plans(self, values: np.ndarray, is_proper: bool) -> Generator[None, None, list[Setup]]:
        setups = []
        for part in self.observations.parts:
            budget = self._budget_for(part, values) if is_proper else Budget(relative=_SEARCH_RELATIVE)
            budget = budget.replace(seed=self._seeds.integers(10**9))
            with allowing(self._left):
                setups.append(planned(part, self.free.named(values), budget, is_proper))
            yield
        return setups

    def _budget_for(self, part: Part, values: np.ndarray) -> Budget:
        """The error in the outputs that the aim needs, or that the seconds allow. It sizes the blocks and the bias."""
        observations, aims = self.observations, self.budget.target(self.free.sizes(values))
        lengths = np.linalg.norm(self._jacobian, axis=0)
        with np.errstate(all="ignore"):
            inverse = np.linalg.pinv(self._jacobian / np.where(lengths > 0, lengths, 1), rcond=1e-3)
            needed = np.min(aims * lengths / np.linalg.norm(inverse, axis=1), where=lengths > 0, initial=math.inf)
        error = max(needed, self._noise / math.sqrt(self._deadline * nearby.WORK_A_SECOND))
        share = float(np.clip(error * math.sqrt(len(observations)) / observations.size, 1e-7, _SEARCH_RELATIVE))
        first = part.observations[observations.output[part.observations] == 0]
        seconds = min(self._deadline, USUAL_SECONDS) * _PLANNED_SHARE
        if not len(first):
            return Budget(relative=share, seconds=seconds)
        return Budget(tolerance=share * observations.sizes[first[0]], seconds=seconds)

    def _search(self) -> Iterator[None]:
        free, setups = self.free, (yield from self._plans(self._values, False))
        pool = self._pool if isinstance(self._pool, Threads) else Threads()  # a trial is too small to send away
        for left in reversed(range(_SEARCHES)):
            start = self._values
            search = Search(self.observations, free, setups, start, pool)
            with closing(search.run()) as trials:
                for _ in trials:
                    if search.outputs and search.jacobian is not None:
                        self._values, self._fitted, self._jacobian = search.best, search.outputs.values, search.jacobian
                        self._learn_noise(search.outputs.noise * self.observations.weights, search.work)
                        if self.seconds > _SEARCH_SHARE * self._deadline:
                            return
                    yield
            free.forget_limits()
            sizes = free.sizes(self._values)
            is_far = (np.abs(self._values - start) > _FAR * np.minimum(free.sizes(start), sizes)).any()
            pressed = np.flatnonzero(np.abs(self._values) < _NEAR_ZERO * sizes)
            if not (left and (sum(map(self._crosses_zero, pressed.tolist())) or is_far)):
                return
            try:
                setups = yield from self._plans(self._values, False)
            except SwitchError:  # the proper runs draw back from there
                return

    def _learn_noise(self, noise: np.ndarray, work: float) -> None:
        self._noise = float(np.linalg.norm(noise)) * math.sqrt(work / len(self.observations))

    def _crosses_zero(self, j: int) -> bool:
        """Lets a number that has kept its sign change it, if the model can be planned on the other side."""
        free, values = self.free, self._values
        if SIGN not in free.reasons[:, j]:
            return False
        beyond = free.moved(values, j, free.sizes(values)[j] * (-1 if free.reasons[0, j] == SIGN else 1) - values[j])
        try:
            if not free.is_valid(beyond):
                return False
            with allowing(self._left):
                budget = Budget(relative=_SEARCH_RELATIVE, seed=0)
                planned(self.observations.parts[0], free.named(beyond), budget, is_proper=False)
        except SwitchError:
            return False
        free.let_cross(j)
        return True

    def _step_of(self, run: ProperRun) -> NewtonStep:
        """Within the model's limits, which it may find on the way. It becomes the best that is known."""
        free, tried = self.free, set[int]()
        while True:
            if (step := run.step()) is None:
                raise SwitchError("An output has no value there, or close by.")
            share = _FAR / max(np.abs(step.move / free.sizes(run.values)).max(), _FAR)
            values = free.inside(run.values + share * step.move)
            bounded = set(np.flatnonzero(step.sides).tolist()) - tried
            held = {j for j in bounded if free.reasons[int(step.sides[j] > 0), j] == SIGN}
            tried |= held
            if not (sum(map(self._crosses_zero, held)) or free.meets_limit(run.values, values)):
                break
        self._paths += run.paths - (self._counted if self._last and self._last[0] is run else 0)
        self._last, self._counted, self._values, self._jacobian = (run, step), run.paths, values, step.jacobian
        self._fitted = self.observations.values + step.residuals / self.observations.weights
        free.learn(step.jacobian)
        self._learn_noise(run.residuals().noise, run.sample.blocks * run.block_work)
        return step

    def _length(self, run: ProperRun, step: NewtonStep, errors: np.ndarray) -> float:
        """In errors. A far move is long however unsure, and a number that goes to a bound takes the usual aim."""
        sizes = self.free.sizes(run.values)
        errors = np.where(step.sides == 0, errors + step.bias, USUAL_RELATIVE / _LONG * sizes)
        return float((np.abs(step.move) / np.clip(errors, _NEGLIGIBLE * sizes, _FAR / _LONG / 4 * sizes)).max())

    def _tolerated(self, step: NewtonStep) -> np.ndarray:
        """Errors for a run that would not pay to repeat. Its step may add as much as the aim to the margin."""
        return np.maximum(step.std_error, self.budget.target(self._values) if self.budget.has_target else 0)

    def _is_long(self, run: ProperRun, step: NewtonStep, has_time: bool) -> bool:
        if not (np.abs(step.move) > 2 * step.std_error).any():
            return False
        # While noise hides a direction, sharper slopes may still change the step, and a new run would lose them.
        if not has_time or (step.is_blurred and step.undetermined.any()):
            return self._length(run, step, self._tolerated(step)) > 2 * _LONG
        return self._length(run, step, step.least_error) > (_LONG if self._share_of_aim() < _EARLY else 2 * _LONG)

    @np.errstate(all="ignore")
    def _excesses(self, step: NewtonStep) -> np.ndarray:
        """Each standard error over its aim. A number that cannot be told from 0 is held against its usual size."""
        values, sizes = self._values, self.free.sizes(self._values)
        aims = self.budget.target(np.where(np.abs(values) > NEAR_ZERO * step.std_error, values, sizes))
        return np.where(step.has_errors, step.std_error / (aims if self.budget.has_target else sizes), 0)

    def _extend(self, run: ProperRun) -> Generator[None, None, bool]:
        """Until the fit is done, which it then says, or until the step is long."""
        started = self.seconds
        while True:
            step = self._step_of(run)
            yield
            if self._is_long(run, step, has_time=self.seconds - started < _EARLY * (self._deadline - started)):
                return False
            excesses, blocks = self._excesses(step), run.sample.blocks
            is_hopeless = bool(step.sides.any() or step.undetermined.any())
            is_short = not is_hopeless and (excesses.max() > 1 or not self.budget.has_target)
            is_blurred = step.is_blurred and (self.budget.seconds or run.work < _BLUR_WORK)
            wants_slopes = is_blurred or (is_short and run.slopes_gain_more(step.variances[:, excesses.argmax()]))
            wants_outputs = is_short or blocks < FEWEST_BLOCKS
            if wants_slopes and not (wants_outputs and run.work > 2 * blocks * run.block_work):  # each gets a half
                yield from run.extend_slopes(self._pool, self._left)
            elif wants_outputs or self._may_settle(run):
                yield from run.extend_outputs(self._pool, self._left)
            else:
                self._stopped_by = "doubt" if is_hopeless else "tolerance"
                return True

    @staticmethod
    def _may_settle(run: ProperRun) -> bool:
        blocks = run.sample.blocks
        return (blocks < _DOUBT_BLOCKS or blocks * run.block_work < _DOUBT_WORK) and run.is_in_doubt()

    def result(self, stopped_by: str | None) -> Fit:
        """It has a verdict only once it has stopped."""
        observations, free, values = self.observations, self.free, self._values
        errors = np.full((3, len(free)), np.nan)
        if self._last:
            step = self._last[1]
            known = np.array([step.std_error, step.margin, data_errors(observations, step)])
            errors = np.where(step.has_errors, known, np.nan)
            values = np.where(step.sides < 0, free.bounds[0], np.where(step.sides > 0, free.bounds[1], values))
            values = np.where(np.abs(values - self._values) < 1e-4 * free.sizes(self._values), values, self._values)
        parameters = dict(zip(free.labels, map(Parameter, values.tolist(), *errors.tolist()), strict=True))
        residuals = [
            Residual(observations.outputs[observations.output[k]], observations.at(observations.row[k]), y, m, y - m)
            for k, (y, m) in enumerate(zip(observations.values.tolist(), self._fitted.tolist(), strict=True))
        ]
        findings = list(self._findings(stopped_by, errors[2])) if stopped_by else []
        findings.sort(key=lambda each: not each.objects)
        share = max(self.seconds / self._deadline, self._share_of_aim())
        done = min(share, 0.99) if stopped_by in (None, "interrupt") else 1.0
        return Fit(
            self.problem, parameters, residuals, findings, self._paths, self.seconds, self.budget.seed, done, stopped_by
        )

    def _share_of_aim(self) -> float:
        if not (self._last and self.budget.has_target):
            return 0.0
        run, step = self._last
        return min(run.sample.blocks / FEWEST_BLOCKS, max(self._excesses(step).max(), 1) ** -2)

    def _findings(self, stopped_by: str, scatter: np.ndarray) -> Iterator[Finding]:
        remedy = "Start from other numbers, or give bounds." if stopped_by == "doubt" else "Allow more seconds."
        if not self._last:
            message = "The fit stopped before a proper run had checked its numbers, so they are only a rough search's."
            yield objection("not_converged", f"{message}{self._obstacle} {remedy}")
            return
        run, step = self._last
        if self._length(run, step, self._tolerated(step)) > 2 * _LONG:
            moves = np.abs(step.move / self.free.sizes(run.values))
            message = f"The fit has not converged: its last step still moved {self.free.labels[moves.argmax()]}"
            yield objection("not_converged", f"{message} by {roughly(100 * moves.max())}%.{self._obstacle} {remedy}")
        yield from about_numbers(self.free, self._values, step, scatter)
        yield from about_residuals(self.observations, step, np.square(run.residuals().noise).sum(axis=0))
        for each in run.findings():
            is_early = each.code == "few_blocks"
            message = f"The fit stopped after {run.sample.blocks} blocks of paths, too few to judge its error bars."
            yield objection("few_blocks", f"{message} {remedy}") if is_early else each
        if stopped_by == "seconds" and self.budget.has_target and (excesses := self._excesses(step)).max() > 1:
            j = excesses.argmax()
            message = (
                f"The fit used up its seconds with an error of {roughly(step.std_error[j])} in {self.free.labels[j]}"
            )
            yield note(
                "budget_spent", f"{message}, where it aimed at {roughly(step.std_error[j] / excesses[j])}. {remedy}"
            )
        if run.is_biased:
            message = "No bias-free method has a finite variance here, so the fit ran on mlmc."
            yield note("biased_choice", f"{message} The margins include its bias, and the standard errors do not.")
