"""A unit's minimum times and start costs."""

import math
from collections.abc import Iterator
from itertools import pairwise

from dispatchgap.case import Case, Unit
from dispatchgap.check.ledger import Excess


def periods(case: Case, hours: float) -> int:
    """Times are rounded up to whole periods."""
    return math.ceil(hours / case.period_hours * (1 - 1e-12))


def _switches(case: Case, unit: Unit, running: list[bool]) -> Iterator[tuple[int, bool, float]]:
    """Each change of status: its period, whether it is a start, and the periods in the old status."""
    was_on, lasted = running[0], math.inf
    if unit.initial_status is not None:
        was_on, lasted = unit.initial_status > 0, periods(case, abs(unit.initial_status))
    for hour, on in enumerate(running, start=1):
        if on != was_on:
            yield hour, on, lasted
            was_on, lasted = on, 0
        lasted += 1


def status_rules(case: Case, unit: Unit, running: list[bool]) -> Iterator[Excess]:
    for hour, started, lasted in _switches(case, unit, running):
        rule, least = ("min_down", unit.min_down) if started else ("min_up", unit.min_up)
        yield rule, hour, (periods(case, least) - lasted) * case.period_hours
    if unit.must_run or unit.renewable:
        yield from (
            ("must_run", hour, case.period_hours) for hour, on in enumerate(running, start=1) if not on
        )


def start_tiers(case: Case, unit: Unit) -> list[tuple[int, float]]:
    """The periods off and the cost of each kind of start, hottest first."""
    if unit.start_costs:
        return [(periods(case, tier.hours_off), tier.cost) for tier in unit.start_costs]
    min_down = max(periods(case, unit.min_down), 1)
    cold = unit.hot_start_cost if unit.cold_start_cost is None else unit.cold_start_cost
    return [(min_down, unit.hot_start_cost), (min_down + periods(case, unit.cold_start_hours) + 1, cold)]


def switching_costs(case: Case, unit: Unit, running: list[bool]) -> Iterator[tuple[int, float]]:
    """The period and the cost of each start and each stop."""
    tiers = start_tiers(case, unit)
    stops = []
    for hour, started, time_off in _switches(case, unit, running):
        if not started:
            stops.append(hour)
            yield hour, unit.shutdown_cost
        elif unit.start_rule == "hours_off":
            yield (
                hour,
                next((cost for hours_off, cost in reversed(tiers) if hours_off <= time_off), tiers[0][1]),
            )
        else:  # The cheapest category that rows 7 and 15 of pglib-uc's model leave open.
            since_history = periods(case, max(-(unit.initial_status or 0), 0)) + hour - 1
            allowed = [
                cost
                for (lag, cost), (later, _) in pairwise(tiers)
                if (since_history < later if hour < later else any(lag <= hour - k < later for k in stops))
            ]
            yield hour, min([*allowed, tiers[-1][1]])
