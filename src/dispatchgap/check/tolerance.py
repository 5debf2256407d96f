"""By how much a schedule may miss a rule."""

from dispatchgap.case import Case

TOLERANCE = 1e-6
"""MW by which a schedule may miss a constraint, where units are of ordinary size."""


def default_tolerance(case: Case) -> float:
    return tolerance_for(case.largest_output)


def tolerance_for(size: float) -> float:
    """1e-6 for a quantity from 10 to 10,000, and in proportion to it outside that range."""
    return TOLERANCE * min(size / 10, max(size / 10_000, 1.0))
