"""An hour's balance in separable form: Σ net[node of unit i] must lie in a range, the surplus.

Without losses the net is the output less a share of demand, and the range is 0. With losses, around
a point x and with D = P - x, write B = diag(d) + c·11' + R with R semidefinite. The diagonal goes into
the net. What is left, c·(ΣD)² + D'RD, is small and bounded, and it is the surplus.
"""

from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.decomposition.grid import SAME, Grid
from dispatchgap.bounds.loss_split import diagonal_floor
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Flags, Floats
from dispatchgap.problem.losses import delivered, loss


class Balance(NamedTuple):
    net: Floats
    least: float
    most: float

    def surplus_at(self, price: float) -> float:
        """The surplus that makes price·surplus least."""
        return self.least if price >= 0 else self.most


class Balances:
    def __init__(self, tables: Tables) -> None:
        self._tables, B = tables, tables.B
        n = len(B)
        self._common = float((B.sum() - B.trace()) / (n * n - n)) if n > 1 else 0.0
        self._splits = {}
        for sign in (1, -1) if n else ():
            rest = sign * (B - self._common)
            even = np.diag(rest) + np.linalg.eigvalsh(rest - np.diag(np.diag(rest)))[0] * (1 + 1e-9)
            d = max(even, diagonal_floor(rest), key=np.sum)
            R = rest - np.diag(d)
            self._splits[sign] = sign * d, np.abs(R), np.linalg.eigvalsh(R)[-1] * (1 + 1e-9)

    def __call__(self, grid: Grid, t: int, alive: Flags, x: Floats, price: float) -> Balance:
        """Any x and price are valid. Near x, the split on the price's side loses almost nothing."""
        tables, starts, n = self._tables, grid.first[:-1], len(x)
        if not len(tables.B):
            return Balance(grid.points - tables.demand[t] / n, -2 * n * SAME, 2 * n * SAME)
        low = np.minimum.reduceat(np.where(alive, grid.points, np.inf), starts)
        high = np.maximum.reduceat(np.where(alive, grid.points, -np.inf), starts)
        x, sign = np.clip(x, low, high), 1 if price >= 0 else -1
        d, magnitudes, top = self._splits[sign]
        gradient = 1 - delivered(tables.B, tables.B0, x)
        short = tables.demand[t] + loss(tables.B, tables.B0, tables.B00, x) - x.sum()
        D, far = grid.points - x[grid.unit], np.maximum(high - x, x - low)
        net = ((1 - gradient)[grid.unit] - d[grid.unit] * D) * D - short / n

        rest = min(top * far @ far, far @ magnitudes @ far)
        # ΣD is the shortage at x plus the change of the loss, which bounds it through itself.
        swing = far.sum()
        for _ in range(4):
            changed = np.abs(gradient - gradient.mean()) @ far + abs(gradient.mean()) * swing
            swing = min(
                swing, abs(short) + changed + np.abs(d) @ far**2 + rest + abs(self._common) * swing**2
            )
        ends = np.array([[0, sign * rest], [0, self._common * swing**2]])
        blur = np.abs(d).sum() * grid.step**2 / 4 + 4 * n * SAME  # Nets are interpolated between nodes.
        return Balance(net, float(ends.min(axis=1).sum() - blur), float(ends.max(axis=1).sum() + blur))
