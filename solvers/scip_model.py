"""Two models in SCIP, written from the case format alone: an independent solver to compare with.

They differ only in the valve-point term. "plain" has it as papers print it. "integer" has an integer
variable for the nearest valve point.
"""

import math
import time
from contextlib import contextmanager
from itertools import chain, pairwise

import numpy as np
import pyscipopt as scip

from dispatchgap.case import CostCurve
from dispatchgap.problem import Schedule, make_problem


class ScipError(Exception):
    """SCIP itself failed, for example in its LP solver."""


@contextmanager
def _raising_scip_error():
    """PySCIPOpt has no class of its own for SCIP's failures, so their text tells them apart."""
    try:
        yield
    except Exception as error:
        if str(error).startswith("SCIP"):
            raise ScipError(str(error)) from error
        raise


@_raising_scip_error()
def solve_with_scip(case, time_limit, gap=1e-6, feasibility=1e-6, *, form="plain", **objective):
    """Returns the best objective (inf if none), the lower bound (inf if infeasible), and the seconds."""
    model = _model(make_problem(case, **objective), time_limit, gap, feasibility, form)[0]
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    if model.getStatus() == "infeasible":
        return math.inf, math.inf, seconds
    return model.getObjVal() if model.getNSols() else math.inf, model.getDualbound(), seconds


@_raising_scip_error()
def scip_schedule(problem, time_limit, gap, feasibility):
    """The schedule of its best point, or None."""
    model, P, on, devices = _model(problem, time_limit, gap, feasibility, "plain")
    model.optimize()
    if not model.getNSols():
        return None
    status = np.array([[isinstance(u, int) or model.getVal(u) > 0.5 for u in row] for row in on])

    def values(table):
        return np.array([[model.getVal(each) for each in row] for row in table])

    return Schedule(
        status * values(P), status, {name: values(table) for name, table in devices.items() if table[0]}
    )


@_raising_scip_error()
def scip_value(problem, schedule, time_limit):
    """Its objective for a given schedule. That is infinite if the schedule breaks one of its constraints."""
    model, P, on, devices = _model(problem, time_limit, 0.0, 1e-6, "plain")
    tables = [(P, schedule.output), *((devices[name], table) for name, table in schedule.devices.items())]
    for variables, values in [*tables, (on, schedule.on)] if problem.case.commitment else tables:
        for variable, value in zip(chain(*variables), values.ravel().tolist(), strict=True):
            model.addConss([variable >= value - 1e-7, variable <= value + 1e-7])
    model.optimize()
    return model.getObjVal() if model.getNSols() else math.inf


def _model(problem, time_limit, gap, feasibility, form):
    valve_term = {"plain": _plain_valve_term, "integer": _integer_valve_term}[form]
    case, model = problem.case, scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": gap, "numerics/feastol": feasibility})
    hours, terms, offers, emitted = range(case.hours), [problem.offset], [], []
    P = [[model.addVar(lb=min(unit.p_min, 0), ub=unit.p_max) for unit in case.units] for _ in hours]
    on = [[model.addVar(vtype="B") if case.commitment else 1 for _ in case.units] for _ in hours]
    for i, unit in enumerate(case.units):
        output, status = [row[i] for row in P], [row[i] for row in on]
        for t, (p, u) in enumerate(zip(output, status, strict=True)):
            model.addConss([p >= unit.limits(t)[0] * u, p <= unit.limits(t)[1] * u])
            emitted.append({gas: _emission(curve, p, u) for gas, curve in unit.emissions.items()})
            weights = dict(zip(case.gases, problem.gas_weight[t, i].tolist(), strict=True))
            value = sum(weights[gas] * amount for gas, amount in emitted[-1].items() if weights[gas])
            if unit.hourly_price:
                value += problem.cost_weight * unit.hourly_price[t] * p
            terms.append(model.addVar(lb=None))
            model.addCons(value + _cost(model, unit, p, u, problem.cost_weight, valve_term) - terms[-1] <= 0)
        if case.commitment:
            terms.append(problem.cost_weight * _commitment(model, unit, output, status))
        _ramps(model, unit, output, status)
        if case.reserve and not unit.renewable:
            offers.append(_reserve_offers(model, case, unit, output, status))
    devices, outputs = _devices(model, case, problem.cost_weight, terms)
    for t in hours:
        others = [each[t] for each in outputs]
        if len(case.buses) > 1:
            devices["flows"][t] = _network(model, case, t, P[t] + others)
        else:
            count = len(case.chp_units)  # Only these have losses.
            _balance(model, case, t, P[t] + others[:count], sum(others[count:]))
        if case.reserve and offers:
            model.addCons(scip.quicksum(offer[t] for offer in offers) >= case.reserve[t])
    for cap in problem.caps:
        amounts = [amount for each in emitted for gas, amount in each.items() if cap.gas in (None, gas)]
        model.addCons(sum(amounts, model.addVar()) <= cap.limit)
    model.setObjective(scip.quicksum(terms))
    return model, P, on, devices


