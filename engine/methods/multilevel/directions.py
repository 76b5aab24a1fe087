"""The directions in the noise that the payoffs depend on most, and the roots of their conditions along the first.

Those directions get the best Sobol coordinates.
"""

import math

import numpy as np

from engine.allowance import stage
from engine.errors import NoTangentError
from engine.kernels.random.brownian import cells_for
from engine.language.equation import Equation
from engine.methods.multilevel.levels import work_of
from engine.methods.multilevel.probe import LINE, Probe, aligned_sum, noises_of, unit
from engine.methods.multilevel.rare import Ways, lead_for, ways_of
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.milstein import milstein_of
from engine.programs.path import margin_programs, may_smooth, needs_roots, pathwise_programs, smoothing_of
from engine.programs.smoothing import FOLLOWS, NO_ROOT, Root, Smoothing
from engine.programs.turns import with_turns

_STEP_OVERHEAD = 1e5  # operations' worth of Python for each step


@stage("finding the directions of the noise that matter")
@np.errstate(all="ignore")
def principal_directions(
    equation: Equation, times: np.ndarray, importance: np.ndarray, seed: int, span: int
) -> tuple[list[list[float]], dict[int, Ways]]:
    """Reflections that take the first axes to them, and the ways to each payoff that is 0 outside a rare event.

    The first leads to such an event, or across the payoffs' conditions. Costly ones are coarser, or are left out.
    """
    steps, noises, smooths = (len(times) - 1) // span, noises_of(equation), may_smooth(equation)
    cells, work = min(steps, cells_for(noises)), work_of(equation)
    while work.of(steps, PILOT.gradients * (cells * noises + 1), False) + _STEP_OVERHEAD * steps > PILOT.bias_work:
        if not smooths and cells <= PILOT.fewest_cells:
            return [], {}
        if cells == 1:
            break
        cells //= 2
    if not noises:
        return [], {}
    probe = Probe(equation, times, cells, seed, span)
    points = probe.points(PILOT.gradients, PILOT.wider)
    payoffs, changes = probe.gradients(pathwise_programs(equation), points)
    # The chance of crossing a barrier between two steps is never quite 0, however rare the crossing is.
    sizes = unit(np.abs(np.nan_to_num(payoffs)), axis=1).sum(axis=1) ** 2
    unseen = tuple(np.flatnonzero(sizes <= (PILOT.sharing_paths if equation.watches else 0)).tolist())
    gradients, leads = np.hstack(list(changes * importance[:, None, None])), list[np.ndarray]()
    if smooths:
        gradients, leads = _across_conditions(probe, points, changes[importance > 0])
    if ways := ways_of(equation, unseen):
        leads = [lead_for(ways, probe.size)]
    elif equation.square_roots:
        leads = [lead for each in leads if (lead := _beside_square_roots(equation, each)).any()]
    strongest = np.linalg.norm(gradients, 2)
    for lead in leads:
        gradients = gradients - np.outer(lead, lead @ gradients)
    axes, strengths, _ = np.linalg.svd(gradients, full_matrices=False)
    axes = np.column_stack([*leads, axes[:, strengths > PILOT.weakest * strongest]])
    return _reflections(axes[:, : PILOT.most_reflections]), ways


def _beside_square_roots(equation: Equation, axis: np.ndarray) -> np.ndarray:
    """Without the noises of those that are drawn exactly. A path jumps as they grow, so no root is found along them."""
    milstein, nodes = milstein_of(equation), axis.reshape(-1, noises_of(equation))
    drawn = {root.coordinate for root in equation.square_roots}
    own = unit(milstein.mixing[[j for j, column in milstein.columns.items() if drawn & column.keys()]], axis=1)
    return unit(np.round(nodes - nodes @ own.T @ own, 12).ravel())


