"""A run at one moment."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from engine.console import printable
from engine.findings import Finding, advise, note, objection, objections
from engine.methods.plan import bias_share
from engine.reference.values import disagreement
from engine.results.mean import Mean
from engine.results.setup import Setup
from engine.statistics.doubts import FEWEST_BLOCKS, MORE
from engine.statistics.generations import Switches, Weights, weight_summary
from engine.statistics.laws import SwitchLaw
from engine.statistics.levels import Levels
from engine.statistics.slope import Slope, fit_slope
from engine.statistics.tail import Tail
from engine.statistics.tally import Z95, Marginal, Tally
from engine.words import plus_minus

_REPORTED = (
    "estimate", "std_error", "bias", "margin", "paths", "blocks", "seconds", "seed", "method", "reason", "steps",
    "mean_switches", "tail_index", "slope", "slope_error", "stopped_by", "reliable", "warnings", "findings",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """An estimate with its error and verdict. The names in `to_dict` are public; docs/python.md explains them."""

    setup: Setup
    tally: Tally
    seconds: float
    core_seconds: float
    progress: float
    stopped_by: str | None  # paths, tolerance, seconds, doubt or interrupt; None while the run goes on

    @cached_property
    def mean(self) -> Mean:
        return Mean(self.setup, 0, self.tally[0])

    @property
    def series(self) -> Marginal:
        return self.mean.tally

    @property
    def estimate(self) -> float:
        return self.series.mean

    @property
    def std_error(self) -> float:
        return self.series.std_error

    @property
    def bias(self) -> float | None:
        return self.setup.plan.biases[0] if self.setup.plan.biases else None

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
        allowed = max(bias_share(self.setup.budget.tolerance or 0), *self.setup.plan.allowed_biases or [0])
        return size if size <= allowed else 0.0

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
        return self.setup.estimator.mean_switches(self.setup.plan, self.mean.tally)

    @property
    def tail(self) -> Tail | None:
        return self.mean.tail

    @property
    def tail_index(self) -> float | None:
        return self.tail.shape if self.tail else None

    @cached_property
    def slope_fit(self) -> Slope:
        return fit_slope(self.series, self.setup.block_paths)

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
        return self.setup.estimator.switches(self.mean.tally)

    @cached_property
    def weights(self) -> Weights | None:
        return weight_summary(self.mean.tally)

    @property
    def levels(self) -> Levels | None:
        return self.mean.levels

    def _about_bias(self) -> list[Finding]:
        if abs(self.bias or 0.0) <= self.std_error / 2:
            return []
        if self.tolerated_bias:
            allowed = ", which the tolerance allows" if self.setup.budget.tolerance else ""
            message = (
                f"The standard error leaves out a bias of about {self.bias:.1e}{allowed}. Quote the 95% interval, "
                f"which includes it: {plus_minus(self.estimate, self.margin)}."
            )
            return [note("small_bias", message)]
        message = f"The time steps leave a bias of about {self.bias:.1e}, which the standard error does not include."
        words = f"Give a tolerance{' and leave out the steps' * bool(self.setup.method.steps)}, so that the steps are"
        tolerance = float(f"{self.total_error / MORE:.0e}")
        return [
            objection(
                "bias", message, advise(f"{words} chosen to meet it.", tolerance=tolerance, steps=None, paths=None)
            )
        ]

    def _about_ending(self) -> list[Finding]:
        budget, limit, found = self.setup.budget, self.stopped_by, []
        if budget.tolerance and limit in ("paths", "seconds") and self.total_error > budget.tolerance:
            more = (
                {"paths": MORE * self.paths, "seconds": None}
                if limit == "paths"
                else {"seconds": MORE * budget.seconds}
            )
            message = (
                f"The run used up its {limit} at an error of {self.total_error:.1e}, before reaching the tolerance of "
                f"{budget.tolerance:g}."
            )
            found.append(note("budget_spent", message, advise(f"Allow more {limit}.", **more)))
        if limit == "doubt":
            found.append(
                note("given_up", "The run stopped short of the tolerance, since more paths would not make it reliable.")
            )
        return found + ([note("biased_choice", self.reason)] if self.reason and self.bias is not None else [])

    def judged(self, fewest_blocks: int) -> list[Finding]:
        found = [*self.mean.findings(fewest_blocks), *self._about_bias()]
        # The error bar of a short run is itself too unsure to be held against a known value.
        if not objections(found) and self.blocks >= FEWEST_BLOCKS:
            found += filter(None, [disagreement(self.setup.problem, self.estimate, self.margin)])
        return sorted([*self._about_ending(), *found, *self.setup.notes], key=lambda finding: not finding.objects)

    @cached_property
    def findings(self) -> list[Finding]:
        return self.judged(FEWEST_BLOCKS)

    @property
    def reliable(self) -> bool:
        return not objections(self.findings)

    @property
    def warnings(self) -> list[str]:
        return [finding.message for finding in self.findings]

    def seconds_for(self, tolerance: float) -> float:
        """The time that a run like this one needs for `tolerance`: infinite if its bias is already larger."""
        if self.bias and abs(self.bias) >= tolerance:
            return math.inf
        variance = tolerance**2 - (self.bias or 0.0) ** 2
        return max(self.series.variance / variance, FEWEST_BLOCKS) * self.seconds / self.blocks

    def to_dict(self) -> dict[str, Any]:
        return msgspec.to_builtins({name: getattr(self, name) for name in _REPORTED})

    def __repr__(self) -> str:
        verdict = "reliable" if self.reliable else "not reliable"
        facts = f"{verdict}, {self.method}, {self.paths:,} paths, seed {self.seed}"
        head = f"{plus_minus(self.estimate, self.std_error)} ({facts})"
        return printable("\n".join([head, *self.warnings]))
