"""Numbers as text. A printed bound is rounded down and a printed gap up, so both stay true."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

from dispatchgap.case import Case

NOTHING = "-"


def figure(value: float | None, digits: int = 10, rounding: str = ROUND_HALF_EVEN) -> str:
    if value is None:
        return NOTHING
    return f"{float(Context(digits, rounding).create_decimal(repr(float(value)))) + 0.0:.{max(digits, 10)}g}"


def bound_figure(bound: float | None) -> str:
    return figure(bound, rounding=ROUND_FLOOR)


def gap_figure(gap: float | None) -> str:
    if gap is None:
        return NOTHING
    return f"{figure(100 * gap, 3, ROUND_CEILING)}%" if gap >= 1e-4 else figure(gap, 2, ROUND_CEILING)


def emission_unit(case: Case, gas: str | None) -> str:
    """Of one gas, or of their sum if they all share it."""
    units = {case.emission_units.get(each, "") for each in case.gases if gas in (None, each)}
    return units.pop() if len(units) == 1 else ""
