"""The strong and the weak error of plain time steps, on an equation whose true path is known."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.results.paths import Paths
from engine.settings.problem import Problem
from engine.settings.simulation import Simulation
from engine.simulator.schemes import EULER, MILSTEIN

STEPS = (4, 8, 16, 32, 64, 128)
SCHEMES = (EULER, MILSTEIN)
PATHS = 50_000
_MU, _SIGMA = 0.7, 0.8
_MODEL = f"dS = {_MU} S dt + {_SIGMA} S dW; S(0) = 1; T = 1"
_FINE, _CHOICES = 512, 128  # points of the true path that is drawn, and paths to choose it from


class Errors(NamedTuple):
    """Of one scheme at the horizon, for each number of steps so far. Each is a row of means and one of their errors."""

    strong: np.ndarray
    weak: np.ndarray


class SchemeErrors(NamedTuple):
    steps: int  # of the paths that are drawn
    lines: dict[str, tuple[np.ndarray, np.ndarray]]  # times and values, for each scheme and for "true"
    errors: dict[str, Errors]

    @property
    def measured(self) -> np.ndarray:
        return np.array(STEPS[: self.errors[MILSTEIN].strong.shape[1]])

    def order(self, scheme: str, kind: str) -> float:
        """Minus the slope of the straight line through the dots, on logarithmic axes."""
        sizes = np.abs(getattr(self.errors[scheme], kind)[0])
        return -float(np.polyfit(np.log(self.measured), np.log(sizes), 1)[0])

    @property
    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"paths": PATHS}
        for scheme in SCHEMES:
            for kind, (means, _) in self.errors[scheme]._asdict().items():
                figures[f"{scheme}_{kind}"] = abs(float(means[STEPS.index(self.steps)]))
                figures[f"{scheme}_{kind}_order"] = self.order(scheme, kind)
        return figures


def _paths(count: int, times: int, steps: int, scheme: str, seed: int) -> Paths:
    return Paths(
        Problem.from_model(_MODEL), Simulation(paths=count, times=times, steps=steps, scheme=scheme, seed=seed)
    )


def _true(paths: Paths) -> np.ndarray:
    return np.exp((_MU - _SIGMA**2 / 2) * paths.times + _SIGMA * paths["W"])


def _lines(steps: int, seed: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Of the path on which both errors are nearest to their means, so that the picture is a fair one."""
    fine = _paths(_CHOICES, _FINE + 1, _FINE, EULER, seed)
    true, stepped = _true(fine), {scheme: _paths(_CHOICES, steps + 1, steps, scheme, seed) for scheme in SCHEMES}
    misses = np.abs([own["S"][:, -1] - true[:, -1] for own in stepped.values()])
    chosen = np.abs(misses / misses.mean(axis=1, keepdims=True) - 1).max(axis=0).argmin()
    return {"true": (fine.times, true[chosen])} | {name: (own.times, own["S"][chosen]) for name, own in stepped.items()}


def orders(steps: int, seed: int) -> Iterator[SchemeErrors]:
    """It yields after each number of steps, from the second on. The seed gives all of them the same noise."""
    lines, true = _lines(steps, seed), _true(_paths(PATHS, 2, STEPS[0], EULER, seed))[:, -1]
    found: dict[str, list[list[tuple[float, float]]]] = {scheme: [] for scheme in SCHEMES}
    for count in STEPS:
        for scheme in SCHEMES:
            misses = _paths(PATHS, 2, count, scheme, seed)["S"][:, -1] - true
            found[scheme].append([(each.mean(), each.std() / PATHS**0.5) for each in (np.abs(misses), misses)])
        if count > STEPS[0]:
            yield SchemeErrors(
                steps, lines, {name: Errors(*np.transpose(own, (1, 2, 0))) for name, own in found.items()}
            )
