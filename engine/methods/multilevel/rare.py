"""Steer paths towards a rare event (Glasserman, Heidelberger and Shahabuddin, Mathematical Finance 9, 1999).

A *way* to the event is a point of the leading normals that lies in it, and is likelier than any other nearby. A run
that is steered towards only some of the ways would miss the others' share, and nothing would show it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.allowance import stage
from engine.analysis.grid import grid_of, grid_times
from engine.kernels.random.brownian import WIDENING, cells_for, increments
from engine.language.equation import Equation, derived
from engine.methods.multilevel.levels import Steering
from engine.methods.multilevel.probe import Probe, aligned_sum, noises_of, on_random_paths, unit
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.events import events_of
from engine.programs.path import payoff_programs


class Ends(NamedTuple):
    """Where searches have slowed down."""

    points: np.ndarray
    gaps: np.ndarray  # to the alternative that they were for, or less than 0 inside it


class Ways(NamedTuple):
    points: np.ndarray  # as (normal, way), with the likeliest first
    complete: bool


@derived
@stage("looking for the ways to a rare event")
@np.errstate(all="ignore")
def ways_of(equation: Equation, payoffs: tuple[int, ...]) -> dict[int, Ways]:
    """For those of the payoffs that are 0 outside a rare event."""
    found, last = dict[int, Ways](), None
    grid, cells = grid_of(equation), cells_for(noises_of(equation))
    times = grid_times(grid.knots, max(grid.steps, 2 * cells, PILOT.search_steps))
    for first in range(0, len(payoffs), PILOT.together):
        events = events_of(equation, list(payoffs[first : first + PILOT.together]))
        for k, alternatives in events.alternatives.items():
            if (chance := _chance_with_draws(events.equation, alternatives)) > ndtr(-PILOT.rare):
                continue
            ways = _search(Probe(events.equation, times, cells, 0), alternatives, last)
            # Steering the noise would starve an event that mostly comes by jumps.
            if ways and chance < PILOT.drawn_gain * ndtr(-np.linalg.norm(ways.points[:, 0])):
                found[k] = last = ways
    return found


def _chance_with_draws(equation: Equation, alternatives: list[list[int]]) -> float:
    """Roughly, if anything is random beside the noise. Each of the first draws is widened on some of the paths."""
    if not equation.draws:
        return 0.0
    rng, paths, wide = np.random.default_rng(0), PILOT.drawn_paths, PILOT.drawn_stress
    z = rng.standard_normal((PILOT.leading_draws, paths))
    z *= np.where(rng.random(z.shape) < PILOT.widened_share, wide, 1)
    ratios = np.exp(z**2 * (1 - wide**-2) / 2) / wide
    weights = 1 / (1 + PILOT.widened_share * (ratios - 1)).prod(axis=0)
    margins = on_random_paths(equation, payoff_programs(equation), grid_of(equation).steps, paths, rng, z)
    return float(np.mean(weights * np.any([(margins[own] > 0).all(axis=0) for own in alternatives], axis=0)))


def lead_for(ways: dict[int, Ways], size: int) -> np.ndarray:
    """An axis in the first `size` normals that leads towards them all."""
    points = np.hstack([each.points[:size] for each in ways.values()])
    return aligned_sum(list(_distinct(unit(points), PILOT.same_way / PILOT.search_start).T))


def steering_for(ways: dict[int, Ways], axis: np.ndarray, size: int, usual: bool) -> Steering:
    """In the first `size` normals, with the lead one along this axis. Some payoffs may need the `usual` paths too."""
    points = np.hstack([np.zeros((size, int(usual))), *(each.points[:size] for each in ways.values())])
    axis = np.pad(axis, (0, size - len(axis)))
    places = axis @ points
    offsets = _distinct(points - np.outer(axis, places), PILOT.same_way)
    needed = np.linalg.norm(offsets, axis=0).max() > PILOT.same_way / 2
    low, high = float(places.min()), float(places.max())
    return Steering(max(WIDENING, (high - low) / 2), (low + high) / 2, offsets.T.tolist() if needed else [])


def needs_more_normals(ways: dict[int, Ways], size: int) -> bool:
    return any(np.linalg.norm(each.points[size:], axis=0).max() > PILOT.same_way for each in ways.values())


def _search(probe: Probe, alternatives: list[list[int]], last: Ways | None) -> Ways | None:
    """None if the event is not rare, or cannot be found. A sweep need not look around the `last` payoff's way again."""
    programs, still = payoff_programs(probe.equation), np.zeros((probe.size, 1))
    margins = probe.moved(programs, np.hstack([still, probe.points(PILOT.searches, 1.0)]), still)[:, 0]
    met = np.any([(margins[own] > 0).all(axis=0) for own in alternatives], axis=0)
    if met[0] or met.sum() > 1:
        return None
    ends = [_descend(probe, own, _starts(probe)) for own in alternatives]
    if not (points := _likely(ends)).size or (nearest := float(np.linalg.norm(points[:, 0]))) < PILOT.rare:
        return None
    # An alternative that no search has reached must at least be seen to lie far away.
    lost = any((gaps > PILOT.inside).all() and (_rarity(own, nearest) < PILOT.as_likely).all() for own, gaps in ends)
    if last and last.points.shape[1] == points.shape[1] == 1 and _gaps(points, last.points).item() < PILOT.same_way:
        return Ways(_with_outlying(points, ends), last.complete and not lost)
    for _ in range(PILOT.rounds):  # ways may form a ring or a chain, so look beside and between those that are known
        spreads = np.linspace(1, PILOT.out_of_reach, PILOT.searches)
        beside = probe.rng.choice(points, PILOT.searches, axis=1) + probe.points(PILOT.searches, 1.0) * spreads
        between = nearest * unit(points @ probe.rng.standard_normal((points.shape[1], PILOT.searches)))
        ends += [_descend(probe, own, np.hstack([beside, _distinct(between, PILOT.same_way)])) for own in alternatives]
        known, points = points, _likely(ends)
        if points.shape[1] > PILOT.most_ways:
            break
        if _gaps(points, known).min(axis=1).max() < PILOT.new_way:
            return Ways(_with_outlying(points, ends), not lost)
    return Ways(points[:, : PILOT.most_ways], False)


