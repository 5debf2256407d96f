"""A unit's cost and emission while it runs."""

import math
from itertools import pairwise

from dispatchgap.case import Case, CostCurve, EmissionCurve, Unit


def period_cost(case: Case, unit: Unit, t: int, p: float) -> float:
    """The cost of running at p in period t, counted from 0."""
    price = unit.hourly_price[t] if unit.hourly_price else 0.0
    return case.period_hours * (fuel_cost(unit, p) + price * p)


def period_emission(case: Case, unit: Unit, gas: str, p: float) -> float:
    return case.period_hours * emission(unit.emissions.get(gas), p)


def fuel_cost(unit: Unit, p: float) -> float:
    """One running hour's cost. Outside the limits, the nearest fuel's curve or piece continues."""
    if unit.cost is not None:
        return _curve_cost(unit.cost, unit.p_min, p)
    if points := unit.piecewise_cost:
        if len(points) == 1:
            return points[0].cost
        a, b = next((pair for pair in pairwise(points) if p <= pair[1].output), points[-2:])
        return a.cost + (b.cost - a.cost) * (p - a.output) / (b.output - a.output)
    nearest = min(max(p, unit.p_min), unit.p_max)
    return min(_curve_cost(f.cost, f.p_min, p) for f in unit.fuels or () if f.p_min <= nearest <= f.p_max)


def emission(curve: EmissionCurve | None, p: float) -> float:
    """One running hour's emission of one gas."""
    if curve is None:
        return 0.0
    # The cap is reached only far outside the limits, where the schedule fails anyway.
    exponential = curve.exp_scale * math.exp(min(curve.exp_rate * p, 600))
    return curve.constant + curve.linear * p + curve.quadratic * p**2 + curve.cubic * p**3 + exponential


def _curve_cost(curve: CostCurve, p_min: float, p: float) -> float:
    valve = abs(curve.valve_amplitude * math.sin(curve.valve_frequency * (p_min - p)))
    return curve.constant + curve.linear * p + curve.quadratic * p**2 + curve.cubic * p**3 + valve
