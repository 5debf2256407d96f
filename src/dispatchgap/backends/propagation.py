"""The ranges that a program's linear rows leave to its variables."""

import numpy as np

from dispatchgap.backends.program import Program
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import round_off


def implied_box(program: Program, passes: int) -> tuple[Floats, Floats]:
    """Lower and upper limits that hold at every feasible point, rounded outwards.

    A row Σ a·x <= b gives a_j·x_j <= b - (the least sum of its other terms).
    """
    entries = program.derivatives.linear[:-1].tocoo()
    constant = program.derivatives.constant[:-1]
    # Each row counts twice: as it is, and negated for its lower side.
    limit = np.append(program.row_upper - constant, constant - program.row_lower)
    r = np.append(entries.row, entries.row + len(constant))
    used = np.tile(program.affine, 2)[r] & np.isfinite(limit)[r]
    r = r[used]
    j = np.tile(entries.col, 2)[used]
    a = np.append(entries.data, -entries.data)[used]
    error = round_off(np.bincount(r, minlength=len(limit)))[r]
    fixed_size = (np.abs(limit) + np.tile(np.abs(constant), 2))[r]

    lower, upper = program.lower, program.upper
    for _ in range(passes):
        least = a * np.where(a > 0, lower[j], upper[j])
        unlimited = np.isinf(least)
        least[unlimited] = 0.0
        term_limit = limit[r] - (np.bincount(r, least)[r] - least)
        term_limit += error * (fixed_size + np.bincount(r, np.abs(least))[r])
        term_limit[np.bincount(r, unlimited)[r] > unlimited] = np.inf
        raised, lowered = lower.copy(), upper.copy()
        np.minimum.at(lowered, j[a > 0], (term_limit / a)[a > 0])
        np.maximum.at(raised, j[a < 0], (term_limit / a)[a < 0])
        # Limits that cross mean that there is no feasible point, which is for the LP to prove.
        if (raised > lowered).any() or ((raised == lower) & (lowered == upper)).all():
            break
        lower, upper = raised, lowered
    return lower, upper


def usable_box(program: Program) -> tuple[Floats, Floats]:
    """The variables' ranges, narrowed where the rows allow only a small part, or where they have none."""
    lower, upper = implied_box(program, passes=3)
    size = 2 * np.maximum(np.abs(lower), np.abs(upper))
    size = np.where(program.integer, size, np.maximum(size, program.unit))
    much_too_wide = 50 * size < np.maximum(np.abs(program.lower), np.abs(program.upper))
    size = np.where(program.integer, np.floor(size), size)
    size = np.where(much_too_wide, size, np.inf)
    return np.maximum(program.lower, -size), np.minimum(program.upper, size)
