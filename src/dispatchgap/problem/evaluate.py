"""The compiled evaluation of the objective."""

import math

import numpy as np

from dispatchgap.case.schedule import Flags, Floats
from dispatchgap.problem.compiled import inlined, kernel, part
from dispatchgap.problem.tables import Records, Tables

# Taylor's series of sin(π·r), whose remainder for |r| <= 1/2 is under 3e-16.
_SINE: tuple[float, ...] = tuple(
    (-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10)
)


@inlined
def arch(phase: float) -> float:
    """|sin(π·phase)|, several times faster than the library's sine."""
    r: float = abs(phase - np.rint(phase))
    s = r * r
    s2, c = s * s, _SINE
    low = (c[0] + c[1] * s) + (c[2] + c[3] * s) * s2
    high = (c[4] + c[5] * s) + ((c[6] + c[7] * s) + (c[8] + c[9] * s) * s2) * s2
    return r * (low + high * (s2 * s2))


@inlined
def _curve_value(curve: Records, p: float) -> float:
    ripple = curve.amplitude * arch(curve.arches_per_mw * (p - curve.p_min))
    value: float = curve.c0 + p * (curve.c1 + p * (curve.c2 + p * curve.c3)) + ripple
    return value


@inlined
def _exponentials(tables: Tables, row: int, i: int, p: float) -> float:
    value = 0.0
    for k in range(tables.exponentials.shape[2]):
        term = tables.exponentials[row, i, k]
        if term.scale:
            value += term.scale * math.exp(term.rate * p)
    return value


@inlined
def fuel_value(tables: Tables, t: int, i: int, f: int, p: float) -> float:
    """As `unit_value`, on the curve of one given fuel."""
    row = min(t, len(tables.curves) - 1)
    return _curve_value(tables.curves[row, f], p) + _exponentials(tables, row, i, p)


@inlined
def unit_value(tables: Tables, t: int, i: int, p: float) -> float:
    """The objective's share of unit i, running at p in hour t."""
    row, unit = min(t, len(tables.curves) - 1), tables.units[i]
    f = unit.first_fuel
    while f + 1 < unit.end_fuel and p > tables.curves[row, f].p_max:
        f += 1
    value = _curve_value(tables.curves[row, f], p)
    while f + 1 < unit.end_fuel and p == tables.curves[row, f].p_max:  # The cheaper fuel counts.
        f += 1
        value = min(value, _curve_value(tables.curves[row, f], p))
    return value + _exponentials(tables, row, i, p)


@part
def _start_value(tables: Tables, on: Flags) -> float:
    total = 0.0
    for i in range(on.shape[1]):
        unit = tables.units[i]
        was_on = unit.initial_status > 0 if unit.initial_status else on[0, i]
        rest = float(-unit.initial_status) if unit.initial_status else math.inf
        for t in range(len(on)):
            if on[t, i] and not was_on:
                tier = unit.end_tier - 1
                while not unit.pglib_starts and tier > unit.first_tier and tables.tiers[tier, 0] > rest:
                    tier -= 1
                total += _pglib_start(tables, on, t, i) if unit.pglib_starts else tables.tiers[tier, 1]
            rest = 0.0 if on[t, i] else max(rest, 0.0) + 1
            was_on = on[t, i]
    return total


@inlined
def _pglib_start(tables: Tables, on: Flags, t: int, i: int) -> float:
    """The cheapest tier that is open: early on by the history alone, and later by any stop of its age."""
    unit = tables.units[i]
    least: float = tables.tiers[unit.end_tier - 1, 1]
    for tier in range(unit.first_tier, unit.end_tier - 1):
        later = int(tables.tiers[tier + 1, 0])
        allowed = t + 1 < later and max(-unit.initial_status, 0) + t < later
        if t + 1 >= later:
            for k in range(t + 1 - later, t + 1 - int(tables.tiers[tier, 0])):
                allowed |= not on[k, i] and (on[k - 1, i] if k else unit.initial_status > 0)
        if allowed:
            least = min(least, tables.tiers[tier, 1])
    return least


@kernel
def schedule_value(tables: Tables, P: Floats, on: Flags, hourly: Floats) -> float:
    """The whole objective. Each hour's share, which leaves out start costs, goes into `hourly`."""
    total = _start_value(tables, on) if tables.commitment else 0.0
    for t in range(len(P)):
        value = 0.0
        for i in range(P.shape[1]):
            if on[t, i]:
                value += unit_value(tables, t, i, P[t, i])
        hourly[t] = value
        total += value
    return total


@kernel
def hourly_emissions(emissions: Tables, P: Floats, on: Flags, hourly: Floats) -> None:
    """Fill `hourly`, by hour and row of `tabulate_emissions`."""
    for t in range(len(P)):
        for row in range(hourly.shape[1]):
            total = 0.0
            for i in range(P.shape[1]):
                if on[t, i]:
                    total += unit_value(emissions, row, i, P[t, i])
            hourly[t, row] = total
