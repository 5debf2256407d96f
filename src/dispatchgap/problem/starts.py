"""The price of a start, as a function of its hour and of the stop before it. Hours count from 1."""

from functools import partial
from itertools import pairwise

from dispatchgap.case import Unit
from dispatchgap.kernels.rules.starts import NO_STOP, start_price


def first_price(unit: Unit, t: int) -> float:
    """Of a start in hour t with no stop in the horizon before it."""
    return start_price(
        unit.start_tiers, unit.start_rule == "pglib", int(unit.initial_status or 0), t, NO_STOP
    )


def restart_prices(unit: Unit, t: int) -> dict[int, float]:
    """By the hour of the stop, the price of a start in hour t, where that is not the first price."""
    tiers = unit.start_tiers
    price_after = partial(start_price, tiers, unit.start_rule == "pglib", int(unit.initial_status or 0), t)
    first = price_after(NO_STOP)
    stops = range(max(t - tiers[-1][0] + 1, 1), t - int(unit.min_down) + 1)
    return {k: price for k in stops if (price := price_after(k)) != first}


def is_regular(unit: Unit) -> bool:
    """Whether the last stop sets the price, and a longer rest never makes it cheaper."""
    tiers = unit.start_tiers
    reached = unit.start_rule == "hours_off" or len(tiers) == 1 or tiers[0][0] <= unit.min_down
    return reached and all(a <= b for (_, a), (_, b) in pairwise(tiers))
