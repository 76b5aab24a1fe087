"""Everything that the walk-through draws and quotes, for one problem."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine.errors import SwitchError
from engine.findings import objections
from engine.kernels import layout
from engine.kernels.pointwise import payoff_at
from engine.methods.lineups import papers_baseline
from engine.methods.registry import estimator_of
from engine.reference.values import distance, reference
from engine.results.snapshot import Snapshot
from engine.running.run import Run
from engine.settings.budget import Budget
from engine.settings.job import DEFAULT_PRESET
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of, question_of
from engine.statistics.switches import step_factor, waiting_density
from engine.teaching.particles import Fate, Particle, frozen_at, lone_particles, resampled_particles
from engine.words import amount, plus_minus

_PATHS, _FINE_STEPS = 24, 128
_EULER_STEPS, _EULER_PATHS, _PARTICLES = (4, 8, 16), 10**6, 2 * 10**6


def sums_by_switches(run: Snapshot, most: int) -> np.ndarray:
    """The estimate from only the particles with at most 0, 1, … `most` switches. With no switches it is flat."""
    if run.switches is None:
        return np.full(most + 1, run.estimate)
    return np.cumsum(run.mean.tally.counts[layout.SUM, : most + 1]) / run.paths


class Story(NamedTuple):
    problem: Problem
    drawing: dict[str, Any]  # plain data, for the browser
    figures: dict[str, float | str]  # for the words
    why_not: str = ""  # why it is not about the problem that was asked for, as the end of a sentence


class _NoStoryError(SwitchError):
    """Its message goes on from "This problem does not suit, because"."""


def story(problem: Problem, method: Method, seed: int) -> Story:
    """With the method's κ and θ if it has them and they suit, and on the usual problem if this one does not."""
    law, usual = estimator_of(method).switch_law(problem.horizon), (0.5, 2.5 * problem.horizon)
    values = json.dumps(problem.replace(derivative="", sweep="").values())
    for kappa, theta in dict.fromkeys([law[:2] if law and law.kappa <= 0.5 else usual, usual]):
        if isinstance(told := _told(values, kappa, theta, seed), Story):
            return told
    fallback = _told(json.dumps(Problem.from_preset(DEFAULT_PRESET).values()), 0.5, 2.5, seed, checked=False)
    if not isinstance(fallback, Story):
        raise SwitchError(f"With seed {seed} there is nothing to show, because {fallback}. Draw other particles.")
    return fallback._replace(why_not=str(told))


@lru_cache(maxsize=32)  # a class asks for the same one many times
def _told(problem: str, kappa: float, theta: float, seed: int, checked: bool = True) -> Story | str:
    try:
        return _tell(Problem(**json.loads(problem)), Method(kappa=kappa, theta=theta), seed, checked)
    except _NoStoryError as error:
        return str(error)
    except SwitchError:
        return "the paper's weights break down on it"


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise _NoStoryError(otherwise)


def _tell(problem: Problem, method: Method, seed: int, checked: bool) -> Story:
    equation = equation_of(problem)
    _require(problem.dim == 1 and equation.mixing.shape == (1, 1), "it has more than one dimension")
    _require(question_of(problem).is_one_mean, "it asks for more than one mean")
    _require(not equation.frozen, "its coefficients are constant, so freezing them changes nothing")
    weighted = Run(problem, method.replace(resampling="on"), Budget(paths=_PARTICLES, seed=seed))
    _require(not objections(weighted.setup.findings[0]), "the paper's weights do not work on it")
    truth = reference(problem)
    _require(truth, "its true value is not known")
    assert truth
    run = weighted.finish()
    eulers = [
        Run(problem, papers_baseline().replace(steps=steps), Budget(paths=_EULER_PATHS, seed=seed)).finish()
        for steps in _EULER_STEPS
    ]
    gap, spread = abs(eulers[0].estimate - truth.value), eulers[0].std_error * _EULER_PATHS**0.5
    _require(not checked or gap > 8 * eulers[0].std_error, "Euler's bias is too small to see on it")
    _require(not checked or run.std_error < 0.03 * spread, "the paper's weights are too uneven on it for a short run")
    particle, crowd = lone_particles(problem, method, seed)
    fates = resampled_particles(problem, method, seed)
    _require(particle and fates, "none of its particles shows every part of the method")
    assert particle
    (blocks, estimates, errors), about_run = run.series.history(), _about_run(run)
    drawing: dict[str, Any] = _sample_paths(problem, seed) | {
        "horizon": problem.horizon,
        "truth": truth.value,
        "eulers": [{"steps": each.steps, "mean": each.estimate, "margin": 2 * each.std_error} for each in eulers],
        **_waiting_law(problem.horizon, method.kappa, method.theta),
        "particle": particle._asdict() | {"strides": [stride._asdict() for stride in particle.strides]},
        "crowd": crowd,
        "unswitched": about_run["unswitched"],
        "run": {
            "paths": (blocks * run.setup.block_paths).tolist(),
            "mean": estimates.tolist(),
            "margin": (2 * errors).tolist(),
        },
        "fates": [fate._asdict() for fate in fates],
    }
    _require(np.isfinite(drawing["payoffs"]).all() and np.isfinite(drawing["paths"]).all(), "some of its paths blow up")
    scores = np.array([each["score"] for each in crowd])
    figures: dict[str, float | str] = {
        "kappa": method.kappa, "theta": method.theta,
        "truth": truth.value, "paths": _PATHS, "sample_mean": float(np.mean(drawing["payoffs"])), "seed": str(seed),
        "euler": plus_minus(eulers[0].estimate, eulers[0].std_error), "euler_paths": amount(_EULER_PATHS),
        **{f"gap{each.steps}": abs(each.estimate - truth.value) for each in eulers},
        "crowd": len(crowd), "negative": int((scores < 0).sum()),
        "errors_off": distance(run.estimate, run.std_error, truth),
    }  # fmt: skip
    return Story(problem, drawing, figures | about_run | _about_particle(particle) | _about_fates(fates))


