"""Move a schedule into the model's variables, and out of them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyomo.environ as pyo

from dispatchgap.case import Fuel, Unit
from dispatchgap.formulation.core import Model, case_of, last_reach, units_of
from dispatchgap.formulation.costs import cost_curve
from dispatchgap.problem import Schedule
from dispatchgap.problem.starts import first_price, restart_prices

Values = Iterator[tuple[pyo.Var, float]]


def set_schedule(model: Model, schedule: Schedule, members: Sequence[Sequence[int]] | None = None) -> None:
    """Give every variable of the formulation the value that the schedule implies.

    In a model with copies, `members` lists the schedule's columns that each of its units stands for.
    """
    for i, unit in enumerate(case_of(model).units):
        for copy, column in enumerate(members[i] if members else [i]):
            output, status = schedule.output[:, column].tolist(), schedule.on[:, column].tolist()
            for variable, value in _implied(model, unit, output, status):
                variable.set_value(float(value) + (variable.value if copy else 0), skip_validation=True)


def get_schedule(model: Model) -> Schedule:
    """Read the variables' values, with each output inside the range of the fuel chosen for it."""
    case = case_of(model)
    output = np.zeros((case.hours, len(case.units)))
    on = np.ones(output.shape, dtype=bool)
    for i, unit in enumerate(case.units):
        g, fuels = unit.name, unit.fuel_ranges if unit.chooses_fuel else ()
        for t in model.HOURS:
            if case.commitment and model.on[g, t].value < 0.5:
                on[t - 1, i] = False
                continue
            p = model.power[g, t].value
            if fuels:
                k = max(range(1, len(fuels) + 1), key=lambda k: model.burns[g, k, t].value)
                low, high = fuels[k - 1].p_min, fuels[k - 1].p_max
                p = min(max(p, low), high)
                if unit.fuels and _fuel_at(fuels, p) != k:  # On the boundary the cheaper fuel would count.
                    p += 1e-11 * (low + high - 2 * p)
            output[t - 1, i] = p
    return Schedule(output, on)


def switched_outputs(model: Model) -> Iterator[tuple[pyo.Var, pyo.Var, float, float]]:
    """Each output that follows a binary or a count of units: the two, and the range of one running unit."""
    for g, unit in units_of(model).items():
        fuels = unit.fuel_ranges if unit.chooses_fuel else ()
        for t in model.HOURS:
            if model.switches[g] or model.copies[g] > 1:
                yield model.power[g, t], model.on[g, t], *unit.limits(t - 1)
            for k, fuel in enumerate(fuels, 1):
                yield model.fuel_power[g, k, t], model.burns[g, k, t], fuel.p_min, fuel.p_max


def _implied(model: Model, unit: Unit, output: list[float], status: list[bool]) -> Values:
    g, ranges, fuels, chooses = unit.name, unit.allowed_ranges, unit.fuel_ranges, unit.chooses_fuel
    commitment, slow = case_of(model).commitment, g in model.SLOW
    for t, (p, on) in enumerate(zip(output, status, strict=True), start=1):
        yield model.power[g, t], p
        if commitment:
            yield model.on[g, t], on
        if unit.prohibited_zones:
            nearest = int(np.argmin([max(low - p, p - high) for low, high in ranges]))
            yield from ((model.in_range[g, k + 1, t], on and k == nearest) for k in range(len(ranges)))
        burnt = _fuel_at(fuels, p) if on and chooses else 0
        for k, fuel in enumerate(fuels if len(fuels) > 1 else (), 1):
            if chooses:
                yield model.burns[g, k, t], k == burnt
                yield model.fuel_power[g, k, t], p if k == burnt else 0
            else:
                yield model.piece[g, k, t], min(max(p, fuel.p_min), fuel.p_max) - fuel.p_min
        if slow:
            yield model.spare[g, t], on * max(_top(model, unit, output, status, t - 1) - p, 0)
    if model.switches[g]:
        yield from _switches(model, unit, status)


def _top(model: Model, unit: Unit, output: list[float], status: list[bool], t: int) -> float:
    """The output up to which a slow unit's reserve counts."""
    most, ramp = unit.limits(t)[1], math.inf if unit.ramp_up is None else unit.ramp_up
    if case_of(model).reserve_rule == "ramp":
        return min(most, output[t] + ramp)
    if not (status[t - 1] if t else (unit.initial_status or 1) > 0 or not model.switches[unit.name]):
        most = min(most, unit.startup_limit)
    elif (before := output[t - 1] if t else unit.initial_output) is not None:
        most = min(most, before + ramp)
    return most if all(status[t + 1 : t + 2]) else min(most, last_reach(unit))


def _fuel_at(fuels: Sequence[Fuel], p: float) -> int:
    """The number of the cheapest fuel whose range holds p."""
    ranked = [
        (max(fuel.p_min - p, p - fuel.p_max, 0), pyo.value(cost_curve(fuel, p, 1)), k)
        for k, fuel in enumerate(fuels, 1)
    ]
    return min(ranked)[2]


def _switches(model: Model, unit: Unit, status: list[bool]) -> Values:
    g, stops = unit.name, list[int]()
    was_on = status[0] if unit.initial_status is None else unit.initial_status > 0
    for t, on in enumerate(status, start=1):
        started, prices = on and not was_on, restart_prices(unit, t)
        serving = [
            k for k in (stops if unit.start_rule == "pglib" else stops[-1:]) if k in prices and started
        ]
        stop = min(reversed(serving), key=prices.__getitem__, default=None)
        if (g, t) in model.start:
            yield model.start[g, t], started
            yield model.stop[g, t], was_on and not on
            yield from ((model.restart[g, k, t], k == stop) for k in prices)
        else:
            yield model.start_price[g, t], started * (first_price(unit, t) if stop is None else prices[stop])
        stops += [t] * (was_on and not on)
        was_on = on
