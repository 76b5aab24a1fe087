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
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from engine.kernels.compiling.folder import cache_root, digest
from engine.kernels.compiling.signatures import signature_of

_SEAL = 32  # bytes of checksum
log = logging.getLogger("switchmc")


def _folder(context: Any) -> Path:
    """Each kind of processor, and each version of the tools, has its own."""
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return cache_root() / f"{platform.machine()}-{digest((context.codegen().magic_tuple(), tools))}"


def stored_table(name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """For one that is small, and slow to make."""
    file = cache_root() / "tables" / name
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
        return _folder(context) / f"{self._name}-{digest(signature)}.kernel"

    def awaits(self, kernel: Any) -> bool:
        """Whether it is not stored yet, and could be."""
        file = self._file(signature_of(kernel), kernel.targetctx)
        file.parent.mkdir(parents=True, exist_ok=True)
        return not file.exists() and os.access(file.parent, os.W_OK)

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
