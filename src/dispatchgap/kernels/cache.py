"""Numba's cache on disk, with a key that covers every source of a kernel.

Numba itself looks only at the kernel's own file. After an upgrade it would go on running the old code of a
function or a constant from another file. Numba still chooses the folder, and checks its version and the CPU.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from dispatchgap.kernels.sources import source_digest


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if no folder is writable, and OSError if a source cannot be read."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._digest = source_digest(function.__module__)
        self._stem = Path(function.__code__.co_filename).stem
        # The digest is in the file names, so files from other sources are never opened.
        python = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"
        name = f"{self._stem}.{function.__name__}-{self._digest}.{python}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, self._digest)

    def load_overload(self, signature: Any, target: Any) -> Any:
        """Numba would first import all that it needs to compile, which takes longer than the loading."""
        rtsys.initialize(target)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # On a full disk the kernel still runs, and is compiled again next time.
            self._remove_outdated()
            super().save_overload(signature, compiled)

    def _remove_outdated(self) -> None:
        """The kernels of one module share a digest, so its files with any other digest are outdated."""
        for path in Path(self.cache_path).glob(f"{self._stem}.*.nb[ic]"):
            if self._digest not in path.name:
                with suppress(OSError):  # Another process may have removed it.
                    path.unlink()
