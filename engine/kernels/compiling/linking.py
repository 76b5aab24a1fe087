"""Compile each kernel as one whole program.

Left alone, Numba optimises and emits every function together with all that it calls, so a helper five calls
deep is compiled five times. Avoiding that takes private names of Numba. jit.py tries them on a tiny kernel first,
and uses Numba's own compiler if that fails.
"""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.lowering import Lower

from engine.kernels.compiling.signatures import ReferenceType, by_reference


@contextmanager
def _remembered_types() -> Iterator[None]:
    """Numba tries all its templates again at every `+`. Its lock keeps other code from compiling meanwhile."""
    functions: Any = types.Function
    resolve = functions.get_call_type
    known = cache(lambda function, context, args, keywords: resolve(function, context, args, dict(keywords)))
    functions.get_call_type = lambda function, context, args, keywords: known(
        function, context, tuple(args), tuple(dict(keywords).items())
    )
    try:
        yield
    finally:
        del functions.get_call_type  # it inherits its own


class _ShortCompiler(Compiler):
    """Without the passes for closures, generators, exceptions and array expressions, which no kernel has."""

    def define_pipelines(self) -> list[Any]:
        passes = PassManager("switchmc")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            _LowerArrays,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        passes._ENFORCING = False  # it would work out every variable's lifetime again after each pass
        return [passes]


class HelperCompiler(_ShortCompiler):
    """Leaves a helper's code as it is, for a kernel to link in."""

    def __init__(self, typing: Any, target: Any, library: Any, args: Any, result: Any, flags: Any, *more: Any) -> None:
        flags.no_cpython_wrapper = True
        flags.nrt = False  # kernels work in arrays that the caller allocates, so nothing needs reference counts
        library = target.codegen().create_library("helper")
        library._optimize_functions = self._forbid_inlining
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        super().__init__(typing, target, library, args, result, flags, *more)
        self.state.flags.no_compile = True

    def _forbid_inlining(self, module: Any) -> None:
        """A loop that is inlined is vectorised again at every call, which only costs compiling time."""
        for function in module.functions:
            ours = function.name.startswith("_ZN") and not function.name.startswith("_ZN5numba")
            if ours and not function.is_declaration and not self.state.flags.forceinline:
                function.add_function_attribute("noinline")

    def compile_extra(self, function: Any) -> Any:
        refuse = object().__sizeof__  # Numba wants a distinct built-in; this one rejects any call from Python
        result = super().compile_extra(function)._replace(entry_point=refuse)
        result.target_context.insert_user_function(refuse, result.fndesc, [result.library])
        return result


class KernelCompiler(_ShortCompiler):
    """Makes the linked helpers private, which lets LLVM drop unused arguments, and gives them records by reference."""

    def __init__(self, typing: Any, target: Any, library: Any, args: Any, result: Any, flags: Any, *more: Any) -> None:
        flags.nrt = False
        library = target.codegen().create_library("kernel")
        library.enable_object_caching()
        library._optimize_functions = lambda module: None

        def optimise_whole() -> None:
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "private"  # an internal one's name could still be found by later code
            # Numba's earlier passes prepare for dropping reference counts, and there are none.
            passes, builder = library.codegen._module_pass_manager()
            passes.run(library._final_module, builder)

        library._optimize_final_module = optimise_whole
        super().__init__(typing, target, library, args, result, flags, *more)

    def compile_extra(self, function: Any) -> Any:
        kinds = zip(inspect.signature(function).parameters, self.state.args, strict=True)
        self.state.locals = {name: by_reference(kind) for name, kind in kinds if by_reference(kind) != kind}
        with _remembered_types():
            return super().compile_extra(function)


class _ArrayLowering(Lower):
    """Shorter code for what kernels do most, which is to index contiguous arrays by integers.

    Numba writes some fifty instructions for each index, through a copy of the array's header, and leaves LLVM to
    remove them again. These six or so mean the same.
    """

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
                    is_negative = builder.icmp_signed("<", place, place.type(0))
                    place = builder.select(is_negative, builder.add(place, length), place)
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
                place = [model.get_field_position(name), axis]
                view = builder.insert_value(view, self._field(array, name, source), place)
        for name, value in {"data": address, "nitems": count, "itemsize": self._field(array, "itemsize")}.items():
            view = builder.insert_value(view, value, model.get_field_position(name))
        return view


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerArrays(typed_passes.NativeLowering):
    _name = "switchmc_lowering"
    lowering_class = _ArrayLowering
