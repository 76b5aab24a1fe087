"""Numba's types for a kernel's arguments, from its annotations."""

from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np

from engine.kernels.compiling.references import by_reference


@cache
def signature_of(kernel: Any) -> tuple[Any, ...]:
    """One that Python never calls takes its records by reference."""
    fields = _fields(kernel.py_func)
    return tuple(map(by_reference, fields)) if kernel.targetoptions.get("no_cpython_wrapper") else fields


def _fields(owner: Any) -> tuple[Any, ...]:
    return tuple(_type(hint) for name, hint in get_type_hints(owner, include_extras=True).items() if name != "return")


def _type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        _, number, dimensions = get_args(hint)
        return numba.types.Array(numba.from_dtype(np.dtype(number)), dimensions, "C")
    if get_origin(hint) is tuple:
        return numba.types.BaseTuple.from_types(list(map(_type, get_args(hint))))
    return numba.types.BaseTuple.from_types(_fields(hint), hint) if issubclass(hint, tuple) else numba.typeof(hint())
