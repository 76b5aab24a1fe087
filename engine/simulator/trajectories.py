"""Walk equal steps, and show the paths at any times."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from engine import limits
from engine.kernels.interpreter import CHUNK
from engine.kernels.plain import SEEDED, Brownian, StepTables, draw_increments, take_moves
from engine.kernels.records import rows
from engine.simulator.brownian import new_brownian, schedule_of
from engine.simulator.walker import Simulator, Walker

_WIDE = 4 * SEEDED  # paths that are walked together where Python takes each step
_MOVES = 1024  # of one call of the kernel, which cannot be interrupted


class Trajectories:
    def __init__(
        self, simulator: Simulator, horizon: float, steps: int, times: np.ndarray, paths: int, seed: int
    ) -> None:
        self.simulator, self.horizon, self.paths, self.seed = simulator, horizon, paths, seed
        self.times, self.schedule, self._h = times, schedule_of(horizon, steps, times), horizon / steps

    def _groups(self, width: int) -> Iterator[tuple[range, Brownian]]:
        for first in range(0, self.paths, width):
            paths = range(first, min(first + width, self.paths))
            yield paths, new_brownian(self.schedule, self.simulator.sde.mixing, self.seed, paths)

    def _walker(self, paths: range) -> Walker:
        return Walker(self.simulator, paths, self.seed, fastest=limits.SIMULATED_JUMPS / self.horizon)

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
        for columns, k, walker in self.walkers() if simulator.sde.jumps else ():
            found[: len(states), k, columns] = walker.read(reader, len(states), self.times[k])
            found[len(states) :, k, columns] = walker.counts
        for paths, brownian in () if simulator.sde.jumps else self._groups(SEEDED):  # the same steps, twice as quickly
            table, n, programs = self._walker(paths).table, len(paths), (simulator.step, simulator.aside, reader)
            moved, read, registers = (
                table[: simulator.h_row].copy(),
                np.empty((len(states), n)),
                max(each.registers for each in programs),
            )
            stepping = StepTables(
                *programs, table, moved, simulator.dim, read, np.empty(n), rows(registers, CHUNK), np.zeros(2)
            )
            for first in range(0, moves := len(self.schedule.moves), _MOVES):
                take_moves(self.schedule, brownian, stepping, first, min(first + _MOVES, moves), found, paths.start)
        for path in np.flatnonzero(~np.isfinite(found[:, -1]).all(axis=0)):
            found[:, np.isfinite(found[..., path]).all(axis=0).argmin() :, path] = np.nan
        return found


def path_columns(
    times: np.ndarray, states: Mapping[str, np.ndarray], paths: slice = slice(None)
) -> dict[str, np.ndarray]:
    """A table with a row for each of these paths and each time. The states are (path, time)."""
    numbers = np.arange(len(next(iter(states.values()))))[paths]
    columns = {
        "path number" if "path" in states else "path": np.repeat(numbers, len(times)),
        "t": np.tile(times, len(numbers)),
    }
    return columns | {name: values[paths].ravel() for name, values in states.items()}