def _polynomial(curve, p, u):
    return sum(c * term for c, term in zip(curve.coefficients, (u, p, p * p, p * p * p), strict=True) if c)


def _one_of(model, ranges, p, u):
    """A binary and an output for each range."""
    choices = [
        (model.addVar(vtype="B"), model.addVar(lb=min(low, 0), ub=max(high, 0))) for low, high in ranges
    ]
    for (z, q), (low, high) in zip(choices, ranges, strict=True):
        model.addConss([q >= low * z, q <= high * z])
    model.addConss([sum(z for z, _ in choices) == u, sum(q for _, q in choices) == p])
    return choices


def _emission(curve, p, u):
    exponential = curve.exp_scale * (scip.exp(curve.exp_rate * p) - 1 + u) if curve.exp_scale else 0
    return _polynomial(curve, p, u) + exponential


def _plain_valve_term(model, curve, p_min, p_max, p, u):
    return abs(curve.valve_amplitude) * abs(scip.sin(curve.valve_frequency * (p_min * u - p)))


def _integer_valve_term(model, curve, p_min, p_max, p, u):
    """The term as a function of the distance to the nearest valve point.

    That distance is at most half an arch. There the sine is concave and needs no absolute value, so SCIP
    can bound it by a chord. The sine also rises there, so at an optimum the inequalities are tight.
    """
    frequency = abs(curve.valve_frequency)
    arch = math.pi / frequency
    last = math.floor((p_max - p_min) / arch + 0.5)
    nearest = model.addVar(vtype="I", ub=last)
    model.addCons(nearest <= last * u)
    offset = p - p_min * u - arch * nearest
    distance = model.addVar(ub=min(arch / 2, p_max - p_min))
    model.addConss([distance >= offset, distance >= -offset, distance <= arch / 2 * u])
    # With a variable of its own, the term does not hide that the rest of the cost is convex.
    term = model.addVar()
    model.addCons(term >= abs(curve.valve_amplitude) * scip.sin(frequency * distance))
    return term


def _cost(model, unit, p, u, weight, valve_term):
    if unit.prohibited_zones:
        _one_of(model, unit.allowed_ranges, p, u)
    if points := unit.piecewise_cost:
        parts = [(unit.p_min, unit.p_max, CostCurve(constant=points[0].cost))] if len(points) == 1 else []
        for a, b in pairwise(points):
            slope = (b.cost - a.cost) / (b.output - a.output)
            parts.append((a.output, b.output, CostCurve(constant=a.cost - slope * a.output, linear=slope)))
    else:
        parts = [(fuel.p_min, fuel.p_max, fuel.cost) for fuel in unit.fuels or [unit]]
    choices = _one_of(model, [part[:2] for part in parts], p, u) if len(parts) > 1 else [(u, p)]
    value = 0
    for (p_min, p_max, curve), (z, q) in zip(parts, choices, strict=True):
        value += weight * _polynomial(curve, q, z)
        if curve.has_valve_points and weight:
            value += weight * valve_term(model, curve, p_min, p_max, q, z)
    return value


def _big(unit):
    return unit.p_max + abs(unit.initial_output or 0) - min(unit.p_min, 0)


def _ramps(model, unit, output, status):
    for t, p in enumerate(output):
        before, was_on = (
            (output[t - 1], status[t - 1])
            if t
            else (unit.initial_output, int((unit.initial_status or 1) > 0))
        )
        if isinstance(status[t], int):
            was_on = 1
        slack = _big(unit) * (2 - was_on - status[t])
        if before is not None and unit.ramp_up is not None:
            model.addCons(p - before <= unit.ramp_up + slack)
        if before is not None and unit.ramp_down is not None:
            model.addCons(before - p <= unit.ramp_down + slack)


