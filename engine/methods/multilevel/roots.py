"""Where along the lead normal each of a payoff's conditions usually changes, which is where a path's search starts."""

from typing import NamedTuple

import numpy as np

from engine.errors import NoTangentError
from engine.methods.multilevel.probe import LINE, Probe
from engine.programs.path import margin_programs, smoothing_of
from engine.programs.smoothing import NO_ROOT, Root

_SCANS, _MOST_ROOTS = 24, 32
_USUAL_REACH = 4  # standard deviations
_MOST_SCANS = 0.8  # a few odd scans must not decide, or the method would depend on the seed


class Roots(NamedTuple):
    searches: tuple[Root, ...]
    unsmoothed: frozenset[int]  # boundaries whose jumps are not all integrated out


def find_roots(probe: Probe, axis: np.ndarray, offsets: list[list[float]], optional: bool) -> Roots:
    """Those that a derivative needs, and the `optional` ones too if asked, which only lower the variance."""
    smoothing = smoothing_of(probe.equation)
    needed = {place for terms in smoothing.terms for place in terms}
    wanted = needed | {place for crossed in smoothing.crossed for place in crossed if optional}
    if not wanted:
        return Roots((), frozenset())
    points = probe.points(_SCANS, 1.0)
    if offsets:
        points += np.array(offsets)[np.arange(_SCANS) % len(offsets), : probe.size].T
    margins = probe.along(margin_programs(probe.equation), axis, points)
    found = {place: _crossings(place, margins[place]) for place in sorted(wanted)}
    for place in needed:
        found[place] = found[place] or [_beyond(place, margins[place])]
    usual = margins[:, np.abs(LINE) <= _USUAL_REACH]
    crossings = np.quantile((usual[:, 1:] * usual[:, :-1] < 0).sum(axis=1), _MOST_SCANS, axis=1)
    too_many = sum(map(len, found.values())) > _MOST_ROOTS
    unsmoothed = frozenset(place for place, own in found.items() if too_many or crossings[place] > len(own))
    # A search that leaves some of the jumps does not repay its cost.
    return Roots(
        tuple(root for place in found if place in needed or place not in unsmoothed for root in found[place]),
        unsmoothed,
    )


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
    # One that is far less likely than the other is mostly the work of coarse steps under an extreme noise.
    nearest = min((root.start**2 for root in roots), default=0)
    return [root for root in roots if root.start**2 < nearest + 30]


def _beyond(boundary: int, margins: np.ndarray) -> Root:
    """A search that starts at the end of the line, and so only confirms that there is no root before it."""
    usual = np.array([np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else np.nan for row in margins])
    known = np.flatnonzero(np.isfinite(usual))
    if len(known) < 2 or not (rise := usual[known[-1]] - usual[known[0]]):
        raise NoTangentError(NO_ROOT)
    return Root(boundary, float(LINE[0] if rise * usual[known[0]] > 0 else LINE[-1]), float(rise / np.ptp(LINE)))
