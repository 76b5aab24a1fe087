"""The time that planning may take, and what it is spent on.

Whatever can take long calls `check_time` as it goes. That may end the work, but never changes a choice.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from engine.timing import working_time

_TICK, _QUIET = 0.02, 1.0  # seconds between looks at the clock, and before the first report


class OutOfTimeError(Exception):
    """It is no SwitchError, since a pilot takes those for faults of its steps, and tries again."""


class Allowance:
    """Of core-seconds, so that a busy machine does not make a run fail."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.spent = seconds, defaultdict[str, float](float)
        self._started = self._last = working_time()

    @property
    def slowest_stage(self) -> str:
        return max(self.spent, key=self.spent.__getitem__, default=_now.stage)

    def count(self) -> None:
        now = working_time()
        self.spent[_now.stage] += now[1] - self._last[1]
        self._last, (waited, worked) = now, now - self._started
        if _now.report and waited > _QUIET:
            _now.report(_now.stage)
        if worked > self.seconds:
            raise OutOfTimeError


class _Now(threading.local):
    allowance: Allowance | None = None
    report: Callable[[str], None] | None = None
    stage, next_look = "reading the problem", 0.0


_now = _Now()


def check_time() -> None:
    if _now.allowance and (now := time.perf_counter()) > _now.next_look:
        _now.next_look = now + _TICK
        _now.allowance.count()


@contextmanager
def _setting(name: str, value: object) -> Iterator[None]:
    before = getattr(_now, name)
    setattr(_now, name, value)
    try:
        yield
    finally:
        setattr(_now, name, before)


@contextmanager
def allowing(seconds: float = math.inf) -> Iterator[Allowance]:
    """A caller that has set an allowance of its own keeps it."""
    with _setting("allowance", allowance := _now.allowance or Allowance(seconds)):
        yield allowance


@contextmanager
def reporting(report: Callable[[str], None]) -> Iterator[None]:
    """It is told the stage again and again, from a second on. It may raise, to end the work."""
    with _setting("report", report):
        yield


@contextmanager
def stage(words: str) -> Iterator[None]:
    """They go on from "Most of it went into"."""
    with _setting("stage", words):
        yield
