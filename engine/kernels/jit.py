"""How kernels are compiled and cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])

# Kernels work in arrays that the caller allocates, so reference counting (_nrt) is switched off.
# The fastmath flags stay few: nnan and ninf would delete the checks for bad values.
_OPTIONS: dict[str, Any] = {
    "nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True,
}  # fmt: skip


def source_digest() -> str:
    """Changes with any file that kernels are built from. Numba itself watches only the outermost one."""
    kernels = Path(__file__).parent
    files = [*sorted(kernels.glob("*.py")), *(kernels.parent / "formulas" / n for n in ("program.py", "ridge.py"))]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _writable_cache() -> str | None:
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("switchmc")) / source_digest()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


_CACHE = _writable_cache()


def kernel(function: F) -> F:
    """A function that Python calls. It is cached on disk wherever that is possible."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE or ""
    try:
        return numba.njit(cache=_CACHE is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def loop(function: F) -> F:
    """A function over arrays that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def reduction(function: F) -> F:
    """A `loop` whose sums may be reordered, which lets them be vectorised."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS | {"fastmath": {"contract", "reassoc"}})(function)


def scalar(function: F) -> F:
    """A function of numbers, inlined so that the loop around it can be vectorised."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
