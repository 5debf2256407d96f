"""A unit's ramp limits, between hours and at a start or a stop."""

import math
from collections.abc import Iterator

from dispatchgap.case import Case, Unit
from dispatchgap.check.ledger import Excess


def was_on_before(unit: Unit, running: list[bool], commitment: bool) -> bool:
    return unit.initial_status > 0 if commitment and unit.initial_status else running[0]


def switching_limit(unit: Unit, given: float | None, ramp: float | None) -> float:
    limits = [] if given is None else [given]
    if ramp is not None and unit.ramp_rule == "above_minimum":
        limits.append(unit.p_min + ramp)
    elif ramp is not None and given is None:
        limits.append(max(unit.p_min, ramp))
    return min(limits, default=math.inf)


def ramps_per_period(case: Case, unit: Unit) -> tuple[float | None, float | None]:
    """Upwards and downwards."""
    up, down = (None if ramp is None else ramp * case.period_hours for ramp in (unit.ramp_up, unit.ramp_down))
    return up, down


def ramp_rules(case: Case, unit: Unit, output: list[float], running: list[bool]) -> Iterator[Excess]:
    up, down = ramps_per_period(case, unit)
    startup = switching_limit(unit, unit.startup_ramp, up)
    shutdown = switching_limit(unit, unit.shutdown_ramp, down)
    before, was_on = unit.initial_output, was_on_before(unit, running, case.commitment)
    for hour, (p, on) in enumerate(zip(output, running, strict=True), start=1):
        if on and not was_on:
            yield "startup_ramp", hour, p - startup
        if before is not None and was_on:
            if on and up is not None:
                yield "ramp_up", hour, p - before - up
            if on and down is not None:
                yield "ramp_down", hour, before - p - down
            if not on:
                yield "shutdown_ramp", hour, before - shutdown
        before, was_on = p, on
