"""Loops that only some problems need. A kernel calls one through a pointer, which is set once it has been compiled."""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.kernels.compiling.jit import address_of, c_signature, inner_kernel, symbol_of

_pointers: dict[Any, tuple[Any, ctypes.c_void_p]] = {}


def optional_loop(function: Callable[..., Any]) -> Any:
    """`require` must come before any kernel reaches it."""
    own, pointer = inner_kernel(function), ctypes.c_void_p()
    llvmlite.binding.add_symbol(symbol_of(own), ctypes.addressof(pointer))

    def build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        result, *kinds = map(context.get_value_type, (signature.return_type, *signature.args[0]))
        callee = ir.GlobalVariable(builder.module, ir.FunctionType(result, kinds).as_pointer(), symbol_of(own))
        return builder.call(builder.load(callee), cgutils.unpack_tuple(builder, packed[0]))

    @intrinsic
    def call(typing: Any, *arguments: Any) -> Any:
        return c_signature(own).return_type(types.StarArgTuple.from_types(c_signature(own).args)), build

    _pointers[call] = own, pointer
    return call


def require(loop: Any) -> None:
    own, pointer = _pointers[loop]
    pointer.value = address_of(own)
