"""A script that ends a solver's process, and all that it has started, once its own stdin closes.

That also happens when dispatchgap is killed. The solver's process cannot watch for this itself, since a
solver may hold the GIL. The arguments are the number of that process and its temporary folder.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress


def _guard(process: int, folder: str) -> None:
    sys.stdin.buffer.read()
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process)], check=False)
        else:
            os.killpg(process, signal.SIGKILL)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _guard(int(sys.argv[1]), sys.argv[2])
