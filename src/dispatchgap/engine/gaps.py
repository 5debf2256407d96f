"""How a gap is measured, and how far solvers can blur it."""

import math

SOLVER_TOLERANCE = 1e-7
"""How far, relatively, a solver's tolerances can lift a bound above a schedule."""
LEAST_GAP = 1e-12
"""A bound allows for round-off, so a gap of 0 is met at this."""


def solver_allowance(overshoot: float) -> float:
    """That tolerance, for a schedule that exceeds a cap by a share which is tolerated.

    Near the least emission, cost falls as the square root of extra emission.
    """
    return SOLVER_TOLERANCE + math.sqrt(overshoot)


def relative_gap(value: float, bound: float, zero: float = 0.0) -> float | None:
    """A value within `zero` of 0 has no meaningful relative gap. It is 0 if the bound is as near."""
    if abs(value) <= zero and value - bound <= zero:
        return 0.0
    return (value - bound) / abs(value) if value else None
