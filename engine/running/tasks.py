"""What a Dask worker runs."""

import functools
import operator
import pickle
import pkgutil
from collections.abc import Callable
from typing import Any

from engine import version
from engine.errors import SwitchError
from engine.kernels.compiling.folder import source_digest
from engine.running.batches import SamplerSpec, run_batch, warm_up


def build_name() -> str:
    return f"{version.__version__} (kernels {source_digest()})"


def task_for(build: str, spec: SamplerSpec, batches: list[tuple[int, int]]) -> tuple[Any, ...]:
    """A function and its arguments, which together call `run_order`, and hold only names from Python's own library.

    A scheduler or a worker without switchmc would die reading a function of ours. A nested one travels as bytecode,
    which crashes any other version of Python.
    """
    order = pickle.dumps((build, tuple(spec), batches))
    return functools.reduce, operator.call, [f"{__name__}:{run_order.__name__}", order], pkgutil.resolve_name


def run_order(order: bytes) -> bytes:
    """The batches or an error, as one blob: Dask would handle each small array alone, and only we can read them."""
    build, spec, batches = pickle.loads(order)
    try:
        if (found := build_name()) != build:  # checked every time, because workers may join in mid-run
            raise SwitchError(
                f"A worker has switchmc version {found}, but this run uses {build}. "
                "Install the same version on every worker."
            )
        warm_up(SamplerSpec(*spec))
        abandoned = _watch_task()
        return pickle.dumps([run_batch(SamplerSpec(*spec), range(*ends), abandoned) for ends in batches])
    except SwitchError as error:
        return pickle.dumps(error)


def _watch_task() -> Callable[[], bool]:
    """A test of whether the running task's result is no longer wanted. Dask cannot interrupt a task itself."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    return lambda: getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"
