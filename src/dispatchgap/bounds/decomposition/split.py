"""Each node's value, split into a unit's share and an hour's share. Any split gives a bound (Lemma 15)."""

import math

import numpy as np

from dispatchgap.bounds.decomposition.balance import Balances
from dispatchgap.bounds.decomposition.chain import totals_before, window_minima
from dispatchgap.bounds.decomposition.grid import SAME, Grid, spans
from dispatchgap.bounds.decomposition.hour import Hour
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags, Floats


class Split:
    """`share` is the unit's share, by hour and node. The hour's share is the rest of the node's value.

    An excluded node has an infinite share. That also rules out the intervals on both of its sides.
    """

    def __init__(self, grid: Grid, share: Floats, prices: Floats) -> None:
        self.grid = grid
        self.share = share
        self.prices = prices.copy()

    def hours(self, balances: Balances, x: Floats) -> list[Hour] | None:
        """The hours' problems, with losses expanded around x. None if a unit has no node left."""
        kept = np.isfinite(self.share)
        if not np.logical_or.reduceat(kept, self.grid.first[:-1], axis=1).all():
            return None
        grid = self.grid
        return [Hour(grid, balances(grid, t, row, x[t], self.prices[t]), row) for t, row in enumerate(kept)]

    def sweep(self, hours: list[Hour], sweeps: int, price_step: float, clock: Clock) -> None:
        """Go back and forth through the hours, and move each hour's min-marginals into the units' shares."""
        grid, share = self.grid, self.share
        n = len(grid.first) - 1
        # By hour and node, the least that a path through it costs in the earlier and in the later hours.
        earlier = np.zeros(share.shape)
        later = totals_before(share[::-1], grid.following)[::-1]
        for direction in [1, -1] * (sweeps // 2):
            for t in range(len(hours))[::direction]:
                if clock.expired:
                    return
                other_hours = earlier[t] + later[t]
                _, marginals, price = hours[t].solve(self._values(t) + other_hours, self.prices[t])
                self.prices[t] += np.clip(price - self.prices[t], -price_step, price_step)
                kept = np.isfinite(marginals)
                share[t] = np.inf
                # Each unit's min-marginals describe the whole hour, so each unit takes only 1/n of them.
                share[t, kept] = marginals[kept] / n - other_hours[kept]
                if direction == 1 and t + 1 < len(hours):
                    earlier[t + 1] = window_minima(earlier[t] + share[t], grid.preceding)
                elif direction == -1 and t > 0:
                    later[t - 1] = window_minima(later[t] + share[t], grid.following)

    def certify(self, hours: list[Hour], clock: Clock) -> tuple[float, Floats]:
        """The bound of the present split (Lemma 15), and each node's margin (Lemma 16).

        The bound is -inf if the time runs out first.
        """
        grid, share = self.grid, self.share
        through = (
            totals_before(share, grid.preceding) + share + totals_before(share[::-1], grid.following)[::-1]
        )
        least = np.minimum.reduceat(through[0], grid.first[:-1])
        if not np.isfinite(least).all():
            return math.inf, through
        margins = through - least[grid.unit]
        totals = least.tolist()
        for t, hour in enumerate(hours):
            if clock.expired:
                return -math.inf, margins
            kept = np.isfinite(share[t])
            hour_share = np.subtract(self._values(t), share[t], out=share[t].copy(), where=kept)
            total, marginals, _ = hour.solve(hour_share, self.prices[t])
            margins[t] += marginals
            totals.append(total)
        round_off = 1e-13 * share.shape[0] * len(least) * np.abs(share[np.isfinite(share)]).max()
        return math.fsum(totals) - float(round_off), margins

    def prune(self, promising: Flags) -> None:
        """Exclude each node that is neither promising nor next to a promising one (Lemma 16)."""
        same_unit = np.diff(self.grid.unit) == 0
        needed = promising.copy()
        needed[:, 1:] |= promising[:, :-1] & same_unit
        needed[:, :-1] |= promising[:, 1:] & same_unit
        self.share[~needed] = np.inf

    def refined(self, finer: Grid) -> "Split":
        """This split, interpolated on a finer grid. An interval that was ruled out stays so."""
        share = np.empty((len(self.share), len(finer.points)))
        for old, new in zip(spans(self.grid), spans(finer), strict=True):
            points = self.grid.points[old]
            known = self.share[:, old]
            p = finer.points[new]
            left = np.searchsorted(points, p + 2 * SAME, "right") - 1
            right = np.minimum(np.searchsorted(points, p - 2 * SAME), len(points) - 1)
            weight = (p - points[left]) / np.maximum(points[right] - points[left], SAME)
            weight = np.clip(weight, 1e-12, 1 - 1e-12)  # A weight of 0 times an infinite share is NaN.
            share[:, new] = (1 - weight) * known[:, left] + weight * known[:, right]
        share[np.isinf(np.broadcast_to(finer.values, share.shape))] = np.inf
        return Split(finer, share, self.prices)

    def halves(self, t: int, k: int) -> tuple["Split", "Split"]:
        """Two regions: in hour t, the output of node k's unit is at most that node, or at least that node."""
        span = spans(self.grid)[self.grid.unit[k]]
        below, above = (Split(self.grid, self.share.copy(), self.prices) for _ in range(2))
        below.share[t, k + 1 : span.stop] = np.inf
        above.share[t, span.start : k] = np.inf
        return below, above

    def _values(self, t: int) -> Floats:
        row: Floats = self.grid.values[min(t, len(self.grid.values) - 1)]
        return row
