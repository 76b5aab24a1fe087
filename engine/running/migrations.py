"""Bring the state in an older run file up to today's format, one version at a time."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from engine.analysis.domain import reached_edges
from engine.errors import SettingError
from engine.findings import Finding, Remedy
from engine.kernels.layout import COUNTS_SHAPE
from engine.language.formulas import FORMULAS
from engine.language.model.form import NormalForm
from engine.language.model.releases import (
    differs_from_version_2,
    differs_from_version_3,
    formula_differs_from_version_3,
    lags_of,
)
from engine.language.model.statements import outline_of
from engine.methods.plan import Plan
from engine.methods.registry import estimator_of, particles_of
from engine.results.entry import entries_of
from engine.results.setup import Setup
from engine.settings.job import Job, build_job
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of, model_of, question_of
from engine.statistics.tally import Tally

WAS_WRONG = "The release that began this run had a fault that gave wrong answers to such a question."
_MISREAD = "The release that began this run read its model as another problem."
_REFUSED = "The release that began this run read a model that is now refused."
_STILL = "dX = 0; X(0) = 0; T = 1"
_STAND_IN = f"# The model above is now refused. The line below only holds its place.\n{_STILL}; E[X]"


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
            for place in sorted(lags_of(NormalForm(outline_of(text))), reverse=True):
                text = f"{text[:place]}*{text[place:]}"
            return build_job(values | {"model": text})
    return _with_model(values, _as_comment(values["model"]) + _STAND_IN)


def _as_comment(model: str) -> str:
    return "".join(f"# {line}\n" for line in model[:20_000].splitlines())


def _with_model(values: dict[str, Any], model: str) -> Job:
    return build_job(values | {"model": model, "parameters": {}, "derivative": "", "sweep": ""})


def gives_outputs(setup: Setup, tally: dict[str, Any], outputs: list[dict[str, Any]]) -> bool:
    """Whether the stored blocks still give the stored answers. A model that is read otherwise may have other means."""
    try:
        now = [entry.estimate for entry in entries_of(setup, setup.empty_tally.filled(tally))]
    except (ValueError, LookupError):
        return False
    then = np.array([output["estimate"] for output in outputs], float)
    return len(now) == len(then) and np.allclose(now, then, rtol=1e-6, atol=0, equal_nan=True)


def from_outputs(values: dict[str, Any], plan: Plan, blocks: int, outputs: list[dict[str, Any]]) -> tuple[Setup, Tally]:
    """A stand-in with a plain mean for each stored answer. Its tally has their figures, and no history or counts."""
    lines = [f"{_as_comment(values['model'])}# The lines below only hold the places of its stored answers.", _STILL]
    for k, output in enumerate(outputs, 1):
        at = "".join(f", {name} = {value:g}" for name, value in (output.get("at") or {}).items())
        lines.append(f"answer{k} = E[X + {k}]  # {' '.join(output['name'].split())[:30]}{at[:40]}")
    estimates, errors, biases = (
        np.array([output[name] for output in outputs], float) for name in ("estimate", "std_error", "bias")
    )
    own: dict[str, Any] = {"findings": [[]] * len(outputs), "biases": plan.biases and np.nan_to_num(biases).tolist()}
    plan = msgspec.structs.replace(plan, misread=False, centres=(), exact=[], allowed_biases=None, **own)
    setup = Setup(*_with_model(values, "\n".join(lines)), plan)
    sums = np.append(np.zeros(len(outputs)), errors**2 * blocks * (blocks - 1))
    return setup, replace(setup.empty_tally, blocks=blocks, origin=estimates, sums=sums)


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
