"""A run at one moment."""

import copy
import math
import pkgutil
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from operator import attrgetter
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import msgspec
import numpy as np

from engine.allowance import allowing
from engine.console import printable
from engine.findings import Finding, advise, note, objections
from engine.results.entry import Entry, Mean, entries_of
from engine.results.outputs import Output, merged, table_columns, table_lines
from engine.results.second_opinion import UNDECIDED, Opinion, opinions, sentence, summary
from engine.results.setup import Setup
from engine.statistics.doubts import FEWEST_BLOCKS, MORE
from engine.statistics.levels import Levels
from engine.statistics.slope import Slope
from engine.statistics.switches import Switches, SwitchLaw, Weights, weight_summary
from engine.statistics.tail import Tail
from engine.statistics.tally import Marginal, Tally
from engine.tables import to_html
from engine.words import duration, plus_minus, roughly

_LEAST_CHECKING = 0.75  # seconds
_PLOTTING = "switchmc.plotting"
_REPORTED = (
    "estimate", "std_error", "bias", "margin", "paths", "blocks", "seconds", "seed", "method", "reason", "steps",
    "mean_switches", "tail_index", "slope", "slope_error", "stopped_by", "reliable", "warnings", "findings",
    "outputs", "second_opinion",
)  # fmt: skip
T = TypeVar("T")


class _Alias(Generic[T]):
    """A property that gives an attribute of one of its owner's parts."""

    def __init__(self, path: str) -> None:
        self._read = attrgetter(path)

    def __get__(self, instance: object, owner: type) -> T:
        return cast(T, self if instance is None else self._read(instance))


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

    estimate = _Alias[float]("entry.estimate")
    std_error = _Alias[float]("entry.std_error")
    bias = _Alias[float | None]("entry.bias")
    margin = _Alias[float]("entry.margin")
    total_error = _Alias[float]("entry.total_error")
    tolerated_bias = _Alias[float]("entry.tolerated_bias")
    series = _Alias[Marginal]("entry.series")
    slope_fit = _Alias[Slope]("entry.slope_fit")
    slope = _Alias[float | None]("entry.slope_fit.value")
    slope_error = _Alias[float | None]("entry.slope_fit.error")
    mean = _Alias[Mean]("entry.lead")
    tail = _Alias[Tail | None]("entry.lead.tail")
    levels = _Alias[Levels | None]("entry.lead.levels")
    blocks = _Alias[int]("tally.blocks")
    seed = _Alias[int]("setup.budget.seed")
    steps = _Alias[int | None]("setup.plan.steps")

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
    def hardest(self) -> Entry:
        """Of the entries that a tolerance applies to, the one with the largest error."""
        return max(self._aimed, key=lambda entry: np.nan_to_num(entry.total_error))

    @property
    def _aimed(self) -> list[Entry]:
        return self.entries[:: len(self.setup.question.formulas)]

    @property
    def paths(self) -> int:
        return self.blocks * self.setup.block_paths

    @property
    def method(self) -> str:
        return self.setup.plan.method["method"]

    @property
    def reason(self) -> str | None:
        return self.setup.plan.reason or None

    @property
    def mean_switches(self) -> float | None:
        """Switches simulated for each path started: N_T's mean without resampling, the effort otherwise."""
        setup, mean = self.setup, self.mean
        return setup.estimator.mean_switches(setup.plan, mean.tally) if mean.has_diagnostics else None

    @property
    def tail_index(self) -> float | None:
        return self.tail.shape if self.tail else None

    @property
    def switch_law(self) -> SwitchLaw | None:
        return self.setup.estimator.switch_law(self.setup.question.means[self.mean.index][0].horizon)

    @property
    def switches(self) -> Switches | None:
        return self.setup.estimator.switches(self.mean.tally) if self.mean.has_diagnostics else None

    @property
    def weights(self) -> Weights | None:
        return weight_summary(self.mean.tally)

    def _about_ending(self) -> Iterator[Finding]:
        budget, limit, planning = self.setup.budget, self.stopped_by, self.setup.pilot_core_seconds
        short = [each for each in self._aimed if budget.has_target and each.total_error > budget.target(each.estimate)]
        if short and limit in ("paths", "seconds"):
            worst = max(short, key=lambda entry: entry.total_error)
            target = format(budget.target(worst.estimate), ".2g" if budget.relative else "g")
            if limit == "paths":
                remedy = advise("Allow more paths.", paths=MORE * self.paths, seconds=None)
            else:
                remedy = advise("Allow more seconds.", seconds=MORE * budget.seconds)
            message = f"The run used up its {limit} at an error of {roughly(worst.total_error)}"
            yield note("budget_spent", f"{message}, before reaching the tolerance of {target}.", remedy)
        if limit == "seconds" and planning > budget.seconds / 2 and (short or self.blocks < FEWEST_BLOCKS):
            message = f"Planning the run took {duration(planning)}"
            yield note("slow_planning", f"{message}, and most of that went into {self.setup.slowest_stage}.")
        if limit == "doubt" and budget.relative and any(each.is_near_zero for each in short):
            message = "The run stopped short: an estimate cannot be told from 0, so no share of it can be reached."
            yield note("relative_to_zero", f"{message} Give a tolerance too.")
        elif limit == "doubt":
            message = "The run stopped short of the tolerance, since more paths would not make it reliable."
            yield note("given_up", message)
        if self.reason and self.bias is not None:
            yield note("biased_choice", self.reason)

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
        if len(self.entries) == 1:
            head = [f"{plus_minus(self.estimate, self.std_error)} ({facts})"]
        else:
            head = [*table_lines(self.outputs), f"({facts})"]
        return printable("\n".join([*head, *self.warnings]))


def _plotting_backend() -> Callable[..., Any]:
    """The entry point that draws a result. A checkout that was not installed has it only in its pyproject.toml."""
    for installed in metadata.entry_points(group=_PLOTTING, name="result"):
        return installed.load()
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    return pkgutil.resolve_name(project["entry-points"][_PLOTTING]["result"])
