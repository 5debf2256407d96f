"""The ε-constraint method: least cost under a cap on emission, with the caps spread along the front."""

import math
from itertools import pairwise

import numpy as np

from dispatchgap.pareto.measures import front_of
from dispatchgap.pareto.weights import solve_priced
from dispatchgap.solving.trade_off import Outcome, TradeOff, ends_of

_SURVEY_SHARE, _SURVEY_SOLVES = 0.12, 5
"""The survey's part of the time, and the solves that fit into it if each takes all that it may."""
_PROBES = (1 / 2, 1 / 16, 1e-4)
"""Where a stretch without a known point is tried, in turn, as shares of it from its dirtier end."""


def trace(trade_off: TradeOff, cheap: Outcome, clean: Outcome, count: int, gap: float) -> list[Outcome]:
    walk = _Walk(trade_off, cheap, clean, gap)
    walk.survey(count - 2)
    walk.march(count)
    walk.fill(count)
    return walk.points


class _Walk:
    def __init__(self, trade_off: TradeOff, cheap: Outcome, clean: Outcome, gap: float) -> None:
        self._trade_off, self._clock, self._gap = trade_off, trade_off.clock, gap
        self._ends = ends_of(cheap, clean)
        self._known = [cheap, clean]
        self.points = [cheap, clean]
        """By rising cost."""
        self._empty: list[tuple[float, float]] = []
        """Each solve's emission and cap, between which the front has no point."""

    def survey(self, most: int) -> None:
        """Learn the front's shape from weighted sums, each time across the longest edge of its hull."""
        clock, tried = self._clock.share(_SURVEY_SHARE), set[tuple[float, float]]()
        seconds = clock.remaining / _SURVEY_SOLVES
        for _ in range(most):
            edges = [(a, b) for a, b in pairwise(front_of(self._known)) if (a.cost, b.cost) not in tried]
            if not edges or clock.expired:
                return
            a, b = max(edges, key=lambda edge: self._distance(*edge))
            tried.add((a.cost, b.cost))
            price = (b.cost - a.cost) / (a.emission - b.emission)
            if outcome := solve_priced(self._trade_off, price, seconds, max(self._gap, 1e-6), self._known):
                self._known.append(outcome)

    def march(self, count: int) -> None:
        """From the cheap end on, put each cap an equal share of the remaining length further along."""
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

    def fill(self, count: int) -> None:
        """Where the front has breaks, the march ends short of points: look between those it found."""
        tries: dict[tuple[float, float], int] = {}
        while (left := count - len(self.points)) > 0 and not self._clock.expired:
            stretches = []
            for a, b in pairwise(self.points):
                key = a.emission, b.emission
                floor = max(
                    [b.emission, *(cap for low, cap in self._empty if low <= b.emission and cap < a.emission)]
                )
                if tries.get(key, 0) < len(_PROBES) and a.emission - floor > 1e-6 * self._ends.ranges[1]:
                    open_share = (a.emission - floor) / (a.emission - b.emission)
                    stretches.append(
                        (self._distance(a, b) * open_share * _PROBES[tries.get(key, 0)], key, floor)
                    )
            if not stretches:
                return
            _, key, floor = max(stretches)
            tries[key] = tries.get(key, 0) + 1
            self._solve(key[0] - _PROBES[tries[key] - 1] * (key[0] - floor), left)

    def _solve(self, cap: float, left: int) -> Outcome | None:
        trade_off, began = self._trade_off, self._clock.elapsed
        seconds = self._clock.remaining / (left + 0.5)  # Half a share is kept for a point that is lost.
        outcome = trade_off.solve(trade_off.problem(1, 0, cap), seconds, self._gap, self._known)
        if outcome is None:
            return None
        took = self._clock.elapsed - began
        outcome = trade_off.break_tie(
            outcome, self._ends.ranges[1], min(max(2 * took, 0.5), seconds - took), cap=cap
        )
        self._known.append(outcome)
        self._empty.append((outcome.emission, cap))
        self.points = front_of([*self.points, outcome])
        return outcome

    def _distance(self, a: Outcome, b: Outcome) -> float:
        return math.dist(*(self._ends.normalised(each.cost, each.emission) for each in (a, b)))
