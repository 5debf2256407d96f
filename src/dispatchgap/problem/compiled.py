"""How kernels are compiled: cached where possible, without the GIL, and announced once."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from dispatchgap.problem.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

logger = logging.getLogger(__name__)

# Kernels never allocate, so Numba's reference counting is off: its atomic counters would cost more
# than the arithmetic, and make threads that share the tables wait for each other.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile, on first use, a function that Python calls."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = KernelCache(function)  # What cache=True does with Numba's own class.
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        _Notice.advice = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
    except OSError:
        _Notice.advice = "This happens in every run, since the package's .py files cannot be read."
    return cast(F, dispatcher)


def part(function: F) -> F:
    """A function that kernels call. Called from Python it runs uncompiled, which tests use."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """As `part`, for a small function in a hot loop."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def vectorised(function: F) -> F:
    """As `inlined`, for a loop whose sum or minimum may be taken in any order."""
    freedoms = {"reassoc", "nnan", "nsz"}
    return cast(F, register_jitable(forceinline=True, **{**_OPTIONS, "fastmath": freedoms})(function))


class _Notice(event.Listener):  # type: ignore[misc]
    advice = "This happens once, and is not part of the time limit."
    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("dispatchgap."):
            self.given = True
            logger.warning("Compiling the search kernels. %s", self.advice)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
