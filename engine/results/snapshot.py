"""A run at one moment."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from engine.methods import estimator_of
from engine.methods.base import Estimator, Plan
from engine.reference.values import disagreement
from engine.results.notes import Remarks, about_settings
from engine.settings.budget import Budget
from engine.settings.method import Method, describe
from engine.settings.problem import Problem, equation_of
from engine.statistics.doubts import FEWEST_BLOCKS, Demands, doubt
from engine.statistics.generations import Switches, Weights, weight_summary
from engine.statistics.laws import SwitchLaw
from engine.statistics.levels import Levels
from engine.statistics.slope import Slope, fit_slope
from engine.statistics.tail import Tail, fit_tail
from engine.statistics.tally import Z95, Tally
from engine.words import plus_minus

_REPORTED = (
    "estimate", "std_error", "bias", "margin", "paths", "blocks", "seconds", "seed", "method", "reason", "steps",
    "mean_switches", "tail_index", "slope", "slope_error", "stopped_by", "reliable", "warnings",
)  # fmt: skip


@dataclass(frozen=True)
class Setup:
    """What stays the same throughout a run."""

    problem: Problem
    method: Method  # as it was asked for
    budget: Budget  # with its seed
    plan: Plan
    pilot_core_seconds: float = 0.0

    @cached_property
    def estimator(self) -> Estimator:
        """The method that really runs."""
        return estimator_of(Method(**self.plan.method))

    @property
    def description(self) -> str:
        ran = describe(self.estimator.method)
        return f"{ran}, chosen by {self.method.method}" if self.plan.reason else ran

    @property
    def labels(self) -> tuple[str, ...]:
        """The coordinates' names."""
        return equation_of(self.problem).labels

    @property
    def block_paths(self) -> int:
        return self.plan.block_paths

    @cached_property
    def remarks(self) -> Remarks:
        return about_settings(self.problem, self.method).joined(self.plan.remarks)

    @cached_property
    def demands(self) -> Demands:
        return self.estimator.demands(equation_of(self.problem))


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """An estimate with its error and verdict. The names in `to_dict` are public; docs/python.md explains them."""

    setup: Setup
    tally: Tally
    seconds: float
    core_seconds: float
    progress: float
    stopped_by: str | None  # paths, tolerance, seconds, doubt or interrupt; None while the run goes on

    @property
    def estimate(self) -> float:
        return self.tally.mean

    @property
    def std_error(self) -> float:
        return self.tally.std_error

    @property
    def bias(self) -> float | None:
        return self.setup.plan.bias

    @property
    def total_error(self) -> float:
        return math.hypot(self.std_error, self.bias or 0.0)

    @property
    def margin(self) -> float:
        """Half the 95% interval. The bias widens it and does not shift it, as the pilot knows the bias only roughly."""
        return Z95 * self.std_error + abs(self.bias or 0.0)

    @property
    def tolerated_bias(self) -> float:
        """The size of a bias that the tolerance asked for, or else 0."""
        size = abs(self.bias or 0.0)
        return (
            size if size <= self.setup.estimator.tolerated_bias(self.setup.plan, self.setup.budget.tolerance) else 0.0
        )

    @property
    def blocks(self) -> int:
        return self.tally.blocks

    @property
    def paths(self) -> int:
        return self.blocks * self.setup.block_paths

    @property
    def seed(self) -> int:
        return self.setup.budget.seed

    @property
    def method(self) -> str:
        return self.setup.plan.method["method"]

    @property
    def reason(self) -> str | None:
        return self.setup.plan.reason or None

    @property
    def steps(self) -> int | None:
        return self.setup.plan.steps

    @property
    def mean_switches(self) -> float | None:
        """Switches simulated for each path started: N_T's mean without resampling, the effort otherwise."""
        return self.setup.estimator.mean_switches(self.setup.plan, self.tally)

    @cached_property
    def tail(self) -> Tail | None:
        return fit_tail(self.tally)

    @property
    def tail_index(self) -> float | None:
        return self.tail.shape if self.tail else None

    @cached_property
    def slope_fit(self) -> Slope:
        return fit_slope(self.tally, self.setup.block_paths)

    @property
    def slope(self) -> float | None:
        return self.slope_fit.value

    @property
    def slope_error(self) -> float | None:
        return self.slope_fit.error

    @property
    def switch_law(self) -> SwitchLaw | None:
        return self.setup.estimator.switch_law(self.setup.problem.horizon)

    @cached_property
    def switches(self) -> Switches | None:
        return self.setup.estimator.switches(self.tally)

    @cached_property
    def weights(self) -> Weights | None:
        return weight_summary(self.tally)

    @cached_property
    def levels(self) -> Levels | None:
        return self.setup.estimator.levels(self.setup.problem, self.setup.plan, self.tally)

    @cached_property
    def _findings(self) -> Remarks:
        return self.setup.estimator.findings(
            self.setup.problem, self.setup.plan, self.tally, self.setup.budget.tolerance
        )

    def doubt(self, fewest_blocks: int = FEWEST_BLOCKS) -> str | None:
        """The first objection to the blocks themselves, of those that hold for any method."""
        setup = self.setup
        remedies = setup.estimator.remedies(setup.plan)
        foreseen = setup.estimator.foreseen_deviation(setup.problem, setup.plan, self.tally)
        return doubt(self.tally, self.tail, setup.demands, remedies, setup.block_paths, fewest_blocks, foreseen)

    def objections(self, fewest_blocks: int = FEWEST_BLOCKS) -> tuple[str, ...]:
        reason = self.doubt(fewest_blocks)
        found = (*self.setup.remarks.objections, *([reason] if reason else []), *self._findings.objections)
        return found or self._against_reference

    @cached_property
    def _against_reference(self) -> tuple[str, ...]:
        # The error bar of a short run is itself too unsure for this.
        if self.blocks < FEWEST_BLOCKS:
            return ()
        objection = disagreement(self.setup.problem, self.estimate, self.margin)
        return (objection,) if objection else ()

    @property
    def reliable(self) -> bool:
        return not self.objections()

    @property
    def warnings(self) -> list[str]:
        tolerance, cautions = self.setup.budget.tolerance, []
        if tolerance and self.stopped_by in ("paths", "seconds") and self.total_error > tolerance:
            cautions.append(
                f"The run used up its {self.stopped_by} at an error of {self.total_error:.1e}, before reaching the "
                f"tolerance of {tolerance:g}. Allow more {self.stopped_by}."
            )
        if self.stopped_by == "doubt":
            cautions.append("The run stopped short of the tolerance, since more paths would not make it reliable.")
        if self.reason and self.bias is not None:
            cautions.append(self.reason)
        return [*self.objections(), *cautions, *self._findings.notes, *self.setup.remarks.notes]

    def seconds_for(self, tolerance: float) -> float:
        """The time that a run like this one needs for `tolerance`: infinite if its bias is already larger."""
        if self.bias and abs(self.bias) >= tolerance:
            return math.inf
        variance = tolerance**2 - (self.bias or 0.0) ** 2
        return max(self.tally.variance / variance, FEWEST_BLOCKS) * self.seconds / self.blocks

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _REPORTED}

    def __repr__(self) -> str:
        verdict = "reliable" if self.reliable else "not reliable"
        facts = f"{verdict}, {self.method}, {self.paths:,} paths, seed {self.seed}"
        head = f"{plus_minus(self.estimate, self.std_error)} ({facts})"
        return "\n".join([head, *self.warnings])
