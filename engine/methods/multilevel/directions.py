"""The directions in the noise that the payoffs depend on most, which get the best Sobol coordinates."""

import math
from typing import NamedTuple

import numpy as np

from engine.analysis.walk import noises_of
from engine.kernels.random.brownian import cells_for, lead_axis
from engine.language.equation import Equation
from engine.methods.multilevel.probe import Probe, aligned_sum, unit
from engine.methods.multilevel.rare import RARE, distances, rare_event
from engine.methods.multilevel.work import work_of
from engine.programs.path import event_programs, margin_programs, may_smooth, pathwise_programs, smoothing_of

WIDENING = 1.4  # of the first normal. Its square is about 2, which makes the weight fall like the normal density.
_GRADIENTS, _MOST_REFLECTIONS = 32, 4  # each reflection costs a pass over the normals, and a fifth rarely pays
_WIDER = 1.2  # standard deviations, at which gradients are taken
_WEAKEST = 0.02  # of the first direction's strength, and so 0.04% of its variance
_STEP_OVERHEAD = 1e5  # operations' worth of Python for each step
_FEWEST_CELLS = 8  # for directions that only lower the variance
_RARE_CELLS = 16  # are enough for the smooth path that leads to a rare event


class Directions(NamedTuple):
    reflections: list[list[float]]  # that take the first axes to those directions
    payoffs: np.ndarray | None  # of a few paths
    widening: float = WIDENING
    shift: float = 0.0
    scattered: tuple[int, ...] = ()  # the payoffs that are rare events which these directions cannot reach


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
            return Directions([], None)
        if cells == 1:
            break
        cells //= 2
    if not noises:
        return Directions([], None)
    probe = Probe(equation, times, cells, seed)
    points = probe.points(_GRADIENTS, _WIDER)
    payoffs, changes = probe.gradients(pathwise_programs(equation), points)
    usable = np.isfinite(payoffs).all(axis=0)
    found = Directions([], payoffs[:, usable] if usable.any() else np.zeros((len(payoffs), 1)))
    gradients, leads = np.hstack(list(changes * importance[:, None, None])), list[np.ndarray]()
    if smooths:
        gradients, leads = _across_conditions(probe, points, changes, importance)
    if rare := _towards_rare_events(equation, times, min(cells, _RARE_CELLS), seed, payoffs, importance):
        axis, low, high, scattered = rare
        leads = [np.pad(axis, (0, probe.size - len(axis)))]
        sign = lead_axis(_reflections(leads[0][:, None]), noises) @ leads[0]
        found = found._replace(
            widening=max(WIDENING, (high - low) / 2), shift=float(sign * (low + high) / 2), scattered=scattered
        )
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


def _towards_rare_events(
    equation: Equation, times: np.ndarray, cells: int, seed: int, payoffs: np.ndarray, importance: np.ndarray
) -> tuple[np.ndarray, float, float, tuple[int, ...]] | None:
    """The axis to the rarest event that a payoff needs, and the stretch of that axis on which the payoffs live."""
    unseen = tuple(k for k, own in enumerate(payoffs) if not own.any() and event_programs(equation, (k,)))
    if not unseen or not (margins := event_programs(equation, unseen)):
        return None
    probe, first = (
        Probe(equation, times, cells, seed),
        max(range(len(unseen)), key=lambda j: (importance[unseen[j]] > 0, -j)),
    )
    if not (event := rare_event(probe, margins, first)):
        return None
    others = distances(probe, margins, event.axis)
    places = [*event.places, *others[others >= 0], *-distances(probe, margins, -event.axis)[np.isnan(others)]]
    places = [place for place in places if abs(place) >= 0] + [0.0] * (len(unseen) < len(payoffs))
    return (event.axis, min(places), max(places), unseen * event.scattered) if np.abs(places).max() > RARE else None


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
