"""A unit's ramp limits, between hours and at a start or a stop."""

import math
from collections.abc import Iterator

from dispatchgap.case import Unit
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


def ramp_rules(unit: Unit, output: list[float], running: list[bool], commitment: bool) -> Iterator[Excess]:
    startup = switching_limit(unit, unit.startup_ramp, unit.ramp_up)
    shutdown = switching_limit(unit, unit.shutdown_ramp, unit.ramp_down)
    before, was_on = unit.initial_output, was_on_before(unit, running, commitment)
    for hour, (p, on) in enumerate(zip(output, running, strict=True), start=1):
        if on and not was_on:
            yield "startup_ramp", hour, p - startup
        if before is not None and was_on:
            if on and unit.ramp_up is not None:
                yield "ramp_up", hour, p - before - unit.ramp_up
            if on and unit.ramp_down is not None:
                yield "ramp_down", hour, before - p - unit.ramp_down
            if not on:
                yield "shutdown_ramp", hour, before - shutdown
        before, was_on = p, on
