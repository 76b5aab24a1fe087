"""A fit at one moment, as users get it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec
from msgspec import Struct, structs

from engine.console import printable
from engine.findings import Finding, objections
from engine.fitting.observations import own_name, with_values
from engine.settings.problem import Problem, model_text
from engine.tables import Column, to_html, to_lines
from engine.words import amount, duration, plus_minus, roughly

_REPORTED = "parameters", "residuals", "paths", "seconds", "seed", "stopped_by", "reliable", "warnings", "findings"
ERRORS = (
    "The ± is one standard error of the Monte Carlo noise. The margin and the data error are half a 95% interval, "
    "from that noise and from the data's scatter."
)


class _Record(Struct, frozen=True):
    def __getitem__(self, field: str) -> Any:
        """So that it reads like its form in JSON."""
        return structs.asdict(self)[field]


class Parameter(_Record, frozen=True):
    """An error that is not known is NaN."""

    estimate: float
    std_error: float = math.nan
    margin: float = math.nan
    data_error: float = math.nan

    @property
    def rounded(self) -> float:
        """To where its error no longer shows the difference."""
        if not (self.std_error > 0 and self.estimate):
            return float(f"{self.estimate:.6g}")
        digits = math.floor(math.log10(abs(self.estimate))) - math.floor(math.log10(self.std_error)) + 2
        return float(f"{self.estimate:.{min(max(digits, 3), 12)}g}")

    @property
    def in_words(self) -> str:
        return plus_minus(self.estimate, self.std_error) if self.std_error >= 0 else f"{self.estimate:.5g}"


class Residual(_Record, frozen=True):
    name: str
    at: dict[str, float]
    data: float
    fitted: float
    residual: float  # the data less the fitted value


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The fitted numbers, with their errors and a verdict. docs/data.md lists what is public."""

    given: Problem
    parameters: dict[str, Parameter]
    residuals: list[Residual]
    findings: list[Finding]
    paths: int
    seconds: float
    seed: int
    progress: float
    stopped_by: str | None  # tolerance, seconds, doubt or interrupt; None while the fit goes on

    @cached_property
    def problem(self) -> Problem:
        """With the fitted numbers. A model has them in its text."""
        numbers = {own_name(self.given, name): each.rounded for name, each in self.parameters.items()}
        problem = with_values(self.given, numbers)
        return problem.replace(model=model_text(problem), parameters={}) if problem.model else problem

    @property
    def reliable(self) -> bool:
        return bool(self.stopped_by) and not objections(self.findings)

    @property
    def warnings(self) -> list[str]:
        return [finding.message for finding in self.findings]

    def to_dict(self) -> dict[str, Any]:
        """A figure that has no value is None, since JSON has no NaN."""
        return msgspec.json.decode(msgspec.json.encode({name: getattr(self, name) for name in _REPORTED}))

    def parameter_columns(self) -> list[Column]:
        def cells(field: str) -> list[str]:
            return [f"{roughly(each[field])}" if each[field] >= 0 else "unknown" for each in self.parameters.values()]

        return [
            ("number", list(self.parameters)),
            ("estimate", [each.in_words for each in self.parameters.values()]),
            ("margin", cells("margin")),
            ("data error", cells("data_error")),
        ]

    def residual_columns(self) -> list[Column]:
        rows = self.residuals
        return [
            *((name, [f"{each.at[name]:.10g}" for each in rows]) for name in rows[0].at),
            ("output", [each.name for each in rows]),
            ("data", [f"{each.data:.6g}" for each in rows]),
            ("fitted", [f"{each.fitted:.6g}" for each in rows]),
            ("residual", [f"{roughly(each.residual)}" for each in rows]),
        ]

    @property
    def _facts(self) -> str:
        verdict = "reliable" if self.reliable else "not reliable"
        return f"{verdict}, {amount(self.paths)} paths in {duration(self.seconds)}, seed {self.seed}"

    def _repr_html_(self) -> str:
        return to_html(self.parameter_columns(), [f"The fit is {self._facts}. {ERRORS}", *self.warnings])

    def __repr__(self) -> str:
        return printable("\n".join([*to_lines(self.parameter_columns()), f"({self._facts})", *self.warnings]))