def _across_conditions(probe: Probe, points: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Gradients in which no path's jump stands out, and one axis along which every condition changes."""
    margins = unit(probe.gradients(margin_programs(probe.equation), points)[1], axis=1)
    normals = [_normal_of(each, needs_roots(probe.equation)) for each in margins if each.any()]
    return np.hstack([*margins, *unit(changes, axis=1)]), [aligned_sum(normals)] if normals else []


def _normal_of(gradients: np.ndarray, is_needed: bool) -> np.ndarray:
    """The main axis of a condition's unit gradients. For the largest of several states, that may move only one of
    them. A derivative needs a root on every path, and then takes their mean.
    """
    axes = np.linalg.svd(gradients, full_matrices=False)[0][:, 0], unit(gradients.sum(axis=1))
    main, mean = (np.abs(axis @ gradients[:, gradients.any(axis=0)]).min() for axis in axes)
    return axes[int(is_needed and main < PILOT.weakest * mean)]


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


def find_roots(probe: Probe, axis: np.ndarray, optional: bool) -> tuple[tuple[Root, ...], frozenset[int]]:
    """Where each path's searches start, and the boundaries whose jumps they do not all integrate out.

    A derivative needs some. The `optional` ones only lower the variance.
    """
    smoothing = smoothing_of(probe.equation)
    needed = {place for terms in smoothing.terms for place in terms}
    wanted = needed | {place for crossed in smoothing.crossed for place in crossed if optional}
    if not wanted:
        return (), frozenset()
    margins = probe.along(margin_programs(probe.equation), axis, probe.points(PILOT.scans, 1.0))
    found = {place: _crossings(place, margins[place]) for place in sorted(wanted)}
    for place in needed:
        found[place] = found[place] or [_beyond(place, margins[place])]
    usual = margins[:, np.abs(LINE) <= PILOT.usual_reach]
    crossings = np.median((usual[:, 1:] * usual[:, :-1] < 0).sum(axis=1), axis=1)
    roots = _chained(smoothing, [root for own in found.values() for root in own], needed)
    too_many = sum(root.kind != FOLLOWS for root in roots) > PILOT.most_roots
    unsmoothed = frozenset(place for place, own in found.items() if too_many or crossings[place] > len(own))
    # A search that leaves some of the jumps does not repay its cost.
    kept = [root for place in found if place in needed or place not in unsmoothed for root in found[place]]
    return tuple(with_turns(smoothing, _chained(smoothing, kept, needed))), unsmoothed


def _chained(smoothing: Smoothing, roots: list[Root], needed: set[int]) -> list[Root]:
    """A root that lies just beside another of its quantity follows that one. A needed root takes no such risk."""
    chains: list[list[Root]] = []

    def can_follow(root: Root, chain: list[Root]) -> bool:
        quantities = {smoothing.boundaries[each.boundary].quantity for each in (root, chain[-1])}
        is_near = abs(root.start - chain[-1].start) <= PILOT.near_root and root.slope * chain[-1].slope > 0
        return is_near and len(quantities) == 1 and len(chain) <= PILOT.most_followers and root.boundary not in needed

    for root in roots:
        if chain := next((each for each in chains[-2:] if can_follow(root, each)), None):
            chain.append(root._replace(kind=FOLLOWS))
        else:
            chains.append([root])
    return [root for chain in chains for root in chain]


@np.errstate(all="ignore")
def _crossings(boundary: int, margins: np.ndarray) -> list[Root]:
    """The one nearest to 0 at which φ rises, and the one at which it falls. `margins` is (place, scan)."""
    slopes, roots = np.diff(margins, axis=0) / np.diff(LINE)[:, None], []
    places = LINE[:-1, None] - margins[:-1] / slopes
    for sense in (1, -1):
        crosses = (margins[:-1] * sense <= 0) & (margins[1:] * sense > 0)
        scans = np.flatnonzero(crosses.any(axis=0))
        cells = np.where(crosses, np.abs(places), np.inf).argmin(axis=0)[scans]
        if len(scans):
            roots.append(Root(boundary, float(np.median(places[cells, scans])), float(np.median(slopes[cells, scans]))))
    nearest = min((root.start**2 for root in roots), default=0)
    return [root for root in roots if root.start**2 < nearest + PILOT.far_root]


def _beyond(boundary: int, margins: np.ndarray) -> Root:
    """A search that starts at the end of the line, and so only confirms that there is no root before it."""
    usual = np.array([np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else np.nan for row in margins])
    known = np.flatnonzero(np.isfinite(usual))
    if len(known) < 2 or not (rise := usual[known[-1]] - usual[known[0]]):
        raise NoTangentError(NO_ROOT)
    return Root(boundary, float(LINE[0] if rise * usual[known[0]] > 0 else LINE[-1]), float(rise / np.ptp(LINE)))
