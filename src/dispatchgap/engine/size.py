"""What the size of a case allows. It is judged by counts and not by a clock, so that a run repeats."""

from dispatchgap.case import Case

LONG = 200
"""A horizon with more periods is long."""
_LARGEST_MODEL = 20.0
"""In the seconds of `builds_quickly`."""


def is_small(case: Case) -> bool:
    """Whether its MILP is usually quick, even with valve points."""
    return case.hours * len(case.units) <= 48


def builds_quickly(case: Case, seconds: float = 1.0, units: int | None = None) -> bool:
    """Whether the Pyomo model can be built and solved in about this time."""
    n = units or len(case.units)
    return case.hours * n * (1 + case.commitment / 2 + (n / 8 if case.losses else 0)) <= 2400 * seconds


def is_long(case: Case) -> bool:
    """Whether its hours are better taken a few at a time."""
    return case.hours > LONG


def fits_one_model(case: Case, units: int | None = None) -> bool:
    """Whether the Pyomo model of a long horizon leaves the memory below about 2 GB. Any short one counts."""
    return not is_long(case) or builds_quickly(case, _LARGEST_MODEL, units)


def seconds_to_finish(case: Case) -> float:
    """About the time to polish, check and price the last schedule of a long horizon."""
    return 4e-5 * case.hours * len(case.units)
