"""All the settings of a run, from and to one flat mapping: the form that flags, files and links share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import param

from engine.errors import SettingError, shown, suggestion
from engine.language.formulas import FORMULAS
from engine.settings.base import Settings, names_used, read_number
from engine.settings.budget import Budget
from engine.settings.method import Method, applicable
from engine.settings.presets import preset
from engine.settings.problem import Problem, model_of, usual_method

GROUPS: dict[str, type[Settings]] = {"problem": Problem, "method": Method, "budget": Budget}
GROUP_OF = {name: group for group in GROUPS.values() for name in group.names()}
DEFAULT_PRESET = "case2"


class Job(NamedTuple):
    problem: Problem
    method: Method
    budget: Budget

    def values(self) -> dict[str, Any]:
        return self.problem.values() | self.method.values() | self.budget.values()

    def sections(self) -> dict[str, dict[str, Any]]:
        return {name: group.values() for name, group in self._asdict().items()}

    def changed(self, changes: Mapping[str, Any]) -> "Job":
        """None removes a setting, and so does a new method that has no use for it."""
        return build_job(applicable({k: v for k, v in (self.values() | dict(changes)).items() if v is not None}))


def check_name(name: str) -> None:
    if name not in GROUP_OF and name != "preset":
        raise SettingError(name, f"There is no setting {shown(name)}. {suggestion(name, ['preset', *GROUP_OF])}")


def build_problem(values: Mapping[str, Any]) -> Problem:
    """Settings override their preset. With no preset, formula or model, the preset is DEFAULT_PRESET."""
    for name in values:
        check_name(name)
    if values.get("model") and "preset" in values:
        raise SettingError("preset", "preset and model each give a whole problem. Leave one of them out.")
    if "preset" in values or not (values.get("model") or any(name in values for name in FORMULAS)):
        start = preset(values.get("preset", DEFAULT_PRESET)).problem
        values = start | {name: value for name, value in values.items() if name != "model"}
    return Problem(**Problem.pick(values))


def build_job(values: Mapping[str, Any]) -> Job:
    problem = build_problem(values)
    values = {"method": usual_method(problem), **values}
    values = {name: _in_parameters(name, value, problem) for name, value in values.items()}
    return Job(problem, Method(**Method.pick(values)), Budget(**Budget.pick(values)))


def _in_parameters(name: str, value: Any, problem: Problem) -> Any:
    """A method's or a budget's number may be a formula in the problem's parameters too, such as theta = 2.5*T."""
    is_number = GROUP_OF.get(name) in (Method, Budget) and isinstance(GROUP_OF[name].param[name], param.Number)
    if not (is_number and names_used(value)):
        return value
    return read_number(name, value, model_of(problem).numbers if problem.model else problem.parameters)
