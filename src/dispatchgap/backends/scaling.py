"""Bring a linear program into the range for which HiGHS's absolute tolerances are meant.

Every factor is a power of two, so scaling loses nothing. The other changes only relax the program.
Rows and columns of ordinary size stay as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchgap.backends.linear import LinearProgram
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import EPSILON, power_of_two, round_off

DUAL_TOLERANCE = 1e-7
"""HiGHS takes a reduced cost below this for 0."""
_SMALLEST_ENTRY = 2e-9
"""HiGHS ignores entries up to 1e-9."""
_LARGEST_COLUMN = 2.0**17
_LARGEST_ROW = 2.0**20
_ORDINARY_SIZE = 2.0**7
"""A column or row whose size is below 1 is scaled to this. So is a column that is too large."""


class Scaled(NamedTuple):
    """A relaxation of a program. The original's x is `column`·x, and its multipliers are `row`·y."""

    lp: LinearProgram
    offset: float
    column: Floats
    row: Floats

    @property
    def hidden(self) -> float:
        """How far the dual tolerance and round-off can raise HiGHS's bound above the true optimum."""
        lp = self.lp
        sizes = np.where(np.isfinite(lp.sizes), lp.sizes, _LARGEST_COLUMN)
        widths = np.minimum(lp.box[:, 1] - lp.box[:, 0], 2 * sizes)[~lp.implied]
        return float(DUAL_TOLERANCE * (widths.sum() + 1) + 4 * EPSILON * np.abs(lp.cost) @ sizes)


def without_big_m(lp: LinearProgram) -> LinearProgram:
    """Shrink each huge coefficient that only switches its row off. That changes no integer point.

    If a row Σ a·x <= b can be exceeded by at most E, no binary needs a coefficient larger than E in size.
    """
    binary = lp.integer & (lp.box[:, 0] == 0) & (lp.box[:, 1] == 1)
    entries = lp.matrix.tocoo()
    r, j = entries.row, entries.col
    m = len(lp.rows)
    sign = np.isinf(lp.rows[:, 0]).astype(float) - np.isinf(lp.rows[:, 1])  # 0 for a row with two sides.
    a = sign[r] * entries.data
    b = np.where(sign > 0, lp.rows[:, 1], -lp.rows[:, 0])
    largest_at = np.select([a > 0, a < 0], [lp.box[j, 1], lp.box[j, 0]], 0.0)
    most = a * largest_at
    error = round_off(np.bincount(r, minlength=m)) * (np.bincount(r, np.abs(most), m) + np.abs(b))
    with np.errstate(invalid="ignore"):
        needed = (2 * np.maximum(np.bincount(r, most, m) - b, 0) + 2 * error)[r]
    huge = binary[j] & (np.abs(a) > 1000 * needed) & (needed > 4 * error[r])
    if not huge.any():
        return lp
    shrunk = np.where(huge, np.sign(a) * needed, a)
    # With a > 0 the row binds while the binary is 1, so its bound moves along.
    moved = np.bincount(r, np.maximum(a - shrunk, 0), m)
    shift = sign * np.where(moved > 0, error - moved, 0.0)
    matrix = sparse.csr_array((np.where(huge, sign[r] * shrunk, entries.data), (r, j)), shape=lp.matrix.shape)
    return lp._replace(matrix=matrix, rows=lp.rows + shift[:, None])


def column_factors(sizes: Floats) -> Floats:
    """What each column is divided by, given its largest magnitude."""
    unusual = np.isfinite(sizes) & (sizes > 0) & ((sizes < 1) | (sizes > _LARGEST_COLUMN))
    return power_of_two(np.where(unusual, sizes / _ORDINARY_SIZE, 1.0))


def scale(lp: LinearProgram, largest_term: float, tolerance: float) -> Scaled:
    """No column may add more than `largest_term` to the objective: its cost is lowered to that.

    `tolerance` is the solver's feasibility tolerance.
    """
    column = np.where(lp.integer, 1.0, column_factors(lp.sizes))
    # An implied column is large only where a curve is steep. Its small values are the ones that matter.
    column[lp.implied] = power_of_two(np.clip(lp.sizes[lp.implied], 1e-100, 1.0))
    box = lp.box / column[:, None]
    matrix, rows, row = scale_rows(lp.matrix, lp.rows, box, column, tolerance)

    # For x >= lower, cost·x >= cost·lower + (a lower cost)·(x - lower).
    cost = lp.cost * column
    lower = box[:, 0]
    widths = box[:, 1] - box[:, 0]
    lowered = np.where(widths == 0, 0.0, cost)
    limited = (widths > 0) & np.isfinite(widths) & ~lp.implied
    lowered[limited] = np.minimum(cost[limited], largest_term / widths[limited])
    changed = lowered != cost
    offset = float((cost - lowered)[changed] @ lower[changed])
    return Scaled(LinearProgram(lowered, box, matrix, rows, lp.integer, lp.implied), offset, column, row)


def scale_rows(
    matrix: sparse.csr_array, rows: Floats, box: Floats, column: Floats, tolerance: float
) -> tuple[sparse.csr_array, Floats, Floats]:
    """The matrix, its rows' bounds and their factors, for columns that are scaled into this box."""
    entries = matrix.tocoo()
    nonzero = entries.data != 0
    r, j = entries.row[nonzero], entries.col[nonzero]
    a = entries.data[nonzero] * column[j]
    sizes = np.abs(box).max(axis=1)
    fixed = (box[:, 0] == box[:, 1])[j]

    terms = np.abs(a) * np.where(np.isfinite(sizes), sizes, 1.0)[j]
    largest = np.zeros(len(rows))
    np.maximum.at(largest, r, np.where(fixed, 0.0, terms))
    largest = np.where(largest > 0, largest, np.bincount(r, terms, len(rows)))
    target = np.select([largest < 1, largest > _LARGEST_ROW], [_ORDINARY_SIZE, _LARGEST_COLUMN], largest)
    row = power_of_two(np.divide(target, largest, out=np.ones(len(rows)), where=largest > 0))
    a *= row[r]

    # A fixed or tiny term leaves the matrix, and its row's bounds are widened to cover every value of it.
    tiny = ~fixed & ((np.abs(a) < _SMALLEST_ENTRY) | (terms * row[r] < 100 * tolerance))
    moved = fixed | tiny
    values = a[moved, None] * box[j[moved]]
    least, most = (np.bincount(r[moved], end, len(rows)) for end in (values.min(axis=1), values.max(axis=1)))
    slack = 4 * EPSILON * row * np.bincount(r, terms, len(rows))
    slack[slack < 0.01 * tolerance] = 0.0
    # HiGHS's presolve fails on rows that differ by about its tolerance, so such rows are moved well apart.
    slack += np.where(most - least > 0.001 * tolerance, 10 * tolerance, 0.0)
    bounds = rows * row[:, None] - np.column_stack([most + slack, least - slack])
    kept = sparse.csr_array((a[~moved], (r[~moved], j[~moved])), shape=matrix.shape)
    return kept, bounds, row
