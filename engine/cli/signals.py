"""Ctrl-C and SIGTERM end any command tidily, with the exit status that shells expect."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_RETRY_SECONDS = 0.05


class Signalled(KeyboardInterrupt):
    """Its one argument is the signal's number."""


def _interrupt(number: int, frame: Any) -> None:
    for each in _SIGNALS:  # a second one must not spoil the last save
        signal.signal(each, signal.SIG_IGN)
    raise Signalled(number)


@contextmanager
def interruptible() -> Iterator[None]:
    usual, usual_hook = [signal.signal(number, _interrupt) for number in _SIGNALS], sys.unraisablehook

    def send_again(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser, or in a callback from C such as the compiler's."""
        if not isinstance(lost.exc_value, Signalled):
            return usual_hook(lost)
        for number in _SIGNALS:
            signal.signal(number, _interrupt)
        threading.Timer(_RETRY_SECONDS, signal.raise_signal, lost.exc_value.args).start()

    sys.unraisablehook = send_again
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in zip(_SIGNALS, usual, strict=True):
            signal.signal(number, handler)
