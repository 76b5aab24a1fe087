"""Single particles of the paper's method, read from the record that its kernel keeps as it makes an estimate."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from engine.kernels import layout
from engine.kernels.pointwise import coefficients_at, payoff_at
from engine.kernels.samplers import Sampler
from engine.methods.registry import particles_of
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of, question_of
from engine.statistics.switches import no_switch_probability, waiting_density

_MOST_MOVES = 8192
_RECORDED, _CROWD = 2000, 200
_SYSTEM = 16  # particles in the block that is resampled
_TRIES, _CHOICES = 1000, 12  # blocks to look at, and those to choose from


class RecordedSteps(NamedTuple):
    """One entry for each step of each particle."""

    generation: np.ndarray
    ends: np.ndarray  # whether the step reaches the horizon
    start_time: np.ndarray
    delta: np.ndarray
    start: np.ndarray  # these two have a column for each coordinate
    end: np.ndarray
    v: np.ndarray
    m: np.ndarray
    weight: np.ndarray  # after a switch; on a last step, the weight that it was taken with
    copies: np.ndarray  # made of the particle by resampling


def record_blocks(sampler: Sampler, seed: int, blocks: range) -> tuple[RecordedSteps, np.ndarray]:
    """With the blocks' estimates."""
    d = sampler.equation.dim
    record = np.zeros((_MOST_MOVES + 1, layout.START + 2 * d))
    values, _ = sampler.run(seed, blocks.start, len(blocks), record)
    lines = record[1 : int(record[0, 0]) + 1]
    ends = lines[:, layout.ENDS] > 0
    return RecordedSteps(
        generation=lines[:, layout.GENERATION].astype(int),
        ends=ends,
        start_time=sampler.equation.horizon - lines[:, layout.LEFT],
        delta=lines[:, layout.DELTA],
        start=lines[:, layout.START : layout.START + d],
        end=lines[:, layout.START + d :],
        v=lines[:, layout.EVEN],
        m=lines[:, layout.ODD],
        weight=np.where(ends, lines[:, layout.BEFORE], lines[:, layout.AFTER]),
        copies=lines[:, layout.COPIES].astype(int),
    ), values[:, 0]


class Stride(NamedTuple):
    """One step of one particle, with the coefficients that it froze."""

    t: float
    tau: float
    x: float
    end: float
    b: float
    sigma: float
    z: float
    v: float
    m: float
    chance: float  # the density f(τ), or on the last step 1 − F(τ)
    weight: float  # after the step, or on the last step before it


class Particle(NamedTuple):
    """One that switches twice, and so shows every part of the method."""

    strides: list[Stride]
    twin: float  # where the mirror image of its last step ends
    payoffs: list[float]  # at its end, at the twin's, and at its last switch
    score: float


class Fate(NamedTuple):
    """What resampling does to one particle."""

    weight: float
    expected: float  # copies
    copies: int


