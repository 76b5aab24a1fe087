"""A visitor's actions, taken in order. Reading a model can take seconds, so that keeps off the server's own thread."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from explorer.state.actions import File
from explorer.state.store import TYPED_IN
from explorer.state.worker import reported

_LONG_TEXT = 1500  # characters, which take some tens of milliseconds to read
_SLOW_SECONDS = 0.1  # of the processor, for one action. A short text can be slow too, as with a thousand dates.
_NOTICED_SECONDS = 0.7


class Action(NamedTuple):
    name: str
    arg: str = ""
    value: str = ""

    @property
    def brings_text(self) -> bool:
        typed = self.name == "set" and self.arg in TYPED_IN
        return typed or self.name in ("open", "address", "draft") or len(self.value) > _LONG_TEXT


class Inbox:
    """After a slow action, its thread calls `prepare` to work out what the next frame will need, and then `wake`."""

    def __init__(
        self, handle: Callable[[Action], File | None], prepare: Callable[[], object], wake: Callable[[], object]
    ) -> None:
        self._handle, self._prepare, self._wake = handle, prepare, wake
        self.waiting: deque[Action] = deque()
        self.busy = False  # nothing else may then touch the visitor's state
        self._done = self._slow_model = False
        self._busy_since = 0.0
        self.file: File | None = None  # for the browser to save
        self.failure = ""

    @property
    def keeps_waiting(self) -> bool:
        """Whether it has been busy for long enough that the visitor should be told."""
        return self.busy and time.monotonic() - self._busy_since > _NOTICED_SECONDS

    def put(self, action: Action) -> None:
        self.waiting.append(action)

    def work(self, model: str) -> bool:
        """Takes what it can without waiting, and says whether that finished any action and left none."""
        finished = self._done
        if finished:
            self.busy = self._done = False
        while self.waiting and not self.busy:
            action, finished = self.waiting.popleft(), True
            if action.brings_text or self._slow_model or len(model) > _LONG_TEXT:
                self.busy, self._busy_since = True, time.monotonic()
                threading.Thread(target=self._take_slowly, args=(action,), daemon=True).start()
            else:
                started = time.thread_time()
                self._take(action)
                self._slow_model = time.thread_time() - started > _SLOW_SECONDS
        return finished and not self.busy

    def _take(self, action: Action) -> None:
        self.file = self._handle(action) or self.file

    def _take_slowly(self, action: Action) -> None:
        started = time.thread_time()
        try:
            self._take(action)
            self._prepare()
        except Exception as error:
            self.failure = str(reported(error))
        if action.brings_text:
            self._slow_model = time.thread_time() - started > _SLOW_SECONDS
        self._done = True
        self._wake()
