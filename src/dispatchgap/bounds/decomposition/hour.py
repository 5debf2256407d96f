"""An hour's problem: one node per unit, near the balance, by min-plus convolution of net outputs."""

import math

import numpy as np
from numpy.typing import NDArray

from dispatchgap.bounds.decomposition.balance import Balance
from dispatchgap.bounds.decomposition.grid import Grid
from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Flags, Floats, Ints

Counts = NDArray[np.int32]
_FAR = 2**29
"""Stands for infinity; three of them still fit."""


class Hour:
    """Rounding a dispatch to nodes and nets to buckets moves the sum by a slack, so sums within that slack
    of the surplus range are allowed. Each net is paid the hour's price, and each sum pays back the least
    that the surpluses it may stand for are worth, so that the slack gains little."""

    def __init__(self, grid: Grid, balance: Balance, alive: Flags) -> None:
        self.balance, self._nodes = balance, np.flatnonzero(alive)
        unit, self._net = grid.unit[self._nodes], balance.net[self._nodes]
        n = len(grid.first) - 1
        self._unit, self._first = unit, np.searchsorted(unit, np.arange(n + 1))
        starts = self._first[:-1]
        width = 2 * grid.step / max(n, 4)  # This splits the slack evenly between nodes and buckets.
        origins = np.minimum.reduceat(self._net, starts)
        offsets = self._net - origins[unit]
        self._buckets = np.rint(offsets / width).astype(np.int64)
        errors = offsets - width * self._buckets
        cell = np.abs(np.diff(self._net))[(np.diff(self._nodes) == 1) & (np.diff(unit) == 0)].max(initial=0)
        down = np.minimum.reduceat(errors, starts).sum() - cell
        up = np.maximum.reduceat(errors, starts).sum() + cell

        # After i units, only sums from which the rest can still close the hour are kept.
        reach = np.append(0, np.maximum.reduceat(self._buckets, starts).cumsum())
        lowest = math.ceil((balance.least - up - origins.sum()) / width)
        highest = math.floor((balance.most - down - origins.sum()) / width)
        self._lows = np.maximum(lowest - (reach[-1] - reach), 0)
        sizes = np.maximum(np.minimum(highest, reach) - self._lows + 1, 0)
        self._ends = np.append(0, sizes.cumsum())
        sums = origins.sum() + width * (self._lows[-1] + np.arange(sizes[-1]))
        self._surplus = np.clip([sums + down, sums + up], balance.least, balance.most)
        self._sums, self._slack = sums + (down + up) / 2, max((up - down) / 2, width)
        self.operations = 3 * int(np.diff(self._first) @ np.minimum(sizes[:-1], sizes[1:]))

    def solve(self, values: Floats, price: float) -> tuple[float, Floats, float]:
        """The least total, by how much each node would raise it, and a better price.

        The convolution runs on 32-bit integers, which are exact and fast. Values are rounded down to them.
        """
        tilted = values[self._nodes] - price * self._net
        floors = np.minimum.reduceat(tilted, self._first[:-1])
        marginals = np.full(len(values), np.inf)
        if not np.isfinite(floors).all() or not len(self._sums):
            return math.inf, marginals, price
        surplus = self._surplus[0 if price >= 0 else 1]
        lifted, closing = tilted - floors[self._unit], price * surplus
        finite, rebate = np.isfinite(lifted), closing.min()
        dearest = np.maximum.reduceat(np.where(finite, lifted, 0), self._first[:-1]).sum() + np.ptp(closing)
        quantum = max(float(dearest), 1e-200) / (_FAR // 2)
        forward, backward = np.full((2, self._ends[-1]), _FAR, np.int32)
        backward[self._ends[-2] :] = (closing - rebate) / quantum
        counts, found = (
            np.where(finite, lifted / quantum, _FAR).astype(np.int32),
            np.empty(len(lifted), np.int32),
        )
        _convolve(counts, self._buckets, self._first, self._lows, self._ends, forward, backward, found)
        totals = forward[self._ends[-2] :] + backward[self._ends[-2] :]
        least = int(totals.min())
        if least >= _FAR:
            return math.inf, marginals, price
        marginals[self._nodes] = np.where(found < _FAR, quantum * (found - least), np.inf)
        # If a deficit is cheaper than a surplus, the price is too low.
        deficit = self._sums < surplus
        over, under = (int(totals[side].min(initial=_FAR)) for side in (~deficit, deficit))
        better = price + quantum * (over - under) / (2 * self._slack) if max(over, under) < _FAR else price
        return quantum * least + float(rebate + floors.sum()), marginals, better


@kernel
def _convolve(
    values: Counts,
    buckets: Ints,
    first: Ints,
    lows: Ints,
    ends: Ints,
    forward: Counts,
    backward: Counts,
    found: Counts,
) -> None:
    """Stage i of `forward` gets the least total of the first i units for each sum, and stage i of
    `backward` that of the rest. `found` gets the least total through each node."""
    forward[0] = 0
    for i in range(len(first) - 1):
        before, after = forward[ends[i] : ends[i + 1]], forward[ends[i + 1] : ends[i + 2]]
        for k in range(first[i], first[i + 1]):
            shift = buckets[k] + lows[i] - lows[i + 1]
            if values[k] < _FAR:
                _lower(after[max(shift, 0) :], before[max(-shift, 0) :], values[k])
    for i in range(len(first) - 2, -1, -1):
        here, before = forward[ends[i] : ends[i + 1]], backward[ends[i] : ends[i + 1]]
        after = backward[ends[i + 1] : ends[i + 2]]
        for k in range(first[i], first[i + 1]):
            shift, found[k] = buckets[k] + lows[i] - lows[i + 1], _FAR
            if values[k] < _FAR:
                skip = max(-shift, 0)
                found[k] = values[k] + _meet(before[skip:], here[skip:], after[max(shift, 0) :], values[k])


@inlined
def _lower(target: Counts, source: Counts, value: int) -> None:
    for j in range(min(len(target), len(source))):
        target[j] = min(target[j], np.int32(source[j] + value))


@inlined
def _meet(target: Counts, other: Counts, source: Counts, value: int) -> np.int32:
    """As `_lower`, and the least of other + source."""
    least = np.int32(_FAR)
    for j in range(min(len(target), len(source))):
        onward = source[j]
        least = min(least, np.int32(other[j] + onward))
        target[j] = min(target[j], np.int32(onward + value))
    return least
