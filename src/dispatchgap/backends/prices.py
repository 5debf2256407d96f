"""Marginal prices: the rise in the objective per extra MW of demand, with the binaries fixed.

Multipliers are not unique where a unit sits on a limit or a valve point, and a solver returns any
of them. So each price comes from a small LP instead: the cheapest feasible direction that serves
one more MW in that hour.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchgap.backends.highs import accepted, load, set_options, solves
from dispatchgap.backends.program import Program
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags, Floats

TOUCHING = 1e-6
"""An output this close to a limit or a valve point counts as on it."""
MOVE_COSTS = (1e-7, 1e-5, 1e-3)
"""Costs per MW moved, relative to the typical slope, tried in turn.

Without one, a point that is not exactly optimal would make the LP unbounded.
"""


class Prices(NamedTuple):
    hourly: tuple[float | None, ...]
    full_hours: list[int]
    """Here no extra MW can be served. The price is that of the last MW, or None if that is forced too."""
    unpriced_hours: Sequence[int] = ()
    """Here no price was found."""


class Directions(NamedTuple):
    """The ways in which a point can move. Each pair of rows is for rising and for falling."""

    slopes: Floats
    typical_slope: float
    can_move: Flags
    """By column."""
    jacobian: sparse.csr_array
    blocked: Flags
    row_units: Floats
    """By row: whether it is at its bound, and the size of its entries."""


Pricer = Callable[[int, float], float | None]
"""Gives the objective's slope as a held row moves by +1 or -1, or None if that row cannot."""


def marginal_prices(program: Program, x: Floats, balances: Sequence[int], clock: Clock) -> Prices | None:
    """One price per balance row. None if x is no local optimum, or the time runs out."""
    price = pricer(_directions(program, x), balances, clock)
    if price is None:
        return None
    rises = [price(row, 1) for row in balances]
    full = [hour for hour, rise in enumerate(rises, start=1) if rise is None]
    hourly = tuple(
        price(row, -1) if rise is None else rise for row, rise in zip(balances, rises, strict=True)
    )
    return None if clock.expired else Prices(hourly, full)


def cost_of_lowering(program: Program, x: Floats, row: int, clock: Clock) -> float | None:
    """The rise in the objective per unit by which a row falls below its value at x, whatever its bounds."""
    price = pricer(_directions(program, x), [row], clock)
    slope = price and price(row, -1)
    return None if slope is None else max(-slope, 0.0)


def _directions(program: Program, x: Floats) -> Directions:
    free = np.flatnonzero(~program.integer & (program.lower < program.upper))
    derivatives = program.derivatives
    touching = TOUCHING * program.unit
    step = np.zeros(len(x))
    step[free] = touching
    right, here, left = (derivatives.matrix(x + side)[[-1]].toarray()[0, free] for side in (step, 0, -step))
    typical = _typical_slope(program, x)
    slopes = np.where(right - left > 1e-4 * typical, [right, left], here)
    can_move = np.array([(program.upper - x)[free], (x - program.lower)[free]]) > touching
    values = derivatives.values(x)[:-1]
    jacobian = derivatives.matrix(x)[:-1][:, free]
    row_units = program.row_units(x)
    blocked = np.array([program.row_upper - values, values - program.row_lower]) <= TOUCHING * row_units
    return Directions(slopes, typical, can_move, jacobian, blocked, row_units / program.unit)


def pricer(directions: Directions, held: Sequence[int], clock: Clock) -> Pricer | None:
    """None if the point is no local optimum."""
    slopes, typical, can_move, jacobian, blocked, row_units = directions
    # A direction is rise - fall, both non-negative, since slopes differ across a valve point.
    cost = np.concatenate([slopes[0], -slopes[1]]) / typical
    can_move = can_move.copy()
    blocked = blocked.copy()
    blocked[:, held] = True
    needed = _eliminate(jacobian, can_move, blocked, held)
    place = np.cumsum(needed) - 1  # Each needed row's number in the LP.
    cost = cost[can_move.ravel()]
    # Scale the rows: HiGHS ignores tiny entries, and in a huge system all entries of a cap's row are tiny.
    units = row_units[needed]
    jacobian = sparse.csr_array(jacobian[needed] / units[:, None])
    matrix = sparse.hstack([jacobian, -jacobian], format="csr")[:, can_move.ravel()]
    if not len(cost):
        return lambda row, extra: None
    box = np.column_stack([0 * cost, np.full(len(cost), np.inf)])
    rows = np.where(blocked[::-1, needed].T, 0, [-np.inf, np.inf])
    for move_cost in MOVE_COSTS:
        highs = load(cost + move_cost, box, matrix, rows, clock)
        set_options(highs, presolve="off", dual_feasibility_tolerance=1e-9)
        if solves(highs):
            break
    else:
        return None

    def price(row: int, extra: float) -> float | None:
        if clock.expired:
            return None
        accepted(highs.changeRowBounds(place[row], *[extra / units[place[row]]] * 2), "change a row")
        solved = solves(highs)
        direction = np.array(highs.getSolution().col_value)
        accepted(highs.changeRowBounds(place[row], 0, 0), "change a row")
        rise = float(cost @ direction) if solved else None
        if rise is not None and abs(rise) < 1e-9 * direction.sum():  # Slopes that cancel but for round-off.
            return 0.0
        return None if rise is None else rise * typical / extra

    return price


def _typical_slope(program: Program, x: Floats) -> float:
    """The lower median among the columns in use, so that a penalty unit does not set it."""
    slopes = program.slopes_near(x)
    in_use = slopes[(slopes > 0) & (np.abs(x) > TOUCHING * program.unit)]
    if len(in_use):
        return float(np.quantile(in_use, 0.5, method="lower"))
    return float(slopes[slopes > 0].min()) if slopes.any() else 1.0


def _eliminate(jacobian: sparse.csr_array, can_move: Flags, blocked: Flags, held: Sequence[int]) -> Flags:
    """Turn rows with one movable column into limits on it, and return the rows that are left.

    `can_move` says which columns may rise and fall, and `blocked` which rows may not.
    This removes the rows of units that are off.
    """
    needed = blocked[0] | blocked[1]
    pattern = abs(jacobian).sign()
    ordinary = np.ones(len(needed), dtype=bool)
    ordinary[held] = False
    while True:
        movable = can_move.any(axis=0)
        count = pattern @ movable.astype(float)
        single = np.flatnonzero(needed & ordinary & (count == 1))
        needed &= ~ordinary | (count > 1)
        if not len(single):
            return np.asarray(needed)
        entries = jacobian[single].tocoo()
        for side in (0, 1):
            hit = blocked[side, single[entries.row]] & (entries.data != 0)
            can_move[np.where(entries.data[hit] > 0, side, 1 - side), entries.col[hit]] = False
