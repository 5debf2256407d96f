"""How far an unrepaired candidate is from feasible, for the papers' penalty function."""

from dispatchgap.problem import Floats
from dispatchgap.problem.compiled import kernel
from dispatchgap.problem.rules import in_zone, shortage
from dispatchgap.problem.tables import Tables
from dispatchgap.search.commitment import decode_status, forget_demands
from dispatchgap.search.hour import ramp_window, spare_reserve
from dispatchgap.search.repair import decode_outputs
from dispatchgap.search.work import Work, set_limits


@kernel
def violations(tables: Tables, work: Work, x: Floats) -> tuple[float, float]:
    """Put x's own outputs into `work`. Returns the sum of its violations in MW, and of their squares.

    Output limits are kept by clipping, and statuses are decoded as in the repair.
    """
    if tables.commitment:
        forget_demands(tables, work)
        decode_status(tables, work, x[work.P.size :])
        set_limits(tables, work)
    decode_outputs(tables, work, x)
    total = squares = 0.0
    for t in range(len(work.P)):
        imbalance, lacking = (
            abs(shortage(tables, t, work.P[t], work.flow)),
            max(-spare_reserve(tables, work, t), 0.0),
        )
        total, squares = total + imbalance + lacking, squares + imbalance**2 + lacking**2
        for i in range(len(tables.units)):
            p = work.P[t, i]
            low, high = ramp_window(tables, work, t, i, True, False)
            z = in_zone(tables, i, p)
            steep = max(low - p, p - high, 0.0)
            inside = min(p - tables.zones[z, 0], tables.zones[z, 1] - p) if z >= 0 else 0.0
            total, squares = total + steep + inside, squares + steep**2 + inside**2
    return total, squares
