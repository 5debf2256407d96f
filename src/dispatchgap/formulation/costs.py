"""Fuel costs: polynomials, valve points and the choice among several fuels."""

import pyomo.environ as pyo

from dispatchgap.case import Fuel
from dispatchgap.formulation.core import Expression, Model, polynomial, running, units_of


def add_fuel_costs(model: Model) -> None:
    """Price each unit's hour.

    fuel_cost:  c0·u + c1·P + c2·P² + c3·P³ + |e·sin(f·(p_min·u - P))|

    A unit with several fuels has one such term per fuel, in that fuel's output and binary.
    """
    fuels = {g: unit.fuel_ranges for g, unit in units_of(model).items()}
    _add_fuel_choice(model, {g: each for g, each in fuels.items() if len(each) > 1})

    @model.Expression(model.UNITS, model.HOURS)
    def fuel_cost(m: Model, g: str, t: int) -> Expression:
        if len(fuels[g]) == 1:
            return cost_curve(fuels[g][0], m.power[g, t], running(m, g, t))
        return sum(cost_curve(f, m.fuel_power[g, k, t], m.burns[g, k, t]) for k, f in enumerate(fuels[g], 1))


def cost_curve(fuel: Fuel, p: Expression, u: Expression) -> Expression:
    curve = fuel.cost
    smooth = polynomial(curve.coefficients, p, u)
    if not curve.has_valve_points:
        return smooth
    return smooth + abs(curve.valve_amplitude) * abs(pyo.sin(curve.valve_frequency * (fuel.p_min * u - p)))


def _add_fuel_choice(model: Model, fuels: dict[str, tuple[Fuel, ...]]) -> None:
    """A running unit burns one fuel (b = 1), and that fuel's output Q is all of its output.

    one_fuel:      Σ_k b[g, k, t] = u[g, t]
    fuel_split:    Σ_k Q[g, k, t] = P[g, t]
    fuel_floor:    Q[g, k, t] >= p_min_k·b[g, k, t]
    fuel_ceiling:  Q[g, k, t] <= p_max_k·b[g, k, t]
    """
    if not fuels:
        return
    model.MULTI_FUEL = pyo.Set(initialize=list(fuels))
    model.FUELS = pyo.Set(initialize=[(g, k) for g in fuels for k in range(1, len(fuels[g]) + 1)])
    model.burns = pyo.Var(model.FUELS, model.HOURS, domain=pyo.Binary)
    model.fuel_power = pyo.Var(model.FUELS, model.HOURS, bounds=lambda m, g, k, t: (0, fuels[g][k - 1].p_max))

    @model.Constraint(model.MULTI_FUEL, model.HOURS)
    def one_fuel(m: Model, g: str, t: int) -> Expression:
        return sum(m.burns[g, k, t] for k, _ in enumerate(fuels[g], 1)) == running(m, g, t)

    @model.Constraint(model.MULTI_FUEL, model.HOURS)
    def fuel_split(m: Model, g: str, t: int) -> Expression:
        return sum(m.fuel_power[g, k, t] for k, _ in enumerate(fuels[g], 1)) == m.power[g, t]

    @model.Constraint(model.FUELS, model.HOURS)
    def fuel_floor(m: Model, g: str, k: int, t: int) -> Expression:
        return m.fuel_power[g, k, t] >= fuels[g][k - 1].p_min * m.burns[g, k, t]

    @model.Constraint(model.FUELS, model.HOURS)
    def fuel_ceiling(m: Model, g: str, k: int, t: int) -> Expression:
        return m.fuel_power[g, k, t] <= fuels[g][k - 1].p_max * m.burns[g, k, t]
