"""What a solver's multipliers prove about a linear program (Neumaier and Shcherbina).

Take any multipliers y, and let b hold the side of each row that the sign of y selects. Every feasible x has

    cost·x >= y·b + (cost - A'y)·x,

and the right side is least with each x_j at an end of its range. Poor multipliers only weaken the bound.
"""

import math

import numpy as np

from dispatchgap.exact.linear import LinearProgram
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import round_off


def dual_bound(lp: LinearProgram, multipliers: Floats) -> float:
    """A bound on the LP with round-off allowed for. It is -inf if a column needs a range and has none."""
    sides = np.where(multipliers > 0, lp.rows[:, 0], lp.rows[:, 1])
    usable = np.isfinite(sides) & np.isfinite(multipliers)
    y = np.where(usable, multipliers, 0.0)
    from_rows = y * np.where(usable, sides, 0.0)

    reduced_cost = lp.cost - y @ lp.matrix
    terms = np.bincount(lp.matrix.indices, minlength=len(lp.cost))
    error = round_off(terms) * (np.abs(lp.cost) + np.abs(y) @ abs(lp.matrix))
    counts = error > 0
    ends = lp.box[counts].T
    slopes = reduced_cost[counts] - error[counts] * np.sign(ends)
    with np.errstate(invalid="ignore"):
        from_columns = (slopes * ends).min(axis=0)
    if not np.isfinite(from_columns).all():
        return -math.inf
    return math.fsum([*from_rows.tolist(), *from_columns.tolist(), -round_off(0) * np.abs(from_rows).sum()])


def proves_infeasible(lp: LinearProgram, ray: Floats) -> bool:
    """With no costs, every feasible point is worth 0. So a bound above 0 shows that there is none."""
    return dual_bound(lp._replace(cost=0 * lp.cost), ray) > 0
