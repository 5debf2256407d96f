"""Spinning reserve."""

from dispatchgap.formulation.core import Expression, Model, case_of, running, units_of


def add_reserve(model: Model) -> None:
    """Keep R[t] MW in hand. A running unit offers its headroom, a slow one its spare, and a renewable none.

    headroom:        H[g, t] = p_max·u[g, t] - P[g, t]
    spare_headroom:  S[g, t] <= H[g, t]
    spare_ramp:      S[g, t] <= RU·u[g, t], under the rule "ramp"; under "reachable", the ramp rows hold S
    reserve:         Σ S[g, t] over the slow units + Σ H[g, t] over the others >= R[t]
    """
    case, units = case_of(model), units_of(model)
    required = case.reserve
    if required is None:
        return
    offering = [g for g, unit in units.items() if not unit.renewable]

    @model.Expression(offering, model.HOURS)
    def headroom(m: Model, g: str, t: int) -> Expression:
        return units[g].limits(t - 1)[1] * running(m, g, t) - m.power[g, t]

    @model.Constraint(model.SLOW, model.HOURS)
    def spare_headroom(m: Model, g: str, t: int) -> Expression:
        return m.spare[g, t] <= m.headroom[g, t]

    @model.Constraint(model.SLOW if case.reserve_rule == "ramp" else [], model.HOURS)
    def spare_ramp(m: Model, g: str, t: int) -> Expression:
        return m.spare[g, t] <= units[g].ramp_up * running(m, g, t)

    @model.Constraint(model.HOURS)
    def reserve(m: Model, t: int) -> Expression:
        # The term in 0 keeps this a row even if no unit can offer anything.
        offers = (m.spare[g, t] if g in m.SLOW else m.headroom[g, t] for g in offering)
        return sum(offers, 0 if offering else 0 * m.power[m.UNITS.first(), t]) >= required[t - 1]
