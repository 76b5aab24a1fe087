"""The value of a one-dimensional problem from its backward equation, u_t + b u_x + ½σ² u_xx = 0."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv

from engine.analysis.domain import reached_edges, within_domain
from engine.analysis.existence import why_no_mean
from engine.analysis.regularity import irregularities_of
from engine.analysis.timeline import timeline_of
from engine.analysis.trials import trial_paths
from engine.graph.growth import may_jump_in_x
from engine.kernels.pointwise import coefficients_at, payoff_at
from engine.language.equation import Equation, derived
from engine.language.sde import ABSORBING, NATURAL, WALL

_NODES, _STEPS = 400, 100  # of the coarsest grid: nodes on each side of x₀, and time steps
_MOST_CELLS = 512
_VOUCHED = (5e-5, 2e-3, 5e-3)  # the largest errors of u, u_x and u_xx, relative to their natural sizes


class Solution(NamedTuple):
    value: float
    error: float


class _Domain(NamedTuple):
    below: float
    above: float
    core: float  # nodes are densest within this distance of x₀
    coarsening: int
    held: tuple[bool, bool] = (False, False)  # whether each end is an edge that absorbs paths, or a wall

    def offsets(self, refinement: int) -> np.ndarray:
        low, high = np.arcsinh(np.array([self.below, self.above]) / self.core)
        h = (low + high) / (2 * _NODES / self.coarsening)
        first, last = (max(int(side / h), 1) * refinement for side in (low, high))
        places = np.arange(-first, last + 1) * h / refinement
        for end, exact, held in zip(places[[0, -1]], (-low, high), self.held, strict=True):
            if held:  # a smooth stretch puts a node on the edge
                places += (exact - end) * np.maximum(places / end, 0) ** 3
        return self.core * np.sinh(places)


@derived
@np.errstate(all="ignore")
def solve(equation: Equation, k: int = 0, coarsening: int = 1) -> list[Solution | None]:
    """u, u_x and u_xx at the start for payoff k, each None if the solver cannot vouch for it.

    Three grids give two Richardson extrapolations, and their difference is the error. Added to it is all
    that the ends of the grid could contribute, and a floor for locating a payoff's jump. A `coarsening` of 8
    gives a quick, rough answer.
    """
    timeline, found = timeline_of(equation), irregularities_of(equation)
    drift_jumps = found.drift_jump is not None and may_jump_in_x(equation.graph, equation.drift)
    is_rough = drift_jumps or found.sigma_jump is not None or not timeline.complete or len(timeline.edges) > _MOST_CELLS
    if is_rough or why_no_mean(equation, k):
        return [None] * 3
    if any(edge.kind != ABSORBING for edge in reached_edges(equation)):  # a fixed end would not reflect
        return [None] * 3
    equation = within_domain(equation)
    cloud, equation = trial_paths(equation, 256)[:, 1], equation.only([k])
    offsets, payoffs = cloud - equation.x0[0], payoff_at(equation, cloud[-1:])
    spread = float(np.sqrt((offsets**2).mean(axis=1)).max())
    if not (spread > 0 and equation.x0[0] not in equation.box and np.isfinite(payoffs).all()):
        return [None] * 3
    sizes = (np.abs(payoffs).mean() + payoffs.std()) / spread ** np.arange(3)
    for widening in (2.5, 5, 20):
        reach = widening * (spread - offsets.min()), widening * (spread + offsets.max())
        domain = _where_finite(equation, _within_edges(equation, _Domain(*reach, spread, coarsening)))
        coarse, leak = _march(equation, domain, 1)
        if not leak[0] > 1e-9 * sizes[0]:
            break
    if not _diffusion_dominates(equation, domain, offsets):
        return [None] * 3
    middle, fine = _march(equation, domain, 2)[0], _march(equation, domain, 4)[0]
    rough, best = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    errors = 2 * np.abs(best - rough) + np.abs(best - fine) / 4 + np.abs(leak) + 5e-8 * sizes
    # A payoff that is 0 on the whole grid may be paid beyond it, so an error of 0 out of 0 vouches for nothing.
    return [
        Solution(float(value), float(error)) if error < share * coarsening**4 * max(size, abs(value)) else None
        for value, error, share, size in zip(best, errors, _VOUCHED, sizes, strict=True)
    ]


def _within_edges(equation: Equation, domain: _Domain) -> _Domain:
    """Beyond a natural edge the equation goes on smoothly, and the grid may too."""
    ends, held = [domain.below, domain.above], [False, False]
    for edge in equation.sde.edges:
        side, distance = int(edge.inward < 0), abs(equation.x0[0] - edge.at)
        if edge.kind != NATURAL and distance < ends[side]:
            held[side] = edge.kind in (ABSORBING, WALL)
            ends[side] = distance * (1 if held[side] else 0.99)
    return domain._replace(below=ends[0], above=ends[1], held=(held[0], held[1]))


def _nodes(equation: Equation, domain: _Domain, refinement: int) -> np.ndarray:
    x = equation.x0[0] + domain.offsets(refinement)
    x[[0, -1]] = np.where(domain.held, equation.box.ravel(), x[[0, -1]])  # exactly, whatever the rounding
    return x


def _where_finite(equation: Equation, domain: _Domain) -> _Domain:
    """The domain, cut short of any point where a formula fails."""
    offsets, x = domain.offsets(4), _nodes(equation, domain, 4)[None]
    values = np.vstack([*coefficients_at(equation, 0.0, x), payoff_at(equation, x)])
    bad = offsets[~np.isfinite(values).all(axis=0)]
    below, above = (0.99 * np.abs(side).min(initial=np.inf) for side in (bad[bad < 0], bad[bad > 0]))
    held = (domain.held[0] and below == np.inf, domain.held[1] and above == np.inf)
    return _Domain(min(domain.below, below), min(domain.above, above), domain.core, domain.coarsening, held)


def _diffusion_dominates(equation: Equation, domain: _Domain, visited: np.ndarray) -> bool:
    """Central differences ring where the drift crosses a cell sooner than the noise does."""
    offsets = domain.offsets(4)
    drift, sigma = coefficients_at(equation, equation.horizon / 2, equation.x0[:, None] + offsets)
    inside = (offsets >= visited.min()) & (offsets <= visited.max())
    inside[[0, -1]] = False
    return bool((np.abs(drift[0]) * np.gradient(offsets) <= sigma[0] ** 2)[inside].all())


def _cell_averages(equation: Equation, x: np.ndarray, coarsening: int) -> np.ndarray:
    """The payoff averaged around each node, which keeps second-order convergence at a kink or a jump."""
    middles = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])

    def sample(cells: np.ndarray, points: int) -> np.ndarray:
        places = middles[cells, None] + np.diff(middles)[cells, None] * (np.arange(points) + 0.5) / points
        return payoff_at(equation, places.reshape(1, -1)).reshape(len(cells), points)

    samples = sample(np.arange(len(x)), 16)
    roughness = np.abs(np.diff(samples.ravel(), 4, prepend=[samples[0, 0]] * 2, append=[samples[-1, -1]] * 2))
    roughness = roughness.reshape(samples.shape).max(axis=1) / (np.abs(samples).max(axis=1) + np.abs(samples).mean())
    roughest = np.argsort(roughness)[-24:]
    averages = samples.mean(axis=1)
    averages[roughest] = sample(roughest, 16384 // coarsening**2).mean(axis=1)
    return averages


def _march(equation: Equation, domain: _Domain, refinement: int) -> tuple[np.ndarray, np.ndarray]:
    """Crank and Nicolson's scheme, after four implicit half steps that damp the payoff's kinks.

    Returns u, u_x and u_xx at x₀, and the same for a second solution that is fed only by the grid's ends.
    """
    offsets = domain.offsets(refinement)
    x, ends = _nodes(equation, domain, refinement), np.array([0, -1])
    before, after = np.diff(offsets)[:-1], np.diff(offsets)[1:]
    u = np.zeros((len(x), 2), order="F")
    u[:, 0] = _cell_averages(equation, x, domain.coarsening)
    walls = np.isin(x[ends], [wall.at for wall in equation.walls])
    u[ends, 0] = np.where(domain.held & ~walls, payoff_at(equation, x[None, ends]), u[ends, 0])
    u[ends, 1] = np.where(domain.held, 0, np.abs(u[ends, 0]) + np.abs(u[:, 0]).mean())
    edges = timeline_of(equation).edges
    fewest = 8 if domain.coarsening == 1 and len(edges) < 64 else 2
    shares = np.maximum(np.ceil(np.diff(edges) / equation.horizon * _STEPS / domain.coarsening), fewest) * refinement
    times = np.interp(np.arange(shares.sum(), -1, -1), np.append(0, np.cumsum(shares)), edges)
    times = np.insert(times, [1, 2], (times[:2] + times[1:3]) / 2)
    for k, (end, start) in enumerate(itertools.pairwise(times.tolist())):
        h = (end - start) * (2 if k < 4 else 1)
        if equation.timed or k == 0:
            (drift,), (sigma,) = coefficients_at(equation, (start + end) / 2, x[None])
            # u has no slope at a wall, so its neighbour stands for the node beyond it too.
            first, last = np.where(walls, -h / 2 * (sigma[ends] / np.diff(offsets)[ends]) ** 2, 0.0)
            drift, sigma = drift[1:-1], sigma[1:-1]
            lower = np.append(-h / 2 * (sigma**2 - drift * after) / (before * (before + after)), last)
            upper = np.append(first, -h / 2 * (sigma**2 + drift * before) / (after * (before + after)))
            diagonal = 1 - np.append(0.0, lower) - np.append(upper, 0.0)
        half = dgtsv(lower, diagonal, upper, u)[3]
        u = half if k < 4 else 2 * half - u
    centre = int(np.abs(offsets).argmin())
    (below, at, above), gap = u[centre - 1 : centre + 2], offsets[centre + 1]
    results = np.array([at, (above - below) / (2 * gap), (above - 2 * at + below) / gap**2])
    return results[:, 0], results[:, 1]
