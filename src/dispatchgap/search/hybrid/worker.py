"""One thread of the hybrid search: it runs episodes, each of which ends in a feasible schedule."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.clock import Clock
from dispatchgap.kernels.tables import Tables, typical_slope
from dispatchgap.problem import Floats, Schedule
from dispatchgap.search.budget import overdrawn
from dispatchgap.search.hybrid.anneal import anneal
from dispatchgap.search.hybrid.recommit import recommit
from dispatchgap.search.hybrid.scratch import GROUP, new_scratch
from dispatchgap.search.repair.candidate import dimension, repair, repair_outputs
from dispatchgap.search.state import new_state, price_schedule, set_limits

_REPAIRS = 20
_HOURS_PER_CALL = 10_000
"""Moves times hours between two looks at the clock."""
_LONGEST_STRETCH = 12


class Priced(NamedTuple):
    schedule: Schedule
    value: float
    hourly: Floats
    """By hour: the objective's share, and then the emission under each cap."""


class Worker:
    def __init__(self, tables: Tables, evaluations: int | None, rng: Generator) -> None:
        self._rng = rng
        self._state, self._scratch = new_state(tables, evaluations), new_scratch(tables)
        self._kept = (self._state.P.copy(), self._state.on.copy())
        self._candidate = np.zeros(dimension(tables))
        # Between fixed neighbours large groups gain little. With commitment none gain enough to pay for
        # the seconds that they would add to the first compilation.
        self._largest = (
            None if tables.commitment else min(len(tables.units), GROUP if len(tables.demand) == 1 else 10)
        )
        self.aim(tables)

    def aim(self, tables: Tables) -> None:
        """Minimise these tables' objective from now on. They must be of the same case."""
        self._tables, curves = tables, tables.curves[0]
        # The heat is a price per MW. It must rival the ripple's slope to carry a unit over an arch.
        steepness = (math.pi * curves.amplitude * curves.arches_per_mw)[curves.amplitude > 0]
        self._heat = 0.2 * float(steepness.mean()) if len(steepness) else 0.02 * typical_slope(tables)
        # A commitment's temperature is money: a share of what one unit costs for one hour.
        self._temperature = 0.02 * typical_slope(tables) * float(tables.units.p_max.mean())

    @property
    def used(self) -> int:
        """Curve values priced so far."""
        return int(self._state.budget[0].used)

    @property
    def exhausted(self) -> bool:
        counts = self._state.budget[0]
        return overdrawn(self._state.budget) or bool(counts.limit - counts.used < self._state.P.size)

    def start(self, clock: Clock, *, by_merit: bool = False) -> Priced | None:
        """A random schedule, repaired. With commitment, `by_merit` tries a priority list first."""
        mend = (
            repair if self._tables.commitment else repair_outputs
        )  # The same there, and quicker to compile.
        for attempt in range(_REPAIRS):
            x = self._rng.random(dimension(self._tables))
            if by_merit and self._tables.commitment and attempt < _REPAIRS // 2:
                x = _priority_list(self._tables, margin=0.03 * attempt)
            missed = mend(self._tables, self._state, x)
            priced = self._price()  # A failed candidate counts too, as for every method.
            if missed == 0:
                return priced
            if priced is None or clock.expired:
                break
        return None

    def explore(self, moves: int, clock: Clock) -> Priced | None:
        """Anneal a random schedule."""
        return self.start(clock) and self._episode(
            0, len(self._state.P), moves, 2 ** self._rng.uniform(-1, 1), clock
        )

    def improve(self, start: Schedule, moves: int, clock: Clock) -> Priced | None:
        """Reheat a random stretch of a good schedule's hours, and anneal it again."""
        self._load(start)
        hours = len(start.output)
        length = min(int(self._rng.integers(2, _LONGEST_STRETCH)), hours)
        first = min(max(int(self._rng.integers(-length // 2, hours - length // 2)), 0), hours - length)
        return self._episode(first, first + length, moves, 2 ** self._rng.uniform(-3, 1), clock)

    def _load(self, schedule: Schedule) -> None:
        self._state.P[:], self._state.on[:] = schedule
        set_limits(self._tables, self._state)

    def _price(self) -> Priced | None:
        """The present schedule, for one evaluation; None if the budget is spent."""
        state = self._state
        value = price_schedule(self._tables, state)
        return (
            Priced(Schedule(state.P.copy(), state.on.copy()), value, state.hourly[:, None].copy())
            if value < math.inf
            else None
        )

    def _episode(self, first: int, end: int, moves: int, warmth: float, clock: Clock) -> Priced | None:
        tables, state, rng, counts = self._tables, self._state, self._rng, self._state.budget[0]
        counts.limit -= state.P.size  # Keep one evaluation to price the outcome.
        self._candidate[:] = 0.0
        # With commitment each move repairs the whole schedule.
        effort = state.P.size // 5 + 1 if tables.commitment else end - first
        calls = 1 + moves * effort // _HOURS_PER_CALL
        # The last twentieth of the moves are cold, and so pure descent.
        warmths = np.linspace(warmth, -0.05 * warmth, calls + 1)
        # Now and then the statuses stay, since a commitment may look poor until its outputs are annealed.
        if tables.commitment and rng.random() < 0.75:
            self.anneal(0, len(state.P), 5 * len(tables.units), (0.0, 0.0))
            for k in range(calls):
                if not clock.expired:
                    self.recommit(1 + 3 * moves // calls, tuple(self._temperature * warmths[k : k + 2]))
            first, end, moves = 0, len(state.P), 1 + moves // 4
        for k in range(calls):
            if not clock.expired:
                self.anneal(first, end, 1 + moves // calls, tuple(self._heat * warmths[k : k + 2]))
        counts.limit += state.P.size
        return self._price()

    def anneal(self, first: int, end: int, moves: int, heats: tuple[float, float]) -> None:
        anneal(self._tables, self._state, self._scratch, first, end, moves, heats, self._largest, self._rng)

    def recommit(self, moves: int, temperatures: tuple[float, float]) -> None:
        recommit(self._tables, self._state, self._kept, self._candidate, moves, temperatures, self._rng)


def _priority_list(tables: Tables, margin: float) -> Floats:
    """A candidate that commits and loads the units in order of their cost per MW at full output."""
    last, units = tables.curves[0, tables.units.end_fuel - 1], tables.units
    merit = last.c0 / np.maximum(last.p_max, 1e-9) + last.c1 + last.p_max * (last.c2 + last.p_max * last.c3)
    order, (low, high) = np.argsort(merit, kind="stable"), np.moveaxis(tables.limits, 2, 0)
    ahead = (high[:, order].cumsum(axis=1) - high[:, order])[:, np.argsort(order)]
    needed = (1 + margin) * (tables.demand + tables.reserve)[:, None]
    on = (ahead < needed) | (units.must_run > 0)
    spans = np.where(on, high - low, 0)
    filled = (spans[:, order].cumsum(axis=1) - spans[:, order])[:, np.argsort(order)]
    outputs = filled < (tables.demand - (on * low).sum(axis=1))[:, None]
    return np.concatenate([outputs, 0.5 * on + 0.49 * (1 - ahead / (high.sum() + 1))], axis=None)
