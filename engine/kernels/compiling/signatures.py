"""Numba's types for a kernel's arguments, from its annotations.

A kernel passes its records to its helpers by their address. Numba passes a named tuple as all the numbers in it, which
are hundreds for a workspace, and unpacks it in every function. A reference has the same fields, and reads only those
that are asked for.
"""

from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, lower_getattr_generic, models, register_model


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


class ReferenceType(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record.instance_class.__module__}.{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.record else None


def by_reference(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return ReferenceType(kind)
    return types.BaseTuple.from_types(list(map(by_reference, kind))) if isinstance(kind, types.BaseTuple) else kind


@register_model(ReferenceType)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ReferenceType) -> None:
        super().__init__(manager, kind, manager[kind.record].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, kind: ReferenceType, name: str) -> Any:
        return by_reference(kind.record[kind.record.fields.index(name)]) if name in kind.record.fields else None


@lower_cast(types.BaseNamedTuple, ReferenceType)
def _store(context: Any, builder: Any, source: Any, target: ReferenceType, record: Any) -> Any:
    return cgutils.alloca_once_value(builder, record)


@lower_getattr_generic(ReferenceType)
def _field(context: Any, builder: Any, kind: ReferenceType, address: Any, name: str) -> Any:
    def read(owner: Any, start: Any, k: int) -> Any:
        own, place = owner[k], cgutils.gep_inbounds(builder, start, 0, k)
        if by_reference(own) == own:
            return builder.load(place)
        if isinstance(own, types.BaseNamedTuple):
            return place
        return context.make_tuple(builder, by_reference(own), [read(own, place, j) for j in range(len(own))])

    return read(kind.record, address, kind.record.fields.index(name))
