"""Compile kernels before they are needed, on several cores.

A warm-up is a function that calls some kernels once. Numba compiles one function at a time in a process, so
further warm-ups run in child processes, which leave their kernels in the cache.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread

from dispatchgap.collector import collector_paused

WarmUp = Callable[[], None]
"""It must be possible to pickle it."""


def not_yet_compiled(warm_ups: Sequence[WarmUp]) -> list[WarmUp]:
    """Load what is in the cache, and return the warm-ups that need more."""
    if not warm_ups:
        return []
    from dispatchgap.kernels.compiler import NotCompiledError, cached_only

    missing = []
    for warm_up in warm_ups:
        try:
            with cached_only():
                warm_up()
        except NotCompiledError:
            missing.append(warm_up)
    return missing


def compile_kernels(warm_ups: Sequence[WarmUp], processes: int) -> None:
    """List the slowest warm-up first: this process takes it, and its children share the others."""
    if not (missing := not_yet_compiled(warm_ups)):
        return
    from dispatchgap.kernels.compiler import has_cache

    first, *others = missing
    children = min(processes - 1, len(others)) if has_cache() else 0
    with ExitStack() as stack, collector_paused():
        for k in range(children):
            with suppress(OSError):  # Whatever a child has not done is compiled here afterwards.
                stack.enter_context(_child(others[k::children]))
        first()
    for warm_up in others:
        warm_up()


@contextmanager
def _child(warm_ups: Sequence[WarmUp]) -> Iterator[None]:
    """Waits for the child at the end, and stops it after an error or Ctrl-C."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        bufsize=0,
    ) as child:
        try:
            assert child.stdin is not None
            child.stdin.write(pickle.dumps(warm_ups))
            yield
            child.wait()
        finally:
            child.kill()


def _serve() -> None:
    gc.disable()  # This process is short-lived, and Numba makes millions of objects.
    warm_ups = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        os.read(0, 1)  # This returns when the pipe closes, even if the parent was killed.
        os._exit(1)

    Thread(target=end_with_parent, daemon=True).start()
    for warm_up in warm_ups:
        warm_up()
    os._exit(0)


if __name__ == "__main__":
    _serve()
