"""The balance and the zones in compiled form, for searches and bounds alike."""

import math

from dispatchgap.case.schedule import Floats
from dispatchgap.problem.compiled import inlined, vectorised
from dispatchgap.problem.tables import Tables

EXACT = 1e-10
"""MW within which compiled code takes a rule as met."""


@vectorised
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@vectorised
def _total(a: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k]
    return total


@inlined
def shortage(tables: Tables, t: int, P: Floats, flow: Floats) -> float:
    """Demand + loss - output. It leaves B·P in `flow`."""
    short: float = tables.demand[t] - _total(P)
    if len(tables.B):
        for i in range(len(P)):
            flow[i] = dot(tables.B[i], P)
        short += dot(flow, P) + dot(tables.B0, P) + tables.B00
    return short


@inlined
def step_for(short: float, delivered: float, own_loss: float) -> float:
    """The change d of one output that supplies `short` MW: delivered·d - own_loss·d² = short.

    Where no d does, it is the one that comes nearest.
    """
    if own_loss == 0:
        return short / delivered if delivered else 0.0
    discriminant = delivered * delivered - 4 * own_loss * short
    if discriminant <= 0:
        return delivered / (2 * own_loss)
    return 2 * short / (delivered + math.copysign(math.sqrt(discriminant), delivered))


@inlined
def in_zone(tables: Tables, i: int, p: float) -> int:
    """The row of the zone that holds p, or -1."""
    for z in range(tables.units[i].first_zone, tables.units[i].end_zone):
        if tables.zones[z, 0] < p < tables.zones[z, 1]:
            return z
    return -1


@inlined
def limits(tables: Tables, t: int, i: int) -> tuple[float, float]:
    """Unit i's limits in hour t. Reserve counts up to the second, even if a zone covers it."""
    row = min(t, len(tables.limits) - 1)
    return tables.limits[row, i, 0], tables.limits[row, i, 1]
