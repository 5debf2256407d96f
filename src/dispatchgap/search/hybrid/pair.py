"""Re-optimise two units over a stretch of hours by dynamic programming, holding the rest."""

import math

from numpy.random import Generator

from dispatchgap.problem import Floats
from dispatchgap.problem.compiled import inlined, part, vectorised
from dispatchgap.problem.rules import EXACT, dot, in_zone, step_for
from dispatchgap.problem.tables import Tables
from dispatchgap.search.hour import keeps_reach, offer, ramp_window, spare_reserve, top
from dispatchgap.search.hybrid.scratch import Scratch, pick
from dispatchgap.search.work import Work, price_unit

_FAR = 1e200
_CORNERS, _STEPS, _GRID = 12, 16, 4


@part
def move_pair(
    tables: Tables,
    work: Work,
    scratch: Scratch,
    i: int,
    j: int,
    first: int,
    end: int,
    heat: float,
    rng: Generator,
) -> None:
    """Give units i and j their cheapest joint path through hours first..end-1.

    A state is a pair of outputs that keeps the hour's balance, and a step must keep both ramps. The
    noise is a random price on unit i's output in each hour, with deviation `heat`.
    """
    paths = scratch.paths
    for t in range(first, end):
        count = _candidates(tables, work, scratch, i, j, t, t == first, t == end - 1, rng)
        tilt, kept = heat * rng.standard_normal() if heat else 0.0, 0
        reach = _reach(tables, work, t, i) + _reach(tables, work, t, j)
        for k in range(count):
            p, q = scratch.tries[1, k], scratch.tries[2, k]
            total = _cheapest(paths[t - 1], 0, scratch.counts[t - 1], p, q, reach) if t > first else 0.0
            if total < _FAR and count > 1:
                total += price_unit(tables, work, t, i, p) + price_unit(tables, work, t, j, q) + tilt * p
            if total < _FAR:
                paths[t, 0, kept], paths[t, 1, kept], paths[t, 2, kept] = p, q, total
                kept += 1
        if kept == 0 or work.meter[0].pause == 0:
            return
        scratch.counts[t] = kept
    for t in range(first, end):
        scratch.undo[t, 0], scratch.undo[t, 1] = work.P[t, i], work.P[t, j]
    p = q = 0.0
    reach = (-_FAR, _FAR, -_FAR, _FAR)
    for t in range(end - 1, first - 1, -1):
        best, least = 0, _FAR
        for k in range(scratch.counts[t]):
            total = _cheapest(paths[t], k, k + 1, p, q, reach)
            if total < least:
                best, least = k, total
        work.P[t, i], work.P[t, j] = p, q = paths[t, 0, best], paths[t, 1, best]
        reach = _reach(tables, work, t, i) + _reach(tables, work, t, j)
    if not keeps_reach(tables, work, first, end):
        for t in range(first, end):
            work.P[t, i], work.P[t, j] = scratch.undo[t, 0], scratch.undo[t, 1]


@inlined
def _reach(tables: Tables, work: Work, t: int, i: int) -> tuple[float, float]:
    """The least and the most change of unit i's output into hour t."""
    if t > 0 and work.on[t, i] and work.on[t - 1, i]:
        return -tables.units[i].ramp_down - EXACT, tables.units[i].ramp_up + EXACT
    return -_FAR, _FAR


@vectorised
def _cheapest(states: Floats, first: int, end: int, p: float, q: float, reach: tuple[float, ...]) -> float:
    """The least total among the states from which (p, q) can be reached."""
    least = _FAR
    for k in range(first, end):
        dp, dq = p - states[0, k], q - states[1, k]
        reachable = (dp >= reach[0]) & (dp <= reach[1]) & (dq >= reach[2]) & (dq <= reach[3])
        least = min(least, states[2, k] if reachable else _FAR)
    return least


@inlined
def _partner(change: float, own: tuple[float, float], others: tuple[float, float], mutual: float) -> float:
    """The change of one unit that makes up for `change` of another. Each comes as (delivered, own loss)."""
    return step_for((own[1] * change - own[0]) * change, others[0] - 2 * mutual * change, others[1])


