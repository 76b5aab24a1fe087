"""A Brownian path that a seed fixes, however often the steps are doubled.

It is built by Lévy's construction: its end first, and then each new point between the two nearest known ones. The
order of the points, and the normals of each, do not depend on the steps. Only the points that are needed are drawn.
"""

import math
from bisect import bisect_left, bisect_right
from heapq import merge

import numpy as np

from engine.kernels.plain import OUT, PIECE, SEEDED, Brownian, Schedule
from engine.kernels.random.streams import LANES

# A time that no halving reaches takes its turn once the gaps have this many ticks, which is a 1,024th of the horizon.
# Coarser points therefore do not depend on which such times are asked for. To go on halving for it would be slow.
_LAST_GAP = 2**21
_ROUNDING = 2**20 - 1  # the last bits of such a time, which must not change its normals


def schedule_of(horizon: float, steps: int, times: np.ndarray) -> Schedule:
    """Equal steps as far as the last of the rising times. A time inside a step is reached by a move aside."""
    odd = steps // (steps & -steps)
    ticks = odd << (32 - odd.bit_length())  # the same for twice the steps, and a whole number for each step
    stride, places = ticks // steps, times / horizon * ticks
    places = np.where(np.abs(places - np.round(places)) < 1e-5, np.round(places), places)  # rounding is undone
    ends = np.setdiff1d(np.arange(stride, places[-1], stride), places).tolist()
    between = places[places % 1 > 0].tolist()
    points, bridges, moves, spans = [(1, 0, 0, 1.0)], [(0.0, math.sqrt(horizon))], [], []
    (low, before), ahead, free, last = (0.0, 0), [(float(ticks), 1)], list[int](), 0.0
    for place, kept in merge(zip(places.tolist(), range(len(places)), strict=True), ((end, -1) for end in ends)):
        while low < place:
            high, after = ahead[-1]
            if high <= place:
                free.append(before)
                low, before = ahead.pop()
                continue
            middle, slot = _next_point(low, high, between), free.pop() if free else len(ahead) + 1
            share = (middle - low) / (high - low)
            points.append((slot, before, after, middle / ticks))
            bridges.append((share, math.sqrt(share * (high - middle) / ticks * horizon)))
            ahead.append((middle, slot))
        is_aside = place % stride > 0 or place == last
        moves.append((len(points), before, is_aside, kept))
        spans.append((last / ticks * horizon, place / ticks * horizon))
        last = last if is_aside else place
    slots, keys = np.hsplit(np.array(points), [3])
    keys = np.where(np.isin(keys, np.divide(between, ticks)), keys.view(np.int64) | _ROUNDING, keys.view(np.int64))
    return Schedule(np.hstack([slots.astype(np.int64), keys]), *map(np.array, (bridges, moves, spans)))


def new_brownian(schedule: Schedule, mixing: np.ndarray, seed: int, paths: range) -> Brownian:
    seeds = [np.random.SeedSequence([seed, first]).generate_state(len(mixing), np.uint64) for first in paths[::SEEDED]]
    slots = np.zeros((schedule.points[:, OUT].max() + 2, len(mixing), len(paths)))
    return Brownian(mixing, np.array(seeds).view(np.int64), slots, np.empty((4, LANES), np.uint64), np.empty(PIECE))


def _next_point(low: float, high: float, between: list[float]) -> float:
    """The roundest tick inside the gap, unless it is the turn of a place between ticks."""
    last = math.ceil(high) - 1
    gap = (1 << (math.floor(low) ^ last).bit_length()) // 2
    first, beyond = bisect_right(between, low), bisect_left(between, high)
    return between[(first + beyond) // 2] if first < beyond and gap < _LAST_GAP else float(last // gap * gap)
