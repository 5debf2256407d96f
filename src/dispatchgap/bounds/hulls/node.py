"""The relaxation of one node: every curve replaced by its convex hull on the node's interval.

With one balance row that equals the Lagrangian dual, which needs no hull to be built:

    L(λ) = λ·short(x) + Σ_i min over p of [ f_i(p) - λ·net_i(p) ],
    net_i(p) = delivered_i·D - d_i·D²,  D = p - x_i.

For λ >= 0 the d understate the loss, and for λ < 0 they overstate it, so L is a bound for any λ and x.
"""

import math
from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.hulls.cells import describe, new_cells
from dispatchgap.bounds.loss_split import diagonal_floor
from dispatchgap.kernels.evaluate import unit_value
from dispatchgap.kernels.marks import by_reference, inlined, kernel, part
from dispatchgap.kernels.records import Records, records
from dispatchgap.kernels.rules.balance import delivery, dot, shortage, step_for
from dispatchgap.kernels.rules.limits import EXACT, in_zone
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats, Ints

LOW, HIGH, X = range(3)
"""The rows of a node's array: its box, and the point around which the losses are expanded."""

_ROUND_OFF = 1e-14
_EXPANSIONS = 60


@by_reference
class Room(NamedTuple):
    cells: Records
    """The cells cut to the node's box; each unit's are first..end-1."""
    units: Records
    trials: Records
    """Each unit's minimiser: at a λ that is too low, at one too high, and at the one last tried."""
    P: Floats
    flow: Floats


def new_room(tables: Tables, cells: Records) -> Room:
    n = len(tables.units)
    units = records(n, "delivered under over error", "first end")
    if len(tables.B):
        units.under, units.over = diagonal_floor(tables.B), -diagonal_floor(-tables.B)
    return Room(new_cells(len(cells)), units, records((3, n), "p net value"), np.zeros(n), np.zeros(n))


@kernel
def relax(
    tables: Tables,
    cells: Records,
    first: Ints,
    room: Room,
    node: Floats,
    lam: float,
    cutoff: float,
    error: float,
) -> tuple[float, float, int, float, float]:
    """Bound a node, and shrink its box to the outputs that could still beat the cutoff.

    Returns the bound, λ, a unit to branch on and where, and the value of the balanced dispatch left in
    room.P (infinite if there is none).
    """
    if not _restrict(tables, cells, first, room, node):
        return math.inf, lam, 0, 0.0, math.inf
    x, P, units, n = node[X], room.P, room.units, len(room.P)
    bound, at_x, last, short = -math.inf, 0.0, 0.0, 0.0
    for i in range(n):
        x[i] = min(max(x[i], node[LOW, i]), node[HIGH, i])
        at_x += unit_value(tables, 0, i, x[i])
    for expansion in range(_EXPANSIONS):
        short = shortage(tables, 0, x, room.flow)
        for i in range(n):
            units[i].delivered = delivery(tables, i, room.flow[i])[0]
        last, lam = _maximise(room, x, short, lam, cutoff, error)
        bound = max(bound, last)
        if bound >= cutoff:
            return bound, lam, 0, 0.0, math.inf
        relaxed, hull_error = _fill(tables, room, short)
        if len(tables.B) == 0:
            break
        loss_error = _loss_error(tables, room, x, lam)
        if expansion == _EXPANSIONS - 1 or (expansion and loss_error <= max(error, 0.1 * hull_error)):
            break
        # A Frank-Wolfe step moves x towards the relaxation's optimum, where the expansion costs nothing.
        descent = at_x + lam * short - last
        step = 1.0 if loss_error <= error else min(max(descent / (2 * loss_error), 0.02), 1.0)
        at_x += step * (relaxed - at_x)
        for i in range(n):
            x[i] += step * (P[i] - x[i])
    _tighten(room, node, lam, cutoff - last)
    unit = 0
    for i in range(n):
        if units[i].error > units[unit].error:
            unit = i
    where = P[unit]
    return bound, lam, unit, where, _balance(tables, room, cells, first)


@part
def _restrict(tables: Tables, cells: Records, first: Ints, room: Room, node: Floats) -> bool:
    """False if some unit has no allowed output left."""
    count = 0
    for i in range(len(room.units)):
        room.units[i].first, low, high = count, node[LOW, i], node[HIGH, i]
        for c in range(first[i], first[i + 1]):
            cell = cells[c]
            if low <= cell.a and cell.b <= high:
                room.cells[count] = cell
            elif max(low, cell.a) <= min(high, cell.b):
                describe(tables, room.cells, count, i, cell.fuel, max(low, cell.a), min(high, cell.b))
            else:
                continue
            count += 1
        room.units[i].end = count
        if count == room.units[i].first:
            return False
    return True


@inlined
def _cell_minimum(cell: Records, x: float, delivered: float, d: float, lam: float) -> tuple[float, float]:
    """The least of the cell's parabola less λ·net, and where it is."""
    da, db, width = cell.a - x, cell.b - x, cell.b - cell.a
    at_a, at_b = cell.at_a - lam * (delivered - d * da) * da, cell.at_b - lam * (delivered - d * db) * db
    sag = (cell.curvature + 2 * lam * d) * width * width / 2
    if sag <= abs(at_b - at_a):
        return (at_a, cell.a) if at_a <= at_b else (at_b, cell.b)
    u = 0.5 - (at_b - at_a) / (2 * sag)
    return at_a + u * (at_b - at_a) - sag * u * (1 - u), cell.a + u * width


