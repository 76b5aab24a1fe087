"""The two kinds of step that a study is made of, and where it keeps them. A step's name decides its seed and file."""

import json
import os
import tempfile
import time
import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from engine.console import log
from engine.errors import OutageError, SettingError, about_disk, shown
from engine.methods.registry import particles_of
from engine.paper.design import SYSTEMS
from engine.running.batches import batch_limit, batches
from engine.running.run import Run
from engine.running.threads import Pool
from engine.settings.budget import Budget
from engine.settings.files import check_version
from engine.settings.method import Method
from engine.settings.problem import Problem, question_of
from engine.statistics.tail import variance_error
from engine.statistics.tally import Tally

FORMAT, STEP_VERSION = "switchmc study step", 1
T = TypeVar("T")
_SAVE_SECONDS = 10
_WORK_A_SECOND, _BLOCK_WORK = 2e9, 2e4  # rough, and only for weighing one step against another


class Checkpoints:
    """One small file for each step. docs/formats.md describes them."""

    def __init__(self, out: Path) -> None:
        self.folder = out / "work"
        try:  # now, and not after the first step
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            message = f"out cannot be {shown(str(out), 200)}: {error.strerror}. Choose another folder."
            raise SettingError("out", message) from None

    def take(self, step: str, read: Callable[[dict[str, Any]], T]) -> T | None:
        file = self.folder / f"{step}.json"
        try:
            document = json.loads(file.read_bytes())
            check_version(document["version"], STEP_VERSION, str(file))
            return read(document["found"])
        except FileNotFoundError:
            return None
        except SettingError:
            raise
        except (OSError, ValueError, LookupError, TypeError):
            log.warning("%s is damaged, so that step will be run again.", file)
            return None

    def keep(self, step: str, found: dict[str, Any]) -> None:
        draft = self.folder / f".{step}.{os.getpid()}.tmp"
        try:
            draft.write_text(json.dumps({"format": FORMAT, "version": STEP_VERSION, "found": found}), encoding="utf-8")
            draft.replace(self.folder / f"{step}.json")
        except OSError as error:
            raise OutageError(f"Cannot write in {self.folder}: {about_disk(error)}") from None


class Repeats(NamedTuple):
    """Independent estimates of one size, and the tally of all their systems."""

    estimates: tuple[float, ...] = ()
    systems: Tally = Tally.empty()
    core_seconds: float = 0.0

    def plain(self) -> dict[str, Any]:
        return self._asdict() | {"systems": self.systems.plain()}

    @classmethod
    def read(cls, found: dict[str, Any]) -> "Repeats":
        estimates, systems = tuple(map(float, found["estimates"])), Tally.empty().filled(found["systems"])
        if systems.blocks != SYSTEMS * len(estimates):
            raise ValueError("estimates are missing")
        return cls(estimates, systems, float(found["core_seconds"]))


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
