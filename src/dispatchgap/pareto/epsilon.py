"""The ε-constraint method: least cost under a cap on emission, with the caps spread along the front."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatchgap.pareto.measures import front_of
from dispatchgap.pareto.weights import solve_priced
from dispatchgap.solving.trade_off import Outcome, TradeOff, ends_of

_ESTIMATE_SHARE = 0.12
"""The share of the time for the first estimate of the front's shape."""
_ESTIMATE_SOLVES = 5
"""One solve of that estimate may take this time divided by this number."""
_PROBES = (1 / 2, 1 / 16, 1e-4)
"""Where to put the caps in an interval without a point, in turn, as shares of it from its higher emission."""


def trace(trade_off: TradeOff, cheapest: Outcome, cleanest: Outcome, count: int, gap: float) -> list[Outcome]:
    tracer = _Tracer(trade_off, cheapest, cleanest, gap)
    tracer.estimate_shape(count - 2)
    tracer.spread_caps(count)
    tracer.fill_intervals(count)
    return tracer.points


class _Interval(NamedTuple):
    """The emissions between two neighbouring points. The greatest priority is tried first."""

    priority: float
    ends: tuple[float, float]
    """The higher emission, then the lower."""
    floor: float
    """The front is known to have no point from the lower emission up to this one."""


class _Tracer:
    def __init__(self, trade_off: TradeOff, cheapest: Outcome, cleanest: Outcome, gap: float) -> None:
        self._trade_off = trade_off
        self._clock = trade_off.clock
        self._gap = gap
        self._ends = ends_of(cheapest, cleanest)
        self._known = [cheapest, cleanest]
        """Every schedule found, also by the weighted sums."""
        self.points = [cheapest, cleanest]
        """The points of the front, by rising cost."""
        self._empty_intervals: list[tuple[float, float]] = []
        """Each solve's emission and cap, between which the front has no point."""

    def estimate_shape(self, most_solves: int) -> None:
        """Learn the front's shape from weighted sums, each time across the longest edge of its hull."""
        clock = self._clock.share(_ESTIMATE_SHARE)
        tried: set[tuple[float, float]] = set()
        seconds = clock.remaining / _ESTIMATE_SOLVES
        for _ in range(most_solves):
            edges = [(a, b) for a, b in pairwise(front_of(self._known)) if (a.cost, b.cost) not in tried]
            if not edges or clock.expired:
                return
            a, b = max(edges, key=lambda edge: self._distance(*edge))
            tried.add((a.cost, b.cost))
            price = (b.cost - a.cost) / (a.emission - b.emission)
            if outcome := solve_priced(self._trade_off, price, seconds, max(self._gap, 1e-6), self._known):
                self._known.append(outcome)

    def spread_caps(self, count: int) -> None:
        """Start at the least cost, and place each cap so that the rest of the front is divided evenly."""
        here = self.points[0]
        while (left := count - len(self.points)) > 0 and not self._clock.expired:
            ahead = [here, *(each for each in front_of(self._known) if each.emission < here.emission)]
            if len(ahead) == 1:
                return
            lengths = np.cumsum([0, *(self._distance(a, b) for a, b in pairwise(ahead))])
            cap = float(np.interp(lengths[-1] / (left + 1), lengths, [each.emission for each in ahead]))
            reached = self._solve(cap, left)
            if reached is None or reached.emission >= here.emission:
                return
            here = reached

    def fill_intervals(self, count: int) -> None:
        """A front with breaks has too few points after `spread_caps`. Look for more between them."""
        tries: Counter[tuple[float, float]] = Counter()
        while (left := count - len(self.points)) > 0 and not self._clock.expired:
            interval = max(self._open_intervals(tries), default=None)
            if interval is None:
                return
            probe = _PROBES[tries[interval.ends]]
            tries[interval.ends] += 1
            top = interval.ends[0]
            self._solve(top - probe * (top - interval.floor), left)

    def _open_intervals(self, tries: Counter[tuple[float, float]]) -> Iterator[_Interval]:
        """The intervals that may still hold a point, and have a probe left."""
        for a, b in pairwise(self.points):
            ends = (a.emission, b.emission)
            caps = [cap for low, cap in self._empty_intervals if low <= b.emission and cap < a.emission]
            floor = max([b.emission, *caps])
            if tries[ends] < len(_PROBES) and a.emission - floor > 1e-6 * self._ends.ranges[1]:
                open_share = (a.emission - floor) / (a.emission - b.emission)
                yield _Interval(self._distance(a, b) * open_share * _PROBES[tries[ends]], ends, floor)

    def _solve(self, cap: float, left: int) -> Outcome | None:
        """Add the point of least cost under this cap. `left` is the number of points still to find."""
        trade_off = self._trade_off
        began = self._clock.elapsed
        seconds = self._clock.remaining / (left + 0.5)  # The half is for a solve that adds no point.
        outcome = trade_off.solve(trade_off.problem(1, 0, cap), seconds, self._gap, self._known)
        if outcome is None:
            return None
        took = self._clock.elapsed - began
        outcome = trade_off.break_tie(
            outcome, self._ends.ranges[1], min(max(2 * took, 0.5), seconds - took), cap=cap
        )
        self._known.append(outcome)
        self._empty_intervals.append((outcome.emission, cap))
        self.points = front_of([*self.points, outcome])
        return outcome

    def _distance(self, a: Outcome, b: Outcome) -> float:
        return math.dist(*(self._ends.normalised(each.cost, each.emission) for each in (a, b)))
