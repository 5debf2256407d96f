"""What a solver's multipliers prove about a linear program (Lemma 6, after Neumaier and Shcherbina).

Take any multipliers y, and let b hold the side of each row that the sign of y selects. Every feasible x has

    cost·x >= y·b + (cost - A'y)·x,

and the right side is least with each x_j at an end of its range. Poor multipliers only weaken the bound.
"""

import math

import numpy as np

from dispatchgap.backends.linear import LinearProgram
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import round_off


class DualBound:
    def __init__(self, lp: LinearProgram) -> None:
        self._lp = lp
        self._transposed = lp.matrix.T.tocsr()
        self._magnitudes = abs(self._transposed)
        self._round_off = round_off(np.diff(self._transposed.indptr))

    def __call__(self, multipliers: Floats, box: Floats, *, with_costs: bool = True) -> float:
        """A bound within this box, with round-off allowed for; -inf if a column needs a range and has none.

        Without costs the objective is 0. A bound above 0 then shows that no point is feasible.
        """
        lp = self._lp
        cost = lp.cost if with_costs else 0.0
        sides = np.where(multipliers > 0, lp.rows[:, 0], lp.rows[:, 1])
        usable = np.isfinite(sides) & np.isfinite(multipliers)
        y = np.where(usable, multipliers, 0.0)
        from_rows = y * np.where(usable, sides, 0.0)

        reduced_cost = cost - self._transposed @ y
        error = self._round_off * (np.abs(cost) + self._magnitudes @ np.abs(y))
        contributes = error > 0
        ends = box[contributes].T
        # At each end of a range, take the reduced cost within its error that gives the least product.
        slopes = reduced_cost[contributes] - error[contributes] * np.sign(ends)
        with np.errstate(invalid="ignore"):
            from_columns = (slopes * ends).min(axis=0)
        if not np.isfinite(from_columns).all():
            return -math.inf
        allowance = round_off(0) * np.abs(from_rows).sum()
        return math.fsum([*from_rows.tolist(), *from_columns.tolist(), -allowance])
