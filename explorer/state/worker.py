"""Background work. A task is a generator; a few threads, shared by all visitors, give each task a step in turn."""

import logging
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from engine import SwitchError
from engine.allowance import reporting

DRIVERS = 8
_drivers = ThreadPoolExecutor(DRIVERS, thread_name_prefix="switchmc-driver")
log = logging.getLogger("switchmc")


def _shutting_down() -> bool:
    """As Python exits, every pool of threads refuses new work."""
    try:
        _drivers.submit(int)
    except RuntimeError:
        return True
    return False


def reported(error: Exception) -> SwitchError:
    """What a visitor is told. A fault of ours also goes to the log."""
    if isinstance(error, SwitchError):
        return error.with_traceback(None)
    if not _shutting_down():
        log.error("A background task failed.", exc_info=error)
    return SwitchError(f"The engine failed ({type(error).__name__}: {error}). The server's log has more.")


def once(function: Callable[..., Any], *arguments: Any) -> Generator[Any, None, None]:
    """A task of one step."""
    yield function(*arguments)


class _CancelledError(Exception):
    """It ends the planning of a run that is no longer wanted."""


class Task:
    """The page polls `latest`, which the task only ever rebinds. A task that is held occupies no thread."""

    def __init__(self, steps: Generator[Any, None, None], paced: bool = False, unwatched: bool = False) -> None:
        self.latest: Any = None
        self.error: SwitchError | None = None
        self.paused = self.cancelled = False
        self.stage = ""  # of its planning, once that has taken a second
        self._ended = threading.Event()
        self.paced = paced  # one step for each `nudge`
        self.unwatched = unwatched  # it then takes its first step only
        self._steps, self._lock, self._busy = steps, threading.Lock(), False
        self.nudge()

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    def wait(self, seconds: float) -> bool:
        """Says whether it is done."""
        return self._ended.wait(seconds)

    @property
    def active(self) -> bool:
        return not (self.done or self.cancelled)

    def nudge(self) -> None:
        with self._lock:
            held = self.paused or (self.unwatched and self.latest is not None)
            if self._busy or self.done or (held and not self.cancelled):
                return
            self._busy = True
        try:
            _drivers.submit(self._step)
        except RuntimeError:  # the server is shutting down
            self._ended.set()

    def cancel(self) -> None:
        self.cancelled = True
        self.nudge()

    def _report(self, stage: str) -> None:
        self.stage = stage
        if self.cancelled:
            raise _CancelledError

    def _step(self) -> None:
        try:
            if self.cancelled:
                self._steps.close()
            with reporting(self._report):
                result = next(self._steps)
            if not self.cancelled:
                self.latest = result
        except (StopIteration, _CancelledError):
            self._ended.set()
        except Exception as error:
            self.error = reported(error)
            self._ended.set()
        with self._lock:
            self._busy = False
        if self.cancelled or not self.paced:
            self.nudge()


class Worker:
    """One visitor's tasks, by name. Starting one cancels its predecessor."""

    def __init__(self) -> None:
        self._tasks: dict[str, Task] = {}
        self._watched = False

    def start(self, name: str, steps: Generator[Any, None, None], paced: bool = False) -> Task:
        self.cancel(name)
        self._tasks[name] = Task(steps, paced, not self._watched)
        return self._tasks[name]

    def get(self, name: str) -> Task | None:
        return self._tasks.get(name)

    def active(self, name: str) -> bool:
        return name in self._tasks and self._tasks[name].active

    def latest(self, name: str) -> Any:
        return self._tasks[name].latest if name in self._tasks else None

    def cancel(self, name: str) -> None:
        if name in self._tasks:
            self._tasks[name].cancel()

    def forget(self, *names: str) -> None:
        for name in names or list(self._tasks):
            self.cancel(name)
            self._tasks.pop(name, None)

    def tick(self, watched: bool, hidden: str = "") -> None:
        """Work goes on only while a browser is connected. The task called `hidden` rests even then."""
        self._watched = watched
        for name, task in self._tasks.items():
            task.unwatched = not watched or name == hidden
            task.nudge()