def _commitment(model, unit, output, status):
    """One binary per hour, with the history written out as constants. Returns the start and stop costs."""

    def u(t):
        if t >= 0 or unit.initial_status is None:
            return status[max(t, 0)]
        return int((unit.initial_status > 0) == (-t <= abs(unit.initial_status)))

    costs, big = [], _big(unit)
    for t, p in enumerate(output):
        model.addCons(u(t) >= int(unit.must_run or unit.renewable))
        for k in range(1, unit.min_up):
            model.addCons(u(t) - u(t - k) + u(t - k - 1) >= 0)
        for k in range(1, unit.min_down):
            model.addCons(u(t) - u(t - k) + u(t - k - 1) <= 1)
        model.addCons(p <= min(unit.startup_limit, big) + big * (1 - u(t) + u(t - 1)))
        before = output[t - 1] if t else unit.initial_output
        if before is not None:
            model.addCons(min(unit.shutdown_limit, big) + big * (1 - u(t - 1) + u(t)) >= before)
        # A start after k hours off pays the last tier that k reaches. The rule "pglib" may be cheaper.
        cost, tiers = model.addVar(), unit.start_tiers
        for k in range(1, tiers[-1][0] + 1):
            price = next((price for hours_off, price in tiers[::-1] if hours_off <= k), tiers[0][1])
            ran_before = u(t - k - 1) if k < tiers[-1][0] else 1
            model.addCons(cost >= price * (u(t) - sum(u(t - j) for j in range(1, k + 1)) + ran_before - 1))
        costs.append(cost)
        if unit.shutdown_cost:
            costs.append(model.addVar())
            model.addCons(costs[-1] >= unit.shutdown_cost * (u(t - 1) - u(t)))
    return scip.quicksum(costs)


def _reserve_offers(model, case, unit, output, status):
    offers, big = [], _big(unit)
    for t, (p, u) in enumerate(zip(output, status, strict=True)):
        offers.append(model.addVar(ub=unit.ramp_up if case.reserve_rule == "ramp" else None))
        top = p + offers[-1]
        model.addCons(top <= unit.limits(t)[1] * u)
        if case.reserve_rule != "reachable":
            continue
        was_on = status[t - 1] if t else int(not case.commitment or (unit.initial_status or 1) > 0)
        before = output[t - 1] if t else unit.initial_output
        model.addCons(top <= min(unit.startup_limit, big) + big * (1 - u + was_on))
        if before is not None and unit.ramp_up is not None:
            model.addCons(top <= before + unit.ramp_up + big * (2 - was_on - u))
        if unit.shutdown_ramp is not None and t + 1 < case.hours:
            model.addCons(top <= unit.shutdown_ramp + big * status[t + 1])
    return offers


def _balance(model, case, t, P, lossless):
    loss = 0
    if case.losses:
        loss = scip.quicksum(
            b * P[i] * P[j] for i, row in enumerate(case.losses.B) for j, b in enumerate(row)
        )
        loss += sum(b * p for b, p in zip(case.losses.B0 or [0] * len(P), P, strict=True)) + case.losses.B00
    model.addCons(scip.quicksum(P) + lossless - loss == case.demand[t])


def _devices(model, case, weight, terms):
    """Their tables by hour, and the outputs of power by device. Their costs are added to `terms`."""
    hours = range(case.hours)
    points = [[_point_in_polygon(model, unit.region) for _ in hours] for unit in case.chp_units]
    by_device = {
        "chp_power": [[P for P, _ in each] for each in points],
        "chp_heat": [[H for _, H in each] for each in points],
        "heat": [[model.addVar(lb=b.h_min, ub=b.h_max) for _ in hours] for b in case.heat_units],
        "discharge": [[_discharge(model, reservoir) for _ in hours] for reservoir in case.hydro],
        "storage_output": [_store(model, store, case.hours) for store in case.storage],
        "flows": [],
    }
    costs = []
    for unit, each in zip(case.chp_units, points, strict=True):
        c = unit.cost
        for P, H in each:
            squares = c.power_squared * P * P + c.heat_squared * H * H + c.power_heat * P * H
            costs.append(c.constant + c.power * P + c.heat * H + squares)
    for boiler, heats in zip(case.heat_units, by_device["heat"], strict=True):
        costs += [_polynomial(boiler.cost, H, 1) for H in heats]
    for cost in costs:
        terms.append(model.addVar(lb=None))
        model.addCons(weight * cost - terms[-1] <= 0)
    for t, demand in enumerate(case.heat_demand or ()):
        model.addCons(scip.quicksum(each[t] for each in by_device["chp_heat"] + by_device["heat"]) == demand)
    hydro = [_hydro_outputs(model, case, k, by_device["discharge"]) for k in range(len(case.hydro))]
    tables = {name: [[each[t] for each in table] for t in hours] for name, table in by_device.items()}
    return tables, by_device["chp_power"] + hydro + by_device["storage_output"]