def _waiting_law(horizon: float, kappa: float, theta: float) -> dict[str, Any]:
    """Its density, and what a step does to a weight under it and under the exponential law."""
    tau, short = horizon * np.linspace(0.07, 1, 80) ** 2, horizon * np.geomspace(1e-3, 1, 60)
    laws = [{"kappa": each, "factor": step_factor(short, each, theta).tolist()} for each in (1.0, kappa)]
    return {
        "density": {"tau": tau.tolist(), "f": waiting_density(tau, kappa, theta).tolist()},
        "factors": {"tau": short.tolist(), "laws": laws},
    }


@np.errstate(all="ignore")
def _sample_paths(problem: Problem, seed: int) -> dict[str, Any]:
    """Fine paths, and for one of them Euler's few steps on the same noise."""
    equation = equation_of(problem)
    noise = np.random.default_rng(seed).normal(0, (problem.horizon / _FINE_STEPS) ** 0.5, (_FINE_STEPS, _PATHS))

    def stepped(steps: int) -> np.ndarray:
        h, x, rows = problem.horizon / steps, np.full(_PATHS, equation.x0[0]), []
        for k, shock in enumerate(noise.reshape(steps, -1, _PATHS).sum(axis=1)):
            b, sigma = frozen_at(problem, k * h, x)
            rows.append((x, b, sigma))
            x = x + b * h + sigma * shock
        return np.array([*rows, (x, 0 * x, 0 * x)]).transpose(1, 2, 0)

    fine, (coarse, b, sigma) = stepped(_FINE_STEPS)[0], stepped(_EULER_STEPS[0])
    clearest = int(np.abs(fine[:, -1] - coarse[:, -1]).argmax())
    euler = {name: each[clearest].tolist() for name, each in (("x", coarse), ("b", b), ("sigma", sigma))}
    payoffs = payoff_at(equation, fine[None, :, -1])
    return {"paths": fine.tolist(), "payoffs": payoffs.tolist(), "frozen": {"path": clearest} | euler}


def _about_run(run: Snapshot) -> dict[str, float | str]:
    unswitched = float(sums_by_switches(run, 0)[0])
    return {
        "result": plus_minus(run.estimate, run.std_error),
        "particles": amount(_PARTICLES),
        "unswitched": unswitched,
        "correction": run.estimate - unswitched,
    }


def _about_particle(particle: Particle) -> dict[str, float]:
    (first, second, last), (end, twin, switch) = particle.strides, particle.payoffs
    numbered = {
        f"{name}{k}": value for k, each in enumerate(particle.strides, 1) for name, value in each._asdict().items()
    }
    payoffs = {"g_end": end, "g_twin": twin, "g_switch": switch}
    jumps = {"db": second.b - first.b, "da": second.sigma**2 - first.sigma**2}
    plus, minus = last.v + last.m, last.v - last.m
    halves = {"plus": plus, "minus": minus, "own": (end - switch) * plus, "mirrored": (twin - switch) * minus}
    return numbered | payoffs | jumps | halves | {"score": particle.score}


def _about_fates(fates: list[Fate]) -> dict[str, float | str]:
    favourite = max(fates, key=lambda fate: fate.expected)
    return {
        "alive": len(fates),
        "dead": sum(not fate.copies for fate in fates),
        "before": favourite.weight,
        "expected": favourite.expected,
        "copies": favourite.copies,
    }
