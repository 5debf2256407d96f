"""The rules of one hour, as the repair and the local moves need them."""

import math

from dispatchgap.problem.compiled import inlined, kernel, part
from dispatchgap.problem.rules import EXACT, in_zone, limits, shortage, step_for
from dispatchgap.problem.tables import Tables
from dispatchgap.search.work import Work


@inlined
def allowed(tables: Tables, i: int, p: float, low: float, high: float, push: float) -> float:
    """Bring p into [low, high], then out of a zone: by its nearer edge, or the one that `push` points to."""
    p = min(max(p, low), high)
    z = in_zone(tables, i, p)
    if z < 0:
        return p
    below: float = tables.zones[z, 0]
    above: float = tables.zones[z, 1]
    upwards = push > 0 if push else above - p < p - below
    return above if below < low - EXACT or (upwards and above <= high + EXACT) else below


@part
def top(tables: Tables, work: Work, t: int, i: int) -> float:
    """The output up to which unit i's reserve counts in hour t."""
    unit, most = tables.units[i], limits(tables, t, i)[1]
    if not tables.reachable:
        return most
    if not (work.on[t - 1, i] if t else unit.initial_status >= 0):
        most = min(most, unit.startup)
    elif t or unit.initial_output >= 0:
        most = min(most, (work.P[t - 1, i] if t else unit.initial_output) + unit.ramp_up)
    return min(most, unit.last_reach) if t + 1 < len(work.P) and not work.on[t + 1, i] else most


@inlined
def offer(tables: Tables, i: int, p: float, most: float) -> float:
    """The reserve of unit i, running at p below its top."""
    spare: float = min(most - p, tables.units[i].most_reserve)
    return spare


@inlined
def spare_reserve(tables: Tables, work: Work, t: int) -> float:
    """Reserve offered beyond what hour t requires."""
    return _spare_reserve(tables, work, t) if tables.reserve[t] else math.inf


@part
def _spare_reserve(tables: Tables, work: Work, t: int) -> float:
    spare: float = -tables.reserve[t]
    for i in range(len(tables.units)):
        if work.on[t, i]:
            most = top(tables, work, t, i) if tables.reachable else limits(tables, t, i)[1]
            spare += offer(tables, i, work.P[t, i], most)
    return spare


@kernel
def keeps_reach(tables: Tables, work: Work, first: int, end: int) -> bool:
    """Whether reserve holds after hours first..end-1 have changed, where it depends on the hour before."""
    for t in range(first, min(end + 1, len(work.P)) if tables.reachable else first):
        if spare_reserve(tables, work, t) < -10 * EXACT:
            return False
    return True


@inlined
def ramp_window(tables: Tables, work: Work, t: int, i: int, before: bool, after: bool) -> tuple[float, float]:
    """The outputs open to unit i in hour t, if the hour before and the hour after stay as they are."""
    unit, low, high = tables.units[i], work.floor[t, i], work.ceiling[t, i]
    if before and t > 0 and work.on[t, i] and work.on[t - 1, i]:
        low, high = max(low, work.P[t - 1, i] - unit.ramp_down), min(high, work.P[t - 1, i] + unit.ramp_up)
    if after and t + 1 < len(work.P) and work.on[t, i] and work.on[t + 1, i]:
        low, high = max(low, work.P[t + 1, i] - unit.ramp_up), min(high, work.P[t + 1, i] + unit.ramp_down)
    return low, high


@part
def balance(tables: Tables, work: Work, t: int, first: int) -> float:
    """Meet the balance within work.low and work.high, and return the MW still missing.

    Units take up the shortage one after another, each all that it can, so most keep the output that the
    search gave them. They start from unit `first`; if that is negative, the shortage's digits pick it.
    """
    P, n, lossy = work.P[t], len(tables.units), len(tables.B) > 0
    short = shortage(tables, t, P, work.flow)
    i = first if first >= 0 else int(abs(short) * 1048576) % n
    may_jump = n
    for k in range(6 * n if len(tables.zones) else 2 * n):
        if abs(short) <= EXACT:
            return 0.0
        delivered = 1 - 2 * work.flow[i] - tables.B0[i] if lossy else 1.0
        own_loss = tables.B[i, i] if lossy else 0.0
        step = step_for(short, delivered, own_loss)
        # If a whole round was not enough, one unit jumps over its zone and the others get a round to follow.
        jumps = k >= may_jump and in_zone(tables, i, P[i] + step) >= 0
        p = allowed(tables, i, P[i] + step, work.low[i], work.high[i], step if jumps else 0.0)
        if jumps and p != P[i]:
            may_jump = k + n + 1
        step, P[i] = p - P[i], p
        short -= (delivered - own_loss * step) * step
        if lossy and step:
            for j in range(n):
                work.flow[j] += tables.B[i, j] * step
        i = i + 1 if i + 1 < n else 0
    return short if abs(short) > EXACT else 0.0
