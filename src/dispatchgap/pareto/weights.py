"""The weighted-sum method. It reaches only the points on the front's convex hull."""

import numpy as np

from dispatchgap.solving.trade_off import Outcome, TradeOff, ends_of


def trace(trade_off: TradeOff, cheapest: Outcome, cleanest: Outcome, count: int, gap: float) -> list[Outcome]:
    """Minimise w·F/(Fmax - Fmin) + (1 - w)·E/(Emax - Emin) for evenly spaced w."""
    cost_range, emission_range = ends_of(cheapest, cleanest).ranges
    found = [cheapest, cleanest]
    for k, w in enumerate(np.linspace(1, 0, count)[1:-1].tolist()):
        if trade_off.clock.expired:
            break
        price = (1 - w) / w * cost_range / emission_range
        seconds = trade_off.clock.remaining / (count - 2 - k)
        if outcome := solve_priced(trade_off, price, seconds, gap, found):
            found.append(outcome)
    return found


def solve_priced(
    trade_off: TradeOff, price: float, seconds: float, gap: float, known: list[Outcome]
) -> Outcome | None:
    """Minimise F + price·E, closely enough that the gap holds for the cost alone."""
    cost = min(abs(each.cost) for each in known)
    emission = max(abs(each.emission) for each in known)
    share = cost / (cost + price * emission) if cost else 1.0
    return trade_off.solve(trade_off.problem(1, price), seconds, share * gap, known)
