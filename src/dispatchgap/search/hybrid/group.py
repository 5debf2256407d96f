"""Re-optimise a group of units in one hour: all but one go to corners, and the last keeps the balance."""

import math

from numpy.random import Generator

from dispatchgap.problem.compiled import inlined, part
from dispatchgap.problem.rules import EXACT, in_zone, shortage, step_for
from dispatchgap.problem.tables import Tables
from dispatchgap.search.draws import index
from dispatchgap.search.hour import balance, keeps_reach, ramp_window, spare_reserve
from dispatchgap.search.hybrid.scratch import BUCKETS, GROUP, Scratch, pick
from dispatchgap.search.work import Work, price_unit

_CORNERS = 8


@part
def move_group(
    tables: Tables, work: Work, scratch: Scratch, t: int, size: int, heat: float, rng: Generator
) -> None:
    """A knapsack over the change in supply, which keeps the best choice in each narrow bucket of it.

    Losses between the moved units are left out of the knapsack, so its choice is rebalanced and priced
    again, and taken only if it is better. The noise is a random price on each unit's output.
    """
    P, group, states = work.P[t], scratch.group, scratch.states
    size = _draw_group(work, scratch, t, min(size, GROUP), rng)
    if size < 2:
        return
    if len(tables.B):
        shortage(tables, t, P, work.flow)
    slack, reach = group[size - 1], 0.0
    for k in range(size):
        i = group[k]
        work.low[i], work.high[i] = ramp_window(tables, work, t, i, True, True)
        reach = max(reach, work.high[i] - work.low[i])
    reach *= 1.5 * rng.random() ** 2
    low, high = max(work.low[slack], P[slack] - reach), min(work.high[slack], P[slack] + reach)
    if high - low < EXACT:
        return
    # Within a bucket, choices compete on their cost less the worth of what they supply.
    worth = (price_unit(tables, work, t, slack, high) - price_unit(tables, work, t, slack, low)) / (
        high - low
    )
    states[0, 0].supplied = states[0, 0].reduced = 0.0
    count, before = 1, 0.0
    for k in range(size - 1):
        now = price_unit(tables, work, t, group[k], P[group[k]])
        count = _extend(tables, work, scratch, t, k, count, reach, worth, now, heat, rng)
        before += now
    now = price_unit(tables, work, t, slack, P[slack])
    before += now

    best, least = -1, 0.0
    delivered, own_loss = _delivery(tables, work, slack)
    for s in range(count):
        state = states[size - 1, s]
        p = P[slack] + step_for(-state.supplied, delivered, own_loss)
        if work.low[slack] <= p <= work.high[slack] and in_zone(tables, slack, p) < 0:
            change = state.reduced + worth * state.supplied + price_unit(tables, work, t, slack, p) - now
            if change < least:
                best, least = s, change
    if best >= 0 and work.meter[0].pause:
        _take(tables, work, scratch, t, size, best, math.inf if heat else before)


@inlined
def _draw_group(work: Work, scratch: Scratch, t: int, most: int, rng: Generator) -> int:
    """Shuffle up to `most` running units to the front of scratch.group, and say how many."""
    group, size = scratch.group, 0
    for k in range(len(group)):
        drawn = k + index(rng, len(group) - k)
        group[k], group[drawn] = group[drawn], group[k]
        if work.ceiling[t, group[k]] > work.floor[t, group[k]]:
            group[k], group[size] = group[size], group[k]
            size += 1
            if size == most:
                break
    return size


@inlined
def _delivery(tables: Tables, work: Work, i: int) -> tuple[float, float]:
    return (1 - 2 * work.flow[i] - tables.B0[i], tables.B[i, i]) if len(tables.B) else (1.0, 0.0)


@part
def _extend(
    tables: Tables,
    work: Work,
    scratch: Scratch,
    t: int,
    k: int,
    count: int,
    reach: float,
    worth: float,
    now: float,
    heat: float,
    rng: Generator,
) -> int:
    """Combine the `count` states of stage k with each output of the group's unit k; returns the new count."""
    i, tries, slots = scratch.group[k], scratch.tries[0], scratch.slots
    present, old, new = work.P[t, i], scratch.states[k], scratch.states[k + 1]
    low, high = max(work.low[i], present - reach), min(work.high[i], present + reach)
    tries[0], tries[1], tries[2] = present, work.low[i], work.high[i]
    listed = pick(scratch, 2 * i, low + EXACT, high - EXACT, present, _CORNERS, 3, rng)
    delivered, own_loss = _delivery(tables, work, i)
    tilt = heat * rng.standard_normal() if heat else 0.0
    for bucket in range(BUCKETS):
        slots[bucket] = -1
    made, scale = 0, 0.5 * BUCKETS / reach
    for p in tries[:listed]:
        d = p - present
        if not low <= p <= high or (made and abs(d) < EXACT) or in_zone(tables, i, p) >= 0:
            continue
        supplied = (delivered - own_loss * d) * d
        reduced = price_unit(tables, work, t, i, p) - now + tilt * d - worth * supplied
        for s in range(count):
            total, value = old[s].supplied + supplied, old[s].reduced + reduced
            place = (total + reach) * scale
            if 0 <= place < BUCKETS:
                slot = slots[int(place)]
                if slot < 0:
                    slots[int(place)] = slot = made
                    made += 1
                elif new[slot].reduced <= value:
                    continue
                new[slot].supplied, new[slot].reduced, new[slot].output, new[slot].parent = total, value, p, s
    return made


@inlined
def _take(
    tables: Tables, work: Work, scratch: Scratch, t: int, size: int, state: int, to_beat: float
) -> None:
    """Apply the choices that lead to a final state, and undo them unless they are feasible and better."""
    P, group, kept = work.P[t], scratch.group, scratch.tries[1]
    for k in range(size):
        kept[k] = P[group[k]]
    for k in range(size - 2, -1, -1):
        P[group[k]], state = scratch.states[k + 1, state].output, scratch.states[k + 1, state].parent
    slack = group[size - 1]
    for i in range(len(P)):
        if i != slack:
            work.low[i] = work.high[i] = P[i]
    after = math.inf
    if balance(tables, work, t, slack) == 0 and spare_reserve(tables, work, t) >= -EXACT:
        after = 0.0
        for k in range(size):
            after += price_unit(tables, work, t, group[k], P[group[k]])
    if not (after < to_beat and keeps_reach(tables, work, t + 1, t + 1)):
        for k in range(size):
            P[group[k]] = kept[k]
