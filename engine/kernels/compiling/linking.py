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

from numba.core import typed_passes, types, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager

from engine.kernels.compiling.lowering import LowerArrays
from engine.kernels.compiling.references import by_reference


def _trim(flags: Any) -> None:
    flags.nrt = False  # kernels work in arrays that the caller allocates, so nothing needs reference counts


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
            LowerArrays,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        passes._ENFORCING = False  # it would work out every variable's lifetime again after each pass
        return [passes]


class HelperCompiler(_ShortCompiler):
    """Leaves a helper's code as it is, for a kernel to link in."""

    def __init__(self, typing: Any, target: Any, library: Any, args: Any, result: Any, flags: Any, *more: Any) -> None:
        _trim(flags)
        flags.no_cpython_wrapper = True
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
        _trim(flags)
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
