"""A run at one moment."""

import copy
import math
import pkgutil
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from engine.allowance import allowing
from engine.console import printable
from engine.findings import Finding, advise, note, objections
from engine.results.entry import NEAR_ZERO, Entry, entries_of
from engine.results.mean import Mean
from engine.results.outputs import Output, merged, table_columns, table_lines
from engine.results.second_opinion import UNDECIDED, Opinion, opinions, sentence, summary
from engine.results.setup import Setup
from engine.statistics.doubts import FEWEST_BLOCKS, MORE
from engine.statistics.generations import Switches, Weights, weight_summary
from engine.statistics.laws import SwitchLaw
from engine.statistics.levels import Levels
from engine.statistics.slope import Slope
from engine.statistics.tail import Tail
from engine.statistics.tally import Marginal, Tally
from engine.tables import to_html
from engine.words import duration, plus_minus

_LEAST_CHECKING = 0.75  # seconds
_PLOTTING = "switchmc.plotting"
_REPORTED = (
    "estimate", "std_error", "bias", "margin", "paths", "blocks", "seconds", "seed", "method", "reason", "steps",
    "mean_switches", "tail_index", "slope", "slope_error", "stopped_by", "reliable", "warnings", "findings",
    "outputs", "second_opinion",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """An estimate with its error and verdict. docs/python.md lists what is public."""

    setup: Setup
    tally: Tally
    seconds: float
    core_seconds: float
    progress: float
    stopped_by: str | None  # paths, tolerance, seconds, doubt or interrupt; None while the run goes on

    followed: int = 0  # the entry that the single figures and the diagnostics describe

    @cached_property
    def entries(self) -> list[Entry]:
        return entries_of(self.setup, self.tally)

    @property
    def entry(self) -> Entry:
        return self.entries[self.followed]

    def following(self, entry: int) -> "Snapshot":
        """The same moment, with all that has been worked out for it."""
        other = copy.copy(self)
        vars(other).update(followed=entry, entries=self.entries)
        return other

    @cached_property
    def outputs(self) -> list[Output]:
        """A doubt about the model belongs to each of them."""
        verdicts = (not objections([*own, *self.setup.notes]) for own in self._with_opinions(self._own_findings))
        return [
            Output(each.formula.name, each.estimate, each.std_error, each.margin, each.bias, reliable, each.at)
            for each, reliable in zip(self.entries, verdicts, strict=True)
        ]

    @property
    def mean(self) -> Mean:
        return self.entry.lead

    @property
    def series(self) -> Marginal:
        return self.entry.series

    @property
    def estimate(self) -> float:
        return self.entry.estimate

    @property
    def std_error(self) -> float:
        return self.entry.std_error

    @property
    def bias(self) -> float | None:
        return self.entry.bias

    @property
    def total_error(self) -> float:
        return self.entry.total_error

    @property
    def margin(self) -> float:
        return self.entry.margin

    @property
    def tolerated_bias(self) -> float:
        return self.entry.tolerated_bias

    @property
    def hardest(self) -> Entry:
        """Of the entries that a tolerance applies to, the one with the largest error."""
        return max(self._aimed, key=lambda entry: np.nan_to_num(entry.total_error))

    @property
    def _aimed(self) -> list[Entry]:
        return self.entries[:: len(self.setup.question.formulas)]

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

    @property
    def slope_fit(self) -> Slope:
        return self.entry.slope_fit

    @property
    def slope(self) -> float | None:
        return self.slope_fit.value

    @property
    def slope_error(self) -> float | None:
        return self.slope_fit.error

    @property
    def switch_law(self) -> SwitchLaw | None:
        return self.setup.estimator.switch_law(self.setup.question.means[self.mean.index][0].horizon)

    @property
    def switches(self) -> Switches | None:
        return self.setup.estimator.switches(self.mean.tally)

    @property
    def weights(self) -> Weights | None:
        return weight_summary(self.mean.tally)

    @property
    def levels(self) -> Levels | None:
        return self.mean.levels

    def _about_ending(self) -> list[Finding]:
        budget, limit, found = self.setup.budget, self.stopped_by, []
        short = [each for each in self._aimed if budget.has_target and each.total_error > budget.target(each.estimate)]
        if short and limit in ("paths", "seconds"):
            worst = max(short, key=lambda entry: entry.total_error)
            more = (
                {"paths": MORE * self.paths, "seconds": None}
                if limit == "paths"
                else {"seconds": MORE * budget.seconds}
            )
            message = (
                f"The run used up its {limit} at an error of {worst.total_error:.1e}, before reaching the tolerance of "
                f"{budget.target(worst.estimate):{'.2g' if budget.relative else 'g'}}."
            )
            found.append(note("budget_spent", message, advise(f"Allow more {limit}.", **more)))
        if (
            limit == "seconds"
            and self.setup.pilot_core_seconds > budget.seconds / 2
            and (short or self.blocks < FEWEST_BLOCKS)
        ):
            spent, stage = duration(self.setup.pilot_core_seconds), self.setup.slowest_stage
            found.append(note("slow_planning", f"Planning the run took {spent}, and most of that went into {stage}."))
        if (
            limit == "doubt"
            and budget.relative
            and any(abs(each.estimate) < NEAR_ZERO * each.std_error for each in short)
        ):
            message = "The run stopped short: an estimate cannot be told from 0, so no share of it can be reached."
            found.append(note("relative_to_zero", f"{message} Give a tolerance too."))
        elif limit == "doubt":
            found.append(
                note("given_up", "The run stopped short of the tolerance, since more paths would not make it reliable.")
            )
        return found + ([note("biased_choice", self.reason)] if self.reason and self.bias is not None else [])

    @cached_property
    def _own_findings(self) -> list[list[Finding]]:
        with allowing(self._checking_seconds):
            return [entry.judged(FEWEST_BLOCKS) for entry in self.entries]

    @property
    def _checking_seconds(self) -> float:
        """For each of the two comparisons with other values. One that needs more abstains."""
        return max((self.setup.budget.seconds or math.inf) / 4, _LEAST_CHECKING)

    @cached_property
    def opinions(self) -> list[Opinion]:
        """Of plain paths, on each entry. A run's first moments do not wait for them."""
        if self.setup.plan.outdated or (self.blocks < FEWEST_BLOCKS and not self.stopped_by):
            return [Opinion(UNDECIDED)] * len(self.entries)
        with allowing(self._checking_seconds):
            return opinions(self.entries)

    @property
    def second_opinion(self) -> str:
        return summary(self.opinions)

    def _with_opinions(self, findings: list[list[Finding]]) -> list[list[Finding]]:
        return [[*own, *filter(None, [each.finding])] for own, each in zip(findings, self.opinions, strict=True)]

    def judged(self, fewest_blocks: int) -> list[Finding]:
        own = self._own_findings if fewest_blocks == FEWEST_BLOCKS else [e.judged(fewest_blocks) for e in self.entries]
        found = merged(self.entries, self._with_opinions(own))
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
        if (variance := tolerance**2 - (self.hardest.bias or 0.0) ** 2) <= 0:
            return math.inf
        return max(self.hardest.series.variance / variance, FEWEST_BLOCKS) * self.seconds / self.blocks

    def to_dict(self) -> dict[str, Any]:
        """A figure that has no value is None, since JSON has no NaN."""
        return msgspec.json.decode(msgspec.json.encode({name: getattr(self, name) for name in _REPORTED}))

    def plot(self, kind: str | None = None, entry: int = 0) -> Any:
        """HoloViews plots of one entry of `outputs`: all that suit the run, or one `kind`.

        The kinds are sweep, grid, convergence, slope, switches, weights, population, levels and tail.
        """
        return _plotting_backend()(self, kind, entry)

    def _repr_html_(self) -> str:
        facts = f"Method {self.method} took {self.paths:,} paths, with seed {self.seed}. The ± is one standard error."
        return to_html(table_columns(self.outputs), [f"{facts} {sentence(self.opinions)}", *self.warnings])

    def __repr__(self) -> str:
        verdict = "reliable" if self.reliable else "not reliable"
        facts = f"{verdict}, {self.method}, {self.paths:,} paths, seed {self.seed}"
        single = [f"{plus_minus(self.estimate, self.std_error)} ({facts})"]
        head = single if len(self.entries) == 1 else [*table_lines(self.outputs), f"({facts})"]
        return printable("\n".join([*head, *self.warnings]))


def _plotting_backend() -> Callable[..., Any]:
    """The entry point that draws a result. A checkout that was not installed has it only in its pyproject.toml."""
    for installed in metadata.entry_points(group=_PLOTTING, name="result"):
        return installed.load()
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    return pkgutil.resolve_name(project["entry-points"][_PLOTTING]["result"])
