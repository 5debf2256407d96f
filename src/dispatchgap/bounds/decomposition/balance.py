"""An hour's balance as a sum over the units (Lemma 12).

Each node has a net output. Their sum over the units is the surplus, which must lie in a known range.
Without losses, the net output is the output less a share of demand, and the surplus is 0.

With losses, expand around a point x, with Δ = P - x, and write B = diag(d) + c·11' + R with R semidefinite.
The diagonal goes into the net outputs. The surplus is what is left, c·(ΣΔ)² + Δ'RΔ, and it is small.
"""

from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.decomposition.grid import SAME, Grid
from dispatchgap.bounds.loss_split import diagonal_floor
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Flags, Floats
from dispatchgap.problem.losses import delivered, loss


class Balance(NamedTuple):
    """Each node's net output, and the range of the surplus."""

    net: Floats
    least: float
    most: float

    def surplus_at(self, price: float) -> float:
        """The surplus that makes price·surplus least."""
        return self.least if price >= 0 else self.most


class _LossSplit(NamedTuple):
    """d, and two measures of the size of R."""

    diagonal: Floats
    magnitudes: Floats
    largest_eigenvalue: float


class Balances:
    """Makes the `Balance` of any hour."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        B = tables.B
        n = len(B)
        self._common = float((B.sum() - B.trace()) / (n * n - n)) if n > 1 else 0.0
        """c: the mean of B off its diagonal."""
        self._splits = {sign: self._split(sign) for sign in (1, -1)} if n else {}

    def _split(self, sign: int) -> _LossSplit:
        """The split in which sign·R is positive semidefinite: the better of two from Lemma 8."""
        rest = sign * (self._tables.B - self._common)
        unscaled = np.diag(rest) + np.linalg.eigvalsh(rest - np.diag(np.diag(rest)))[0] * (1 + 1e-9)
        d = max(unscaled, diagonal_floor(rest), key=np.sum)
        R = rest - np.diag(d)
        return _LossSplit(sign * d, np.abs(R), np.linalg.eigvalsh(R)[-1] * (1 + 1e-9))

    def __call__(self, grid: Grid, t: int, kept: Flags, x: Floats, price: float) -> Balance:
        """The balance of hour t, for outputs between the nodes that are not excluded.

        Any x and price are valid. R takes the sign of the price, which makes the bound tight near x.
        """
        tables = self._tables
        n = len(x)
        if not len(tables.B):
            return Balance(grid.points - tables.demand[t] / n, -2 * n * SAME, 2 * n * SAME)
        starts = grid.first[:-1]
        low = np.minimum.reduceat(np.where(kept, grid.points, np.inf), starts)
        high = np.maximum.reduceat(np.where(kept, grid.points, -np.inf), starts)
        x = np.clip(x, low, high)
        sign = 1 if price >= 0 else -1
        d, magnitudes, largest_eigenvalue = self._splits[sign]
        gradient = 1 - delivered(tables.B, tables.B0, x)
        shortage = tables.demand[t] + loss(tables.B, tables.B0, tables.B00, x) - x.sum()
        delta = grid.points - x[grid.unit]
        net = ((1 - gradient)[grid.unit] - d[grid.unit] * delta) * delta - shortage / n

        # Limits on each |Δ|, on |Δ'RΔ| and on |ΣΔ|.
        max_delta = np.maximum(high - x, x - low)
        max_rest = min(largest_eigenvalue * max_delta @ max_delta, max_delta @ magnitudes @ max_delta)
        max_sum = max_delta.sum()
        # ΣΔ is the shortage at x plus the change of the loss. So one limit on it gives a tighter one.
        for _ in range(4):
            linear = np.abs(gradient - gradient.mean()) @ max_delta + abs(gradient.mean()) * max_sum
            diagonal = np.abs(d) @ max_delta**2
            common = abs(self._common) * max_sum**2
            max_sum = min(max_sum, abs(shortage) + linear + diagonal + max_rest + common)
        ends = np.array([[0, sign * max_rest], [0, self._common * max_sum**2]])
        interpolation_error = np.abs(d).sum() * grid.step**2 / 4 + 4 * n * SAME
        least = ends.min(axis=1).sum() - interpolation_error
        most = ends.max(axis=1).sum() + interpolation_error
        return Balance(net, float(least), float(most))
