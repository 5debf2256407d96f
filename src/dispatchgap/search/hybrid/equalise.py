"""A quick dispatch of one hour, for judging a commitment: trade output towards equal incremental costs."""

import math

from dispatchgap.kernels.marks import part
from dispatchgap.kernels.rules.limits import EXACT, in_zone
from dispatchgap.kernels.tables import Tables
from dispatchgap.search.repair.hour import balance, keeps_reachable_reserve, ramp_window, spare_reserve
from dispatchgap.search.state import SearchState, price_unit


@part
def equalise(tables: Tables, state: SearchState, t: int) -> None:
    """Move output from the dearest unit to the cheapest, for as long as that pays."""
    P = state.P[t]
    for _ in range(len(P)):
        dear = cheap = -1
        most, least, spare, room = -math.inf, math.inf, 0.0, 0.0
        for i in range(len(P)):
            low, high = ramp_window(tables, state, t, i, True, True)
            state.hour.low[i] = state.hour.high[i] = P[i]
            d = 1e-4 * (high - low)
            if d > 0:
                slope = (
                    price_unit(tables, state, t, i, P[i] + d) - price_unit(tables, state, t, i, P[i] - d)
                ) / (2 * d)
                if slope > most and P[i] - d >= low and in_zone(tables, i, P[i] - d) < 0:
                    dear, most, spare = i, slope, P[i] - low
                if slope < least and P[i] + d <= high and in_zone(tables, i, P[i] + d) < 0:
                    cheap, least, room = i, slope, high - P[i]
        if not most - least > 1e-3 * abs(least):
            return
        p, q, step = P[dear], P[cheap], min(spare, room)
        before = price_unit(tables, state, t, dear, p) + price_unit(tables, state, t, cheap, q)
        # The whole step, or the bottom of the parabola through its two ends.
        bend = price_unit(tables, state, t, dear, p - step) + price_unit(tables, state, t, cheap, q + step)
        bend += (most - least) * step - before
        if 2 * bend > (most - least) * step:
            step *= (most - least) * step / (2 * bend)
        # With losses the dear unit may reach its limit first, and the cheap one then gives some back.
        P[cheap] = state.hour.high[cheap] = q + step
        state.hour.low[dear] = p - spare
        feasible = balance(tables, state, t, dear) == 0 and spare_reserve(tables, state, t) >= -EXACT
        feasible = feasible and keeps_reachable_reserve(tables, state, t + 1, t + 1)
        after = price_unit(tables, state, t, dear, P[dear]) + price_unit(tables, state, t, cheap, P[cheap])
        if not (feasible and after < before and in_zone(tables, cheap, P[cheap]) < 0):
            P[dear], P[cheap] = p, q
            return
