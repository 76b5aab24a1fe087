"""Several methods side by side: for the tuner, the race and the paper's comparison."""

from engine.methods.base import Estimator
from engine.methods.registry import ESTIMATORS, estimator_of
from engine.settings.method import DEFAULT_METHOD, Method
from engine.settings.problem import Problem, question_of, usual_method


def papers_methods(horizon: float = 1.0) -> list[Method]:
    gammas = [Method(kappa=k, theta=2.5 * horizon, resampling=r) for r in ("off", "paper") for k in (0.3, 0.5)]
    return [Method("exponential", rate=0.4 / horizon), *gammas]


def beyond_the_paper() -> list[Method]:
    return [Method("lookahead"), Method("debiased")]


def papers_baseline() -> Method:
    return Method("euler")


def against_euler(problem: Problem, chosen: Method) -> list[Method]:
    """A method with no bias, and then Euler's scheme with few steps."""
    own = Method(usual_method(problem)) if estimator_of(chosen).plans_for_tolerance or chosen.steps else chosen
    return [own, *(papers_baseline().replace(steps=steps) for steps in (4, 16))]


def _able(problem: Problem) -> list[Estimator]:
    return [kind(Method(name)) for name, kind in ESTIMATORS.items() if kind.can_answer(question_of(problem))]


def racers(problem: Problem) -> list[Method]:
    """Those with a fixed time step come last."""
    entries = [method for each in _able(problem) for method in each.racers(problem.horizon)]
    return sorted(entries, key=lambda method: method.steps or 0)


def searches() -> dict[str, tuple[str | None, str | None]]:
    """What the page offers to tune, each with its method and resampling."""
    narrowed = {label: (name, how) for name, kind in ESTIMATORS.items() for label, how in kind.searches.items()}
    return {"Every method": (None, None), **narrowed}


def candidates(problem: Problem, name: str | None, resampling: str | None) -> tuple[list[Method], list[Method]]:
    """The settings on the tuner's map, and their rivals. With no name, those come from every method."""
    if name and resampling is None and estimator_of(Method(name)).chooses:
        name = None
    named = Method(name or DEFAULT_METHOD, **({} if resampling is None else {"resampling": resampling}))
    estimator = estimator_of(named)
    rivals = estimator.near_grid(problem.horizon) if resampling is None else []
    if name is None:
        rivals += [method for each in _able(problem) for method in each.rivals(problem.horizon)]
        rivals += [method for each in _able(problem) for method in each.transformed_rivals(question_of(problem))]
    return estimator.grid(problem.horizon, None if resampling is None else named.resampling), rivals
