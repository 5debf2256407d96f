"""How far each output of a schedule can move, and what that costs, for many hours at once.

The statuses stay as they are, and so do each unit's fuel and its side of a zone.
Every method takes a list of hours, and returns arrays by hour and unit.
"""

import math
from typing import NamedTuple

import numpy as np

from dispatchgap.backends.prices import TOUCHING
from dispatchgap.kernels.records import Records
from dispatchgap.kernels.rules.balance import delivered_share
from dispatchgap.kernels.rules.ramps import next_outputs, previous_outputs
from dispatchgap.problem import Floats, Ints, Problem, Schedule
from dispatchgap.problem.tabulation import tabulate

UP, DOWN = 1, -1


class Move(NamedTuple):
    """The objective on one side of each output."""

    slope: Floats
    curvature: Floats
    room: Floats
    """The MW to the next limit, zone or valve point. Ramps between two hours of the horizon do not count."""


class Margins:
    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        self.tables = tables = tabulate(problem)
        self.P = schedule.output.copy()
        """The caller may change it."""
        self.on = on = schedule.on
        units = tables.units
        history = np.where(units.initial_status == 0, on[0], units.initial_status > 0)
        self._was_on = np.vstack([history, on[:-1]])
        self._stays_on = np.vstack([on[1:], on[-1:]])
        self._has_pieces = np.array([not unit.chooses_fuel for unit in problem.case.units])
        """Such a unit may go on from one piece of its cost to the next."""

    def value(self, hours: Ints) -> Floats:
        P = self.P[hours]
        terms = _rows(self.tables.exponentials, hours)
        exponentials = (terms.scale * np.exp(terms.rate * P[..., None])).sum(axis=-1)
        return np.where(self.on[hours], _value(self._curves(hours, P), P) + exponentials, 0.0)

    def move(self, hours: Ints, side: int) -> Move:
        P = self.P[hours]
        beside = P + side * TOUCHING
        c = self._curves(hours, np.where(self._has_pieces, beside, P))
        terms = _rows(self.tables.exponentials, hours)
        growth = terms.scale * terms.rate * np.exp(terms.rate * P[..., None])
        slope = c.c1 + P * (2 * c.c2 + 3 * c.c3 * P) + growth.sum(axis=-1)
        curvature = 2 * c.c2 + 6 * c.c3 * P + (terms.rate * growth).sum(axis=-1)
        room = np.minimum(self._room(hours, side), c.p_max - P if side == UP else P - c.p_min)
        if c.amplitude.any():
            frequency = math.pi * c.arches_per_mw
            arch = np.floor(c.arches_per_mw * (beside - c.p_min))
            angle = frequency * (P - c.p_min) - math.pi * arch
            slope += c.amplitude * frequency * np.cos(angle)
            curvature -= c.amplitude * frequency**2 * np.sin(angle)
            rippled = c.amplitude > 0
            to_valve_point = (math.pi - angle if side == UP else angle) / np.where(rippled, frequency, 1.0)
            room = np.where(rippled, np.minimum(room, to_valve_point), room)
        return Move(slope, curvature, np.where(self.on[hours], room, 0.0))

    def delivered(self, hours: Ints) -> Floats:
        """The share of one more MW that reaches the load."""
        P = self.P[hours]
        shares: Floats = delivered_share(P @ self.tables.B if len(self.tables.B) else 0 * P, self.tables.B0)
        return shares

    def ramp_room(self, hours: Ints, side: int) -> Floats:
        """The MW that the ramp from the hour before allows. It is infinite in the first hour."""
        least, most = next_outputs(self.tables.units, self.P[hours - 1])
        room = most - self.P[hours] if side == UP else self.P[hours] - least
        return np.where((hours > 0)[:, None] & self.on[hours] & self._was_on[hours], room, math.inf)

    def next_ramp_room(self, hours: Ints, side: int) -> Floats:
        """The MW that the ramp to the hour after allows."""
        last = len(self.P) - 1
        least, most = previous_outputs(self.tables.units, self.P[np.minimum(hours + 1, last)])
        room = most - self.P[hours] if side == UP else self.P[hours] - least
        return np.where((hours < last)[:, None] & self.on[hours] & self._stays_on[hours], room, math.inf)

    def reserve_limits(self, hours: Ints) -> Floats:
        """Three limits, of which a unit offers the least as reserve.

        The first is a constant, and the second a constant less the output.
        The third is the ramp that the change from the hour before has left unused.
        """
        units = self.tables.units
        P = self.P[hours]
        ceiling = _rows(self.tables.limits, hours)[..., 1]
        unused_ramp = np.full(P.shape, math.inf)
        if self.tables.reachable_reserve:
            ceiling = np.minimum(ceiling, self._entry_limit(hours, UP))
            stopping = np.where(self._stays_on[hours], math.inf, units.shutdown_with_reserve)
            ceiling = np.minimum(ceiling, stopping)
            unused_ramp = self.ramp_room(hours, UP)
        on = self.on[hours]
        return np.array([on * units.most_reserve, np.where(on, ceiling - P, math.inf), unused_ramp])

    def spare_reserve(self, hours: Ints) -> Floats:
        """By hour. It is infinite where none is required."""
        required = self.tables.reserve[hours]
        offered = self.reserve_limits(hours).min(axis=0).clip(0).sum(axis=1)
        return np.where(required > 0, offered - required, math.inf)

    def _curves(self, hours: Ints, P: Floats) -> Records:
        """Each unit's curve on the fuel whose range is nearest to P, and of two such the cheaper."""
        units = self.tables.units
        c = _rows(self.tables.curves, hours)
        if c.shape[1] == len(units):
            return c
        owner = np.repeat(np.arange(len(units)), units.end_fuel - units.first_fuel)
        p = P[:, owner]
        distance = np.maximum(c.p_min - p, p - c.p_max).clip(0)
        order = np.lexsort((_value(c, p), distance, np.broadcast_to(owner, p.shape)))
        return np.take_along_axis(c, order[:, units.first_fuel], axis=1)

    def _room(self, hours: Ints, side: int) -> Floats:
        """The MW to the nearest limit or zone."""
        units = self.tables.units
        P = self.P[hours]
        limits = _rows(self.tables.limits, hours)
        if side == UP:
            stopping = np.where(self._stays_on[hours], math.inf, units.shutdown)
            room = np.minimum(np.minimum(units.p_max, limits[..., 1]), stopping) - P
        else:
            room = P - np.maximum(units.p_min, limits[..., 0])
        room = np.minimum(room, side * (self._entry_limit(hours, side) - P))
        zoned = np.repeat(np.arange(len(units)), units.end_zone - units.first_zone)
        for i, (below, above) in zip(zoned, self.tables.zones, strict=True):
            p = P[:, i]
            is_ahead = side * ((below + above) / 2 - p) > 0
            to_zone = below - p if side == UP else p - above
            room[:, i] = np.where(is_ahead, np.minimum(room[:, i], to_zone), room[:, i])
        return np.asarray(room)

    def _entry_limit(self, hours: Ints, side: int) -> Floats:
        """The limit on an output that comes from a start, or from the initial output."""
        units = self.tables.units
        was_on = self._was_on[hours]
        least, most = next_outputs(units, units.initial_output)
        follows_history = (hours == 0)[:, None] & was_on & (units.has_initial_output != 0)
        if side == DOWN:
            return np.where(follows_history, least, -math.inf)
        return np.where(follows_history, most, np.where(was_on, math.inf, units.startup))


def _rows(table: Records, hours: Ints) -> Records:
    """These hours of a table. If one row serves all hours, it is left to broadcasting."""
    return table if len(table) == 1 else table[hours]


def _value(c: Records, p: Floats) -> Floats:
    ripple = c.amplitude * np.abs(np.sin(math.pi * c.arches_per_mw * (p - c.p_min)))
    return np.asarray(c.c0 + p * (c.c1 + p * (c.c2 + p * c.c3)) + ripple)
