"""A Brownian path that a seed fixes, however often the steps are doubled.

It is built by Lévy's construction: its end first, and then each new point between the two nearest known ones. The
order of the points, and the normals of each, do not depend on the steps. Only the points that are needed are drawn.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from engine.kernels.random.levy import PIECE, bridge_point
from engine.kernels.random.streams import LANES

# A time that no halving reaches takes its turn once the gaps have this many ticks, which is a 1,024th of the horizon.
# Coarser points therefore do not depend on which such times are asked for. To go on halving for it would be slow.
_LAST_GAP = 2**21


def ticks_of(steps: int) -> int:
    """In the horizon. They are the same for twice the steps, and every step has a whole number of them."""
    odd = steps // (steps & -steps)
    return odd << (32 - odd.bit_length())


def places_of(shares: np.ndarray, ticks: int) -> np.ndarray:
    """Of times that are these shares of the horizon. What rounding has moved off a tick is put back."""
    places = shares * ticks
    return np.where(np.abs(places - np.round(places)) < 1e-5, np.round(places), places)


def brownian_path(
    places: list[float], ticks: int, horizon: float, mixing: np.ndarray, seeds: np.ndarray, paths: int
) -> Iterator[np.ndarray]:
    """At each of the rising places, as (noise, path).

    The noises are `mixing` times independent ones, which have the seeds.
    """
    between = [place for place in places if not place.is_integer()]
    lanes, z = np.empty((4, LANES), np.uint64), np.empty(PIECE)

    def drawn(place: float, start: np.ndarray, end: np.ndarray, share: float, variance: float) -> np.ndarray:
        out, key = np.empty_like(start), int(np.float64(place / ticks).view(np.int64))
        bridge_point(seeds, key, mixing, start, end, share, math.sqrt(variance * horizon / ticks), lanes, z, out)
        return out

    low, before = 0.0, np.zeros((len(seeds), paths))
    ahead = [(float(ticks), drawn(ticks, before, before, 0.0, ticks))]
    for place in places:
        while low < place:
            high, after = ahead[-1]
            if high <= place:
                low, before = ahead.pop()
                continue
            middle = _next_point(low, high, between)
            share = (middle - low) / (high - low)
            ahead.append((middle, drawn(middle, before, after, share, share * (high - middle))))
        yield before


def _next_point(low: float, high: float, between: list[float]) -> float:
    """The roundest tick inside the gap, unless it is the turn of a place between ticks."""
    last = math.ceil(high) - 1
    gap = (1 << (math.floor(low) ^ last).bit_length()) // 2
    first, beyond = bisect_right(between, low), bisect_left(between, high)
    return between[(first + beyond) // 2] if first < beyond and gap < _LAST_GAP else float(last // gap * gap)