def _point_in_polygon(model, corners):
    """Cut along the heat of each corner, the polygon falls into trapezoids between its edges."""
    sides = [(a, b) for a, b in pairwise([*corners, corners[0]]) if a[1] != b[1]]
    trapezoids = [] if sides else [corners]
    for low, high in pairwise(sorted({heat for _, heat in corners})):
        crossing = sorted(
            (
                [(a[0] + (b[0] - a[0]) * (h - a[1]) / (b[1] - a[1]), h) for h in (low, high)]
                for a, b in sides
                if min(a[1], b[1]) <= low and high <= max(a[1], b[1])
            ),
            key=lambda ends: ends[0][0] + ends[1][0],
        )
        trapezoids += [left + right for left, right in zip(crossing[::2], crossing[1::2], strict=True)]
    chosen = [model.addVar(vtype="B") for _ in trapezoids]
    weights = [[model.addVar(ub=1) for _ in each] for each in trapezoids]
    model.addConss([sum(chosen) == 1, *(sum(w) == z for w, z in zip(weights, chosen, strict=True))])
    point = model.addVar(), model.addVar()
    for axis in (0, 1):
        parts = (
            w * corner[axis]
            for ws, each in zip(weights, trapezoids, strict=True)
            for w, corner in zip(ws, each, strict=True)
        )
        model.addCons(point[axis] == scip.quicksum(parts))
    return point


def _discharge(model, reservoir):
    Q = model.addVar(lb=reservoir.discharge_min, ub=reservoir.discharge_max)
    for low, high in reservoir.prohibited_discharges:
        above = model.addVar(vtype="B")
        model.addConss([low + (reservoir.discharge_max - low) * above >= Q, high * above <= Q])
    return Q


def _hydro_outputs(model, case, k, discharges):
    reservoir, c, rules = case.hydro[k], case.hydro[k].power, case.hydro_rules
    outputs, volume = [], reservoir.volume_initial
    for t, Q in enumerate(discharges[k]):
        above = zip(case.hydro, discharges, strict=True)
        arriving = sum(Qs[t - u.delay] for u, Qs in above if u.downstream == reservoir.name and t >= u.delay)
        before, volume = volume, model.addVar(lb=reservoir.volume_min, ub=reservoir.volume_max)
        model.addCons(volume == before + reservoir.inflow[t] + arriving - Q)
        V = volume if rules.head_volume == "end" else before
        curve = c.constant + c.volume * V + c.discharge * Q
        curve += c.volume_squared * V * V + c.discharge_squared * Q * Q + c.volume_discharge * V * Q
        outputs.append(model.addVar(lb=reservoir.p_min, ub=reservoir.p_max))
        negative_part = model.addVar(ub=None if rules.negative_output == "zero" else 0)
        model.addConsSOS1([outputs[-1], negative_part])
        model.addCons(outputs[-1] - negative_part == curve)
    if reservoir.volume_final is not None:
        model.addCons(volume == reservoir.volume_final)
    return outputs


def _store(model, store, hours):
    """Its output in each hour. An SOS1 constraint keeps it from charging and discharging at once."""
    outputs, energy = [], store.energy_initial
    for _ in range(hours):
        charge, discharge = model.addVar(ub=store.charge_max), model.addVar(ub=store.discharge_max)
        model.addConsSOS1([charge, discharge])
        before, energy = energy, model.addVar(lb=store.energy_min, ub=store.energy_max)
        model.addCons(
            energy == before + store.charge_efficiency * charge - discharge / store.discharge_efficiency
        )
        outputs.append(discharge - charge)
    if store.energy_final is not None:
        model.addCons(energy == store.energy_final)
    return outputs


def _network(model, case, t, outputs):
    """One hour's flows, with an angle in milliradians at each bus."""
    angle = {bus.name: model.addVar(lb=None) for bus in case.buses}
    net = {bus.name: model.addVar(lb=-bus.demand[t], ub=-bus.demand[t]) for bus in case.buses}
    for device, output in zip(
        (*case.units, *case.chp_units, *case.hydro, *case.storage), outputs, strict=True
    ):
        net[device.bus] = net[device.bus] + output
    flows = []
    for line in case.lines:
        flow = model.addVar(lb=None if line.limit is None else -line.limit, ub=line.limit)
        across = angle[line.from_bus] - angle[line.to_bus]
        if line.susceptance is not None:
            model.addCons(flow == line.susceptance * (across / 1000 - math.radians(line.shift)))
        if line.angle_min is not None:
            model.addCons(across >= 1000 * math.radians(line.angle_min))
        if line.angle_max is not None:
            model.addCons(across <= 1000 * math.radians(line.angle_max))
        net[line.from_bus] = net[line.from_bus] - flow
        net[line.to_bus] = net[line.to_bus] + flow
        flows.append(flow)
    model.addConss([balance == 0 for balance in net.values()])
    return flows
