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

from engine.kernels.compiling.cache import can_store
from engine.kernels.compiling.signatures import signature_of

only_stores = False  # true in such a process, which never runs what it compiles
_processes: dict[Any, subprocess.Popen] = {}
_starting = threading.Lock()
log = logging.getLogger("switchmc")


@cache
def announce() -> None:
    log.warning("Compiling this method for its first use. That takes 5 to 15 seconds.")


def start(kernel: Any, niceness: int = 0) -> None:
    """Unless it is compiled already."""
    with _starting:
        if kernel.overloads or kernel in _processes or kernel._cache.has(signature_of(kernel), kernel.targetctx):
            return
        script = f"from {__name__} import _store; _store('{kernel.__module__}:{kernel.__name__}', {niceness})"
        paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            if sys.executable and not getattr(sys, "frozen", False) and can_store(kernel.targetctx):
                environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
                _processes[kernel] = subprocess.Popen([sys.executable, "-P", "-c", script], env=environment, **silent)
                atexit.register(_processes[kernel].kill)


def wait_for(kernel: Any, quietly: bool = False) -> None:
    if (process := _processes.get(kernel)) and process.poll() is None:
        if not quietly:
            announce()
        process.wait()


def _store(name: str, niceness: int) -> None:
    global only_stores
    only_stores = True
    gc.disable()  # it ends soon, and collecting would take a fifth of that time
    if niceness and hasattr(os, "nice"):
        os.nice(niceness)
    kernel = pkgutil.resolve_name(name)
    kernel.compile(signature_of(kernel))
    os._exit(0)
