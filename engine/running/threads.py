"""Run batches on this machine's threads, and hand them back in order."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Protocol

from engine.running.batches import Batch, SamplerSpec, run_batch, run_here, warm_up

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_PATIENCE = 0.2  # seconds for which a long batch may keep a run from noticing its budget, or a Stop

in_background = threading.Event()  # set before the first run, it lets a server and a browser go first


def _set_priority() -> None:
    if in_background.is_set() and sys.platform == "linux":  # elsewhere it would slow the whole process
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 10)


@cache
def _shared_executor() -> ThreadPoolExecutor:
    """All runs that name no number of threads queue here, so that they share the cores fairly."""
    return ThreadPoolExecutor(CORES, thread_name_prefix="switchmc-engine", initializer=_set_priority)


if hasattr(os, "register_at_fork"):  # a forked process has none of its parent's threads
    os.register_at_fork(after_in_child=_shared_executor.cache_clear)


class Pool(Protocol):
    """Where batches run. `results` may yield None to show that it is still waiting."""

    width: int

    def prepare(self, spec: SamplerSpec, seconds: float = math.inf) -> None:
        """Get ready to sample, and raise if `seconds` pass with nowhere to do it."""

    def results(self, spec: SamplerSpec, batches: Iterator[range]) -> Generator[Batch | None, None, None]: ...


class Threads:
    def __init__(self, threads: int | None = None) -> None:
        self.shared, self.width = threads is None, threads or CORES

    def prepare(self, spec: SamplerSpec, seconds: float = math.inf) -> None:
        warm_up(spec)

    def results(self, spec: SamplerSpec, batches: Iterator[range]) -> Generator[Batch | None, None, None]:
        if self.width == 1 and not self.shared:
            yield from run_here(spec, batches)
            return
        executor = _shared_executor() if self.shared else ThreadPoolExecutor(self.width, "switchmc-engine")
        waiting: deque[Future[Batch | None]] = deque()
        abandoned = threading.Event()
        try:
            while True:
                for blocks in islice(batches, 2 * self.width - len(waiting)):
                    waiting.append(executor.submit(run_batch, spec, blocks, abandoned.is_set))
                if not waiting:
                    return
                yield waiting.popleft().result() if wait([waiting[0]], _PATIENCE).done else None
        finally:
            abandoned.set()
            for future in waiting:
                future.cancel()
            if not self.shared:
                executor.shutdown(wait=False)
