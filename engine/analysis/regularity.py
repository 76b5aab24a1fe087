"""Where a coefficient or a payoff jumps, and where σ is close to singular, as far as trial paths go."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.allowance import stage
from engine.analysis.timeline import timeline_of
from engine.analysis.trials import trial_paths
from engine.graph.growth import may_jump_in_x
from engine.kernels.pointwise import coefficients_at, payoff_at, sigma_matrices
from engine.language.equation import Equation, derived

_PIECES, _ZOOMS = 16, 9
Field = Callable[[np.ndarray], np.ndarray]  # columns of (t, x) to rows of values


class Irregularities(NamedTuple):
    """Each entry is a point (t, x) where the trouble was seen, or None."""

    sigma_jump: np.ndarray | None
    sigma_time_jump: np.ndarray | None
    drift_jump: np.ndarray | None
    payoff_jumps: list[np.ndarray | None]
    small_sigma: np.ndarray | None
    sigma_zero: np.ndarray | None


@derived
@stage("looking for jumps in the coefficients")
@np.errstate(all="ignore")
def irregularities_of(equation: Equation) -> Irregularities:
    work = len(equation.coefficients.code) + len(equation.payoff_programs[0].code)
    paths = trial_paths(equation, max(2, min(32, 4000 // work)))
    starts, ends = np.hstack(list(paths[:-1])), np.hstack(list(paths[1:]))
    # Segments at one time, with every fourth stretched away from x₀ to where few paths go, and at one place.
    across, along = np.vstack([starts[:1], ends[1:]]), np.vstack([ends[:1], starts[1:]])
    far = across.copy()
    far[1:, ::4] = equation.x0[:, None] + 3 * (far[1:, ::4] - equation.x0[:, None])

    def drift(points: np.ndarray) -> np.ndarray:
        return coefficients_at(equation, points[0], points[1:])[0]

    def sigma(points: np.ndarray) -> np.ndarray:
        values = coefficients_at(equation, points[0], points[1:])[1]
        return np.abs(values) if equation.dim == 1 else values  # in one dimension only σ² matters

    def payoff(k: int, points: np.ndarray) -> np.ndarray:
        return payoff_at(equation, points[1:], k)[None]

    def jump(values: list[int], field: Field, targets: np.ndarray) -> np.ndarray | None:
        in_time = (targets[0] != starts[0]).any() and len(timeline_of(equation).breaks) > 0
        return _find_jump(field, starts, targets) if in_time or may_jump_in_x(equation.graph, values) else None

    return Irregularities(
        jump(equation.sigma, sigma, far),
        jump(equation.sigma, sigma, along),
        jump(equation.drift, drift, np.vstack([ends[:1], far[1:]])),
        [jump([value], partial(payoff, k), far) for k, value in enumerate(equation.payoffs)],
        *_find_small_sigma(equation, np.hstack([starts, ends])),
    )


def _find_jump(field: Field, starts: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
    """Zoom in on the piece of each segment that changes least like its neighbours. Only a jump never shrinks."""
    fractions = np.arange(-1, _PIECES + 2) / _PIECES
    sizes: list[np.ndarray] = []
    scale, spans, largest = np.empty(0), ends - starts, 0.0
    for _ in range(_ZOOMS):
        segments = np.arange(starts.shape[1])
        points = starts[:, :, None] + (ends - starts)[:, :, None] * fractions
        values = field(points.reshape(len(points), -1)).reshape(-1, len(segments), len(fractions))
        values[~np.isfinite(values)] = np.nan
        if not sizes:
            scale = np.nan_to_num(np.abs(values)).max(axis=(0, 2))
            largest = scale.max()
        piece = np.nan_to_num(np.abs(np.diff(values, 3))).sum(axis=0).argmax(axis=1) + 1
        starts, ends = points[:, segments, piece], points[:, segments, piece + 1]
        sizes.append(np.abs(values[:, segments, piece + 1] - values[:, segments, piece]).max(axis=0))
        # Dropping what has already flattened out makes smooth formulas quick to clear.
        keep = sizes[-1] > 1e-7 * scale
        if not keep.any():
            return None
        starts, ends, spans, scale = starts[:, keep], ends[:, keep], spans[:, keep], scale[keep]
        sizes = [size[keep] for size in sizes]
    # At a tiny scale, rounding turns a slope into a staircase. A true jump stands out from its surroundings.
    around = np.nan_to_num(np.abs(field(starts + spans / 2000) - field(starts - spans / 2000))).max(axis=0)
    stairs = (np.abs(spans) < 1e-7 * np.abs(starts)).all(axis=0, where=spans != 0) & (sizes[-1] < 1e-2 * largest)
    lasting = np.flatnonzero((sizes[-1] > 0.7 * sizes[-3]) & (sizes[-1] > 0.1 * around) & ~stairs)
    return starts[:, lasting[0]] if len(lasting) else None


def _find_small_sigma(equation: Equation, points: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Where σ is small beside its usual size or the drift's change, and where it reaches 0 or changes sign."""
    drift, sigma = coefficients_at(equation, points[0], points[1:])
    finite = np.isfinite(sigma).all(axis=0) & np.isfinite(drift).all(axis=0)
    if not finite.any():
        return None, None
    points, drift, sigma = points[:, finite], drift[:, finite], sigma[:, finite]
    if equation.full:
        matrices = sigma_matrices(equation, sigma)
        size, signs = np.linalg.svd(matrices, compute_uv=False)[:, -1], np.linalg.slogdet(matrices)[0][None]
    else:
        size, signs = np.abs(sigma).min(axis=0) * np.linalg.svd(equation.mixing, compute_uv=False)[-1], np.sign(sigma)
    usual = max(np.median(size), np.ptp(drift, axis=1).max() * math.sqrt(equation.horizon))
    smallest = points[:, size.argmin()]
    crosses = size.min() == 0 or np.ptp(signs, axis=1).any()
    return (smallest if crosses or size.min() < 0.05 * usual else None), (smallest if crosses else None)
