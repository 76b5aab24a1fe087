"""Ctrl-C and SIGTERM end any command tidily, with the exit status that shells expect."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Signalled(KeyboardInterrupt):
    """Its one argument is the signal's number."""


def _interrupt(number: int, frame: Any) -> None:
    for each in _SIGNALS:  # a second one must not spoil the last save
        signal.signal(each, signal.SIG_IGN)
    raise Signalled(number)


@contextmanager
def interruptible() -> Iterator[None]:
    usual = [signal.signal(number, _interrupt) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(_SIGNALS, usual, strict=True):
            signal.signal(number, handler)
