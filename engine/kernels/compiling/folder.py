"""Where compiled kernels are kept. It is known without importing Numba."""

import hashlib
import os
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


def digest(thing: object) -> str:
    return hashlib.sha256(str(thing).encode()).hexdigest()[:16]


@cache
def source_digest() -> str:
    """Changes with any file that kernels are built from. Numba itself watches only the outermost one."""
    kernels = Path(__file__).parents[1]
    records = ("arrays.py", "graph/program.py", "graph/ridge.py", "programs/process.py", "programs/table.py")
    files = [*sorted(kernels.rglob("*.py")), *(kernels.parent / name for name in records)]
    return digest("".join(file.read_text(encoding="utf-8") for file in files))


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("switchmc")) / source_digest()
