"""Multipliers μ for the caps (Lemma 17), by Kelley's cutting planes.

The dual function is at most value + μ·excess for every schedule seen, whether or not it keeps the caps.
The next μ maximises the least of these planes. With one cap, that is the slope of the schedules' lower
convex hull where it crosses the cap.
"""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from dispatchgap.backends.highs import HighsError, load, solves
from dispatchgap.clock import Clock
from dispatchgap.kernels.tables import magnitude
from dispatchgap.problem import Floats, Problem
from dispatchgap.problem.tabulation import tabulate

_MOST_PLANES = 200
_LARGEST_BOX = 1e9
"""The greatest multiplier that is tried, in multiples of `Multipliers.scale`."""
_TRUST_FACTOR = 1.5


class Multipliers:
    def __init__(self, problem: Problem) -> None:
        self._size = magnitude(tabulate(problem)) or 1.0
        self.scale: Floats = np.array(
            [self._size / (magnitude(tabulate(problem.emission(cap.gas))) or 1.0) for cap in problem.caps]
        )
        """The multipliers at which each cap's emission weighs as much as the objective."""
        self._limits = np.array([cap.limit for cap in problem.caps])
        self._planes: list[tuple[float, Floats]] = []
        self._box = 1.0

    def add(self, value: float, emitted: Floats) -> None:
        """Take a schedule's objective, and its emission under each cap."""
        self._planes.append((value, emitted - self._limits))

    def best(self, near: Floats | None = None) -> tuple[Floats, float]:
        """The multipliers, and the planes' height there: infinite while a larger μ might still raise it.

        With `near`, they stay within a factor of those.
        """
        if not self._planes:
            return 0 * self.scale, math.inf
        values, excess = map(np.array, zip(*self._planes, strict=True))
        unit = 1e-3 * self._size
        n = len(self.scale)
        # The LP's columns are the multipliers, as shares of their scale, and then the height.
        matrix = sparse.csr_array(np.column_stack([-excess * self.scale / unit, np.ones(len(values))]))
        rows = np.column_stack([np.full(len(values), -np.inf), (values - values.min()) / unit])
        box = np.array([[0, self._box]] * n + [[-np.inf, np.inf]])
        if near is not None:
            box[:n] = np.outer(near / self.scale, [1 / _TRUST_FACTOR, _TRUST_FACTOR]) + np.array([0, 1e-3])
        shares = box[:n].mean(axis=1)  # Any multipliers give a valid bound, so these serve if HiGHS fails.
        with suppress(HighsError):
            highs = load(np.append(np.zeros(n), -1.0), box, matrix, rows, Clock(1.0))
            if solves(highs):
                shares = np.clip(highs.getSolution().col_value[:n], *box[:n].T)
        heights = values + excess @ (shares * self.scale)
        self._planes = [self._planes[k] for k in np.argsort(heights, kind="stable")[:_MOST_PLANES]]
        if shares.max() < self._box or self._box >= _LARGEST_BOX:
            return shares * self.scale, float(heights.min())
        self._box *= 10
        return shares * self.scale, math.inf
