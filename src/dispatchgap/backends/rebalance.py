"""Remove what a solver's tolerances leave in a schedule, so that comparing it with a bound is fair."""

import math
from collections.abc import Sequence

import numpy as np

from dispatchgap.case import Unit
from dispatchgap.check import default_tolerance
from dispatchgap.kernels.records import Records
from dispatchgap.kernels.rules.balance import delivered_share
from dispatchgap.kernels.rules.ramps import next_outputs, previous_outputs
from dispatchgap.problem import Flags, Floats, Problem, Schedule
from dispatchgap.problem.capabilities import REBALANCE
from dispatchgap.problem.losses import kron
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import unit_records


def rebalance(problem: Problem, schedule: Schedule, *, snap: bool = True) -> Schedule:
    """Move outputs onto limits that they nearly touch, and balance each hour as far as the limits allow."""
    if not REBALANCE.fits(structure_of(problem).features):
        return schedule
    case = problem.case
    noise = 0.1 * default_tolerance(case)
    output = schedule.output.copy()
    on = schedule.on
    floor, ceiling = np.zeros(output.shape), np.zeros(output.shape)
    for i, unit in enumerate(case.units):
        ranges = unit.allowed_ranges
        edges = [fuel.p_min for fuel in unit.fuel_ranges[1:]] if unit.fuels else []
        for t in np.flatnonzero(on[:, i]).tolist():
            output[t, i], floor[t, i], ceiling[t, i] = _snapped_output(
                float(output[t, i]), ranges, unit.limits(t), edges, noise, snap
            )
    B, B0, B00 = kron(case)
    steepness = np.array([_steepness(unit) for unit in case.units])
    units = unit_records(case)

    def shortage_of(t: int) -> tuple[float, Floats]:
        """Demand + loss - output, and B·P."""
        P = output[t]
        flow = B @ P if B.size else 0 * P
        return case.demand[t] + P @ flow + B0 @ P + B00 - math.fsum(P.tolist()), flow

    for t, P in enumerate(output):
        if abs(shortage_of(t)[0]) <= 1e-15 * case.demand[t]:
            continue
        low, high = _ramp_window(units, output, on, t)
        low = np.minimum(np.maximum(low, floor[t]), P)
        high = np.maximum(np.minimum(high, ceiling[t]), P)
        # Units far from any limit move first: they set the price, so moving them costs least.
        # Among those on a limit, a penalty unit comes last.
        to_limit = np.minimum(P - low, high - P)
        for i in np.lexsort((steepness, -np.where(to_limit > noise, to_limit, 0.0))):
            for _ in range(8):  # Newton's method on this unit's output.
                shortage, flow = shortage_of(t)
                before = P[i]
                delivered = delivered_share(flow[i], B0[i])
                if abs(shortage) > 1e-15 * case.demand[t] and delivered:
                    P[i] = min(max(before + shortage / delivered, low[i]), high[i])
                if P[i] == before:
                    break
            if abs(shortage) < 1e-4 * noise:
                break
    return schedule.with_output(output)


def _steepness(unit: Unit) -> float:
    """About the largest slope of the unit's cost."""
    if unit.piecewise_cost:
        return max(map(abs, unit.slopes), default=0.0)
    curves = [unit.cost] if unit.cost else [fuel.cost for fuel in unit.fuels or ()]
    return max(abs(curve.linear) + abs(curve.quadratic) * max(unit.p_max, -unit.p_min) for curve in curves)


def _snapped_output(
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
    margin = noise if snap else 0.0
    if p < low + margin:
        p = low
    elif p > high - margin:
        p = high
    for edge in fuel_edges:
        if edge <= p:
            low = max(low, edge + noise)
        if edge >= p:
            high = min(high, edge - noise)
    return p, low, high


def _ramp_window(units: Records, output: Floats, on: Flags, t: int) -> tuple[Floats, Floats]:
    """The outputs that each running unit may take in hour t, given the hours before and after."""
    before = output[t - 1] if t else units.initial_output
    low, high = next_outputs(units, before)
    if t == 0:
        known = units.has_initial_output != 0
        low, high = np.where(known, low, -math.inf), np.where(known, high, math.inf)
    was_on = on[t - 1] if t else units.initial_status >= 0
    low, high = np.where(was_on, low, -math.inf), np.where(was_on, high, units.startup)
    if t + 1 < len(output):
        least, most = previous_outputs(units, output[t + 1])
        low = np.maximum(low, np.where(on[t + 1], least, -math.inf))
        high = np.minimum(high, np.where(on[t + 1], most, units.shutdown))
    return low, high
