"""Prices from incremental costs alone, for hours that only their own balance constrains."""

import math

import numpy as np

from dispatchgap.backends.prices import TOUCHING, Prices
from dispatchgap.kernels.rules.limits import output_range
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats, Problem
from dispatchgap.problem.capabilities import INCREMENTAL_PRICES
from dispatchgap.problem.losses import delivered
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate


def incremental_prices(problem: Problem, output: Floats) -> Prices | None:
    """An extra MW comes from the unit that delivers it cheapest.

    None if other constraints take part, or if moving output between two units would lower the cost.
    """
    if not INCREMENTAL_PRICES.fits(structure_of(problem).features):
        return None
    tables = tabulate(problem)
    hourly: list[float | None] = []
    full_hours = []
    for t, P in enumerate(output):
        shares = delivered(tables.B, tables.B0, P)
        if shares.min() <= 0:
            return None
        rising, falling = _incremental_costs(tables.hour(t), P) / shares
        cheapest, costliest = float(rising.min()), float(falling.max())
        if costliest - cheapest > 1e-7 * abs(costliest):
            return None
        hourly.append(next((price for price in (cheapest, costliest) if math.isfinite(price)), None))
        if math.isinf(cheapest):
            full_hours.append(t + 1)
    return Prices(tuple(hourly), full_hours)


def _incremental_costs(hour: Tables, P: Floats) -> Floats:
    """Each unit's slope upwards and downwards on its present fuel; infinite where it cannot move that way."""
    units = hour.units
    c = hour.curves[0]
    terms = hour.exponentials[0]
    owner = np.repeat(np.arange(len(P)), units.end_fuel - units.first_fuel)
    p = P[owner]
    value = c.c0 + p * (c.c1 + p * (c.c2 + p * c.c3))
    value += c.amplitude * np.abs(np.sin(math.pi * c.arches_per_mw * (p - c.p_min)))
    # A unit's present fuel is the one whose range is nearest to its output, and of two such the cheaper.
    distance = np.maximum(c.p_min - p, p - c.p_max).clip(0)
    c = c[np.lexsort((value, distance, owner))[units.first_fuel]]

    low, high = output_range(hour, 0)
    low, high = np.maximum(low, c.p_min), np.minimum(high, c.p_max)
    zoned = np.repeat(np.arange(len(P)), units.end_zone - units.first_zone)
    for i, (below, above) in zip(zoned, hour.zones, strict=True):
        if P[i] < above:
            high[i] = min(high[i], below)
        else:
            low[i] = max(low[i], above)

    smooth = c.c1 + P * (2 * c.c2 + 3 * c.c3 * P)
    smooth += (terms.scale * terms.rate * np.exp(terms.rate * P[:, None])).sum(axis=1)
    frequency = math.pi * c.arches_per_mw
    sides = np.sign(np.sin(frequency * (P - c.p_min + np.array([[TOUCHING], [-TOUCHING]]))))
    slopes = smooth + c.amplitude * frequency * np.cos(frequency * (P - c.p_min)) * sides
    return np.where(np.array([high - P, P - low]) > TOUCHING, slopes, [[math.inf], [-math.inf]])
