"""Decode status genes into a commitment that keeps minimum times, capacity and reserve."""

import math

from dispatchgap.problem import Floats
from dispatchgap.problem.compiled import inlined, part
from dispatchgap.problem.rules import EXACT, limits
from dispatchgap.problem.tables import Tables
from dispatchgap.search.work import Work


@part
def forget_demands(tables: Tables, work: Work) -> None:
    """Ask only for what every feasible commitment has, so that a feasible one decodes to itself."""
    for t in range(len(work.P)):
        lossy = len(tables.B) > 0
        work.hours[t].least_capacity = 0.0 if lossy else tables.demand[t] + tables.reserve[t]
        work.hours[t].most_minimum = math.inf if lossy else tables.demand[t]


@part
def demand_more(tables: Tables, work: Work) -> None:
    """After a failed dispatch, ask for more capacity where it fell short and less where it had a surplus."""
    for t in range(len(work.P)):
        hour = work.hours[t]
        capacity, minimum = _running_range(tables, work, t)
        if hour.short > 0:
            hour.least_capacity = capacity + hour.short
        elif hour.short < 0:
            hour.most_minimum = minimum + hour.short


@part
def decode_status(tables: Tables, work: Work, genes: Floats) -> int:
    """Fill work.on hour by hour. Genes that were overruled are mirrored, so that they agree.

    Returns the hours in which a unit that must run is not allowed to, which no gene can mend.
    """
    n, conflicts = len(tables.units), 0
    for t in range(len(work.P)):
        wish = genes[t * n : (t + 1) * n]
        for i in range(n):
            wish[i] = min(max(wish[i], 0.0), 1.0)
            wanted = wish[i] > 0.5 or tables.units[i].must_run != 0
            work.on[t, i] = wanted if _earliest_change(tables, work, t, i, wanted) == t else not wanted
            work.touched[i] = False
            conflicts += tables.units[i].must_run and not work.on[t, i]
        for _ in range(n):
            capacity, minimum = _running_range(tables, work, t)
            too_many = minimum > work.hours[t].most_minimum + EXACT
            too_few = capacity < work.hours[t].least_capacity - EXACT
            if not (too_many or too_few) or not _switch_one(tables, work, t, wish, not too_many):
                break
    for k in range(len(genes)):
        on = work.on[k // n, k % n]
        if on != (genes[k] > 0.5):
            genes[k] = max(1 - genes[k], 0.501) if on else 1 - genes[k]
    return conflicts


@inlined
def _running_range(tables: Tables, work: Work, t: int) -> tuple[float, float]:
    capacity = minimum = 0.0
    for i in range(len(tables.units)):
        if work.on[t, i]:
            least, most = limits(tables, t, i)
            capacity, minimum = capacity + most, minimum + max(least, tables.units[i].p_min)
    return capacity, minimum


@inlined
def _switch_one(tables: Tables, work: Work, t: int, wish: Floats, on: bool) -> bool:
    """Switch the unit whose gene leans most that way, preferring one whose past can stay as it is."""
    chosen, since, best = -1, t, -math.inf
    for i in range(len(wish)):
        if work.on[t, i] != on and not work.touched[i]:
            first = _earliest_change(tables, work, t, i, on)
            merit = (wish[i] if on else -wish[i]) - (first < t)
            if first >= 0 and merit > best:
                chosen, since, best = i, first, merit
    if chosen >= 0:
        work.touched[chosen] = True
        for s in range(since, t + 1):
            work.on[s, chosen] = on
    return chosen >= 0


@part
def _earliest_change(tables: Tables, work: Work, t: int, i: int, on: bool) -> int:
    """The hour from which unit i needs the status `on` in order to have it in hour t.

    That is t if it is free to, an earlier hour if its last switch must be undone, and -1 if it cannot.
    """
    unit = tables.units[i]
    if unit.must_run and not on:
        return -1
    if t == 0 and unit.initial_status == 0:
        return t
    if (work.on[t - 1, i] if t else unit.initial_status > 0) == on:
        return t
    if on and unit.startup < unit.p_min:
        return -1
    if not on and (t < unit.first_stop or (t > 0 and unit.shutdown < unit.p_min)):
        return -1
    needed, since = unit.min_down if on else unit.min_up, t
    while since > 0 and t - since < needed and work.on[since - 1, i] != on:
        since -= 1
    if t - since >= needed:
        return t
    if since > 0 or (unit.initial_status != 0 and (unit.initial_status > 0) == on):
        return since
    return t if unit.initial_status == 0 or t + abs(unit.initial_status) >= needed else -1
