"""An hour's problem: the cheapest choice of one node per unit that nearly meets the balance.

Net outputs are rounded to evenly spaced buckets, and a min-plus convolution finds the least cost of each
bucket sum. Lemma 13 says which sums must be allowed. A Lagrangian term, the offset, charges for the power
that a choice is short of, so that the rounding does not weaken the bound (Lemma 14).
"""

import math

import numpy as np
from numpy.typing import NDArray

from dispatchgap.bounds.decomposition.balance import Balance
from dispatchgap.bounds.decomposition.grid import Grid
from dispatchgap.kernels.marks import inlined, kernel
from dispatchgap.problem import Flags, Floats, Ints

Costs = NDArray[np.int32]
_INFINITE = 2**29
"""Stands for infinity; the sum of three still fits into 32 bits."""


class Hour:
    """The buckets of one hour. They do not depend on the nodes' costs, so `solve` can be called often."""

    def __init__(self, grid: Grid, balance: Balance, kept: Flags) -> None:
        n = len(grid.first) - 1
        self.balance = balance
        self._nodes = np.flatnonzero(kept)
        self._net = balance.net[self._nodes]
        self._unit = grid.unit[self._nodes]
        self._first = np.searchsorted(self._unit, np.arange(n + 1))
        starts = self._first[:-1]

        # With this width, all buckets together err about as much as the rounding to nodes.
        width = 2 * grid.step / max(n, 4)
        origins = np.minimum.reduceat(self._net, starts)
        above_origin = self._net - origins[self._unit]
        self._buckets = np.rint(above_origin / width).astype(np.int64)
        bucket_errors = above_origin - width * self._buckets
        neighbours = (np.diff(self._nodes) == 1) & (np.diff(self._unit) == 0)
        widest_interval = np.abs(np.diff(self._net))[neighbours].max(initial=0)
        # The range of the surplus less the bucket sum.
        least_error = np.minimum.reduceat(bucket_errors, starts).sum() - widest_interval
        most_error = np.maximum.reduceat(bucket_errors, starts).sum() + widest_interval

        # Stage i holds the sums of the first i units, but only those that the others can bring into range.
        largest_sums = np.append(0, np.maximum.reduceat(self._buckets, starts).cumsum())
        lowest = math.ceil((balance.least - most_error - origins.sum()) / width)
        highest = math.floor((balance.most - least_error - origins.sum()) / width)
        self._lows = np.maximum(lowest - (largest_sums[-1] - largest_sums), 0)
        sizes = np.maximum(np.minimum(highest, largest_sums) - self._lows + 1, 0)
        self._ends = np.append(0, sizes.cumsum())

        sums = origins.sum() + width * (self._lows[-1] + np.arange(sizes[-1]))
        self._surplus = np.clip([sums + least_error, sums + most_error], balance.least, balance.most)
        """The least and the greatest surplus that fit each allowed sum: the ends of I(S)."""
        self._centres = sums + (least_error + most_error) / 2
        self._half_width = max((most_error - least_error) / 2, width)
        self.operations = 3 * int(np.diff(self._first) @ np.minimum(sizes[:-1], sizes[1:]))
        """About how many additions one `solve` takes."""

    def solve(self, values: Floats, price: float) -> tuple[float, Floats, float]:
        """The least total, by how much forcing each node would raise it, and a better price.

        The convolution runs on 32-bit integers, which are exact and fast. Values are rounded down to them.
        """
        starts = self._first[:-1]
        # The offset has one term for each node, -price·net, and one for the bucket sum, price·surplus.
        node_costs = values[self._nodes] - price * self._net
        unit_minima = np.minimum.reduceat(node_costs, starts)
        marginals = np.full(len(values), np.inf)
        if not np.isfinite(unit_minima).all() or not len(self._centres):
            return math.inf, marginals, price
        surplus = self._surplus[0 if price >= 0 else 1]
        sum_costs = price * surplus

        # Shift all costs to start at 0, and count them in multiples of `quantum`.
        shifted = node_costs - unit_minima[self._unit]
        finite = np.isfinite(shifted)
        least_sum_cost = sum_costs.min()
        largest_total = np.maximum.reduceat(np.where(finite, shifted, 0), starts).sum() + np.ptp(sum_costs)
        quantum = max(float(largest_total), 1e-200) / (_INFINITE // 2)
        costs = np.where(finite, shifted / quantum, _INFINITE).astype(np.int32)
        last_stage = slice(self._ends[-2], None)
        forward, backward = np.full((2, self._ends[-1]), _INFINITE, np.int32)
        backward[last_stage] = (sum_costs - least_sum_cost) / quantum
        through = np.empty(len(shifted), np.int32)
        _convolve(costs, self._buckets, self._first, self._lows, self._ends, forward, backward, through)

        totals = forward[last_stage] + backward[last_stage]
        least = int(totals.min())
        if least >= _INFINITE:
            return math.inf, marginals, price
        marginals[self._nodes] = np.where(through < _INFINITE, quantum * (through - least), np.inf)

        # If producing too little is cheaper than producing too much, the price is too low.
        too_little = self._centres < surplus
        under = int(totals[too_little].min(initial=_INFINITE))
        over = int(totals[~too_little].min(initial=_INFINITE))
        better_price = price
        if max(over, under) < _INFINITE:
            better_price = price + quantum * (over - under) / (2 * self._half_width)
        return quantum * least + float(least_sum_cost + unit_minima.sum()), marginals, better_price


@kernel
def _convolve(
    values: Costs,
    buckets: Ints,
    first: Ints,
    lows: Ints,
    ends: Ints,
    forward: Costs,
    backward: Costs,
    through: Costs,
) -> None:
    """Dynamic programming over the units, forwards and then backwards.

    Stage i is the slice ends[i]:ends[i+1], with one entry for each bucket sum from lows[i] on.
    `forward` gets the least cost of the first i units, and `backward` that of the others and of the sum.
    `through` gets the least total of a choice that uses each node.
    """
    forward[0] = 0
    for i in range(len(first) - 1):
        before = forward[ends[i] : ends[i + 1]]
        after = forward[ends[i + 1] : ends[i + 2]]
        for k in range(first[i], first[i + 1]):
            shift = buckets[k] + lows[i] - lows[i + 1]
            if values[k] < _INFINITE:
                _update(after[max(shift, 0) :], before[max(-shift, 0) :], values[k])
    for i in range(len(first) - 2, -1, -1):
        here = forward[ends[i] : ends[i + 1]]
        before = backward[ends[i] : ends[i + 1]]
        after = backward[ends[i + 1] : ends[i + 2]]
        for k in range(first[i], first[i + 1]):
            shift = buckets[k] + lows[i] - lows[i + 1]
            through[k] = _INFINITE
            if values[k] < _INFINITE:
                skip = max(-shift, 0)
                others = _update_and_join(before[skip:], here[skip:], after[max(shift, 0) :], values[k])
                through[k] = values[k] + others


@inlined
def _update(target: Costs, source: Costs, value: int) -> None:
    """Lower each entry of `target` to source + value, where that is less."""
    for j in range(min(len(target), len(source))):
        target[j] = min(target[j], np.int32(source[j] + value))


@inlined
def _update_and_join(target: Costs, other: Costs, source: Costs, value: int) -> np.int32:
    """As `_update`. In the same pass, find the least entry of other + source."""
    least = np.int32(_INFINITE)
    for j in range(min(len(target), len(source))):
        onward = source[j]
        least = min(least, np.int32(other[j] + onward))
        target[j] = min(target[j], np.int32(onward + value))
    return least
