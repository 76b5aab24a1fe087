"""What a Dask worker runs."""

import pickle
from collections.abc import Callable
from typing import Any

from engine import version
from engine.errors import SwitchError
from engine.kernels.compiling.cache import source_digest
from engine.running.batches import SamplerSpec, run_batch, warm_up


def build_name() -> str:
    return f"{version.__version__} (kernels {source_digest()})"


def portable_task() -> Callable[..., bytes | str]:
    """Dask sends a nested function whole, so it can be read where switchmc is missing, and can say so.

    A module's function goes by name. A worker without the module dies reading it, and the run hears nothing.
    """

    def switchmc_batches(*arguments):  # type: ignore[no-untyped-def]  # annotations would travel with it
        try:
            from engine.running.tasks import run_task
        except Exception as error:
            from distributed import get_worker

            return f"The Dask worker at {get_worker().address} lacks switchmc, or has an old one ({error})."
        return run_task(*arguments)

    return switchmc_batches


def run_task(build: str, spec: tuple[Any, ...], batches: list[tuple[int, int]]) -> bytes:
    """The batches or an error, as one blob: Dask would handle each small array alone, and only we can read them."""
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
