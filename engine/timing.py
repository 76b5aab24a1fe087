"""Clocks that count only work on a problem."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np


class _LeftOut(threading.local):
    seconds = np.zeros(2)


_left_out = _LeftOut()


@cache
def thread_clock_is_fine() -> bool:
    """On Windows it ticks every 15.6 ms, longer than a batch lasts. It claims to be fine there, so it is tried."""
    readings = set()
    for _ in range(8):
        readings.add(time.thread_time())
        sum(range(2000))
    return len(readings) > 4


def working_time() -> np.ndarray:
    """Seconds and core-seconds on this thread's clocks, which stand still while it compiles or loads a library."""
    wall = time.perf_counter()
    return np.array([wall, time.thread_time() if thread_clock_is_fine() else wall]) - _left_out.seconds


@contextmanager
def off_the_clock() -> Iterator[None]:
    started = working_time()
    try:
        yield
    finally:
        _left_out.seconds = _left_out.seconds + working_time() - started
