"""Walk equal steps, and show the paths at any times.

A seed fixes the Brownian path, however often the steps are doubled. It is built by Lévy's construction: its end first,
and then each new point between the two nearest known ones. The order of the points, and the normals of each, do not
depend on the steps. Only the points that are needed are drawn.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from heapq import merge

import numpy as np

from engine import limits
from engine.graph.program import Program
from engine.kernels.interpreter import CHUNK
from engine.kernels.plain import OUT, PIECE, SEEDED, Brownian, Schedule, StepTables, draw_increments, take_moves
from engine.kernels.random.streams import LANES
from engine.kernels.records import rows
from engine.simulator.walker import Simulator, Walker

_WIDE = 4 * SEEDED  # paths that are walked together where Python takes each step
_MOVES = 1024  # of one call of the kernel, which cannot be interrupted
# A time that no halving reaches takes its turn once the gaps have this many ticks, which is a 1,024th of the horizon.
# Coarser points therefore do not depend on which such times are asked for. To go on halving for it would be slow.
_LAST_GAP = 2**21
_ROUNDING = 2**20 - 1  # the last bits of such a time, which must not change its normals


class Trajectories:
    def __init__(
        self, simulator: Simulator, horizon: float, steps: int, times: np.ndarray, paths: int, seed: int
    ) -> None:
        self.simulator, self.horizon, self.paths, self.seed = simulator, horizon, paths, seed
        self.times, self.schedule, self._h = times, _schedule_of(horizon, steps, times), horizon / steps

    def _groups(self, width: int) -> Iterator[tuple[range, Brownian]]:
        mixing, slots = self.simulator.sde.mixing, self.schedule.points[:, OUT].max() + 2
        for first in range(0, self.paths, width):
            paths = range(first, min(first + width, self.paths))
            sequences = (np.random.SeedSequence([self.seed, path]) for path in paths[::SEEDED])
            seeds = np.array([each.generate_state(len(mixing), np.uint64) for each in sequences]).view(np.int64)
            known, lanes = np.zeros((slots, len(mixing), len(paths))), np.empty((4, LANES), np.uint64)
            yield paths, Brownian(mixing, seeds, known, lanes, np.empty(PIECE))

    def _walker(self, paths: range) -> Walker:
        return Walker(self.simulator, paths, self.seed, 1.0, limits.SIMULATED_JUMPS / self.horizon, lumps=False)

    def noises(self) -> np.ndarray:
        """As (noise, time, path)."""
        found = np.empty((len(self.simulator.sde.mixing), len(self.times), self.paths))
        for paths, brownian in self._groups(_WIDE):
            w = np.empty_like(brownian.slots[0])
            for move, (_, slot, _, kept) in enumerate(self.schedule.moves.tolist()):
                draw_increments(self.schedule, brownian, move, w)
                if kept >= 0:
                    found[:, kept, paths.start : paths.stop] = brownian.slots[slot]
        return found

    def walkers(self) -> Iterator[tuple[slice, int, Walker]]:
        """Some of the paths, the number of a time, and where they then are. The nearest step stands for a date."""
        for paths, brownian in self._groups(_WIDE):
            walker, aside, dates = self._walker(paths), self._walker(paths), sorted(self.simulator.dated, reverse=True)
            moves = zip(self.schedule.moves.tolist(), self.schedule.spans.tolist(), strict=True)
            for move, ((_, _, is_aside, kept), (start, end)) in enumerate(moves):
                while dates and dates[-1] < start + self._h / 2:
                    walker.keep(dates.pop(), start)
                own = aside.become(walker) if is_aside else walker
                draw_increments(self.schedule, brownian, move, own.w)
                own.step(start, end - start, is_aside)
                while dates and end == self.horizon:
                    own.keep(dates.pop(), end)
                if kept >= 0:
                    yield slice(paths.start, paths.stop), kept, own

    def values(self, states: Sequence[int]) -> np.ndarray:
        """These functions of the state and then the counts of jumps, as (quantity, time, path)."""
        simulator, reader = self.simulator, self.simulator.reader(states)
        found = np.empty((len(states) + len(simulator.sde.jumps), len(self.times), self.paths))
        if simulator.sde.jumps:
            for columns, k, walker in self.walkers():
                found[:, k, columns] = np.vstack([walker.read(reader, len(states), self.times[k]), walker.counts])
        else:
            self._fill_in_the_kernel(found, reader)
        for path in np.flatnonzero(~np.isfinite(found[:, -1]).all(axis=0)):
            found[:, np.isfinite(found[..., path]).all(axis=0).argmin() :, path] = np.nan
        return found

    def _fill_in_the_kernel(self, found: np.ndarray, reader: Program) -> None:
        """It takes the same steps as the walkers do, twice as quickly, but no jumps."""
        simulator, moves = self.simulator, len(self.schedule.moves)
        programs = simulator.step, simulator.aside, reader
        registers = rows(max(each.registers for each in programs), CHUNK)
        for paths, brownian in self._groups(SEEDED):
            table, read, clock = self._walker(paths).table, np.empty((len(found), len(paths))), np.empty(len(paths))
            moved = table[: simulator.h_row].copy()
            stepping = StepTables(*programs, table, moved, simulator.dim, read, clock, registers, np.zeros(2))
            for first in range(0, moves, _MOVES):
                take_moves(self.schedule, brownian, stepping, first, min(first + _MOVES, moves), found, paths.start)


def _schedule_of(horizon: float, steps: int, times: np.ndarray) -> Schedule:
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


def _next_point(low: float, high: float, between: list[float]) -> float:
    """The roundest tick inside the gap, unless it is the turn of a place between ticks."""
    last = math.ceil(high) - 1
    gap = (1 << (math.floor(low) ^ last).bit_length()) // 2
    first, beyond = bisect_right(between, low), bisect_left(between, high)
    return between[(first + beyond) // 2] if first < beyond and gap < _LAST_GAP else float(last // gap * gap)


def path_columns(
    times: np.ndarray, states: Mapping[str, np.ndarray], paths: slice = slice(None)
) -> dict[str, np.ndarray]:
    """A table with a row for each of these paths and each time. The states are (path, time)."""
    numbers = np.arange(len(next(iter(states.values()))))[paths]
    label = "path number" if "path" in states else "path"
    columns = {label: np.repeat(numbers, len(times)), "t": np.tile(times, len(numbers))}
    return columns | {name: values[paths].ravel() for name, values in states.items()}
