"""Prices from incremental costs alone, for hours that only their own balance constrains."""

import math

import numpy as np

from dispatchgap.backends.margins import DOWN, UP, Margins
from dispatchgap.backends.prices import TOUCHING, Prices
from dispatchgap.problem import Floats, Ints, Problem, Schedule
from dispatchgap.problem.capabilities import INCREMENTAL_PRICES
from dispatchgap.problem.structure import structure_of


def incremental_prices(problem: Problem, output: Floats) -> Prices | None:
    """None if other constraints take part, or if moving output between two units would lower the cost."""
    if not INCREMENTAL_PRICES.fits(structure_of(problem).features):
        return None
    margins = Margins(problem, Schedule.all_on(output))
    hours = np.arange(len(output))
    if margins.delivered(hours).min() <= 0:
        return None
    cheapest, costliest = next_and_last(margins, hours)
    if (costliest - cheapest > 1e-7 * np.abs(costliest)).any():
        return None
    return one_sided(cheapest, costliest)


def next_and_last(margins: Margins, hours: Ints) -> tuple[Floats, Floats]:
    """By hour: the least cost of delivering one more MW, and the most that one less saves.

    Each is infinite if no unit can move that way.
    """
    shares = margins.delivered(hours)
    up = margins.move(hours, UP)
    down = margins.move(hours, DOWN)
    rising = np.where(up.room > TOUCHING, up.slope / shares, math.inf)
    falling = np.where(down.room > TOUCHING, down.slope / shares, -math.inf)
    return rising.min(axis=1), falling.max(axis=1)


def one_sided(next_mw: Floats, last_mw: Floats) -> Prices:
    """The price of the next MW, or else of the last."""
    is_full = np.isinf(next_mw)
    hourly = np.where(is_full, last_mw, next_mw).tolist()
    full_hours = (np.flatnonzero(is_full) + 1).tolist()
    return Prices(tuple(price if math.isfinite(price) else None for price in hourly), full_hours)
