"""Prohibited operating zones."""

import pyomo.environ as pyo

from dispatchgap.formulation.core import Expression, Model, running, units_of


def add_zones(model: Model) -> None:
    """Put a running unit in one of the ranges [low_k, high_k] that its zones leave; z says which.

    one_range:      Σ_k z[g, k, t] = u[g, t]
    range_floor:    P[g, t] >= Σ_k low_k·z[g, k, t]
    range_ceiling:  P[g, t] <= Σ_k high_k·z[g, k, t]
    """
    ranges = {g: unit.allowed_ranges for g, unit in units_of(model).items() if unit.prohibited_zones}
    if not ranges:
        return
    model.ZONED = pyo.Set(initialize=list(ranges))
    model.RANGES = pyo.Set(initialize=[(g, k) for g in ranges for k in range(1, len(ranges[g]) + 1)])
    model.in_range = pyo.Var(model.RANGES, model.HOURS, domain=pyo.Binary)

    @model.Constraint(model.ZONED, model.HOURS)
    def one_range(m: Model, g: str, t: int) -> Expression:
        return sum(m.in_range[g, k, t] for k, _ in enumerate(ranges[g], 1)) == running(m, g, t)

    @model.Constraint(model.ZONED, model.HOURS)
    def range_floor(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t] >= sum(low * m.in_range[g, k, t] for k, (low, _) in enumerate(ranges[g], 1))

    @model.Constraint(model.ZONED, model.HOURS)
    def range_ceiling(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t] <= sum(high * m.in_range[g, k, t] for k, (_, high) in enumerate(ranges[g], 1))
