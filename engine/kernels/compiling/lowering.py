"""Shorter code for what kernels do most, which is to index contiguous arrays by integers.

Numba writes some fifty instructions for each index, through a copy of the array's header, and leaves LLVM to remove
them again. These six or so mean the same.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from engine.kernels.compiling.references import ReferenceType


class ArrayLowering(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(array, index):
            return super().lower_getitem(result, expression, array, index, signature)
        kind = signature.return_type
        address = self._address(array, index)
        value = self._view(array, address, kind) if isinstance(kind, types.Array) else self.builder.load(address)
        return self.context.cast(self.builder, value, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not self._is_plain(array, index) or len(self._index_types(index)) < kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        number = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype)
        return self.builder.store(number, self._address(array, index))

    def extract_function_arguments(self) -> Any:
        arguments = super().extract_function_arguments()
        for argument, kind in zip(arguments, self.fndesc.argtypes, strict=True):
            if isinstance(kind, ReferenceType):
                argument.add_attribute("noalias")  # or a loop would read its arrays' addresses again at every turn
        return arguments

    def delvar(self, name: str) -> None:
        """Nothing is counted, so nothing is released."""

    def _index_types(self, index: Any) -> list[Any]:
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        contiguous = isinstance(kind, types.Array) and kind.layout == "C" and isinstance(kind.dtype, types.Number)
        return contiguous and all(isinstance(each, types.Integer) for each in self._index_types(index))

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return self.builder.extract_value(self.loadvar(array.name), [model.get_field_position(name), *axis])

    def _address(self, array: Any, index: Any) -> Any:
        builder, kinds, indices = self.builder, self._index_types(index), self.loadvar(index.name)
        offset = None
        for axis in range(self.typeof(array.name).ndim):
            length = self._field(array, "shape", axis)
            offset = builder.mul(offset, length) if axis else None
            if axis < len(kinds):
                place = indices if isinstance(indices.type, ir.IntType) else builder.extract_value(indices, axis)
                place = self.context.cast(builder, place, kinds[axis], types.intp)
                if kinds[axis].signed:
                    place = builder.select(
                        builder.icmp_signed("<", place, place.type(0)), builder.add(place, length), place
                    )
                offset = builder.add(offset, place) if axis else place
        return builder.gep(self._field(array, "data"), [offset])

    def _view(self, array: Any, address: Any, kind: Any) -> Any:
        """Of the array's last axes. It has no owner, since it never leaves the kernel."""
        builder, model = self.builder, self.context.data_model_manager[kind]
        view, count = model.get_value_type()(None), self.context.get_constant(types.intp, 1)
        for axis in range(kind.ndim):
            source = axis + self.typeof(array.name).ndim - kind.ndim
            count = builder.mul(count, self._field(array, "shape", source))
            for name in ("shape", "strides"):
                view = builder.insert_value(
                    view, self._field(array, name, source), [model.get_field_position(name), axis]
                )
        for name, value in {"data": address, "nitems": count, "itemsize": self._field(array, "itemsize")}.items():
            view = builder.insert_value(view, value, model.get_field_position(name))
        return view


@register_pass(mutates_CFG=True, analysis_only=False)
class LowerArrays(NativeLowering):
    _name = "switchmc_lowering"
    lowering_class = ArrayLowering
