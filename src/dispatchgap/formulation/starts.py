"""Hot and cold start costs."""

import pyomo.environ as pyo

from dispatchgap.case import Unit
from dispatchgap.formulation.commitment import stops
from dispatchgap.formulation.core import Expression, Model, case_of, units_of


def add_start_costs(model: Model) -> None:
    """Price each start. It is hot (h = 1) if the unit stopped within min_down + cold_start_hours.

    start_cost:       cold·v[g, t] + (hot - cold)·h[g, t]
    hot_needs_start:  h[g, t] <= v[g, t]
    hot_needs_stop:   h[g, t] <= Σ w[g, k] over those hours
    hot_after_stop:   h[g, t] >= v[g, t] + w[g, k] - 1, for each such k

    The last is needed only where a cold start is the cheaper one; otherwise minimising implies it.
    """
    if not case_of(model).commitment:
        return
    units = units_of(model)
    model.TWO_TIER = pyo.Set(initialize=[g for g, u in units.items() if u.cold_cost != u.hot_start_cost])
    model.hot_start = pyo.Var(model.TWO_TIER, model.HOURS, domain=pyo.Binary)

    @model.Expression(model.UNITS, model.HOURS)
    def start_cost(m: Model, g: str, t: int) -> Expression:
        hot, cold = units[g].hot_start_cost, units[g].cold_cost
        return cold * m.start[g, t] + ((hot - cold) * m.hot_start[g, t] if g in m.TWO_TIER else 0)

    @model.Constraint(model.TWO_TIER, model.HOURS)
    def hot_needs_start(m: Model, g: str, t: int) -> Expression:
        return m.hot_start[g, t] <= m.start[g, t]

    @model.Constraint(model.TWO_TIER, model.HOURS)
    def hot_needs_stop(m: Model, g: str, t: int) -> Expression:
        return m.hot_start[g, t] <= sum(recent_stops(m, units[g], t))

    model.hot_after_stop = pyo.ConstraintList()
    for g, t in model.hot_start:
        if units[g].cold_cost < units[g].hot_start_cost:
            for stop in recent_stops(model, units[g], t):
                model.hot_after_stop.add(model.hot_start[g, t] >= model.start[g, t] + stop - 1)


def recent_stops(model: Model, unit: Unit, t: int) -> list[Expression]:
    """The stops that make a start in hour t hot."""
    return stops(model, unit, t - unit.min_down - unit.cold_start_hours, t - unit.min_down)