def _starts(probe: Probe) -> np.ndarray:
    """Each noise pushes all the time. Where the path matters, and not only its end, each also pushes in one cell."""
    pushes = np.eye(probe.size, probe.noises)
    if probe.equation.watches or probe.equation.dates:
        pushes = np.hstack([pushes, increments(np.eye(probe.size), probe.noises).reshape(-1, probe.size).T])
    return np.hstack([probe.points(1, PILOT.nudge), PILOT.search_start * pushes, -PILOT.search_start * pushes])


def _descend(probe: Probe, alternative: list[int], points: np.ndarray) -> Ends:
    """Hasofer and Lind's iteration: each move goes to the likeliest point of the event, were its margins straight."""
    programs, ends, gaps = payoff_programs(probe.equation), [], []
    for turn in range(PILOT.moves):
        values, slopes = (each[alternative] for each in probe.gradients(programs, points, alike=True))
        normals, short = unit(slopes, axis=1), np.nan_to_num(-values / np.linalg.norm(slopes, axis=1), nan=np.inf)
        wanted = _nearest_inside(normals, short.clip(-PILOT.farthest, PILOT.farthest) + (normals * points).sum(axis=1))
        reach = np.minimum(np.linalg.norm(points, axis=0) + PILOT.longest_move, PILOT.farthest)
        moves = wanted * np.minimum(reach / np.linalg.norm(wanted, axis=0), 1) - points
        lengths = np.linalg.norm(moves, axis=0) * (turn < PILOT.moves - 1)
        ends.append(points[:, lengths < PILOT.slow_move])
        gaps.append(short.max(axis=0)[lengths < PILOT.slow_move])
        if (lengths < PILOT.settled_move).all():
            break
        points = points + moves / (1 if turn < PILOT.whole_moves else 3)
        points = _distinct(points[:, lengths >= PILOT.settled_move], PILOT.inside)
    return Ends(np.hstack(ends), np.concatenate(gaps))


def _nearest_inside(normals: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The shortest z with normal·z ≥ level for each margin, by Hildreth's method. `levels` is (margin, search)."""
    z, multipliers = np.zeros(normals.shape[1:]), np.zeros_like(levels)
    for _ in range(PILOT.projections if len(levels) > 1 else 1):
        for normal, level, multiplier in zip(normals, levels, multipliers, strict=True):
            change = np.maximum(level - (normal * z).sum(axis=0), -multiplier)
            multiplier += change
            z += change * normal
    return z


def _rarity(points: np.ndarray, nearest: float) -> np.ndarray:
    """The logarithm of how much less likely they are than a point at that distance."""
    return ((points**2).sum(axis=0) - nearest**2) / 2


def _likely(ends: list[Ends], rarest: float = PILOT.as_likely) -> np.ndarray:
    points = np.hstack([own[:, gaps <= PILOT.inside] for own, gaps in ends])
    distances = np.linalg.norm(points, axis=0)
    points = points[:, np.argsort(distances)]
    return _distinct(points[:, _rarity(points, distances.min(initial=np.inf)) < rarest], PILOT.same_way)


def _with_outlying(points: np.ndarray, ends: list[Ends]) -> np.ndarray:
    others = _likely(ends, PILOT.unlikely)
    outlying = others[:, _gaps(others, points).min(axis=1) > PILOT.out_of_reach]
    return np.hstack([points, _distinct(outlying, PILOT.out_of_reach)])


def _gaps(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    squares = (points**2).sum(axis=0)[:, None] + (others**2).sum(axis=0) - 2 * points.T @ others
    return np.sqrt(np.maximum(squares, 0))


def _distinct(points: np.ndarray, apart: float) -> np.ndarray:
    """Without any that lies this near to an earlier one."""
    kept = np.ones(points.shape[1], bool)
    for j in range(len(kept)):
        if kept[j]:
            kept[j + 1 :] &= _gaps(points[:, [j]], points[:, j + 1 :])[0] > apart
    return points[:, kept]
