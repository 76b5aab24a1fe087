"""Run batches on a dask.distributed cluster, and hand them back in order."""

import logging
import math
import pickle
import pkgutil
import platform
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from uuid import uuid4

from engine.console import log
from engine.errors import OutageError, SettingError, SwitchError, shown
from engine.running.batches import Batch, SamplerSpec
from engine.running.tasks import build_name, task_for
from engine.running.threads import CORES
from engine.version import __version__
from engine.words import duration

_TASK_SECONDS = 0.6  # long enough to hide the scheduler
_ANSWER_SECONDS = 6
_PAUSE_SECONDS = 30  # for which a connected scheduler may be silent, as Dask itself allows
_POLL_SECONDS = 1.0
_QUIET_SECONDS, _REMINDER_SECONDS = 10, 30  # before a wait is first reported, and between reports
_COMPILING_SECONDS = 180  # that workers may take over a first answer, beyond a time budget
_VERSION = "engine.version:__version__"


class Cluster:
    def __init__(self, client: Any) -> None:
        if not hasattr(client, "scheduler_info"):
            raise SettingError("client", f"client cannot be {shown(client)}. Pass a dask.distributed.Client.")
        self.client, self.build, self.width = client, build_name(), 1
        self._workers: dict[str, int] = {}
        self._heard = self._reported = -math.inf
        self._answered, self._patience = time.monotonic(), math.inf
        self._scheduler_checked, self._checked_workers = False, set[str]()

    def _ask(self, question: str, **arguments: Any) -> Any:
        """The scheduler's answer. One that only pauses keeps its connection open, and is asked again."""
        deadline = time.monotonic() + _PAUSE_SECONDS
        while True:
            try:
                call = getattr(self.client.scheduler, question)
                return self.client.sync(call, callback_timeout=_ANSWER_SECONDS, **arguments)
            except Exception as error:  # Dask has many ways to say this
                if self.client.status != "running" or time.monotonic() > deadline:
                    raise _lost() from error
            time.sleep(_POLL_SECONDS / 10)

    def _count_workers(self) -> None:
        """Asking also shows that the scheduler still answers."""
        self._workers = self._ask("ncores")
        self.width, self._heard = sum(self._workers.values()) or self.width, time.monotonic()

    def _check_scheduler(self) -> None:
        _check_python("The Dask scheduler", self._ask("versions"))
        self._scheduler_checked = True
        with suppress(Exception):  # a scheduler may refuse to run code, and the run does not need it to
            try:
                self.client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
            except ImportError:
                log.warning("The Dask scheduler lacks switchmc. The run goes on, since only the workers need it.")

    def _check_workers(self) -> None:
        """One that is too busy to answer in time is left to its first task."""
        answers, ask = {}, partial(self.client.sync, self.client.scheduler.broadcast, callback_timeout=_ANSWER_SECONDS)
        with suppress(OSError):
            answers = ask(msg={"op": "versions"}, on_error="ignore")
        for address, versions in answers.items():
            _check_python(f"The Dask worker at {address}", versions)

    def _why_failed(self, error: Exception) -> str:
        if isinstance(error, ImportError | AttributeError):
            for address, found in self.client.run(pkgutil.resolve_name, _VERSION, on_error="return").items():
                if found != __version__:
                    state = "lacks switchmc" if isinstance(found, Exception) else f"has switchmc version {found}"
                    return f"The Dask worker at {address} {state}. Install version {self.build} on every worker."
        return f"A task failed on the cluster ({type(error).__name__}: {error}). The workers' logs may say why."

    def _keep_waiting(self) -> None:
        """Says now and then what the run waits for, and ends it if its time is up with nothing computed."""
        now = time.monotonic()
        waited, address = now - self._answered, self.client.scheduler.address
        if self._workers:
            state = f"The workers of the Dask scheduler at {address} have not answered"
            hint, remedy = "They may be compiling, or busy with other tasks.", "Check whether other tasks occupy them"
        else:
            state = f"The Dask scheduler at {address} has no workers"
            hint, remedy = "The run waits for one, and Ctrl-C ends it.", f"Start one with dask worker {address}"
        if waited > self._patience + (_COMPILING_SECONDS if self._workers else 0):
            raise OutageError(
                f"{state}, so nothing was computed in the time allowed (seconds = {self._patience:g}). {remedy}, or "
                "give a tolerance in place of seconds to wait for as long as it takes."
            )
        if now - self._reported > _REMINDER_SECONDS and (waited > _QUIET_SECONDS or not self._workers):
            self._reported = now
            log.warning("%s%s. %s", state, f" after {duration(waited)}" if waited > _QUIET_SECONDS else "", hint)

    def _submit(self, spec: SamplerSpec, batches: list[tuple[int, int]], **options: Any) -> Any:
        try:
            return self.client.submit(*task_for(self.build, spec, batches), key=f"switchmc-{uuid4().hex}", **options)
        except Exception as error:
            raise _lost() from error

    def _outcome(self, future: Any) -> list[Batch] | None:
        """None if the task needs more time."""
        if time.monotonic() - self._heard > _POLL_SECONDS:
            self._count_workers()
        try:
            answer = future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            self._keep_waiting()
            return None
        except Exception as error:
            self._count_workers()
            raise OutageError(self._why_failed(error)) from error
        self._answered, self._reported = time.monotonic(), -math.inf
        if isinstance(outcome := pickle.loads(answer), SwitchError):
            raise outcome
        return outcome

    def prepare(self, spec: SamplerSpec, seconds: float = math.inf) -> None:
        self._answered, self._patience = time.monotonic(), seconds
        self._count_workers()
        if not self._scheduler_checked:
            self._check_scheduler()
        while not self._workers:
            self._keep_waiting()
            time.sleep(min(_POLL_SECONDS, seconds))
            self._count_workers()
        if self._workers.keys() - self._checked_workers:
            self._check_workers()
            self._checked_workers = set(self._workers)
        tasks = [self._submit(spec, [], workers=[worker], allow_other_workers=True) for worker in self._workers]
        for task in tasks:
            while self._outcome(task) is None:
                pass

    def results(self, spec: SamplerSpec, batches: Iterator[range]) -> Generator[Batch | None, None, None]:
        waiting: deque[Any] = deque()  # dropping a future releases its task
        task_blocks = 1.0
        try:
            while True:
                while len(waiting) < 2 * self.width + 1 and (group := _take(batches, task_blocks)):
                    waiting.append(self._submit(spec, group))
                if not waiting:
                    return
                if (done := self._outcome(waiting[0])) is None:
                    yield None
                    continue
                waiting.popleft()
                self._patience = math.inf  # from now on the run has a result to end on
                seconds_a_block = sum(b.seconds for b in done) / sum(len(b.values) for b in done)
                task_blocks = min(_TASK_SECONDS / seconds_a_block, 4 * task_blocks + 32)
                yield from done
        finally:
            waiting.clear()


