"""What the size of a case allows. It is judged by counts and not by a clock, so that a run repeats."""

from dispatchgap.case import Case


def is_small(case: Case) -> bool:
    """Whether its MILP is usually quick, even with valve points."""
    return case.hours * len(case.units) <= 48


def builds_quickly(case: Case, seconds: float = 1.0, units: int | None = None) -> bool:
    """Whether the Pyomo model can be built and solved in about this time."""
    n = units or len(case.units)
    return case.hours * n * (1 + case.commitment / 2 + (n / 8 if case.losses else 0)) <= 2400 * seconds
