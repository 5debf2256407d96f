"""The plain model in SCIP, written from the case format alone: an independent solver to compare with."""

import math
import time

import pyscipopt as scip

from dispatchgap.problem import make_problem


def solve_with_scip(case, time_limit, gap=1e-6, feasibility=1e-6, **objective):
    """Returns the best objective (inf if none), the lower bound (inf if infeasible), and the seconds."""
    problem, model = make_problem(case, **objective), scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": gap, "numerics/feastol": feasibility})
    hours, terms = range(case.hours), []
    P = [[model.addVar(lb=0 if case.commitment else u.p_min, ub=u.p_max) for u in case.units] for _ in hours]
    on = [[model.addVar(vtype="B") if case.commitment else 1 for _ in case.units] for _ in hours]
    for i, unit in enumerate(case.units):
        output, status = [row[i] for row in P], [row[i] for row in on]
        for t in hours:
            emission = dict(zip(case.gases, problem.gas_weight[t, i].tolist(), strict=True))
            terms.append(_curve(model, unit, output[t], status[t], problem.cost_weight, emission))
        if case.commitment:
            terms.append(problem.cost_weight * _commitment(model, unit, output, status))
        _ramps(model, unit, output, status)
    for t in hours:
        _system(model, case, t, P[t], on[t])
    model.setObjective(scip.quicksum(terms))
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    if model.getStatus() == "infeasible":
        return math.inf, math.inf, seconds
    return model.getObjVal() if model.getNSols() else math.inf, model.getDualbound(), seconds


def _polynomial(curve, p, u):
    return sum(c * term for c, term in zip(curve.coefficients, (u, p, p * p, p * p * p), strict=True) if c)


def _one_of(model, ranges, p, u):
    """A binary and an output for each range."""
    choices = [(model.addVar(vtype="B"), model.addVar(ub=high)) for _, high in ranges]
    for (z, q), (low, high) in zip(choices, ranges, strict=True):
        model.addConss([q >= low * z, q <= high * z])
    model.addConss([sum(z for z, _ in choices) == u, sum(q for _, q in choices) == p])
    return choices


def _curve(model, unit, p, u, cost_weight, gas_weights):
    if unit.prohibited_zones:
        _one_of(model, unit.allowed_ranges, p, u)
    choices = _one_of(model, [(f.p_min, f.p_max) for f in unit.fuels], p, u) if unit.fuels else [(u, p)]
    value, bound = 0, model.addVar(lb=None)
    for fuel, (z, q) in zip(unit.fuels or [unit], choices, strict=True):
        value += cost_weight * _polynomial(fuel.cost, q, z)
        if fuel.cost.has_valve_points and cost_weight:
            sine = scip.sin(fuel.cost.valve_frequency * (fuel.p_min * z - q))
            value += cost_weight * abs(fuel.cost.valve_amplitude) * abs(sine)
    for gas, curve in unit.emissions.items():
        if gas_weights[gas]:
            exponential = curve.exp_scale * (scip.exp(curve.exp_rate * p) - 1 + u) if curve.exp_scale else 0
            value += gas_weights[gas] * (_polynomial(curve, p, u) + exponential)
    model.addCons(value - bound <= 0)
    return bound


def _ramps(model, unit, output, status):
    for t, p in enumerate(output):
        before, was_on = (
            (output[t - 1], status[t - 1])
            if t
            else (unit.initial_output, int((unit.initial_status or 1) > 0))
        )
        if isinstance(status[t], int):
            was_on = 1
        slack = (unit.p_max + (unit.initial_output or 0)) * (2 - was_on - status[t])
        if before is not None and unit.ramp_up is not None:
            model.addCons(p - before <= unit.ramp_up + slack)
        if before is not None and unit.ramp_down is not None:
            model.addCons(before - p <= unit.ramp_down + slack)


def _commitment(model, unit, output, status):
    """One binary per hour, with the history written out as constants. Returns the start costs."""

    def u(t):
        if t >= 0 or unit.initial_status is None:
            return status[max(t, 0)]
        return int((unit.initial_status > 0) == (-t <= abs(unit.initial_status)))

    costs, big = [], unit.p_max + (unit.initial_output or 0)
    for t, p in enumerate(output):
        model.addConss([p >= unit.p_min * u(t), p <= unit.p_max * u(t), u(t) >= int(unit.must_run)])
        for k in range(1, unit.min_up):
            model.addCons(u(t) - u(t - k) + u(t - k - 1) >= 0)
        for k in range(1, unit.min_down):
            model.addCons(u(t) - u(t - k) + u(t - k - 1) <= 1)
        model.addCons(p <= min(unit.startup_limit, big) + big * u(t - 1))
        before = output[t - 1] if t else unit.initial_output
        if before is not None:
            model.addCons(min(unit.shutdown_limit, big) + big * u(t) >= before)
        cost, window = model.addVar(), range(2, unit.min_down + unit.cold_start_hours + 2)
        model.addCons(cost >= unit.cold_cost * (u(t) - u(t - 1) - sum(u(t - k) for k in window)))
        model.addConss([cost >= unit.hot_start_cost * (u(t) - u(t - 1) + u(t - k) - 1) for k in window])
        costs.append(cost)
    return scip.quicksum(costs)


def _system(model, case, t, P, on):
    loss = 0
    if case.losses:
        loss = scip.quicksum(
            b * P[i] * P[j] for i, row in enumerate(case.losses.B) for j, b in enumerate(row)
        )
        loss += sum(b * p for b, p in zip(case.losses.B0 or [0] * len(P), P, strict=True)) + case.losses.B00
    model.addCons(scip.quicksum(P) - loss == case.demand[t])
    if case.reserve:
        offers = [
            model.addVar(ub=unit.ramp_up if case.reserve_rule == "ramp" else None) for unit in case.units
        ]
        for offer, unit, p, u in zip(offers, case.units, P, on, strict=True):
            model.addCons(offer <= unit.p_max * u - p)
        model.addCons(scip.quicksum(offers) >= case.reserve[t])
