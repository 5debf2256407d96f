"""The public ways to solve, and the series of solves that a compromise or a front needs."""

from dispatchgap.imports import import_scipy_lightly

import_scipy_lightly()
