"""The optimum of a two-unit case by enumeration. Of the product it uses only the checker and the weights."""

from itertools import product

import numpy as np

import dispatchgap as dg
from dispatchgap.problem import make_problem

GRID = 500


def brute_force(case, objective):
    """The least value over every commitment and a fine grid of outputs; None if none is feasible.

    Each schedule is feasible, so the value is never below the optimum.
    """
    problem, values = make_problem(case, **objective), []
    statuses = product([True, False] if case.commitment else [True], repeat=2 * case.hours)
    for on in (np.reshape(status, (case.hours, 2)) for status in statuses):
        broken = {v.constraint for v in dg.check(case, on * 1.0, on).violations}
        if broken & {"min_up", "min_down", "must_run"}:
            continue
        output = None
        for width in (np.inf, 1, 0.01):  # Twice more, on a finer grid around the best.
            output = _cheapest_path(problem, on, output, width)
            if output is None:
                break
            if (checked := dg.check(case, output, on, tolerance=1e-9)).feasible:
                values.append(problem.value(checked))
    return min(values, default=None)


def _cheapest_path(problem, on, around, width):
    case, hours, parents, totals = problem.case, [], [], None
    for t in range(case.hours):
        P = _dispatches(case, t, on, None if around is None else around[t], width)
        if not len(P):
            return None
        value = sum(_value(problem, t, i, P[:, i]) for i in range(2) if on[t, i])
        if t:
            steps = np.broadcast_to(totals, (len(P), len(totals)))
            for i, unit in enumerate(case.units):
                if on[t, i] and on[t - 1, i]:
                    steps = np.where(_ramp_holds(unit, P[:, i, None] - hours[-1][:, i]), steps, np.inf)
            parents.append(steps.argmin(axis=1))
            value = value + steps.min(axis=1)
        hours.append(P)
        totals = value + np.zeros(len(P))
    if totals.min() == np.inf:
        return None
    path = [totals.argmin()]
    for parent in reversed(parents):
        path.insert(0, parent[path[0]])
    return np.array([P[k] for P, k in zip(hours, path, strict=True)])


def _ramp_holds(unit, rise):
    return (rise <= (unit.ramp_up or np.inf) + 1e-10) & (-rise <= (unit.ramp_down or np.inf) + 1e-10)


def _dispatches(case, t, on, around, width):
    """Balanced outputs that keep every rule of hour t alone. Each unit in turn takes the grid."""
    B, B0, B00 = np.zeros((2, 2)), np.zeros(2), 0
    if case.losses:
        B, B0, B00 = np.array(case.losses.B), np.array(case.losses.B0), case.losses.B00
    found = []
    for i, j in ((0, 1), (1, 0)):
        p = _outputs(case.units[i], None if around is None else around[i], width) if on[t, i] else np.zeros(1)
        # B_jj·q² - b·q + c = 0, of which the smaller root is the physical one.
        b, c = 1 - B0[j] - (B[i, j] + B[j, i]) * p, case.demand[t] + B00 + (B[i, i] * p + B0[i] - 1) * p
        q = 2 * c / (b + np.sqrt(b * b - 4 * B[j, j] * c))
        found.append(np.column_stack([p, q][:: 1 - 2 * i]))
    P = np.vstack(found)
    keep, reserve = np.ones(len(P), dtype=bool), 0
    for i, unit in enumerate(case.units):
        p = P[:, i]
        if not on[t, i]:
            keep &= p == 0
            continue
        keep &= (unit.p_min <= p) & (p <= unit.p_max)
        for low, high in unit.prohibited_zones:
            keep &= (p <= low) | (high <= p)
        if not (on[t - 1, i] if t else (unit.initial_status or 1) > 0):
            keep &= p <= (unit.startup_ramp or max(unit.p_min, unit.ramp_up or np.inf))
        elif t == 0 and unit.initial_output is not None:
            keep &= _ramp_holds(unit, p - unit.initial_output)
        if t + 1 < case.hours and not on[t + 1, i]:
            keep &= p <= (unit.shutdown_ramp or max(unit.p_min, unit.ramp_down or np.inf))
        reserve = reserve + np.minimum(
            unit.p_max - p, (case.reserve_rule == "ramp" and unit.ramp_up) or np.inf
        )
    return P[keep & (reserve >= (case.reserve[t] if case.reserve else 0))]


def _outputs(unit, around, width):
    edges = [unit.p_min, unit.p_max, *np.ravel(unit.prohibited_zones), unit.initial_output or 0]
    edges += [unit.startup_ramp or 0, unit.shutdown_ramp or 0, 0]
    for fuel in unit.fuels or [unit]:
        edges += [fuel.p_min, *np.arange(fuel.p_min, fuel.p_max, np.pi / (fuel.cost.valve_frequency or 1e-9))]
    steps = [0, *(sign * ramp for ramp in (unit.ramp_up, unit.ramp_down) if ramp for sign in (1, -1))]
    ends = (unit.p_min, unit.p_max) if around is None else (around - width, around + width)
    return np.unique(np.concatenate([np.linspace(*ends, GRID + 1), np.add.outer(edges, steps).ravel()]))


def _value(problem, t, i, p):
    unit = problem.case.units[i]

    def polynomial(c):
        return c.constant + c.linear * p + c.quadratic * p**2 + c.cubic * p**3

    def cost(fuel):
        valve = abs(fuel.cost.valve_amplitude * np.sin(fuel.cost.valve_frequency * (fuel.p_min - p)))
        return np.where((fuel.p_min <= p) & (p <= fuel.p_max), polynomial(fuel.cost) + valve, 1e15)

    total = problem.cost_weight * np.min([cost(fuel) for fuel in unit.fuels or [unit]], axis=0)
    for weight, gas in zip(problem.gas_weight[t, i], problem.case.gases, strict=True):
        if curve := unit.emissions.get(gas):
            total = total + weight * (polynomial(curve) + curve.exp_scale * np.exp(curve.exp_rate * p))
    return total
