"""Several methods side by side: for the tuner, the race and the paper's comparison."""

from engine.methods import DEFAULT_METHOD, METHODS, estimator_class, estimator_of
from engine.settings.method import Method
from engine.settings.problem import Problem


def papers_methods(horizon: float = 1.0) -> list[Method]:
    gammas = [Method(kappa=k, theta=2.5 * horizon, resampling=r) for r in ("off", "paper") for k in (0.3, 0.5)]
    return [Method("exponential", rate=0.4 / horizon), *gammas]


def beyond_the_paper() -> list[Method]:
    return [Method("lookahead"), Method("debiased")]


def papers_baseline() -> Method:
    return Method("euler")


def racers(problem: Problem) -> list[Method]:
    """Those with a fixed time step come last."""
    entries = [method for name in METHODS for method in estimator_class(name).racers(problem)]
    return sorted(entries, key=lambda method: method.steps or 0)


def searches() -> dict[str, tuple[str | None, str | None]]:
    """What the page offers to tune, each with its method and resampling."""
    narrowed = {label: (name, how) for name in METHODS for label, how in estimator_class(name).searches.items()}
    return {"Every method": (None, None), **narrowed}


def candidates(problem: Problem, name: str | None, resampling: str | None) -> tuple[list[Method], list[Method]]:
    """The settings on the tuner's map, and their rivals. With no name, those come from every method."""
    if name and resampling is None and estimator_of(Method(name)).chooses:
        name = None
    named = Method(name or DEFAULT_METHOD, **({} if resampling is None else {"resampling": resampling}))
    estimator = estimator_of(named)
    rivals = estimator.near_grid(problem) if resampling is None else []
    if name is None:
        rivals += [method for each in METHODS for method in estimator_class(each).rivals(problem)]
    return estimator.grid(problem, None if resampling is None else named.resampling), rivals
