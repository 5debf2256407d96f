"""The schedule that a kernel works on, and the counter of what it has priced."""

import math
from typing import NamedTuple

import numpy as np

from dispatchgap.problem import Flags, Floats
from dispatchgap.problem.compiled import inlined, kernel
from dispatchgap.problem.evaluate import schedule_value, unit_value
from dispatchgap.problem.rules import limits
from dispatchgap.problem.tables import Records, Tables, records

ENDLESS = 2**62


class Work(NamedTuple):
    """One thread's arrays. Kernels cannot allocate, so they find all their room here."""

    P: Floats
    on: Flags
    floor: Floats
    ceiling: Floats
    """By hour and unit: what limits, history, starts and stops allow."""
    low: Floats
    high: Floats
    flow: Floats
    touched: Flags
    """By unit, in the hour at hand: its ramp window, B·P, and whether its status was changed."""
    hourly: Floats
    """Each hour's value when the schedule was last priced."""
    hours: Records
    """By hour: the MW still missing, and the capacity and minimum output that a commitment must keep to."""
    meter: Records
    """Curve values priced, their limit, and the count at which a kernel hands control back.
    One evaluation is one curve value per unit and hour."""


def new_work(tables: Tables, evaluations: int | None) -> Work:
    shape = (len(tables.demand), len(tables.units))
    meter = records(1, "", "used limit pause")
    meter.limit = meter.pause = (
        ENDLESS if evaluations is None else min(evaluations * math.prod(shape), ENDLESS)
    )
    work = Work(
        np.zeros(shape),
        np.ones(shape, dtype=bool),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape[1]),
        np.zeros(shape[1]),
        np.zeros(shape[1]),
        np.zeros(shape[1], dtype=bool),
        np.zeros(shape[0]),
        records(shape[0], "short least_capacity most_minimum"),
        meter,
    )
    set_limits(tables, work)
    return work


@kernel
def set_limits(tables: Tables, work: Work) -> None:
    """Fill floor and ceiling for the statuses in `work`, carrying each limit along the ramps."""
    hours = len(work.P)
    for i in range(len(tables.units)):
        unit = tables.units[i]
        low, high = 0.0, unit.p_max
        if unit.initial_status < 0:
            high = unit.startup
        elif unit.initial_output >= 0:
            low, high = unit.initial_output - unit.ramp_down, unit.initial_output + unit.ramp_up
        for t in range(hours):
            if work.on[t, i]:
                least, most = limits(tables, t, i)
                work.floor[t, i], work.ceiling[t, i] = (
                    max(low, unit.p_min, least),
                    min(high, unit.p_max, most),
                )
                low, high = work.floor[t, i] - unit.ramp_down, work.ceiling[t, i] + unit.ramp_up
            else:
                work.floor[t, i] = work.ceiling[t, i] = 0.0
                low, high = 0.0, unit.startup
        for t in range(hours - 2, -1, -1):
            reach = work.ceiling[t + 1, i] + unit.ramp_down if work.on[t + 1, i] else unit.shutdown
            work.ceiling[t, i] = min(work.ceiling[t, i], reach)
            if work.on[t, i]:
                work.floor[t, i] = max(work.floor[t, i], work.floor[t + 1, i] - unit.ramp_up)


@inlined
def spend(work: Work, values: int) -> bool:
    """Count curve values, unless they would exceed the budget."""
    meter = work.meter[0]
    if meter.used + values > meter.limit:
        meter.pause = 0
        return False
    meter.used += values
    return True


@inlined
def paused(work: Work) -> bool:
    return bool(work.meter[0].used >= work.meter[0].pause)


@inlined
def price_unit(tables: Tables, work: Work, t: int, i: int, p: float) -> float:
    """One counted curve value; infinite once the budget is spent."""
    return unit_value(tables, t, i, p) if spend(work, 1) else math.inf


@inlined
def price_schedule(tables: Tables, work: Work) -> float:
    """One counted evaluation; infinite once the budget is spent."""
    return schedule_value(tables, work.P, work.on, work.hourly) if spend(work, work.P.size) else math.inf


@inlined
def copy(source: Floats | Flags, target: Floats | Flags) -> None:
    """target[:] = source, which would need to allocate."""
    for k in range(len(source)):
        target[k] = source[k]
