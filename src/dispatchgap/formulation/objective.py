"""The objective."""

import numpy as np
import pyomo.environ as pyo

from dispatchgap.formulation.core import Model
from dispatchgap.problem import Problem


def add_objective(model: Model) -> None:
    """Minimise the weighted sum that the model's objective options chose.

    total_cost:  F = Σ fuel_cost[g, t] + Σ start_cost[g, t]
    objective:   offset + cost_weight·F + Σ gas_weight[t, g, gas]·emission[gas, g, t]
    """
    problem: Problem = model.problem
    case, gases = problem.case, problem.case.gases
    starts = sum(model.start_cost.values()) if case.commitment else 0
    model.total_cost = pyo.Expression(expr=sum(model.fuel_cost.values()) + starts)
    emitted = sum(
        float(problem.gas_weight[t, i, k]) * model.emission[gases[k], case.units[i].name, t + 1]
        for t, i, k in np.argwhere(problem.gas_weight).tolist()
    )
    spent = problem.cost_weight * model.total_cost if problem.cost_weight else 0
    model.objective = pyo.Objective(expr=spent + emitted + problem.offset, sense=pyo.minimize)