def _take(batches: Iterator[range], blocks: float) -> list[tuple[int, int]]:
    group: list[tuple[int, int]] = []
    while (not group or group[-1][1] - group[0][0] < blocks) and (batch := next(batches, None)):
        group.append((batch.start, batch.stop))
    return group


def _check_python(who: str, versions: dict[str, Any]) -> None:
    theirs, ours = (".".join(each.split(".")[:2]) for each in (versions["host"]["python"], platform.python_version()))
    if theirs != ours:
        raise OutageError(f"{who} runs Python {theirs}, and this run uses {ours}. Dask needs the same one everywhere.")


def _lost() -> OutageError:
    return OutageError("The Dask scheduler has stopped answering. Start it again, or go on without it.")


@contextmanager
def connect(address: str, workers: int | None) -> Iterator[Cluster]:
    """A cluster at `address`, or one of single-thread processes on this machine if that is "local"."""
    try:
        from distributed import Client
    except ImportError:
        raise SettingError("scheduler", 'scheduler needs Dask. Install it with: pip install ".[cluster]"') from None
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):  # their tracebacks would bury our message
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if address == "local":
            client = Client(
                n_workers=workers or CORES,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        else:
            client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise OutageError(
            f"No Dask scheduler answers at {shown(address)}. Check the address (tcp://HOST:8786) and that it is "
            "running, or use local."
        ) from error
    try:
        yield Cluster(client)
    finally:
        try:
            client.close(timeout=2 if address != "local" else 10)
        except (OSError, RuntimeError):  # a scheduler that is gone cannot say goodbye
            log.debug("The Dask client did not close cleanly.", exc_info=True)
