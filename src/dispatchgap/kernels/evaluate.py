"""The compiled evaluation of the objective."""

import math

import numpy as np

from dispatchgap.case.schedule import Flags, Floats
from dispatchgap.kernels.marks import inlined, kernel, part
from dispatchgap.kernels.records import Records
from dispatchgap.kernels.rules.starts import NO_STOP, start_price
from dispatchgap.kernels.tables import EmissionTables, Tables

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
def _exponentials(tables: Tables | EmissionTables, row: int, i: int, p: float) -> float:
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
    return _row_value(tables, min(t, len(tables.curves) - 1), i, p)


@inlined
def _row_value(tables: Tables | EmissionTables, row: int, i: int, p: float) -> float:
    unit = tables.units[i]
    f = unit.first_fuel
    while f + 1 < unit.end_fuel and p > tables.curves[row, f].p_max:
        f += 1
    value = _curve_value(tables.curves[row, f], p)
    while f + 1 < unit.end_fuel and p == tables.curves[row, f].p_max:  # The cheaper fuel counts.
        f += 1
        value = min(value, _curve_value(tables.curves[row, f], p))
    return value + _exponentials(tables, row, i, p)


@part
def _switching_value(tables: Tables, on: Flags) -> float:
    total = 0.0
    for i in range(on.shape[1]):
        status = tables.units[i].initial_status
        was_on = status > 0 if status else on[0, i]
        last_stop = NO_STOP
        for t in range(len(on)):
            if on[t, i] and not was_on:
                total += _cheapest_start(tables, on, i, t + 1, last_stop)
            elif was_on and not on[t, i]:
                last_stop = t + 1
                total += tables.units[i].shutdown_cost
            was_on = on[t, i]
    return total


@inlined
def _cheapest_start(tables: Tables, on: Flags, i: int, hour: int, last_stop: int) -> float:
    """Hours count from 1 here."""
    unit = tables.units[i]
    tiers = tables.tiers[unit.first_tier : unit.end_tier]
    pglib = unit.pglib_starts != 0
    price = start_price(tiers, pglib, unit.initial_status, hour, last_stop)
    if pglib:
        for stop in range(max(hour - int(tiers[-1, 0]) + 1, 1), last_stop):
            was_on = on[stop - 2, i] if stop > 1 else unit.initial_status > 0
            if was_on and not on[stop - 1, i]:
                price = min(price, start_price(tiers, pglib, unit.initial_status, hour, stop))
    return price


@kernel
def schedule_value(tables: Tables, P: Floats, on: Flags, hourly: Floats) -> float:
    """The whole objective. Each hour's share, which leaves out starts and stops, goes into `hourly`."""
    total = _switching_value(tables, on) if tables.commitment else 0.0
    for t in range(len(P)):
        value = 0.0
        for i in range(P.shape[1]):
            if on[t, i]:
                value += unit_value(tables, t, i, P[t, i])
        hourly[t] = value
        total += value
    return total


@kernel
def hourly_emissions(emissions: EmissionTables, P: Floats, on: Flags, hourly: Floats) -> None:
    """Fill `hourly`, by hour and by row of the tables."""
    for t in range(len(P)):
        for row in range(hourly.shape[1]):
            total = 0.0
            for i in range(P.shape[1]):
                if on[t, i]:
                    total += _row_value(emissions, row, i, P[t, i])
            hourly[t, row] = total
