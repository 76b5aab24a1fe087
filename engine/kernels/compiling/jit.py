"""How kernels are compiled."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.compiler import Compiler

from engine.kernels.compiling.cache import KernelCache
from engine.kernels.compiling.linking import HelperCompiler, KernelCompiler
from engine.kernels.compiling.timing import off_the_clock

F = TypeVar("F", bound=Callable[..., Any])

# The fastmath flags stay few: nnan and ninf would delete the checks for bad values.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
log = logging.getLogger("switchmc")


@cache
def can_link() -> bool:
    """Whether this Numba has the private names that linking.py uses. A tiny kernel shows it."""
    try:
        inner = numba.njit(pipeline_class=HelperCompiler, forceinline=True, **_OPTIONS)(lambda x: x + 1.0)
        outer = numba.njit(pipeline_class=HelperCompiler, **_OPTIONS)(lambda values: inner(values[0]))
        return bool(numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(lambda v: outer(v))(np.ones(1)) == 2.0)
    except Exception:
        log.warning("Numba %s lacks a shortcut that switchmc uses, so compiling takes longer.", numba.__version__)
        return False


def _helper_compiler(*arguments: Any) -> Any:
    return (HelperCompiler if can_link() else Compiler)(*arguments)


def kernel(function: F) -> F:
    """A function that Python calls. It is cached on disk wherever that is possible."""

    def compiler(*arguments: Any) -> Any:
        name = function.__module__.rpartition(".")[2]
        log.warning("Compiling the %s kernel for its first use. This takes up to half a minute.", name)
        return (KernelCompiler if can_link() else Compiler)(*arguments)

    dispatcher = numba.njit(pipeline_class=compiler, **_OPTIONS)(function)
    if hasattr(dispatcher, "compile"):
        dispatcher._cache = KernelCache(function)
        dispatcher.compile = off_the_clock()(dispatcher.compile)
    return dispatcher


def _helper(function: F, **options: Any) -> F:
    helper = numba.njit(pipeline_class=_helper_compiler, **_OPTIONS | options)(function)
    if hasattr(helper, "get_call_template"):
        # Otherwise each constant argument, such as 0 or True, gets a copy of its own.
        resolve = helper.get_call_template
        helper.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    return helper


def loop(function: F) -> F:
    """A function over arrays. Only kernels may call it, never Python."""
    return _helper(function)


def reduction(function: F) -> F:
    """A `loop` whose sums may be reordered, which lets them be vectorised."""
    return _helper(function, fastmath={"contract", "reassoc"})


def scalar(function: F) -> F:
    """A `loop` over numbers, inlined so that the loop around it can be vectorised."""
    return _helper(function, forceinline=True)
