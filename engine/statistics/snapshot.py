"""A run at one moment."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from engine.kernels import layout
from engine.settings.budget import Budget
from engine.settings.method import BIASED, SWITCHING, Method
from engine.settings.problem import Problem, equation_of
from engine.statistics.generations import Switches, Weights, switch_shares, weight_summary
from engine.statistics.notes import Remarks
from engine.statistics.slope import Slope, fit_slope
from engine.statistics.tail import Tail, fit_tail
from engine.statistics.tally import Tally
from engine.statistics.verdict import FEWEST_BLOCKS, Demands, demands_of, doubt

Z95 = 1.959964
_REPORTED = (
    "estimate", "std_error", "bias", "margin", "paths", "blocks", "seconds", "seed", "steps", "mean_switches",
    "tail_index", "slope", "slope_error", "stopped_by", "reliable", "warnings",
)  # fmt: skip


@dataclass(frozen=True)
class Setup:
    """What stays the same throughout a run."""

    problem: Problem
    method: Method
    budget: Budget  # with its seed
    block_paths: int
    levels: tuple[tuple[int, int, int], ...]  # of euler and mlmc: steps, the coarse twin's steps, and paths
    bias: float | None
    remarks: Remarks
    pilot_core_seconds: float = 0.0

    @cached_property
    def demands(self) -> Demands:
        return demands_of(equation_of(self.problem), self.method)


def plus_minus(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if error <= 1e-15 * abs(value):
        return f"{value:.14g} ± {error:.1g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -10 <= place <= 4:
        return " ± ".join(f"{round(number, -place) + 0.0:.{max(-place, 0)}f}" for number in (value, error))
    power = math.floor(math.log10(max(abs(value), error)))
    return f"({' ± '.join(f'{n / 10.0**power:.{max(power - place, 0)}f}' for n in (value, error))})e{power}"


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """An estimate with its error and verdict. The names in `to_dict` are public; docs/python.md explains them."""

    setup: Setup
    tally: Tally
    seconds: float
    core_seconds: float
    progress: float
    stopped_by: str | None  # paths, tolerance, seconds or interrupt; None while the run goes on

    @property
    def estimate(self) -> float:
        return self.tally.mean

    @property
    def std_error(self) -> float:
        return self.tally.std_error

    @property
    def bias(self) -> float | None:
        return self.setup.bias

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
        return size if size <= (self.setup.budget.tolerance or 0.0) / math.sqrt(2) else 0.0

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
    def steps(self) -> int | None:
        return self.setup.levels[-1][0] if self.setup.levels else None

    @property
    def mean_switches(self) -> float | None:
        """Switches simulated for each path started: N_T's mean without resampling, the effort otherwise."""
        name, counts = self.setup.method.method, self.tally.counts
        if name in BIASED:
            return None
        switches = counts[layout.POPULATION].sum() if name in SWITCHING else counts[layout.ENDED, 1:].sum() / 2
        return float(switches / self.paths)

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
    def follows_exact_law(self) -> bool:
        return self.setup.method.method in SWITCHING and self.setup.method.resampling == "off"

    @cached_property
    def switches(self) -> Switches:
        return switch_shares(self.tally, self.follows_exact_law, self.setup.method.method in BIASED)

    @cached_property
    def weights(self) -> Weights | None:
        return weight_summary(self.tally)

    def objections(self, fewest_blocks: int = FEWEST_BLOCKS) -> tuple[str, ...]:
        setup = self.setup
        reason = doubt(self.tally, self.tail, setup.method, setup.demands, setup.block_paths, fewest_blocks)
        found = [reason] if reason else []
        if self.bias and not self.tolerated_bias and abs(self.bias) > self.std_error / 2:
            free_steps = " and leave out the steps" if setup.method.steps else ""
            found.append(
                f"The time steps leave a bias of about {self.bias:.1e}, which the standard error does not include. "
                f"Give a tolerance{free_steps}, or use method lookahead."
            )
        return (*setup.remarks.objections, *found)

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
        if self.tolerated_bias > self.std_error / 2:
            cautions.append(
                f"The standard error leaves out a bias of about {self.bias:.1e}, which the tolerance allows. "
                f"Quote the 95% interval, which includes it: {plus_minus(self.estimate, self.margin)}."
            )
        return [*self.objections(), *cautions, *self.setup.remarks.notes]

    def paths_for(self, tolerance: float) -> float:
        """The paths that a run like this one needs for `tolerance`: infinite if its bias is already larger."""
        if self.bias and abs(self.bias) >= tolerance:
            return math.inf
        variance = tolerance**2 - (self.bias or 0.0) ** 2
        return max(self.tally.variance / variance, FEWEST_BLOCKS) * self.setup.block_paths

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _REPORTED}

    def __repr__(self) -> str:
        verdict = "reliable" if self.reliable else "not reliable"
        head = f"{plus_minus(self.estimate, self.std_error)} ({verdict}, {self.paths:,} paths, seed {self.seed})"
        return "\n".join([head, *self.warnings])
