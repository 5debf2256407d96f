"""The shared repair: from any point of the unit box to a feasible schedule.

A candidate holds each output scaled to [0, 1], hour by hour. With commitment a second half holds
one gene per status, which asks for "on" above 0.5.
"""

from dispatchgap.problem import Floats
from dispatchgap.problem.compiled import inlined, kernel, part
from dispatchgap.problem.rules import EXACT, limits
from dispatchgap.problem.tables import Tables
from dispatchgap.search.commitment import decode_status, demand_more, forget_demands
from dispatchgap.search.hour import allowed, balance, offer, ramp_window, spare_reserve, top
from dispatchgap.search.work import Work, copy, set_limits

_SWEEPS = 12
_COMMITMENTS = 5


def dimension(tables: Tables) -> int:
    return len(tables.demand) * len(tables.units) * (2 if tables.commitment else 1)


@kernel
def repair(tables: Tables, work: Work, x: Floats) -> float:
    """Put x's repaired schedule into `work` and back into x. Returns the MW it still misses by."""
    missed, conflicts = 0.0, 0
    if tables.commitment:
        forget_demands(tables, work)
    for _ in range(_COMMITMENTS):
        if tables.commitment:
            conflicts = decode_status(tables, work, x[work.P.size :])
            set_limits(tables, work)
        missed = repair_outputs(tables, work, x)
        if missed == 0 or not tables.commitment:
            break
        demand_more(tables, work)
    encode_outputs(tables, work, x)
    return missed + conflicts


@kernel
def repair_outputs(tables: Tables, work: Work, x: Floats) -> float:
    """Make x's outputs feasible for the statuses in `work`.

    A sweep settles the hours in order, each within the ramp window of the one just settled. An hour out
    of reach is balanced regardless, and the next sweep, going back, draws its neighbours after it.
    """
    decode_outputs(tables, work, x)
    hours, n, missed = len(work.P), len(tables.units), 0.0
    for sweep in range(_SWEEPS if hours > 1 else 2):
        forward, missed = sweep % 2 == 0, 0.0
        for k in range(hours):
            t = k if forward else hours - 1 - k
            for i in range(n):
                low, high = ramp_window(tables, work, t, i, forward, not forward)
                p = allowed(tables, i, work.P[t, i], low, high, 0.0)
                work.P[t, i], work.low[i], work.high[i] = p, low, high
                if p < low - EXACT or p > high + EXACT:
                    missed += max(low - p, p - high)
                    work.low[i] = work.high[i] = p
            if tables.reachable and not forward and k:
                _prepare_reach(tables, work, t)
            work.hours[t].short = short = _settle(tables, work, t)
            if short:
                missed += abs(short)
                copy(work.floor[t], work.low)
                copy(work.ceiling[t], work.high)
                _settle(tables, work, t)
        if tables.reachable and not forward:  # Each hour's reserve was judged before its past had settled.
            for t in range(hours):
                missed += max(-spare_reserve(tables, work, t) - EXACT, 0.0)
        if missed == 0:
            break
    return missed


@kernel
def repair_all(tables: Tables, work: Work, X: Floats) -> None:
    for k in range(len(X)):
        repair(tables, work, X[k])


@inlined
def decode_outputs(tables: Tables, work: Work, x: Floats) -> None:
    n = len(tables.units)
    for t in range(len(work.P)):
        for i in range(n):
            unit, share = tables.units[i], min(max(x[t * n + i], 0.0), 1.0)
            x[t * n + i] = share
            work.P[t, i] = unit.p_min + share * (unit.p_max - unit.p_min) if work.on[t, i] else 0.0


@inlined
def encode_outputs(tables: Tables, work: Work, x: Floats) -> None:
    n = len(tables.units)
    for t in range(len(work.P)):
        for i in range(n):
            unit = tables.units[i]
            if work.on[t, i] and unit.p_max > unit.p_min:
                x[t * n + i] = min(max((work.P[t, i] - unit.p_min) / (unit.p_max - unit.p_min), 0.0), 1.0)


@inlined
def _settle(tables: Tables, work: Work, t: int) -> float:
    """Meet balance and reserve; returns the MW missing, negative for a surplus."""
    short = balance(tables, work, t, -1)
    lacking = -spare_reserve(tables, work, t)
    if short == 0 and lacking > EXACT:
        return _free_reserve(tables, work, t, lacking)
    return short


@part
def _free_reserve(tables: Tables, work: Work, t: int, lacking: float) -> float:
    """Shift output from units that lose reserve by it to units whose ramp caps their offer anyway."""
    P = work.P[t]
    for i in range(len(P)):
        most = top(tables, work, t, i)
        knee = max(most - tables.units[i].most_reserve, 0.0)
        if P[i] > knee and lacking > 0:
            p = allowed(tables, i, max(P[i] - lacking, knee), work.low[i], work.high[i], -1.0)
            lacking -= offer(tables, i, p, most) - offer(tables, i, P[i], most)
            P[i] = p
        work.high[i] = min(work.high[i], max(P[i], knee))
    short = balance(tables, work, t, -1)
    lacking = -spare_reserve(tables, work, t)
    return short if short or lacking <= EXACT else lacking


@part
def _prepare_reach(tables: Tables, work: Work, t: int) -> None:
    """Raise the units that could reach more in the next hour by it, if that hour lacks reserve."""
    lacking = -spare_reserve(tables, work, t + 1)
    for i in range(len(tables.units)):
        ramp, p = tables.units[i].ramp_up, work.P[t, i]
        if work.on[t, i] and work.on[t + 1, i] and p + ramp < limits(tables, t + 1, i)[1]:
            before = top(tables, work, t + 1, i)
            wanted = min(p + max(lacking, 0.0), limits(tables, t + 1, i)[1] - ramp)
            work.P[t, i] = allowed(tables, i, wanted, work.low[i], work.high[i], 1.0)
            lacking -= top(tables, work, t + 1, i) - before
            if lacking > -EXACT:
                work.low[i] = work.P[t, i]