@part
def _dual(room: Room, x: Floats, short: float, lam: float) -> tuple[float, float]:
    """L(λ), less an allowance for round-off, and its slope: the MW that the minimisers leave unserved."""
    total, size = lam * short, 0.0
    for i in range(len(x)):
        unit, trial = room.units[i], room.trials[2, i]
        d, least, where = unit.under if lam >= 0 else unit.over, math.inf, 0.0
        for c in range(unit.first, unit.end):
            value, p = _cell_minimum(room.cells[c], x[i], unit.delivered, d, lam)
            if value < least:
                least, where = value, p
        net = (unit.delivered - d * (where - x[i])) * (where - x[i])
        trial.p, trial.net, trial.value = where, net, least + lam * net
        total, short, size = total + least, short - net, size + abs(trial.value) + abs(lam) * (where + x[i])
    return total - _ROUND_OFF * len(x) * size, short


@part
def _maximise(
    room: Room, x: Floats, short: float, lam: float, cutoff: float, error: float
) -> tuple[float, float]:
    """Bracket the best λ, then try where the two ends' tangents cross. Returns the best L and its λ."""
    best, best_lam, step = -math.inf, lam, 0.02 * abs(lam) + 1e-3 * error
    below = above = at_below = at_above = slope_below = slope_above = 0.0
    last_try = False
    for _ in range(200):
        value, slope = _dual(room, x, short, lam)
        if value > best:
            best, best_lam = value, lam
        for i in range(len(x)):
            if slope > -EXACT:
                room.trials[0, i] = room.trials[2, i]
            if slope < EXACT:
                room.trials[1, i] = room.trials[2, i]
        if best >= cutoff or abs(slope) < EXACT or last_try:
            break
        if slope > 0:
            below, at_below, slope_below = lam, value, slope
        else:
            above, at_above, slope_above = lam, value, slope
        if slope_below == 0 or slope_above == 0:
            lam, step = lam + math.copysign(step, slope), 4 * step
            continue
        lam = (at_above - at_below + slope_below * below - slope_above * above) / (slope_below - slope_above)
        if at_below + slope_below * (lam - below) - best <= error or not below < lam < above:
            # One secant step lands on the very optimum where the marginal units' curves are quadratic.
            lam, last_try = below + (above - below) * slope_below / (slope_below - slope_above), True
    return best, best_lam


@part
def _fill(tables: Tables, room: Room, short: float) -> tuple[float, float]:
    """Raise units in order from their low-λ output to their high-λ one until the balance is met.

    At most one stops between the two. Returns the relaxation's value of that dispatch, and by how much
    the true curves exceed it; each unit's share of the excess goes into its `error`.
    """
    relaxed = total_error = 0.0
    for i in range(len(room.P)):
        short -= room.trials[0, i].net
    for i in range(len(room.P)):
        low, high = room.trials[0, i], room.trials[1, i]
        share = min(max(short / (high.net - low.net), 0.0), 1.0) if high.net > low.net else 0.0
        short -= share * (high.net - low.net)
        p, value = low.p + share * (high.p - low.p), low.value + share * (high.value - low.value)
        room.P[i] = p = high.p if share == 1 else p
        room.units[i].error = math.inf if in_zone(tables, i, p) >= 0 else unit_value(tables, 0, i, p) - value
        relaxed, total_error = relaxed + value, total_error + room.units[i].error
    return relaxed, total_error


@part
def _loss_error(tables: Tables, room: Room, x: Floats, lam: float) -> float:
    """λ·(D'BD - Σ d·D²): the worth of the loss that the expansion leaves out at room.P."""
    total = 0.0
    for i in range(len(x)):
        unit, D = room.units[i], room.P[i] - x[i]
        share = (
            lam * D * (dot(tables.B[i], room.P) - room.flow[i] - (unit.under if lam >= 0 else unit.over) * D)
        )
        unit.error += abs(share)
        total += share
    return total


@part
def _tighten(room: Room, node: Floats, lam: float, slack: float) -> None:
    """An output whose term of L exceeds the least by more than the slack cannot beat the cutoff."""
    for i in range(len(room.P)):
        unit, least, low, high = room.units[i], math.inf, math.inf, -math.inf
        d = unit.under if lam >= 0 else unit.over
        for c in range(unit.first, unit.end):
            least = min(least, _cell_minimum(room.cells[c], node[X, i], unit.delivered, d, lam)[0])
        for c in range(unit.first, unit.end):
            if _cell_minimum(room.cells[c], node[X, i], unit.delivered, d, lam)[0] <= least + slack:
                low, high = min(low, room.cells[c].a), max(high, room.cells[c].b)
        node[LOW, i], node[HIGH, i] = low, high


@part
def _balance(tables: Tables, room: Room, cells: Records, first: Ints) -> float:
    """Let the one unit that does so most cheaply take up room.P's imbalance, and price the dispatch."""
    P, total, chosen, output, least = room.P, 0.0, -1, 0.0, math.inf
    short = shortage(tables, 0, P, room.flow)
    for i in range(len(P)):
        if in_zone(tables, i, P[i]) >= 0:
            return math.inf
        now = unit_value(tables, 0, i, P[i])
        delivered, own_loss = delivery(tables, i, room.flow[i])
        step = step_for(short, delivered, own_loss)
        p, total = P[i] + step, total + now
        fits = cells[first[i]].a <= p <= cells[first[i + 1] - 1].b and in_zone(tables, i, p) < 0
        if fits and abs((delivered - own_loss * step) * step - short) < EXACT:
            extra = unit_value(tables, 0, i, p) - now
            if extra < least:
                chosen, output, least = i, p, extra
    if abs(short) <= EXACT:
        return total
    if chosen >= 0:
        P[chosen] = output
    return total + least
