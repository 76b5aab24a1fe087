"""Compile a kernel in a process of its own, while this one compiles another. It comes back through the cache.

If that fails in any way, the kernel is compiled here as usual.
"""

import atexit
import gc
import logging
import os
import pkgutil
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from engine.kernels.compiling.folder import cache_root

only_stores = False  # true in such a process, which never runs what it compiles
_processes: dict[str, subprocess.Popen] = {}
_starting = threading.Lock()
log = logging.getLogger("switchmc")


@cache
def announce() -> None:
    log.warning("Compiling this method for its first use. That takes 5 to 15 seconds.")


def start(kernel: Any, niceness: int = 0) -> None:
    """Unless it is compiled already."""
    with _starting, suppress(OSError):
        if not kernel.overloads and _name(kernel) not in _processes and kernel._cache.awaits(kernel):
            _launch(_name(kernel), niceness)


def start_if_new(name: str) -> None:
    """If nothing has ever been compiled here. It takes "module:kernel", and so need not wait for Numba's import."""
    with _starting, suppress(OSError):
        cache_root().mkdir(parents=True)
        _launch(name, 0)


def _name(kernel: Any) -> str:
    return f"{kernel.__module__}:{kernel.__name__}"


def _launch(name: str, niceness: int) -> None:
    if sys.executable and not getattr(sys, "frozen", False):
        script = f"from {__name__} import _store; _store('{name}', {niceness})"
        paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        _processes[name] = subprocess.Popen([sys.executable, "-P", "-c", script], env=environment, **silent)
        atexit.register(_processes[name].kill)


def wait_for(kernel: Any, quietly: bool = False) -> None:
    if (process := _processes.get(_name(kernel))) and process.poll() is None:
        if not quietly:
            announce()
        process.wait()


def _store(name: str, niceness: int) -> None:
    global only_stores
    only_stores = True
    gc.disable()  # it ends soon, and collecting would take a fifth of that time
    if niceness and hasattr(os, "nice"):
        os.nice(niceness)
    from engine.kernels.compiling.signatures import signature_of  # which imports Numba

    kernel = pkgutil.resolve_name(name)
    kernel.compile(signature_of(kernel))
    os._exit(0)