@part
def _candidates(
    tables: Tables,
    work: Work,
    scratch: Scratch,
    i: int,
    j: int,
    t: int,
    is_first: bool,
    is_last: bool,
    rng: Generator,
) -> int:
    """List feasible outputs of i in tries[1] and of j in tries[2], the present ones first."""
    P, tries = work.P[t], scratch.tries
    tries[1, 0], tries[2, 0] = P[i], P[j]
    if not (work.on[t, i] and work.on[t, j]):
        return 1
    lossy, spare, count = len(tables.B) > 0, spare_reserve(tables, work, t), 1
    mutual = tables.B[i, j] if lossy else 0.0
    loss_i = (1 - 2 * dot(tables.B[i], P) - tables.B0[i], tables.B[i, i]) if lossy else (1.0, 0.0)
    loss_j = (1 - 2 * dot(tables.B[j], P) - tables.B0[j], tables.B[j, j]) if lossy else (1.0, 0.0)
    for side in range(2):
        a, b, loss_a, loss_b = (i, j, loss_i, loss_j) if side == 0 else (j, i, loss_j, loss_i)
        low, high = ramp_window(tables, work, t, a, is_first, is_last)
        low_b, high_b = ramp_window(tables, work, t, b, is_first, is_last)
        tries[0, 0], tries[0, 1] = low, high
        low = max(low, P[a] + _partner(high_b - P[b], loss_b, loss_a, mutual))
        high = min(high, P[a] + _partner(low_b - P[b], loss_b, loss_a, mutual))
        listed = _worth_trying(tables, work, scratch, t, a, low, high, spare, rng)
        for k in range(listed):
            p = tries[0, k]
            if not low - EXACT <= p <= high + EXACT or abs(p - P[a]) < EXACT:
                continue
            d = p - P[a]
            e = _partner(d, loss_a, loss_b, mutual)
            q = min(max(P[b] + e, low_b), high_b)
            e = q - P[b]
            imbalance = (loss_a[0] - loss_a[1] * d) * d + (loss_b[0] - loss_b[1] * e - 2 * mutual * d) * e
            if abs(imbalance) > 0.01 * EXACT or in_zone(tables, a, p) >= 0 or in_zone(tables, b, q) >= 0:
                continue
            if spare < math.inf:
                top_a, top_b = top(tables, work, t, a), top(tables, work, t, b)
                gained = offer(tables, a, p, top_a) - offer(tables, a, P[a], top_a)
                gained += offer(tables, b, q, top_b) - offer(tables, b, P[b], top_b)
                if gained < min(-spare, 0.0) - 0.01 * EXACT:
                    continue
            tries[1 + side, count], tries[2 - side, count] = p, q
            count += 1
    return count


@inlined
def _worth_trying(
    tables: Tables,
    work: Work,
    scratch: Scratch,
    t: int,
    i: int,
    low: float,
    high: float,
    spare: float,
    rng: Generator,
) -> int:
    """Add outputs of unit i to the two in tries[0]: corners, ramp steps, a random grid and a short step."""
    tries, unit, p = scratch.tries[0], tables.units[i], work.P[t, i]
    count = pick(scratch, 2 * i, low, high, p, _CORNERS, 2, rng)
    count = pick(scratch, 2 * i + 1, low, high, p, _STEPS, count, rng)
    if t > 0:
        tries[count], tries[count + 1] = work.P[t - 1, i] + unit.ramp_up, work.P[t - 1, i] - unit.ramp_down
        count += 2
    if t + 1 < len(work.P):
        tries[count], tries[count + 1] = work.P[t + 1, i] - unit.ramp_up, work.P[t + 1, i] + unit.ramp_down
        count += 2
    if spare < math.inf:  # Where the unit starts to lose reserve, and where it has used all that is spare.
        knee = top(tables, work, t, i) - unit.most_reserve
        tries[count], tries[count + 1] = knee, max(p, knee) + spare
        count += 2
    offset = rng.random()
    for k in range(_GRID):
        tries[count + k] = low + (high - low) * (k + offset) / _GRID
    tries[count + _GRID] = p + (high - low) * 0.1 * offset**4
    return count + _GRID + 1
