"""Each node's value, split between its hour and its unit. For any split, the minima add up to a bound."""

import math

import numpy as np

from dispatchgap.bounds.decomposition.balance import Balances
from dispatchgap.bounds.decomposition.chain import arrivals, carry
from dispatchgap.bounds.decomposition.grid import SAME, Grid, spans
from dispatchgap.bounds.decomposition.hour import Hour
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags, Floats


class Split:
    """`share` is the units' part, by hour and node; the hours have the rest. It is infinite on nodes
    that are ruled out, and an output between two nodes needs them both."""

    def __init__(self, grid: Grid, share: Floats, prices: Floats) -> None:
        self.grid, self.share, self.prices = grid, share, prices.copy()

    def hours(self, balances: Balances, x: Floats) -> list[Hour] | None:
        """The hours' problems, with losses expanded around x. None if a unit has no node left."""
        alive = np.isfinite(self.share)
        if not np.logical_or.reduceat(alive, self.grid.first[:-1], axis=1).all():
            return None
        grid = self.grid
        return [Hour(grid, balances(grid, t, row, x[t], self.prices[t]), row) for t, row in enumerate(alive)]

    def sweep(self, hours: list[Hour], sweeps: int, price_step: float, clock: Clock) -> None:
        """Go back and forth through the hours. Each hands its min-marginals, in equal parts, to its units."""
        grid, share, n = self.grid, self.share, len(self.grid.first) - 1
        incoming = [np.zeros(share.shape), arrivals(share[::-1], grid.following)[::-1]]
        for backwards in [False, True] * (sweeps // 2):
            sense, windows = (-1, grid.following) if backwards else (1, grid.preceding)
            for t in range(len(hours))[::sense]:
                if clock.expired:
                    return
                outside = incoming[0][t] + incoming[1][t]
                _, marginals, price = hours[t].solve(self._values(t) + outside, self.prices[t])
                self.prices[t] += np.clip(price - self.prices[t], -price_step, price_step)
                alive = np.isfinite(marginals)
                share[t] = np.inf
                share[t, alive] = marginals[alive] / n - outside[alive]
                if 0 <= t + sense < len(hours):
                    incoming[backwards][t + sense] = carry(incoming[backwards][t] + share[t], windows)

    def certify(self, hours: list[Hour], clock: Clock) -> tuple[float, Floats]:
        """The bound of the present split, or -inf if the time runs out first, and each node's margin:
        how far above the bound a schedule through it must be."""
        grid, share = self.grid, self.share
        through = arrivals(share, grid.preceding) + share + arrivals(share[::-1], grid.following)[::-1]
        least = np.minimum.reduceat(through[0], grid.first[:-1])
        if not np.isfinite(least).all():
            return math.inf, through
        margins, totals = through - least[grid.unit], least.tolist()
        for t, hour in enumerate(hours):
            if clock.expired:
                return -math.inf, margins
            rest = np.subtract(self._values(t), share[t], out=share[t].copy(), where=np.isfinite(share[t]))
            total, marginals, _ = hour.solve(rest, self.prices[t])
            margins[t] += marginals
            totals.append(total)
        round_off = 1e-13 * share.shape[0] * len(least) * np.abs(share[np.isfinite(share)]).max()
        return math.fsum(totals) - float(round_off), margins

    def prune(self, good: Flags) -> None:
        """Rule out each node that is neither good nor next to a good one."""
        near, joined = good.copy(), np.diff(self.grid.unit) == 0
        near[:, 1:] |= good[:, :-1] & joined
        near[:, :-1] |= good[:, 1:] & joined
        self.share[~near] = np.inf

    def refined(self, finer: Grid) -> "Split":
        share = np.empty((len(self.share), len(finer.points)))
        for old, new in zip(spans(self.grid), spans(finer), strict=True):
            points, p, known = self.grid.points[old], finer.points[new], self.share[:, old]
            left = np.searchsorted(points, p + 2 * SAME, "right") - 1
            right = np.minimum(np.searchsorted(points, p - 2 * SAME), len(points) - 1)
            weight = np.clip(
                (p - points[left]) / np.maximum(points[right] - points[left], SAME), 1e-12, 1 - 1e-12
            )
            share[:, new] = (1 - weight) * known[:, left] + weight * known[:, right]
        share[np.isinf(np.broadcast_to(finer.values, share.shape))] = np.inf
        return Split(finer, share, self.prices)

    def halves(self, t: int, k: int) -> tuple["Split", "Split"]:
        """The schedules in which node k's unit is at most, and at least, at that node in hour t."""
        span = spans(self.grid)[self.grid.unit[k]]
        below, above = (Split(self.grid, self.share.copy(), self.prices) for _ in range(2))
        below.share[t, k + 1 : span.stop] = above.share[t, span.start : k] = np.inf
        return below, above

    def _values(self, t: int) -> Floats:
        row: Floats = self.grid.values[min(t, len(self.grid.values) - 1)]
        return row
