"""The two kinds of measurement that a study is made of. A step's name decides its seed and its file."""

import time
import zlib
from collections.abc import Generator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from engine.methods.registry import particles_of
from engine.paper.checkpoints import Checkpoints
from engine.paper.design import SYSTEMS
from engine.running.batches import batch_limit, batches
from engine.running.run import Run
from engine.running.threads import Pool
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem, question_of
from engine.statistics.tail import variance_error
from engine.statistics.tally import Tally

_SAVE_SECONDS = 10
_WORK_A_SECOND, _BLOCK_WORK = 2e9, 2e4  # rough, and only for weighing one step against another


class Repeats(NamedTuple):
    """Independent estimates of one size, and the tally of all their systems."""

    estimates: tuple[float, ...] = ()
    systems: Tally = Tally.empty()
    core_seconds: float = 0.0

    def plain(self) -> dict[str, Any]:
        return self._asdict() | {"systems": self.systems.plain()}

    @classmethod
    def read(cls, found: dict[str, Any]) -> "Repeats":
        repeats = cls(
            tuple(map(float, found["estimates"])), Tally.empty().filled(found["systems"]), float(found["core_seconds"])
        )
        if repeats.systems.blocks != SYSTEMS * len(repeats.estimates):
            raise ValueError("estimates are missing")
        return repeats


class Repetition:
    """The paper's procedure at one size. It can stop after any whole estimate, and go on to the same digits."""

    def __init__(self, name: str, case: str, method: Method, wanted: int, checkpoints: Checkpoints) -> None:
        self.name, self.problem, self.method, self.checkpoints = name, Problem.from_preset(case), method, checkpoints
        self.wanted, self.found = wanted, checkpoints.take(name, Repeats.read) or Repeats()
        self._work = particles_of(method).work(question_of(self.problem))

    def effort(self, cores: int) -> float:
        """A guess at the core-seconds of the whole step."""
        return self.wanted * SYSTEMS * (self._work + _BLOCK_WORK) / _WORK_A_SECOND

    @property
    def share_done(self) -> float:
        return min(len(self.found.estimates) / self.wanted, 1.0)

    def advance(self, pool: Pool) -> Generator[None, None, None]:
        run = Run(self.problem, self.method, Budget(seed=zlib.crc32(self.name.encode())))
        pool.prepare(run.spec)
        todo = batches(self.found.systems.blocks, self.wanted * SYSTEMS, batch_limit(self._work))
        loose, spent, saved_at = np.empty(0), self.found.core_seconds, time.monotonic()
        try:
            with closing(pool.results(run.spec, todo)) as results:
                for batch in results:
                    if batch is not None:
                        loose, spent = np.append(loose, batch.values), spent + batch.core_seconds
                    whole, loose = np.split(loose, [len(loose) // SYSTEMS * SYSTEMS])
                    if len(whole):
                        estimates, systems, _ = self.found
                        means = whole.reshape(-1, SYSTEMS).mean(axis=1).tolist()
                        self.found = Repeats((*estimates, *means), systems.add(whole[:, None], np.zeros(1)), spent)
                    if time.monotonic() - saved_at > _SAVE_SECONDS:
                        self.checkpoints.keep(self.name, self.found.plain())
                        saved_at = time.monotonic()
                    yield
        finally:
            self.checkpoints.keep(self.name, self.found.plain())


class Outcome(NamedTuple):
    """What a study keeps of an ordinary run."""

    estimate: float
    std_error: float
    variance_error: float  # relative
    core_seconds: float  # of sampling, without the pilot
    tail_index: float | None
    reliable: bool
    steps: int | None
    mean_switches: float | None
    stopped_by: str | None

    def seconds_to(self, error: float) -> float:
        return self.core_seconds * (self.std_error / error) ** 2


class ShortRun:
    """One run of at most `seconds`. An interruption loses only those."""

    def __init__(
        self, name: str, case: str, method: Method, checkpoints: Checkpoints, seconds: float, **budget: float
    ) -> None:
        self.name, self.problem, self.method, self.checkpoints = name, Problem.from_preset(case), method, checkpoints
        self.budget = Budget(seed=zlib.crc32(name.encode()), seconds=seconds, **budget)
        self._found = checkpoints.take(name, lambda found: Outcome(**found))
        self.share_done = float(self._found is not None)

    def effort(self, cores: int) -> float:
        return self.budget.paths * 1e-7 if self.budget.paths else self.budget.seconds * cores

    @property
    def found(self) -> Outcome:
        assert self._found
        return self._found

    def advance(self, pool: Pool) -> Generator[None, None, None]:
        started = Run(self.problem, self.method, self.budget)
        pool.prepare(started.spec)  # a study waits for workers, however short this run is
        for run in started.snapshots(pool):
            self.share_done = min(run.progress, 0.99)
            yield
        self._found = Outcome(
            run.estimate, run.std_error, variance_error(run.series), run.core_seconds - run.setup.pilot_core_seconds,
            run.tail_index, run.reliable, run.steps, run.mean_switches, run.stopped_by,
        )  # fmt: skip
        self.checkpoints.keep(self.name, self._found._asdict())
        self.share_done = 1.0
