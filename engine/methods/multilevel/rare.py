"""The likeliest ways to a rare event (Glasserman, Heidelberger and Shahabuddin, Mathematical Finance 9, 1999)."""

from typing import NamedTuple

import numpy as np

from engine.methods.multilevel.probe import LINE, Probe, aligned_sum, unit
from engine.programs.table import PathPrograms

RARE = 2.3  # standard deviations, or a chance of 1%
_ROUNDS, _CLOUD = 4, 6
_AS_LIKELY = 7.0  # a way counts unless it is exp(−this) times as likely as the best
_REACH = 3.7  # standard deviations across the lead axis, up to which a run's paths still go


class RareEvent(NamedTuple):
    axis: np.ndarray
    places: list[float]  # on that axis, of the ways to it
    scattered: bool  # whether some lie too far off the axis


def rare_event(probe: Probe, margins: PathPrograms, k: int) -> RareEvent | None:
    """Output k of `margins` is positive in the event."""
    values, gradients = (each[k] for each in probe.gradients(margins, probe.points(16, 2.0)))
    axes, strengths, _ = np.linalg.svd(unit(gradients), full_matrices=False)
    if not strengths[0] or np.isnan(values).all():
        return None
    guesses = [sign * axis for axis in axes.T[strengths > strengths[0] / 2][:3] for sign in (1, -1)]
    ways = [way for guess in guesses if (way := _likeliest(probe, margins, k, guess)) is not None]
    if not ways or (nearest := min(map(np.linalg.norm, ways))) < RARE:
        return None
    ways = sorted((way for way in ways if way @ way < nearest**2 + 2 * _AS_LIKELY), key=np.linalg.norm)
    distinct = [way for j, way in enumerate(ways) if all(unit(way) @ unit(other) < 0.9 for other in ways[:j])]
    axis = aligned_sum(list(map(unit, distinct)))
    scattered = any(np.linalg.norm(way - axis * (axis @ way)) > _REACH for way in distinct)
    return RareEvent(axis, [float(axis @ way) for way in distinct], scattered)


def distances(probe: Probe, margins: PathPrograms, axis: np.ndarray) -> np.ndarray:
    """How far along the axis each event begins, or NaN."""
    inside = probe.along(margins, axis, probe.points(1, 0.0), detail=0.0)[:, LINE >= 0, 0] > 0
    return np.where(inside.any(axis=1), LINE[LINE >= 0][inside.argmax(axis=1)], np.nan)


def _likeliest(probe: Probe, margins: PathPrograms, k: int, axis: np.ndarray) -> np.ndarray | None:
    """Hasofer and Lind's iteration. A small cloud of gradients rounds off a corner of the event."""
    for turn in range(_ROUNDS):
        distance = distances(probe, margins, axis)[k]
        if distance == 0:
            return 0 * axis
        cloud = np.nan_to_num(distance, nan=4.0) * axis[:, None] + probe.points(_CLOUD, 0.3)
        gradient = unit(unit(probe.gradients(margins, cloud)[1][k]).sum(axis=1))
        if gradient @ axis < 0 or (gradient @ axis > 0.9999):
            break
        axis = unit(gradient + axis * turn / 2)
    distance = distances(probe, margins, axis)[k]
    return None if np.isnan(distance) else distance * axis
