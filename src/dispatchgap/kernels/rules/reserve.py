"""The spinning reserve that a running unit offers."""

from dispatchgap.case.schedule import Flags, Floats
from dispatchgap.kernels.marks import inlined, part
from dispatchgap.kernels.records import Records
from dispatchgap.kernels.rules.ramps import next_outputs


@part
def reserve_ceiling(unit: Records, most: float, t: int, output: Floats, on: Flags) -> float:
    """The most output plus reserve in hour t, given the unit's upper limit and its schedule by hour."""
    if not unit.reachable_reserve:
        return most
    was_on = on[t - 1] if t else unit.initial_status >= 0
    if not was_on:
        most = min(most, unit.startup)
    elif t or unit.has_initial_output:
        most = min(most, next_outputs(unit, output[t - 1] if t else unit.initial_output)[1])
    if t + 1 < len(on) and not on[t + 1]:
        most = min(most, unit.shutdown_with_reserve)
    return most


@inlined
def reserve_offer(unit: Records, p: float, ceiling: float) -> float:
    """The reserve of a unit that runs at p."""
    offer: float = min(ceiling - p, unit.most_reserve)
    return offer
