"""Walk equal steps, and show the paths at any times."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.simulator.brownian import brownian_path, places_of, ticks_of
from engine.simulator.walker import Simulator, Walker

_WIDTH = 8192  # paths that are walked together. It decides the digits.


class Trajectories(NamedTuple):
    simulator: Simulator
    horizon: float
    steps: int
    times: np.ndarray  # in rising order
    paths: int
    seed: int

    def noises(self) -> Iterator[tuple[slice, int, np.ndarray]]:
        """Some of the paths, the number of a time, and their correlated noises then."""
        wanted = self._places()
        for paths in self._groups():
            for k, w in enumerate(self._brownian(paths, wanted)):
                yield slice(paths.start, paths.stop), k, w

    def walkers(self) -> Iterator[tuple[slice, int, Walker]]:
        """The same with the paths themselves. At a time inside a step, a copy of them takes that part of it."""
        ticks, wanted = ticks_of(self.steps), self._places()
        stride = ticks // self.steps
        places = np.union1d(np.arange(0, wanted[-1], stride), wanted).tolist()
        dates = sorted(self.simulator.dated, reverse=True)
        for paths in self._groups():
            fastest = limits.SIMULATED_JUMPS / self.horizon
            walker, aside = (Walker(self.simulator, paths, self.seed, fastest=fastest) for _ in range(2))
            t, k, last, due = 0.0, 0, None, list(dates)
            for place, w in zip(places, self._brownian(paths, places), strict=True):
                now, own = place / ticks * self.horizon, aside if place % stride else walker
                if own is aside:
                    aside.become(walker)
                if last is not None:
                    np.subtract(w, last, out=own.w)
                    own.step(t, now - t)
                if own is walker:
                    t, last = now, w
                    while due and due[-1] <= now + self.horizon / self.steps / 2:  # the nearest step stands for a date
                        walker.keep(due.pop(), now)
                while k < len(wanted) and wanted[k] == place:
                    yield slice(paths.start, paths.stop), k, own
                    k += 1

    def _places(self) -> list[float]:
        return places_of(self.times / self.horizon, ticks_of(self.steps)).tolist()

    def _groups(self) -> Iterator[range]:
        return (range(first, min(first + _WIDTH, self.paths)) for first in range(0, self.paths, _WIDTH))

    def _brownian(self, paths: range, places: list[float]) -> Iterator[np.ndarray]:
        seeds = np.random.SeedSequence([self.seed, paths.start]).generate_state(self.simulator.noises, np.uint64)
        mixing = self.simulator.sde.mixing
        return brownian_path(places, ticks_of(self.steps), self.horizon, mixing, seeds.view(np.int64), len(paths))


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
