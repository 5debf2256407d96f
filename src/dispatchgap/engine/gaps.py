"""How a gap is measured, and how much the solvers' tolerances can change it."""

import math

SOLVER_TOLERANCE = 1e-7
"""How far, relatively, a solver's tolerances can lift a bound above a schedule."""
LEAST_GAP = 1e-12
"""A requested gap of 0 counts as met at this gap, since every bound is lowered to cover round-off."""


def solver_allowance(overshoot: float) -> float:
    """SOLVER_TOLERANCE, widened for a schedule that exceeds a cap by the tolerated share `overshoot`.

    Near the least emission, cost falls as the square root of extra emission.
    """
    return SOLVER_TOLERANCE + math.sqrt(overshoot)


def relative_gap(value: float, bound: float, zero: float = 0.0) -> float | None:
    """(value - bound)/|value|. It is 0 if the value is within `zero` of 0 and of the bound."""
    if abs(value) <= zero and value - bound <= zero:
        return 0.0
    return (value - bound) / abs(value) if value else None
