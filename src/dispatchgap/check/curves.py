"""A unit's cost and emission in one running hour."""

import math
from itertools import pairwise

from dispatchgap.case import CostCurve, EmissionCurve, Unit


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
