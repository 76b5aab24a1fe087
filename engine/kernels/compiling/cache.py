"""Compiled kernels on disk. Whatever goes wrong here costs a compile, and nothing else.

Numba's own cache trusts its files, raises when it cannot write, and numbers them without a lock. Here each kernel
has one file, which carries its own checksum and is replaced in one step.
"""

import hashlib
import logging
import os
import pickle
import platform
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from platformdirs import user_cache_path

_SEAL = 32  # bytes of checksum
log = logging.getLogger("switchmc")


def _digest(thing: object) -> str:
    return hashlib.sha256(str(thing).encode()).hexdigest()[:16]


@cache
def source_digest() -> str:
    """Changes with any file that kernels are built from. Numba itself watches only the outermost one."""
    kernels = Path(__file__).parents[1]
    records = ("arrays.py", "graph/program.py", "graph/ridge.py", "programs/table.py")
    files = [*sorted(kernels.rglob("*.py")), *(kernels.parent / name for name in records)]
    return _digest("".join(file.read_text(encoding="utf-8") for file in files))


def _root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("switchmc")) / source_digest()


def _folder(context: Any) -> Path:
    """Each kind of processor, and each version of the tools, has its own."""
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return _root() / f"{platform.machine()}-{_digest((context.codegen().magic_tuple(), tools))}"


def can_store(context: Any) -> bool:
    _folder(context).mkdir(parents=True, exist_ok=True)
    return os.access(_folder(context), os.W_OK)


def stored_table(name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """For one that is small, and slow to make."""
    file = _root() / "tables" / name
    with suppress(OSError):
        return pickle.loads(_read(file))
    table = make()
    with suppress(OSError):
        _write(file, pickle.dumps(table))
    return table


class KernelCache:
    """What a Numba dispatcher expects of its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _file(self, signature: Any, context: Any) -> Path:
        return _folder(context) / f"{self._name}-{_digest(signature)}.kernel"

    def has(self, signature: Any, context: Any) -> bool:
        return os.path.exists(self._file(signature, context))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = _read(self._file(signature, context))
            if b"NRT_" in stored:  # Numba's runtime is slow to start, and only its own compiler links to it
                context.refresh()
            return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        except Exception:  # no file, or a Numba without these private names
            log.debug("The kernel %s was not loaded from the cache.", self._name, exc_info=True)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if compiled.library.has_dynamic_globals:
                raise ValueError("it holds addresses of this process")
            _write(self._file(signature, compiled.target_context), numba.core.serialize.dumps(compiled._reduce()))
        except Exception as error:
            log.warning(
                "The compiled code could not be kept (%s), so the next run will compile it again. To keep it in "
                "another folder, set NUMBA_CACHE_DIR.",
                error,
            )

    def flush(self) -> None:
        """Numba calls this before it recompiles a function, which switchmc never asks for."""


def _read(file: Path) -> bytes:
    stored = file.read_bytes()
    if stored[:_SEAL] != _seal(file, stored[_SEAL:]):
        raise OSError("the checksum is wrong")
    return stored[_SEAL:]


def _write(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(_seal(file, content) + content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _seal(file: Path, code: bytes) -> bytes:
    """It covers the file's place too, so that code which was copied from elsewhere is not run."""
    return hashlib.sha256("/".join(file.parts[-3:]).encode() + code).digest()
