"""How far an unrepaired candidate is from feasible, for the papers' penalty function."""

from dispatchgap.kernels.marks import kernel
from dispatchgap.kernels.rules.balance import shortage
from dispatchgap.kernels.rules.limits import in_zone
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats
from dispatchgap.search.repair.candidate import decode_outputs
from dispatchgap.search.repair.hour import ramp_window, spare_reserve
from dispatchgap.search.repair.statuses import decode_status, reset_capacity_targets
from dispatchgap.search.state import SearchState, set_limits


@kernel
def violations(tables: Tables, state: SearchState, x: Floats) -> tuple[float, float]:
    """Put x's own outputs into `state`. Returns the sum of its violations in MW, and of their squares.

    Output limits are kept by clipping, and statuses are decoded as in the repair.
    """
    if tables.commitment:
        reset_capacity_targets(tables, state)
        decode_status(tables, state, x[state.P.size :])
        set_limits(tables, state)
    decode_outputs(tables, state, x)
    total = squares = 0.0
    for t in range(len(state.P)):
        imbalance = abs(shortage(tables, t, state.P[t], state.hour.flow))
        lacking = max(-spare_reserve(tables, state, t), 0.0)
        total = total + imbalance + lacking
        squares = squares + imbalance**2 + lacking**2
        for i in range(len(tables.units)):
            p = state.P[t, i]
            low, high = ramp_window(tables, state, t, i, True, False)
            z = in_zone(tables, i, p) if state.on[t, i] else -1
            over_ramp = max(low - p, p - high, 0.0)
            into_zone = min(p - tables.zones[z, 0], tables.zones[z, 1] - p) if z >= 0 else 0.0
            total = total + over_ramp + into_zone
            squares = squares + over_ramp**2 + into_zone**2
    return total, squares
