"""Whether a printed cost can belong to a printed schedule. Rounding is never a finding."""

from decimal import Decimal

from dispatchgap.case import Case
from dispatchgap.check import fuel_cost
from dispatchgap.problem import Schedule


def rounding_allowance(case: Case, schedule: Schedule, claimed: float) -> float:
    """How far rounding alone can put a claimed cost from the recomputed one.

    The total may be off by one unit of its last non-zero digit, since papers also truncate. Each output
    may be off by half a unit of the schedule's finest decimal place.
    """
    half_step = min(1.0, *map(_last_digit, schedule.output.ravel().tolist())) / 2
    allowance = _last_digit(claimed) + 1e-12 * abs(claimed)
    for outputs, statuses in zip(schedule.output.tolist(), schedule.on, strict=True):
        for unit, p, on in zip(case.units, outputs, statuses, strict=True):
            if on:
                allowance += max(
                    abs(fuel_cost(unit, p + d) - fuel_cost(unit, p)) for d in (half_step, -half_step)
                )
    return allowance


def _last_digit(number: float) -> float:
    return 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
