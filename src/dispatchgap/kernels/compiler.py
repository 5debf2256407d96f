"""Compile kernels with Numba.

By itself, Numba optimises every function that a kernel calls and makes machine code for it. It then does both
again inside each caller. Here those functions are only translated, and LLVM works once, on the whole kernel.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from dispatchgap.kernels.cache import KernelCache
from dispatchgap.kernels.pending import FUNCTIONS, NAMED_TUPLES
from dispatchgap.kernels.references import pass_by_reference

Function = Callable[..., Any]
logger = logging.getLogger(__name__)

# Kernels never allocate, so Numba's reference counting is off. Its atomic counters would cost more
# than the arithmetic, and would make threads that share the tables wait for each other.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_may_compile = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel was called under `cached_only`, and is not in the cache."""


def compile_kernel(function: Function) -> Function:
    """The function as Numba runs it. The first call loads it from the cache, or compiles it."""
    with global_compiler_lock:
        while FUNCTIONS:
            _register(*FUNCTIONS.pop())
        while NAMED_TUPLES:
            pass_by_reference(NAMED_TUPLES.pop())
    dispatcher: Any = numba.njit(nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    try:
        dispatcher._cache = KernelCache(function)  # What cache=True does with Numba's own class.
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        _LISTENER.obstacle = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
    except OSError:
        _LISTENER.obstacle = "This happens in every run, since the package's .py files cannot be read."
    compiled: Function = dispatcher
    return compiled


@contextmanager
def cached_only() -> Iterator[None]:
    """Raise NotCompiledError where a kernel would have to be compiled."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def has_cache() -> bool:
    """Whether the kernels that were used so far can be stored for other processes."""
    return _LISTENER.obstacle is None


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is only ever linked into a kernel."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of a kernel, with all that it calls."""

    def _optimize_final_module(self) -> None:
        # LLVM draws no conclusions from the code of a function that another module might replace.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        if library is None:
            library = _Whole(target.codegen(), "kernel")
            library.enable_object_caching()
        super().__init__(typing, target, library, *others)


def _register(called: Function, function: Function, options: Mapping[str, Any]) -> None:
    """Teach Numba the type of a call, and the code for it."""

    @cache
    def translate(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {**_OPTIONS, "forceinline": False, **options})
        flags.no_compile = flags.no_cpython_wrapper = True
        target = cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, arguments, None, flags, {}, library
        )

    class Call(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> Any:
            # Without `unliteral`, each constant argument would get a translation of its own.
            return None if keywords else translate(tuple(map(types.unliteral, arguments))).signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        translated = translate(tuple(signature.args))
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, values)

    infer_global(called)(Call)
    lower_builtin(called, types.VarArg(types.Any))(lower)


class _Listener(event.Listener):  # type: ignore[misc]
    """Hears when Numba starts to compile one of our kernels."""

    obstacle: str | None = None
    """Why compiled kernels cannot be stored, as advice to the user."""
    announced = False

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].py_func.__module__.startswith("dispatchgap."):
            return
        if not _may_compile.get():
            raise NotCompiledError
        if not self.announced:
            self.announced = True
            advice = self.obstacle or "This happens once, and is not part of the time limit."
            logger.warning("Compiling the search kernels. %s", advice)

    def on_end(self, ended: Any) -> None:
        pass


_LISTENER = _Listener()
event.register("numba:compile", _LISTENER)
