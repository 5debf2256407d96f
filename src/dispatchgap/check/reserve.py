"""Spinning reserve."""

from collections.abc import Iterator

import numpy as np

from dispatchgap.case import Case, Unit
from dispatchgap.case.features import Feature
from dispatchgap.case.schedule import Flags, Floats, Schedule
from dispatchgap.check.ledger import Ledger, Part
from dispatchgap.check.ramps import ramps_per_period, switching_limit, was_on_before


def _check(case: Case, schedule: Schedule, ledger: Ledger) -> None:
    offered = reserve_offered(case, schedule.output, schedule.on)
    for t, required in enumerate(case.reserve or ()):
        ledger.note_excess(None, [("reserve", t + 1, required - offered[t])])


def reserve_offered(case: Case, power: Floats, running: Flags) -> Floats:
    """By hour; 0 in a case that asks for none."""
    offered = np.zeros(case.hours)
    for i, unit in enumerate(case.units):
        if case.reserve is not None and not unit.renewable:
            offered += list(_reserve_offers(case, unit, power[:, i].tolist(), running[:, i].tolist()))
    return offered


def _reserve_offers(case: Case, unit: Unit, output: list[float], running: list[bool]) -> Iterator[float]:
    ramp_up, _ = ramps_per_period(case, unit)
    before, was_on = unit.initial_output, was_on_before(unit, running, case.commitment)
    for t, (p, on) in enumerate(zip(output, running, strict=True)):
        limits = [unit.hourly_max[t] if unit.hourly_max else unit.p_max]
        if case.reserve_rule == "ramp" and ramp_up is not None:
            limits.append(p + ramp_up)
        if case.reserve_rule == "reachable":
            if not was_on:
                limits.append(switching_limit(unit, unit.startup_ramp, ramp_up))
            elif before is not None and ramp_up is not None:
                limits.append(before + ramp_up)
            if unit.shutdown_ramp is not None and t + 1 < len(running) and not running[t + 1]:
                limits.append(unit.shutdown_ramp)
        yield max(min(limits) - p, 0.0) if on else 0.0
        before, was_on = p, on


RESERVE = Part(_check, {Feature.RESERVE})
