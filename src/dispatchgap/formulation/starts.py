"""Start costs, with each start matched to the stop before it (Knueven, Ostrowski and Watson)."""

import pyomo.environ as pyo

from dispatchgap.formulation import basic
from dispatchgap.formulation.core import Expression, Model, case_of, is_basic, units_of
from dispatchgap.problem.starts import first_price, is_regular, restart_prices


def add_start_costs(model: Model) -> None:
    """Price each start. x[g, k, t] is 1 if the unit stops in hour k and starts again in hour t.

    start_cost:       C[t]·v[g, t] + Σ_k (C[k, t] - C[t])·x[g, k, t]
    restart_is_start: Σ_k x[g, k, t] <= v[g, t]
    restart_is_stop:  Σ_t x[g, k, t] <= w[g, k]

    C[t] is the price without such a stop, and x exists only where the price C[k, t] differs from it.
    """
    if not case_of(model).commitment:
        return
    units = units_of(model)
    matched = basic.add_start_prices(model) if is_basic(model) else list(model.SWITCHED)
    prices = {(g, t): restart_prices(units[g], t) for g in matched for t in model.HOURS}
    restarts = [(g, k, t) for (g, t), by_stop in prices.items() for k in by_stop]
    model.restart = pyo.Var(restarts, bounds=lambda m, g, k, t: (0, m.copies[g]))
    starts_after: dict[tuple[str, int], list[int]] = {}
    for g, k, t in restarts:
        if is_regular(units[g]):
            starts_after.setdefault((g, k), []).append(t)

    @model.Expression(model.SWITCHED, model.HOURS)
    def start_cost(m: Model, g: str, t: int) -> Expression:
        if (g, t) not in prices:
            return m.start_price[g, t]
        first = first_price(units[g], t)
        return first * m.start[g, t] + sum(
            (price - first) * m.restart[g, k, t] for k, price in prices[g, t].items()
        )

    @model.Constraint([index for index, by_stop in prices.items() if by_stop])
    def restart_is_start(m: Model, g: str, t: int) -> Expression:
        return sum(m.restart[g, k, t] for k in prices[g, t]) <= m.start[g, t]

    @model.Constraint(list(starts_after))
    def restart_is_stop(m: Model, g: str, k: int) -> Expression:
        return sum(m.restart[g, k, t] for t in starts_after[g, k]) <= m.stop[g, k]

    irregular = {g for g in matched if not is_regular(units[g])}
    _add_irregular(model, [index for index in restarts if index[0] in irregular])


def _add_irregular(model: Model, restarts: list[tuple[str, int, int]]) -> None:
    """Where a longer rest can be cheaper, minimising does not pick the last stop by itself.

    restart_needs_stop:  x[g, k, t] <= w[g, k]
    restart_after_stop:  x[g, k, t] >= v[g, t] + w[g, k] - 1 - Σ w[g, j] over k < j < t
    restart_is_last:     x[g, k, t] <= 1 - w[g, j], for k < j < t

    Under the start rule "pglib" any earlier stop may serve, so only the first row applies.
    """
    units = units_of(model)
    last_only = [index for index in restarts if units[index[0]].start_rule == "hours_off"]

    @model.Constraint(restarts)
    def restart_needs_stop(m: Model, g: str, k: int, t: int) -> Expression:
        return m.restart[g, k, t] <= m.stop[g, k]

    @model.Constraint(last_only)
    def restart_after_stop(m: Model, g: str, k: int, t: int) -> Expression:
        later = sum(m.stop[g, j] for j in range(k + 1, t))
        return m.restart[g, k, t] >= m.start[g, t] + m.stop[g, k] - 1 - later

    @model.Constraint([(g, k, j, t) for g, k, t in last_only for j in range(k + 2, t)])
    def restart_is_last(m: Model, g: str, k: int, j: int, t: int) -> Expression:
        return m.restart[g, k, t] <= 1 - m.stop[g, j]
