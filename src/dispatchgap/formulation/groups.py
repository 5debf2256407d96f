"""Identical units as one unit with integer counts (Knueven, Ostrowski and Watson), and the way back.

Each row of the grouped model is the sum of its members' rows, and a perspective cut holds for a sum of convex
curves too. So its relaxation is a valid bound, whatever becomes of the expansion.
"""

import math
from dataclasses import replace

import numpy as np

from dispatchgap.case import Unit
from dispatchgap.formulation.blocks import formulate
from dispatchgap.formulation.core import Model, case_of
from dispatchgap.problem import Flags, Floats, Problem, Schedule
from dispatchgap.problem.capabilities import GROUPS
from dispatchgap.problem.starts import first_price, is_regular, restart_prices
from dispatchgap.problem.structure import structure_of


def find_groups(problem: Problem) -> list[list[int]]:
    """The case's units by number, with those together whose counts can always be expanded again."""
    case, groups = problem.case, dict[object, list[int]]()
    possible = (
        case.commitment and problem.formulation == "tight" and GROUPS.fits(structure_of(problem).features)
    )
    for i, unit in enumerate(case.units):
        alike = possible and _interchangeable(
            problem, unit, bool(problem.caps or problem.gas_weight[:, i].any())
        )
        key = (unit.model_dump_json(exclude={"name"}), problem.gas_weight[:, i].tobytes()) if alike else i
        groups.setdefault(key, []).append(i)
    return list(groups.values())


def formulate_groups(problem: Problem, groups: list[list[int]]) -> Model:
    """Each group takes the name of its first member. Its curves are right only through perspective cuts."""
    case, firsts = problem.case, [members[0] for members in groups]
    grouped = case.model_copy(update={"units": tuple(case.units[i] for i in firsts)})
    copies = {case.units[members[0]].name: len(members) for members in groups}
    return formulate(replace(problem, case=grouped, gas_weight=problem.gas_weight[:, firsts]), copies)


def expand(model: Model, groups: list[list[int]], firsts: Schedule) -> Schedule | None:
    """A schedule per unit from the values of the variables. `firsts` is right for the groups of one."""
    shape = (len(firsts.output), sum(map(len, groups)))
    output, on = np.zeros(shape), np.ones(shape, dtype=bool)
    for k, (unit, members) in enumerate(zip(case_of(model).units, groups, strict=True)):
        if len(members) == 1:
            output[:, members[0]], on[:, members[0]] = firsts.output[:, k], firsts.on[:, k]
            continue
        status = _statuses(model, unit) if model.switches[unit.name] else on[:, members]
        if status is None:
            return None
        output[:, members], on[:, members] = _shares(unit, firsts.output[:, k], status), status
    return Schedule(output, on)


def _interchangeable(problem: Problem, unit: Unit, emits: bool) -> bool:
    """Nothing but its status may tie a unit's hours together, and its curves must be convex."""
    span, start = unit.p_max - unit.p_min, unit.initial_output
    if any(ramp is not None and ramp < span for ramp in (unit.ramp_up, unit.ramp_down)):
        return False
    if start and not unit.p_min <= start <= unit.p_max:
        return False
    # A sum would hide that a unit can never start, or never stop.
    if min(unit.startup_limit, unit.shutdown_limit) < unit.p_min:
        return False
    if unit.prohibited_zones or unit.chooses_fuel or not is_regular(unit):
        return False
    emissions = list(unit.emissions.values()) * emits
    costs = [fuel.cost for fuel in unit.fuel_ranges] * bool(problem.cost_weight)
    if any(cost.has_valve_points for cost in costs) or any(curve.exp_scale < 0 for curve in emissions):
        return False
    bends = [c.quadratic + 3 * c.cubic * p for c in (*costs, *emissions) for p in (unit.p_min, unit.p_max)]
    if not any(bends) and not any(curve.exp_scale for curve in emissions):
        return True
    # Cuts price a group as if its running units shared equally, which a start or a stop may not allow.
    return min(bends) >= 0 and min(unit.startup_limit, unit.shutdown_limit) >= unit.p_max


def _statuses(model: Model, unit: Unit) -> Flags | None:
    """Match each start to a stop at the least cost, and then apply the starts and stops in order."""
    from scipy.optimize import linear_sum_assignment  # It is slow to import.

    g, hours, n = unit.name, list(model.HOURS), model.copies[unit.name]
    starts, stops = (
        [t for t in hours for _ in range(round(v[g, t].value))] for v in (model.start, model.stop)
    )
    history = unit.initial_status or 0
    running = n * (history > 0) if history else round(model.on[g, 1].value)
    began = 1 - abs(history) if history else -math.inf
    rests = [began] * (n - running) + stops
    prices = np.full((len(starts), len(rests)), math.inf)
    for s, t in enumerate(starts):
        first, by_stop = first_price(unit, t), restart_prices(unit, t)
        prices[s] = [
            by_stop.get(int(k), first) if t - k >= unit.min_down else math.inf
            for k in np.maximum(rests, -1e10)
        ]
    try:
        ended_by = dict(zip(*linear_sum_assignment(prices), strict=True))
    except ValueError:
        return None
    up_since = dict.fromkeys(range(running), began)
    resting, on = list(range(running, n)), np.zeros((len(hours), n), dtype=bool)
    for t in hours:
        for _ in range(stops.count(t)):
            # The latest start goes first: a run of one hour then takes the limits of both its ends.
            free = [member for member, since in up_since.items() if t - since >= unit.min_up]
            if not free:
                return None
            resting.append(free[-1])
            del up_since[free[-1]]
        up_since |= {resting[ended_by[s]]: t for s, hour in enumerate(starts) if hour == t}
        on[t - 1, list(up_since)] = True
    return on


def _shares(unit: Unit, totals: Floats, on: Flags) -> Floats:
    """Equal outputs, but for the units that a start or a stop holds lower."""
    first = on[:1] if unit.initial_status is None else np.full(on[:1].shape, unit.initial_status > 0)
    before, after = np.vstack([first, on[:-1]]), np.vstack([on[1:], on[-1:]])
    ceilings = np.minimum(
        np.where(before, math.inf, unit.startup_limit), np.where(after, math.inf, unit.shutdown_limit)
    )
    output = np.zeros(on.shape)
    for t, left in enumerate(totals.tolist()):
        running = sorted(np.flatnonzero(on[t]), key=lambda member: ceilings[t, member])
        for k, member in enumerate(running):
            output[t, member] = min(left / (len(running) - k), ceilings[t, member])
            left -= output[t, member]
    return output