def frozen_at(problem: Problem, t: np.ndarray | float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift and σ."""
    equation = equation_of(problem)
    drift, sigma = coefficients_at(equation, t, x[None, :])
    return drift[0], sigma[0] * equation.mixing[0, 0]


def _particle(problem: Problem, method: Method, moves: RecordedSteps, lines: np.ndarray, score: float) -> Particle:
    t, tau, x, end = moves.start_time[lines], moves.delta[lines], moves.start[lines, 0], moves.end[lines, 0]
    b, sigma = frozen_at(problem, t, x)
    z, twin = (end - x - b * tau) / (sigma * np.sqrt(tau)), 2 * (x + b * tau)[-1] - end[-1]
    chance = waiting_density(tau, method.kappa, method.theta)
    chance[-1] = no_switch_probability(method.kappa, method.theta, tau[-1])
    columns = np.array([t, tau, x, end, b, sigma, z, moves.v[lines], moves.m[lines], chance, moves.weight[lines]])
    payoffs = payoff_at(equation_of(problem), np.array([[end[-1], twin, x[-1]]]))
    return Particle([Stride(*stride) for stride in columns.T.tolist()], float(twin), payoffs.tolist(), score)


def _clarity(particle: Particle) -> float:
    """That of its least clear feature: its steps, jumps, weights and twin should all be large enough to see."""
    first, second, last = particle.strides
    horizon = last.t + last.tau
    features = (
        *(4 * stride.tau / horizon for stride in particle.strides),
        *(min(abs(stride.z), 2.5 - abs(stride.z)) for stride in particle.strides),
        min(abs(second.weight / first.weight) * 3, abs(first.weight / second.weight) if second.weight else 0),
        1.0 if first.sigma != second.sigma else 0.3,
        1.0 if particle.score else 0.0,
    )
    return min(features)


def lone_particles(problem: Problem, method: Method, seed: int) -> tuple[Particle | None, list[dict[str, Any]]]:
    """The particle that is easiest to follow, if any is, and the first few of all as they come."""
    moves, scores = record_blocks(particles_of(method, 1).samplers(question_of(problem))[0], seed, range(_RECORDED))
    paths = np.split(np.arange(len(moves.ends)), np.flatnonzero(moves.ends) + 1)[:-1]
    scored = list(zip(paths, scores.tolist(), strict=False))  # the record may fill up first
    twice = [_particle(problem, method, moves, lines, score) for lines, score in scored if len(lines) == 3]
    crowd = [
        {
            "t": [*moves.start_time[lines].tolist(), problem.horizon],
            "x": [*moves.start[lines, 0].tolist(), float(moves.end[lines[-1], 0])],
            "score": score,
        }
        for lines, score in scored[:_CROWD]
    ]
    return max((each for each in twice if _clarity(each) > 0.05), key=_clarity, default=None), crowd


def _fates(problem: Problem, method: Method, moves: RecordedSteps) -> list[Fate]:
    """At the second switch, where weights first differ in sign. It is empty if no particle goes on from there."""
    at, after = (moves.generation == 1) & ~moves.ends, (moves.generation == 2) & moves.ends
    if not after.any():
        return []
    t, tau, weight = moves.start_time[at], moves.delta[at], moves.weight[at]
    b, sigma = frozen_at(problem, t, moves.start[at, 0])
    new_b, new_sigma = frozen_at(problem, t + tau, moves.end[at, 0])
    jumps = np.sqrt(tau + (new_b - b) ** 2 + (new_sigma**2 - sigma**2) ** 2)
    importance = np.abs(weight) * waiting_density(tau, method.kappa, method.theta) * tau ** (1 - method.kappa) * jumps
    # Copies are expected in proportion to importance. One copy's weight, as the kernel divided it, gives the factor.
    parent = np.flatnonzero((moves.end[at, 0] == moves.start[after, 0][0]) & (moves.copies[at] > 0))[0]
    expected = importance / importance[parent] * weight[parent] / moves.weight[after][0]
    return [Fate(*fate) for fate in zip(weight.tolist(), expected.tolist(), moves.copies[at].tolist(), strict=True)]


def _is_plain_to_see(fates: list[Fate]) -> bool:
    """Some die, the heaviest is copied a few times, and both signs go on, or the sign would seem to decide."""
    if not 6 <= len(fates) <= 9 or sum(not fate.copies for fate in fates) < 2:
        return False
    heaviest, signs = max(fates, key=lambda fate: abs(fate.weight)), {fate.weight > 0 for fate in fates if fate.copies}
    return len(signs) == 2 and 2 <= heaviest.expected == max(fate.expected for fate in fates) < 5


def _unevenness(fates: list[Fate]) -> float:
    """The largest weight that dies or is handed on, as a share of the largest that there was."""
    sizes = (abs(fate.weight) / (fate.expected if fate.copies else 1) for fate in fates)
    return max(sizes) / max(abs(fate.weight) for fate in fates)


def resampled_particles(problem: Problem, method: Method, seed: int) -> list[Fate]:
    """From the clearest of many small blocks. It is empty if none will do."""
    sampler = particles_of(method.replace(resampling="on"), _SYSTEM).samplers(question_of(problem))[0]
    blocks = (_fates(problem, method, record_blocks(sampler, seed, range(k, k + 1))[0]) for k in range(_TRIES))
    return min(islice(filter(_is_plain_to_see, blocks), _CHOICES), key=_unevenness, default=[])
