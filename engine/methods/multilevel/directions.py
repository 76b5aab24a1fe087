"""The directions in the noise that the payoffs depend on most, which get the best Sobol coordinates."""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels.random.brownian import cells_for
from engine.language.equation import Equation
from engine.methods.multilevel.probe import Probe, aligned_sum, noises_of, unit
from engine.methods.multilevel.rare import Ways, lead_for, ways_of
from engine.methods.multilevel.work import work_of
from engine.programs.path import margin_programs, may_smooth, pathwise_programs, smoothing_of

_GRADIENTS, _MOST_REFLECTIONS = 32, 4  # each reflection costs a pass over the normals, and a fifth rarely pays
_WIDER = 1.2  # standard deviations, at which gradients are taken
_WEAKEST = 0.02  # of the first direction's strength, and so 0.04% of its variance
_STEP_OVERHEAD = 1e5  # operations' worth of Python for each step
_FEWEST_CELLS = 8  # for directions that only lower the variance


class Directions(NamedTuple):
    reflections: list[list[float]]  # that take the first axes to those directions
    payoffs: np.ndarray | None  # of a few paths
    ways: dict[int, Ways]  # for each payoff that is 0 outside a rare event


@np.errstate(all="ignore")
def principal_directions(
    equation: Equation, times: np.ndarray, importance: np.ndarray, seed: int, work: float
) -> Directions:
    """The first leads to a rare event or across the payoffs' conditions, if there are any.

    Where that would take over `work` operations, they are coarser, or there are none.
    """
    steps, noises, smooths = len(times) - 1, noises_of(equation), may_smooth(equation)
    cells = min(steps, cells_for(noises))
    while work_of(equation).of(steps, _GRADIENTS * (cells * noises + 1), False) + _STEP_OVERHEAD * steps > work:
        if not smooths and cells <= _FEWEST_CELLS:
            return Directions([], None, {})
        if cells == 1:
            break
        cells //= 2
    if not noises:
        return Directions([], None, {})
    probe = Probe(equation, times, cells, seed)
    points = probe.points(_GRADIENTS, _WIDER)
    payoffs, changes = probe.gradients(pathwise_programs(equation), points)
    usable = np.isfinite(payoffs).all(axis=0)
    payoffs = payoffs[:, usable] if usable.any() else np.zeros((len(payoffs), 1))
    # The chance of crossing a barrier between two steps is never quite 0, however rare the crossing is.
    unseen = tuple(k for k, own in enumerate(payoffs) if equation.watches or not own.any())
    found = Directions([], payoffs, ways_of(equation, unseen))
    gradients, leads = np.hstack(list(changes * importance[:, None, None])), list[np.ndarray]()
    if smooths:
        gradients, leads = _across_conditions(probe, points, changes, importance)
    if found.ways:
        leads = [lead_for(found.ways, probe.size)]
    if not (gradients.any() or leads):
        return found
    strongest = np.linalg.norm(gradients, 2)
    for lead in leads:
        gradients = gradients - np.outer(lead, lead @ gradients)
    axes, strengths, _ = np.linalg.svd(gradients, full_matrices=False)
    axes = np.column_stack([*leads, axes[:, strengths > _WEAKEST * strongest]])
    return found._replace(reflections=_reflections(axes[:, :_MOST_REFLECTIONS]))


def _across_conditions(
    probe: Probe, points: np.ndarray, changes: np.ndarray, importance: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Gradients in which no path's jump stands out, and one axis along which every condition changes."""
    smoothing = smoothing_of(probe.equation)
    margins = unit(probe.gradients(margin_programs(probe.equation), points)[1], axis=1)
    normals = [np.linalg.svd(each, full_matrices=False)[0][:, 0] for each in margins if each.any()]
    own = [
        unit(changes[k])
        for k in np.flatnonzero(importance)
        if not smoothing.crossed[k] or changes[k].any(axis=0).mean() > 0.25
    ]
    return np.hstack([*margins, *own]), [aligned_sum(normals)] if normals else []


def _reflections(axes: np.ndarray) -> list[list[float]]:
    """Householder's unit normals. The product of their reflections takes axis k to ± column k of `axes`."""
    reflections = []
    for k in range(axes.shape[1]):
        normal = np.where(np.arange(len(axes)) < k, 0.0, axes[:, k])
        normal[k] += math.copysign(np.linalg.norm(normal), normal[k])
        normal /= np.linalg.norm(normal)
        axes = axes - 2 * np.outer(normal, normal @ axes)
        reflections.append(normal.tolist())
    return reflections
