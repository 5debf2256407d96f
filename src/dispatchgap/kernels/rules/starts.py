"""The price of a start. Hours count from 1, and `tiers` lists hours off and cost, hottest first."""

import math
from typing import Any

from dispatchgap.kernels.marks import inlined, part

NO_STOP = 0
"""In place of the hour of a stop: the unit has not stopped within the horizon."""


@inlined
def start_price(tiers: Any, pglib: bool, initial_status: int, t: int, stop: int) -> float:
    """Of a start in hour t after a stop in hour `stop`.

    Under the rule "hours_off" that must be the last stop. Under "pglib" any earlier stop may serve.
    """
    if pglib:
        return _pglib_price(tiers, initial_status, t, stop)
    hours_off = math.inf
    if stop != NO_STOP:
        hours_off = t - stop
    elif initial_status < 0:
        hours_off = t - 1 - initial_status
    tier = len(tiers) - 1
    while tier > 0 and tiers[tier][0] > hours_off:
        tier -= 1
    price: float = tiers[tier][1]
    return price


@part
def _pglib_price(tiers: Any, initial_status: int, t: int, stop: int) -> float:
    """The cheapest tier that is open. In the first hours the history decides that, and later the stop."""
    price: float = tiers[len(tiers) - 1][1]
    for tier in range(len(tiers) - 1):
        lag, next_lag = tiers[tier][0], tiers[tier + 1][0]
        if t < next_lag:
            is_open = max(-initial_status, 0) + t - 1 < next_lag
        else:
            is_open = stop != NO_STOP and lag <= t - stop < next_lag
        if is_open:
            price = min(price, tiers[tier][1])
    return price
