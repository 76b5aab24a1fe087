"""The step θ = θ₀ − J⁺r from a proper run at θ₀, with its errors. Nothing here samples.

r is the weighted outputs less the data, and J their slopes in the free numbers. The noise δ in both moves θ by

    −J⁺δr − J⁺δJ(θ − θ₀) − J⁺J⁺ᵀδJᵀ(r + J(θ − θ₀))
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import stdtrit

from engine.fitting.free import DIFFERENCE
from engine.fitting.observations import Observations
from engine.fitting.sampling import Outputs

# Singular values are those of J with columns of length 1. Differences cannot tell one below this from 0,
_FLAT = DIFFERENCE**2
_CLEAR = 2  # nor one within this many times its noise.
_LOST, _ROUNDING = 4, 1e-10
_INVOLVED = 0.1  # the part that a number must have in such a direction to be named
_SHARP = 0.25  # the blur at which the error bars are known well enough
_REMAINDER = 0.1  # the share of the step that the margin allows for the outputs' curvature


class NewtonStep(NamedTuple):
    """The arrays of numbers go with the free ones."""

    move: np.ndarray
    residuals: np.ndarray  # weighted, after the move
    jacobian: np.ndarray
    inverse: np.ndarray  # J⁺, for the numbers that are on no bound and the directions that the data holds
    sides: np.ndarray  # −1 for a number that ends on its lower bound, and 1 on its upper one
    undetermined: np.ndarray
    idle: np.ndarray  # of those, the ones to which no output clearly responds,
    tied: np.ndarray  # and the ones that make up for each other
    blur: float  # J's noise, as a share of its singular value in the worst direction
    variances: np.ndarray  # a row from the outputs' noise, and one from J's
    bias: np.ndarray
    margin: np.ndarray
    least_error: np.ndarray  # the standard error that the same work would give after the move

    @property
    def std_error(self) -> np.ndarray:
        return np.sqrt(self.variances.sum(axis=0))

    @property
    def is_blurred(self) -> bool:
        return self.blur > _SHARP

    @property
    def freedoms(self) -> np.ndarray:
        """The share of a degree of freedom that the fit leaves to each residual."""
        return 1 - (self.jacobian * self.inverse.T).sum(axis=1)

    @property
    def has_errors(self) -> np.ndarray:
        return ~self.undetermined & (self.sides == 0)


def _weak_directions(jacobian: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, float]:
    """As rows, and then the blur. Noise that stronger directions can take up does not count."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    unsure = np.zeros(len(singular))
    for k, direction in enumerate(right):
        along, stronger = noise @ direction, left[:, :k]
        unsure[k] = np.linalg.norm(along - along @ stronger @ stronger.T)
    return right[singular < np.maximum(_FLAT, _CLEAR * unsure)], float((unsure / np.maximum(singular, _FLAT)).max())


def _idle_and_tied(jacobian: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes that are only noise resemble any others by chance, so they are left out of the search for ties."""
    is_clear = np.linalg.norm(jacobian, axis=0) > _CLEAR * np.linalg.norm(noise, axis=(0, 1))
    tied = np.zeros_like(is_clear)
    if is_clear.any():
        weak, _ = _weak_directions(jacobian[:, is_clear], noise[..., is_clear])
        tied[is_clear] = np.linalg.norm(weak, axis=0) > _INVOLVED
    return (~is_clear, tied) if tied.sum() > 1 else (~is_clear | tied, np.zeros_like(tied))


def without_idle(slopes: Outputs, usual: np.ndarray) -> Outputs:
    """With 0 for each number whose slopes are slight and lost in their noise, or are only rounding.

    The `usual` slopes would change the outputs by their own size as the number does so.
    """
    lengths, noises = np.linalg.norm(slopes.values, axis=0), np.linalg.norm(slopes.noise, axis=(0, 1))
    is_idle = (lengths < _ROUNDING * usual) | ((lengths < _LOST * noises) & (noises < _FLAT * usual))
    return Outputs(slopes.values * ~is_idle, slopes.noise * ~is_idle)


def step_from(residuals: Outputs, slopes: Outputs, biases: np.ndarray, room: np.ndarray) -> NewtonStep:
    """All are weighted. `biases` are those of time steps, and `room` has the lowest and the highest moves."""
    lengths = np.linalg.norm(slopes.values, axis=0)
    units = np.where(lengths > 0, lengths, 1)
    weak, blur = _weak_directions(slopes.values / units, slopes.noise / units)
    matrix = np.vstack([slopes.values / units, weak])  # the added rows keep it from moving in those directions
    scale = np.linalg.norm(residuals.values) or 1.0
    wanted = np.append(-residuals.values / scale, np.zeros(len(weak)))
    solved = lsq_linear(matrix, wanted, tuple(room * units / scale), "bvls", tol=1e-14)
    move, sides = solved.x * scale / units, solved.active_mask.astype(int)
    inverse = np.linalg.pinv(matrix * (sides == 0))[:, : len(biases)] / units[:, None]
    left, spread = residuals.values + slopes.values @ move, inverse @ inverse.T
    by_outputs, by_residuals = residuals.noise @ inverse.T, left @ slopes.noise @ spread
    noises = by_outputs, slopes.noise @ move @ inverse.T + by_residuals
    variances = np.array([np.square(each).sum(axis=0) for each in noises])
    widths = stdtrit([max(len(each) - 1, 1) for each in noises], 0.975)
    bias = np.abs(inverse) @ np.abs(biases)
    # A central difference is off by about a sixth of its step's square, which counts where residuals are left.
    unseen = _REMAINDER * np.abs(move) + _FLAT / 6 * np.linalg.norm(left) * np.abs(spread) @ lengths
    undetermined = np.linalg.norm(weak, axis=0) > _INVOLVED
    idle, tied = _idle_and_tied(slopes.values / units, slopes.noise / units)
    undetermined |= idle | tied
    margin = np.sqrt(widths**2 @ variances) + bias + unseen
    least = np.linalg.norm(np.vstack([by_outputs, by_residuals]), axis=0)
    return NewtonStep(
        move, left, slopes.values, inverse, sides, undetermined, idle, tied, blur, variances, bias, margin, least
    )


@np.errstate(all="ignore")
def data_errors(observations: Observations, step: NewtonStep) -> np.ndarray:
    """Half of each number's 95% interval from the data's scatter. NaN if nothing tells how large that is.

    A column without errors has the variance of its own residuals. Such columns share their degrees of freedom by
    Satterthwaite's rule, and a column that the fit leaves less than one takes the variance of them all.
    """
    unknown, spare = np.isnan(observations.errors), step.freedoms
    shares, squares = np.square(step.inverse), np.square(step.residuals)
    variances, doubts = shares[:, ~unknown].sum(axis=1), np.zeros(len(shares))
    columns = [observations.output == k for k in np.unique(observations.output[unknown])]
    if any(spare[each].sum() < 0.999 for each in columns):
        columns = [unknown]
    for own in columns:
        evidence = own if spare[own].sum() > 0.999 else np.ones_like(own)
        freedom = spare[evidence].sum() if spare[evidence].sum() > 0.999 else np.nan
        added = shares[:, own].sum(axis=1) * squares[evidence].sum() / freedom
        variances, doubts = variances + added, doubts + added**2 / freedom
    return np.sqrt(variances) * stdtrit(np.where(doubts > 0, variances**2 / doubts, 1e9), 0.975)
