"""Marginal prices: the rise in the objective per extra MW of demand, with the binaries fixed.

Multipliers are not unique where a unit sits on a limit or a valve point, and a solver returns any
of them. So each price comes from a small LP instead: the cheapest feasible direction that serves
one more MW in that hour.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchgap.backends.pricer import Directions, Pricer, unit_moves
from dispatchgap.backends.program import Program
from dispatchgap.backends.store_modes import StoreModes
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags, Floats, Ints

TOUCHING = 1e-6
"""An output this close to a limit or a valve point counts as on it."""


class Prices(NamedTuple):
    hourly: tuple[float | None, ...]
    full_hours: list[int]
    """Here no extra MW can be served. The price is that of the last MW, or None if that is forced too."""
    unpriced_hours: Sequence[int] = ()
    """Here no price was found."""


def marginal_prices(
    program: Program, x: Floats, moves: sparse.csc_array, modes: StoreModes, clock: Clock
) -> Prices | None:
    """One price per column of `moves`. None if x is no local optimum, or the time runs out.

    An idle store may charge or discharge. In the hours in which it would pay to do both at once, it may only
    charge, or else only discharge. Each price is the better of those two.
    """
    idle = modes.idle(x, TOUCHING * program.unit)
    x = x.copy()
    x[idle.binary] = np.clip(0.5, program.lower[idle.binary], program.upper[idle.binary])
    directions = directions_at(program, x)
    free = _free_columns(program)
    pairs = np.array([idle.charge, idle.discharge])
    pairs = np.searchsorted(free, pairs[:, np.isin(pairs, free).all(axis=0)])
    wasteful = np.zeros(pairs.shape[1], dtype=bool)
    while not clock.expired:
        choices = pairs[:, wasteful] if wasteful.any() else pairs[:1, :0]
        pricers = [Pricer(directions.without(barred), moves, clock, pairs) for barred in choices]
        prices = _prices([pricer for pricer in pricers if pricer.is_optimal])
        moved_both = np.any([pricer.moved_both for pricer in pricers], axis=0)
        if not moved_both.any():
            return None if clock.expired else prices
        wasteful |= moved_both
    return None


def _prices(pricers: Sequence[Pricer]) -> Prices | None:
    """The cheapest way to serve one more MW, or else the most that one less saves."""
    if not pricers:
        return None

    def best(moves: Sequence[int], extra: int) -> dict[int, float | None]:
        found = [pricer.prices(moves, extra) for pricer in pricers]
        slopes = {k: [slope for each in found if (slope := each[k]) is not None] for k in moves}
        return {k: (min if extra > 0 else max)(each) if each else None for k, each in slopes.items()}

    rises = best(range(pricers[0].count), 1)
    falls = best([k for k, rise in rises.items() if rise is None], -1)
    return Prices(tuple((rises | falls).values()), [k + 1 for k in falls])


def cost_of_lowering(program: Program, x: Floats, row: int, clock: Clock) -> float | None:
    """The rise in the objective per unit by which a row falls below its value at x, whatever its bounds."""
    directions = directions_at(program, x)
    directions.blocked[:, row] = True
    slope = Pricer(directions, unit_moves(len(program.rows), [row]), clock).price(0, -1)
    return None if slope is None else max(-slope, 0.0)


def _free_columns(program: Program) -> Ints:
    return np.flatnonzero(~program.integer & (program.lower < program.upper))


def directions_at(program: Program, x: Floats) -> Directions:
    """A user's variables are measured in their `column_units` here."""
    free = _free_columns(program)
    derivatives = program.derivatives
    sizes = program.column_units[free]
    touching = TOUCHING * program.unit * sizes
    step = np.zeros(len(x))
    step[free] = touching
    right, here, left = (
        derivatives.matrix(x + side)[[-1]].toarray()[0, free] * sizes for side in (step, 0, -step)
    )
    typical = _typical_slope(program, x)
    slopes = np.where(right - left > 1e-4 * typical, [right, left], here)
    can_move = np.array([(program.upper - x)[free], (x - program.lower)[free]]) > touching
    jacobian = derivatives.matrix(x)[:-1][:, free]
    jacobian.data = jacobian.data * sizes[jacobian.indices]
    row_units = program.row_units(x)
    blocked = binding_sides(program, x, row_units)
    return Directions(slopes, typical, can_move, jacobian, blocked, row_units / program.unit)


def binding_sides(program: Program, x: Floats, row_units: Floats) -> Flags:
    """By row: whether it is at its upper bound, and whether at its lower."""
    values = program.derivatives.values(x)[:-1]
    slack = np.array([program.row_upper - values, values - program.row_lower])
    return np.asarray((slack <= TOUCHING * row_units) | (program.row_lower == program.row_upper))


def _typical_slope(program: Program, x: Floats) -> float:
    """The lower median among the columns in use, so that a penalty unit does not set it."""
    slopes = program.slopes_near(x) * program.column_units
    in_use = slopes[(slopes > 0) & (np.abs(x) > TOUCHING * program.unit * program.column_units)]
    if len(in_use):
        return float(np.quantile(in_use, 0.5, method="lower"))
    return float(slopes[slopes > 0].min()) if slopes.any() else 1.0
