"""Fuel costs: polynomials, valve points, piecewise-linear curves and the choice among several fuels."""

import pyomo.environ as pyo

from dispatchgap.case import Fuel
from dispatchgap.formulation.core import Expression, Model, is_basic, polynomial, running, units_of


def add_fuel_costs(model: Model) -> None:
    """Price each unit's hour.

    fuel_cost:  c0·u + c1·P + c2·P² + c3·P³ + |e·sin(f·(p_min·u - P))|

    A unit with several fuels has one such term per fuel, in that fuel's output and binary, and so has
    a piecewise cost whose slopes fall somewhere. Any other piecewise cost is

    fuel_cost:  cost at p_min·u + Σ_k slope_k·δ[g, k, t]
    """
    units = units_of(model)
    fuels = {g: unit.fuel_ranges for g, unit in units.items()}
    chosen = {g: fuels[g] for g, unit in units.items() if unit.chooses_fuel}
    pieces = {g: each for g, each in fuels.items() if len(each) > 1 and g not in chosen}
    _add_fuel_choice(model, chosen)
    _add_pieces(model, pieces)

    @model.Expression(model.UNITS, model.HOURS)
    def fuel_cost(m: Model, g: str, t: int) -> Expression:
        if g in chosen:
            return sum(
                cost_curve(f, m.fuel_power[g, k, t], m.burns[g, k, t]) for k, f in enumerate(fuels[g], 1)
            )
        if g in pieces:
            at_minimum = cost_curve(fuels[g][0], units[g].p_min, 1) * running(m, g, t)
            return at_minimum + sum(f.cost.linear * m.piece[g, k, t] for k, f in enumerate(fuels[g], 1))
        return cost_curve(fuels[g][0], m.power[g, t], running(m, g, t))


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


def _add_pieces(model: Model, pieces: dict[str, tuple[Fuel, ...]]) -> None:
    """Split the output above p_min over the pieces. Their slopes rise, so minimising fills them in order.

    piece_split:  P[g, t] = p_min·u[g, t] + Σ_k δ[g, k, t]
    piece_limit:  δ[g, k, t] <= width_k·u[g, t] - CV_k·v[g, t] - CW_k·w[g, t+1]

    CV and CW are the parts of the piece above SU and SD (Knueven, Ostrowski and Watson). They are 0 in the
    basic formulation. With min_up = 1, `piece_limit` takes only max(CW - CV, 0)·w, and `piece_before_stop`
    is the same row with start and stop exchanged.
    """
    if not pieces:
        return
    units, hours = units_of(model), len(model.HOURS)
    widths = {(g, k): f.p_max - f.p_min for g in pieces for k, f in enumerate(pieces[g], 1)}
    model.PIECES = pyo.Set(initialize=list(widths))
    model.piece = pyo.Var(
        model.PIECES, model.HOURS, bounds=lambda m, g, k, t: (0, m.copies[g] * widths[g, k])
    )
    above = {
        (g, k): [
            0.0 if is_basic(model) else min(max(pieces[g][k - 1].p_max - limit, 0), width)
            for limit in (units[g].startup_limit, units[g].shutdown_limit)
        ]
        for (g, k), width in widths.items()
        if model.switches[g]
    }

    def limit(m: Model, g: str, k: int, t: int, at_start: float, at_stop: float) -> Expression:
        most = widths[g, k] * m.on[g, t]
        most -= at_start * m.start[g, t] if at_start > 0 else 0
        most -= at_stop * m.stop[g, t + 1] if at_stop > 0 and t < hours else 0
        return m.piece[g, k, t] <= most

    @model.Constraint(list(pieces), model.HOURS)
    def piece_split(m: Model, g: str, t: int) -> Expression:
        filled = sum(m.piece[g, k, t] for k, _ in enumerate(pieces[g], 1))
        return m.power[g, t] == units[g].p_min * running(m, g, t) + filled

    @model.Constraint(list(above), model.HOURS)
    def piece_limit(m: Model, g: str, k: int, t: int) -> Expression:
        at_start, at_stop = above[g, k]
        return limit(m, g, k, t, at_start, at_stop if units[g].min_up > 1 else at_stop - at_start)

    @model.Constraint([(g, k) for g, k in above if units[g].min_up == 1 and all(above[g, k])], model.HOURS)
    def piece_before_stop(m: Model, g: str, k: int, t: int) -> Expression:
        at_start, at_stop = above[g, k]
        return limit(m, g, k, t, at_start - at_stop, at_stop)
