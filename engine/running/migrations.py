"""Bring the state in an older run file up to today's format, one version at a time."""

from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from engine.analysis.domain import reached_edges
from engine.errors import SettingError
from engine.findings import Finding, Remedy
from engine.kernels.layout import COUNTS_SHAPE
from engine.language.formulas import FORMULAS
from engine.language.model.form import form_of
from engine.language.model.releases import (
    differs_from_version_2,
    differs_from_version_3,
    formula_differs_from_version_3,
    lags_of,
)
from engine.language.model.statements import outline_of
from engine.methods.registry import estimator_of, particles_of
from engine.settings.job import Job, build_job
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of, model_of, question_of

WAS_WRONG = "The release that began this run had a fault that gave wrong answers to such a question."
_MISREAD = "The release that began this run read its model as another problem."
_REFUSED = "The release that began this run read a model that is now refused."
_STAND_IN = "# The model above is now refused. The line below only holds its place.\ndX = 0; X(0) = 0; T = 1; E[X]"


def stored_job(values: dict[str, Any], version: int) -> Job:
    """A model that an earlier release ran and this one refuses becomes a comment, so that its result still opens."""
    try:
        return build_job(values)
    except SettingError as error:
        if version > 3 or error.setting not in ("model", "parameters") or not values.get("model"):
            raise
    if version == 3:  # a product that would now be a date outside the run
        with suppress(SettingError):
            text = values["model"]
            for place in sorted(lags_of(form_of(outline_of(text))), reverse=True):
                text = f"{text[:place]}*{text[place:]}"
            return build_job(values | {"model": text})
    comment = "".join(f"# {line}\n" for line in values["model"][:20_000].splitlines())
    return build_job(values | {"model": comment + _STAND_IN, "parameters": {}, "derivative": "", "sweep": ""})


def upgrade(state: dict[str, Any], version: int, job: Job) -> dict[str, Any]:
    for migration in (_from_version_1, _from_version_2, _from_version_3)[version - 1 :]:
        state = migration(state, job)
    return state


def _from_version_1(state: dict[str, Any], job: Job) -> dict[str, Any]:
    """It had no plan, only the plan's parts."""
    levels = state["levels"]
    plan = {
        "method": job.method.values(),
        "details": {"levels": levels} if levels else {"particles": state["block_paths"]},
        "remarks": (state["objections"], state["notes"]),
        "advice": estimator_of(job.method).advice(question_of(job.problem)).text,
        "bias": state["bias"],
        "steps": levels[-1][0] if levels else None,
        "tolerance": job.budget.tolerance if levels else None,
    }
    return state | {"plan": plan}


def _from_version_2(state: dict[str, Any], job: Job) -> dict[str, Any]:
    """It had one mean, fewer counts, findings that were only words, and untyped details under other names."""
    old, details = state["plan"], state["plan"]["details"]
    if "particles" in details:
        sampling: Any = particles_of(Method(**old["method"]), int(details["particles"]))
    elif "levels" in details:
        sampling = {"type": "EulerSampling", "truncated": False, **details}
    else:
        equations = [details | {"centres": [details["centre"]]}]
        renamed = {"equations": equations, "levels": details["rungs"], "reflections": details["mirrors"]}
        sampling = {"type": "LevelSampling", **details, **renamed}
    findings = [Finding("stored", text, kind == 0) for kind, texts in enumerate(old["remarks"]) for text in texts]
    plan = old | {"sampling": sampling, "findings": [findings], "advice": Remedy(old["advice"])}
    if old["bias"] is not None:
        plan |= {"biases": [old["bias"]], "allowed_biases": [old.get("allowed_bias", 0.0)]}
    counts = np.zeros(COUNTS_SHAPE)
    counts[: len(state["tally"]["counts"])] = state["tally"]["counts"]
    # A model that is now refused is left to the next step.
    differs = bool(job.problem.model) and differs_from_version_2(model_of(job.problem).form)
    misread = differs or not question_of(job.problem).is_one_mean
    plan |= {"outdated": _MISREAD if misread else _about_edges(job, old), "misread": misread}
    return state | {"tally": state["tally"] | {"counts": counts}, "plan": msgspec.to_builtins(plan)}


def _from_version_3(state: dict[str, Any], job: Job) -> dict[str, Any]:
    """It has the same fields, but some of its answers were wrong."""
    plan, problem = state["plan"], job.problem
    if problem.model.endswith(_STAND_IN):
        plan = plan | {"outdated": _REFUSED, "misread": True}
    elif _was_misread_in_version_3(problem):
        plan = plan | {"outdated": _MISREAD}
    elif not plan["outdated"] and estimator_of(Method(**plan["method"])).was_wrong(question_of(problem)):
        plan = plan | {"outdated": WAS_WRONG}
    return state | {"plan": plan}


def _was_misread_in_version_3(problem: Problem) -> bool:
    if problem.model:
        return differs_from_version_3(model_of(problem).form)
    return any(formula_differs_from_version_3(getattr(problem, name)) for name in FORMULAS)


def _about_edges(job: Job, plan: dict[str, Any]) -> str:
    """Other runs go on with the steps that they began with, which their plan describes."""
    equation = equation_of(job.problem)
    read = equation.graph.coordinates(equation.payoffs)
    if "particles" not in plan["details"] and any(edge.coordinate in read for edge in reached_edges(equation)):
        return "The release that began this run let its paths cross an edge that the model cannot cross."
    return ""
