"""Import Pyomo and SciPy without the parts of SciPy that a solve does not use."""

import sys
from importlib import import_module


def import_scipy_lightly() -> None:
    """Pyomo watches for the import of SciPy, and then imports scipy.stats, which takes most of a second.

    If Pyomo does not see that import, it loads scipy.stats when it first needs SciPy itself.
    """
    if "scipy" in sys.modules:
        return
    dependencies = import_module("pyomo.common.dependencies")
    watcher = getattr(dependencies, "DeferredImportCallbackFinder", ())
    finders = sys.meta_path
    sys.meta_path = [finder for finder in finders if not isinstance(finder, watcher)]
    try:
        import_module("scipy")
    finally:
        sys.meta_path = finders
