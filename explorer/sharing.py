"""One server thread builds and draws every visitor's page. This keeps it usable as a whole class comes and goes."""

import asyncio
import ctypes
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar
from weakref import WeakSet

_ARRIVAL_MILLISECONDS = 300_000  # as long as Bokeh's token for a session lasts
_COLLECTED_SECONDS = 8  # by when Panel has collected an ended session's objects
_DRAWING_SHARE = 0.5  # the rest is for clicks, and for pages that are still loading


class Pace:
    """A tab's frames thin out in proportion to what the other tabs' frames cost."""

    _all: ClassVar["WeakSet[Pace]"] = WeakSet()

    def __init__(self) -> None:
        self.cost = self._drawn_at = 0.0
        self._all.add(self)

    @property
    def due(self) -> bool:
        others = sum(pace.cost for pace in self._all if pace is not self)
        return time.perf_counter() - self._drawn_at >= others / _DRAWING_SHARE

    @contextmanager
    def drawing(self) -> Iterator[None]:
        self._drawn_at = time.perf_counter()
        yield
        self.cost = time.perf_counter() - self._drawn_at


def wait_for_browser(document: Any) -> None:
    """Bokeh drops a session whose browser takes 15 s to connect, then builds it again with styles from a CDN."""
    held = []

    def hold() -> None:
        held.append(document.session_context.session)
        held[0].block_expiration()

    def release() -> None:
        if held:
            held.pop().unblock_expiration()

    document.add_next_tick_callback(hold)  # the session does not exist until the page is built
    document.on_event("document_ready", lambda event: release())
    document.add_timeout_callback(release, _ARRIVAL_MILLISECONDS)


def return_memory_soon() -> None:
    """glibc keeps freed memory until it is asked for it. Other C libraries have no such call."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        asyncio.get_running_loop().call_later(_COLLECTED_SECONDS, trim, 0)
