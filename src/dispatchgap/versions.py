"""The versions that a result records."""

import platform
import sys
from functools import cache
from importlib.metadata import version


def versions() -> dict[str, str]:
    found = dict(_installed())
    if cyipopt := sys.modules.get("cyipopt"):
        found["ipopt"] = ".".join(map(str, cyipopt.IPOPT_VERSION))
    return {**found, "python": platform.python_version()}


@cache
def _installed() -> dict[str, str]:
    return {name: version(name) for name in ("dispatchgap", "pyomo", "highspy", "numba", "numpy")}
