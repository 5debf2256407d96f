"""Remove what a solver's tolerances leave in a schedule, so that comparing it with a bound is fair."""

import math
from collections.abc import Sequence

import numpy as np

from dispatchgap.case import Case, Unit
from dispatchgap.check import default_tolerance
from dispatchgap.problem import Floats, Schedule
from dispatchgap.problem.losses import kron


def rebalance(case: Case, schedule: Schedule, *, snap: bool = True) -> Schedule:
    """Snap outputs onto limits that they all but touch, and balance to round-off if there is room."""
    noise = 0.1 * default_tolerance(case)
    output, on = schedule.output.copy(), schedule.on
    floor, ceiling = np.zeros(output.shape), np.zeros(output.shape)
    for i, unit in enumerate(case.units):
        ranges, edges = (
            unit.allowed_ranges,
            [fuel.p_min for fuel in unit.fuel_ranges[1:]] if unit.fuels else [],
        )
        for t in np.flatnonzero(on[:, i]).tolist():
            output[t, i], floor[t, i], ceiling[t, i] = _place(
                float(output[t, i]), ranges, unit.limits(t), edges, noise, snap
            )
    B, B0, B00 = kron(case)
    steepness = np.array([_steepness(unit) for unit in case.units])
    for t, P in enumerate(output):
        low, high = _ramp_window(case, schedule._replace(output=output), t)
        low, high = np.minimum(np.maximum(low, floor[t]), P), np.maximum(np.minimum(high, ceiling[t]), P)
        # Units far from any limit move first: they set the price, so moving them costs least.
        # Among those on a limit, a penalty unit comes last.
        room = np.minimum(P - low, high - P)
        for i in np.lexsort((steepness, -np.where(room > noise, room, 0.0))):
            for _ in range(8):  # Newton's method on this unit's output.
                flow = B @ P if B.size else 0 * P
                short = case.demand[t] + P @ flow + B0 @ P + B00 - math.fsum(P)
                before, delivered = P[i], 1 - 2 * flow[i] - B0[i]
                if abs(short) > 1e-15 * case.demand[t] and delivered:
                    P[i] = min(max(before + short / delivered, low[i]), high[i])
                if P[i] == before:
                    break
            if abs(short) < 1e-4 * noise:
                break
    return Schedule(output, on)


def _steepness(unit: Unit) -> float:
    """About the largest slope of the unit's cost."""
    if unit.piecewise_cost:
        return max(map(abs, unit.slopes), default=0.0)
    curves = [unit.cost] if unit.cost else [fuel.cost for fuel in unit.fuels or ()]
    return max(abs(curve.linear) + abs(curve.quadratic) * unit.p_max for curve in curves)


def _place(
    p: float,
    ranges: Sequence[tuple[float, float]],
    limits: tuple[float, float],
    fuel_edges: list[float],
    noise: float,
    snap: bool,
) -> tuple[float, float, float]:
    """The snapped output, and how far it may move without entering a zone or changing fuel."""
    low, high = min(ranges, key=lambda ends: max(ends[0] - p, p - ends[1]))
    low, high = max(low, limits[0]), min(high, limits[1])
    reach = noise if snap else 0.0
    p = low if p < low + reach else high if p > high - reach else p
    for edge in fuel_edges:
        if edge <= p:
            low = max(low, edge + noise)
        if edge >= p:
            high = min(high, edge - noise)
    return p, low, high


def _ramp_window(case: Case, schedule: Schedule, t: int) -> tuple[Floats, Floats]:
    """The outputs that hour t may take, given the hours before and after."""
    output, on = schedule
    low, high = np.full(len(case.units), -math.inf), np.full(len(case.units), math.inf)
    for i, unit in enumerate(case.units):
        up, down = (math.inf if ramp is None else ramp for ramp in (unit.ramp_up, unit.ramp_down))
        before = output[t - 1, i] if t else unit.initial_output
        if case.commitment and not (on[t - 1, i] if t else (unit.initial_status or 1) > 0):
            high[i] = unit.startup_limit
        elif before is not None:
            low[i], high[i] = before - down, before + up
        if t + 1 < case.hours and on[t + 1, i]:
            low[i], high[i] = max(low[i], output[t + 1, i] - up), min(high[i], output[t + 1, i] + down)
        elif t + 1 < case.hours:
            high[i] = min(high[i], unit.shutdown_limit)
    return low, high
