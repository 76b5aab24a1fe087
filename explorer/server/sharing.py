"""One server thread builds and draws every visitor's page. This keeps it usable as a whole class comes and goes."""

import ctypes
import gc
import sys
from datetime import datetime, timedelta
from typing import Any

import panel as pn

_ARRIVAL_MILLISECONDS = 300_000  # as long as Bokeh's token for a session lasts
_SESSION_ENDING = timedelta(seconds=3)  # for its last callbacks to let go of it


def wait_for_browser(document: Any) -> None:
    """Bokeh drops a session whose browser takes 15 s to connect, and must then build it again."""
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
    """Sessions that end together share one task, since Panel ignores a second of the same name."""
    pn.state.schedule_task("return_memory", _return_memory, at=datetime.now() + _SESSION_ENDING)


def _return_memory() -> None:
    gc.collect()  # Panel collects too, but puts it off while sessions keep ending
    # glibc keeps freed memory until it is asked for it. Other C libraries have no such call.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
