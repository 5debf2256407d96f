"""A unit's minimum times and start costs."""

import math
from collections.abc import Iterator
from itertools import pairwise

from dispatchgap.case import Unit
from dispatchgap.check.ledger import Excess


def _switches(unit: Unit, running: list[bool]) -> Iterator[tuple[int, bool, float]]:
    """Each change of status: its hour, whether it is a start, and how long the old status had lasted."""
    was_on, lasted = running[0], math.inf
    if unit.initial_status is not None:
        was_on, lasted = unit.initial_status > 0, abs(unit.initial_status)
    for hour, on in enumerate(running, start=1):
        if on != was_on:
            yield hour, on, lasted
            was_on, lasted = on, 0
        lasted += 1


def status_rules(unit: Unit, running: list[bool]) -> Iterator[Excess]:
    for hour, started, lasted in _switches(unit, running):
        if started:
            yield "min_down", hour, float(unit.min_down - lasted)
        else:
            yield "min_up", hour, float(unit.min_up - lasted)
    if unit.must_run or unit.renewable:
        yield from (("must_run", hour, 1.0) for hour, on in enumerate(running, start=1) if not on)


def start_costs(unit: Unit, running: list[bool]) -> Iterator[tuple[int, float]]:
    cold = unit.hot_start_cost if unit.cold_start_cost is None else unit.cold_start_cost
    tiers = [(unit.min_down, unit.hot_start_cost), (unit.min_down + unit.cold_start_hours + 1, cold)]
    tiers = [(tier.hours_off, tier.cost) for tier in unit.start_costs] if unit.start_costs else tiers
    stops = []
    for hour, started, rest in _switches(unit, running):
        if not started:
            stops.append(hour)
        elif unit.start_rule == "hours_off":
            yield hour, next((cost for hours_off, cost in reversed(tiers) if hours_off <= rest), tiers[0][1])
        else:  # The cheapest category that rows 7 and 15 of pglib-uc's model leave open.
            since_history = max(-(unit.initial_status or 0), 0) + hour - 1
            allowed = [
                cost
                for (lag, cost), (later, _) in pairwise(tiers)
                if (since_history < later if hour < later else any(lag <= hour - k < later for k in stops))
            ]
            yield hour, min([*allowed, tiers[-1][1]])
