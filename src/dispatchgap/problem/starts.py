"""The price of a start, as a function of its hour and of the stop before it. Hours count from 1."""

import math
from itertools import pairwise

from dispatchgap.case import Unit


def first_price(unit: Unit, t: int) -> float:
    """Of a start in hour t with no stop in the horizon before it."""
    tiers, status = unit.start_tiers, unit.initial_status or 0
    if unit.start_rule == "hours_off":
        return _tier(unit, t - 1 - status if status < 0 else math.inf)
    rest = max(-status, 0) + t - 1
    return min([tiers[-1][1], *(cost for (_, cost), (later, _) in pairwise(tiers) if max(t, rest) < later)])


def restart_prices(unit: Unit, t: int) -> dict[int, float]:
    """By the hour of the stop, the price of a start in hour t, where that is not the first price."""
    tiers, first = unit.start_tiers, first_price(unit, t)
    stops = range(max(t - tiers[-1][0] + 1, 1), t - unit.min_down + 1)
    if unit.start_rule == "hours_off":
        return {k: price for k in stops if (price := _tier(unit, t - k)) != first}
    return {
        k: cost
        for (lag, cost), (later, _) in pairwise(tiers)
        for k in stops
        if lag <= t - k < later <= t and cost < first
    }


def is_regular(unit: Unit) -> bool:
    """Whether the last stop sets the price, and a longer rest never makes it cheaper."""
    tiers = unit.start_tiers
    reached = unit.start_rule == "hours_off" or len(tiers) == 1 or tiers[0][0] <= unit.min_down
    return reached and all(a <= b for (_, a), (_, b) in pairwise(tiers))


def _tier(unit: Unit, rest: float) -> float:
    tiers = unit.start_tiers
    return next((cost for hours_off, cost in tiers[::-1] if hours_off <= rest), tiers[0][1])
