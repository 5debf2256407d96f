"""Move a schedule into the model's variables, and out of them."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from dispatchgap.case import Unit
from dispatchgap.formulation.core import Model, case_of, units_of
from dispatchgap.formulation.costs import cost_curve
from dispatchgap.formulation.starts import recent_stops
from dispatchgap.problem import Schedule


def set_schedule(model: Model, schedule: Schedule) -> None:
    """Give every variable of the formulation the value that the schedule implies."""
    case = case_of(model)
    for i, unit in enumerate(case.units):
        g, ranges = unit.name, unit.allowed_ranges
        output, status = schedule.output[:, i].tolist(), schedule.on[:, i].tolist()
        for t, (p, on) in enumerate(zip(output, status, strict=True), start=1):
            _set(model.power[g, t], p)
            if unit.prohibited_zones:
                nearest = int(np.argmin([max(low - p, p - high) for low, high in ranges]))
                for k in range(len(ranges)):
                    _set(model.in_range[g, k + 1, t], on and k == nearest)
            if len(unit.fuels or ()) > 1:
                burnt = _fuel_at(unit, p) if on else 0
                for k, _ in enumerate(unit.fuel_ranges, 1):
                    _set(model.burns[g, k, t], k == burnt)
                    _set(model.fuel_power[g, k, t], p if k == burnt else 0)
            if case.reserve is not None and g in model.SLOW:
                _set(model.spare[g, t], on * min(unit.p_max - p, unit.ramp_up or 0))
        if case.commitment:
            _set_status(model, unit, status)


def get_schedule(model: Model) -> Schedule:
    """Read the variables' values, with each output inside the range of the fuel chosen for it."""
    case = case_of(model)
    output = np.zeros((case.hours, len(case.units)))
    on = np.ones(output.shape, dtype=bool)
    for i, unit in enumerate(case.units):
        g, fuels = unit.name, unit.fuel_ranges
        for t in model.HOURS:
            if case.commitment and model.on[g, t].value < 0.5:
                on[t - 1, i] = False
                continue
            p = model.power[g, t].value
            if len(fuels) > 1:
                k = max(range(1, len(fuels) + 1), key=lambda k: model.burns[g, k, t].value)
                low, high = fuels[k - 1].p_min, fuels[k - 1].p_max
                p = min(max(p, low), high)
                if _fuel_at(unit, p) != k:  # On the boundary the cheaper fuel would count instead.
                    p += 1e-11 * (low + high - 2 * p)
            output[t - 1, i] = p
    return Schedule(output, on)


def switched_outputs(model: Model) -> Iterator[tuple[pyo.Var, pyo.Var, float]]:
    """Each output that is 0 unless a binary is 1: the output, that binary, and its least value when on."""
    for g, unit in units_of(model).items():
        fuels = unit.fuel_ranges
        for t in model.HOURS:
            if case_of(model).commitment:
                yield model.power[g, t], model.on[g, t], unit.p_min
            if len(fuels) > 1:
                for k, fuel in enumerate(fuels, 1):
                    yield model.fuel_power[g, k, t], model.burns[g, k, t], fuel.p_min


def _fuel_at(unit: Unit, p: float) -> int:
    """The number of the cheapest fuel whose range holds p."""
    ranked = [
        (max(fuel.p_min - p, p - fuel.p_max, 0), pyo.value(cost_curve(fuel, p, 1)), k)
        for k, fuel in enumerate(unit.fuel_ranges, 1)
    ]
    return min(ranked)[2]


def _set_status(model: Model, unit: Unit, status: list[bool]) -> None:
    g = unit.name
    was_on = status[0] if unit.initial_status is None else unit.initial_status > 0
    for t, on in enumerate(status, start=1):
        _set(model.on[g, t], on)
        _set(model.start[g, t], on and not was_on)
        _set(model.stop[g, t], was_on and not on)
        if g in model.TWO_TIER:
            recent = recent_stops(model, unit, t)
            _set(model.hot_start[g, t], on and not was_on and any(map(pyo.value, recent)))
        was_on = on


def _set(variable: pyo.Var, value: float) -> None:
    variable.set_value(float(value), skip_validation=True)
