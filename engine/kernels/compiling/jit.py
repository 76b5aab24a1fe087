"""How kernels are compiled."""

import ctypes
import logging
from collections.abc import Callable
from functools import cache, partial
from types import NoneType
from typing import Any, TypeVar, get_type_hints

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.extending import get_cython_function_address, intrinsic, is_jitted

from engine.errors import SwitchError
from engine.kernels.compiling import ahead
from engine.kernels.compiling.cache import KernelCache
from engine.kernels.compiling.linking import HelperCompiler, KernelCompiler
from engine.kernels.compiling.signatures import signature_of
from engine.timing import off_the_clock

F = TypeVar("F", bound=Callable[..., Any])

# The fastmath flags stay few: nnan and ninf would delete the checks for bad values.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_addresses: dict[Any, Callable[[], int]] = {}  # of the functions that kernels call by name
_pointers: dict[Any, tuple[Any, ctypes.c_void_p]] = {}  # of the optional loops, each with its kernel
log = logging.getLogger("switchmc")

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise SwitchError("NUMBA_DISABLE_JIT is set, and switchmc's kernels run only when compiled. Unset it.")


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


def kernel(function: F, **options: Any) -> F:
    """A function that Python calls. It is cached on disk wherever that is possible."""

    def compiler(*arguments: Any) -> Any:
        ahead.announce()
        return (KernelCompiler if can_link() else Compiler)(*arguments)

    def compile_kernel(signature: Any) -> Any:
        with off_the_clock():
            for each in _external_calls(function):
                # Any address will do for code that is only stored.
                llvmlite.binding.add_symbol(each.symbol, 1 if ahead.only_stores else _addresses[each]())
            ahead.wait_for(dispatcher)
            return compile_here(signature)

    dispatcher = numba.njit(pipeline_class=compiler, **_OPTIONS | options)(function)
    compile_here, dispatcher.compile, dispatcher._cache = dispatcher.compile, compile_kernel, KernelCache(function)
    return dispatcher


def shared_kernel(function: F) -> F:
    """A kernel that the others call too, `by_name`. It is compiled once, and they need not wait for it."""
    return kernel(function, no_cfunc_wrapper=False)


def _inner_kernel(function: Callable[..., Any]) -> Any:
    """One that only other kernels call. It takes numbers and records, and no bare array."""
    return kernel(function, no_cfunc_wrapper=False, no_cpython_wrapper=True)


def by_name(shared: Any) -> Any:
    external = numba.types.ExternalFunction(_symbol_of(shared), _c_signature(shared))
    _addresses[external] = partial(_address_of, shared)
    return external


def special_function(name: str) -> Any:
    """One of SciPy's, of two numbers. Its third argument is Cython's own, and must be 0."""
    external = numba.types.ExternalFunction(f"scipy.{name}", numba.float64(numba.float64, numba.float64, numba.intc))
    _addresses[external] = partial(get_cython_function_address, "scipy.special.cython_special", name)
    return external


def shared_loop(function: F) -> F:
    """A large `loop`, which this process compiles while a second one compiles its caller."""
    return by_name(_inner_kernel(function))


def optional_loop(function: Callable[..., Any]) -> Any:
    """One that only some problems need. A kernel calls it through a pointer, which `require` must have set."""
    own, pointer = _inner_kernel(function), ctypes.c_void_p()
    llvmlite.binding.add_symbol(_symbol_of(own), ctypes.addressof(pointer))

    def build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        result, *kinds = map(context.get_value_type, (signature.return_type, *signature.args[0]))
        callee = ir.GlobalVariable(builder.module, ir.FunctionType(result, kinds).as_pointer(), _symbol_of(own))
        return builder.call(builder.load(callee), cgutils.unpack_tuple(builder, packed[0]))

    @intrinsic
    def call(typing: Any, *arguments: Any) -> Any:
        return _c_signature(own).return_type(numba.types.StarArgTuple.from_types(_c_signature(own).args)), build

    _pointers[call] = own, pointer
    return call


def require(loop: Any) -> None:
    own, pointer = _pointers[loop]
    pointer.value = _address_of(own)


def _c_signature(shared: Any) -> Any:
    return (numba.void if get_type_hints(shared.py_func)["return"] is NoneType else numba.int64)(*signature_of(shared))


def _external_calls(function: Any) -> list[Any]:
    """The functions that it calls by name, itself or through its helpers."""
    functions, found = [function], []
    for caller in functions:
        for callee in map(caller.__globals__.get, caller.__code__.co_names):
            if isinstance(callee, numba.types.ExternalFunction):
                found.append(callee)
            elif is_jitted(callee) and callee.py_func not in functions:
                functions.append(callee.py_func)
    return found


def _symbol_of(shared: Any) -> str:
    return f"{shared.__module__}.{shared.__name__}"


@cache
def _address_of(shared: Any) -> int:
    shared.compile(signature := signature_of(shared))
    return numba.types.CompileResultWAP(shared.overloads[signature]).__wrapper_address__()


def loop(function: F, **options: Any) -> F:
    """A function over arrays. Only kernels may call it, never Python."""
    helper = numba.njit(pipeline_class=_helper_compiler, **_OPTIONS | options)(function)
    if hasattr(helper, "get_call_template"):
        # Otherwise each constant argument, such as 0 or True, gets a copy of its own.
        resolve = helper.get_call_template
        helper.get_call_template = lambda args, keywords: resolve(tuple(map(numba.types.unliteral, args)), keywords)
    return helper


def reduction(function: F) -> F:
    """A `loop` whose sums may be reordered, which lets them be vectorised."""
    return loop(function, fastmath={"contract", "reassoc"})


def scalar(function: F) -> F:
    """A `loop` over numbers, inlined so that the loop around it can be vectorised."""
    return loop(function, forceinline=True)
