"""How kernels are compiled: cached on disk, and free of the interpreter lock.

`_nrt`, the cache's fields and the library's steps are numba's private names, which is why its
version is capped.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from scsim.compute import sources
from scsim.compute.garbage import without_collecting
from scsim.compute.progress import announce_compiling

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off: it would cost more than their work.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
# Indices are stored unsigned, and numba would turn a mix of both kinds into floats.
signed = cast(Callable[[int], int], np.int64)
# An unsigned index spares the test for a negative one.
unsigned = cast(Callable[[int], int], np.uint64)


class _SourceCache(FunctionCache):  # type: ignore[misc]
    """A cache that holds for one state of all the source, and whose failure only costs time.

    numba's own watches the kernel's file alone, not the steps and constants that it imports.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        fingerprint = sources.source_fingerprint()
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-"
        self._current = f"{self._kernel}{fingerprint}"
        python = self._impl.filename_base.rpartition(".")[2]
        self._cache_file = IndexDataCacheFile(
            self.cache_path, f"{self._current}.{python}", fingerprint
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = None
        try:
            compiled = super().load_overload(signature, context)
        except _CACHE_FAULTS:
            self._remove(keep_current=False)
        if compiled is None:
            announce_compiling()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._remove(keep_current=True)
        with suppress(*_CACHE_FAULTS):
            super().save_overload(signature, compiled)

    def _remove(self, keep_current: bool) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob(f"{self._kernel}*.nb[ic]"):
                if not (keep_current and path.name.startswith(self._current)):
                    path.unlink()


class _StepLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of a step, which is optimized and emitted only as a part of its kernels.

    numba would do both for the step alone too, and again for each step that calls it.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)  # no machine code is there to be told

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with without_collecting():
            return super().compile_extra(function)


def kernel(function: F) -> F:
    compiled = numba.njit(pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder that the cache could be written to
        compiled._cache = _SourceCache(function)  # noqa: SLF001
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a step of a kernel, which Python cannot call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _StepCompiler}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        place = context.cast(builder, arguments[1], index, numba.types.intp)
        address = builder.bitcast(builder.gep(data, [place]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        call = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(call, [address, flag(0), flag(3), flag(1)])  # to read, to keep, as data

    return numba.types.void(array, index), build


# Start to fetch an entry of a flat array into the cache. An index out of range does no harm.
prefetch = cast(Callable[[Any, int], None], _prefetch)
