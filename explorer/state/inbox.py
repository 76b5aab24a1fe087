"""A visitor's actions, taken in order. Reading a long model takes seconds, so it keeps off the server's own thread."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from explorer.state.worker import Task, once

File = tuple[str, str]  # its name and its text
_LONG_TEXT = 1500  # characters, which take some tens of milliseconds to read


class Action(NamedTuple):
    name: str
    arg: str = ""
    value: str = ""


class Inbox:
    """`prepare` follows a slow action on its thread, to work out what the next frame will need."""

    def __init__(self, handle: Callable[[Action], File | None], prepare: Callable[[], object]) -> None:
        self._handle, self._prepare = handle, prepare
        self._waiting: deque[Action] = deque()
        self._slow: Task | None = None
        self.file: File | None = None  # for the browser to save
        self.failure = ""

    @property
    def busy(self) -> bool:
        """Nothing else may then touch the visitor's state."""
        return self._slow is not None

    def put(self, action: Action) -> None:
        self._waiting.append(action)

    def work(self, model: str) -> bool:
        """Takes what it can without waiting, and says whether that finished any action and left none."""
        finished = False
        if self._slow and self._slow.done:
            self.failure, self._slow, finished = str(self._slow.error or ""), None, True
        while self._waiting and not self._slow:
            action, finished = self._waiting.popleft(), True
            if max(len(model), len(action.value)) > _LONG_TEXT:
                self._slow = Task(once(self._take_slowly, action))
            else:
                self._take(action)
        return finished and not self._slow

    def _take(self, action: Action) -> None:
        self.file = self._handle(action) or self.file

    def _take_slowly(self, action: Action) -> None:
        self._take(action)
        self._prepare()
