"""The budget of a search, counted in curve values.

A curve value is the objective of one unit in one hour. One evaluation is one curve value per unit and hour.
"""

from dispatchgap.kernels.marks import inlined
from dispatchgap.kernels.records import Records, records

ENDLESS = 2**62


def new_budget(values: int | None) -> Records:
    """One record: the values `used`, their `limit`, and the count at which a kernel must `pause`."""
    budget = records(1, "", "used limit pause")
    budget.limit = budget.pause = ENDLESS if values is None else min(values, ENDLESS)
    return budget


@inlined
def spend(budget: Records, values: int) -> bool:
    """Count curve values, unless they would exceed the budget."""
    counts = budget[0]
    if counts.used + values > counts.limit:
        counts.pause = 0
        return False
    counts.used += values
    return True


@inlined
def paused(budget: Records) -> bool:
    """Whether a kernel must hand control back to Python."""
    return bool(budget[0].used >= budget[0].pause)


@inlined
def overdrawn(budget: Records) -> bool:
    """Whether `spend` has refused a request."""
    return bool(budget[0].pause == 0)
