"""An hour's problem: the cheapest choice of one node per unit that nearly meets the balance (Lemmas 13, 14)
and whose statuses can hold the reserve (Lemma 19).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dispatchgap.case.schedule import Flags, Floats, Ints
from dispatchgap.proof.format import require
from dispatchgap.proof.grid import MOST_NUMBERS
from dispatchgap.proof.intervals import Interval, down

_Rows = dict[int, Floats]
"""By the room that the statuses have left, the least cost of each bucket sum."""


class Choices(NamedTuple):
    """The kept nodes of one hour, in order. Each unit has at least one."""

    unit: Ints
    off: Flags
    joined: Flags
    net: Interval
    offers: Floats


class Hour:
    def __init__(self, nodes: Choices, total: Interval, price: float, width: float) -> None:
        """`total` is the range of the interpolated net outputs' sum, and `width` that of a bucket."""
        self._nodes = nodes
        self._starts = starts = np.searchsorted(nodes.unit, np.arange(nodes.unit[-1] + 1))
        self._ends = np.append(starts[1:], len(nodes.unit))
        self._total = total
        self._weights = np.zeros(len(nodes.unit), dtype=np.int64)
        self._room = 0

        # Any whole numbers may serve as buckets, since their errors are measured below.
        above_least = nodes.net.lo - np.minimum.reduceat(nodes.net.lo, starts)[nodes.unit]
        require(above_least.max() / width * len(starts) < MOST_NUMBERS, "the buckets are too narrow")
        self._buckets = np.floor(above_least / width + (0.5 + 2**-20)).astype(np.int64)
        errors = nodes.net - Interval(self._buckets) * width
        widest = (nodes.net[1:] - nodes.net[:-1]).magnitude[nodes.joined].max(initial=0)
        error = Interval(np.minimum.reduceat(errors.lo, starts), np.maximum.reduceat(errors.hi, starts)).sum()
        error += Interval(-widest, widest)

        # Stage i holds the sums of the first i units, but only those that the others can bring into range.
        largest = np.append(0, np.maximum.reduceat(self._buckets, starts).cumsum())
        allowed = (total - error) / width
        lowest = math.ceil(np.clip(allowed.lo, -1, largest[-1] + 1))
        highest = math.floor(np.clip(allowed.hi, -1, largest[-1] + 1))
        self._lows = np.maximum(lowest - (largest[-1] - largest), 0).tolist()
        self._sizes = np.maximum(np.minimum(highest, largest) - self._lows + 1, 0).tolist()
        fitting = Interval(self._lows[-1] + np.arange(self._sizes[-1])) * width + error
        fitting = Interval(*np.clip([fitting.lo, fitting.hi], total.lo, total.hi))
        self._offsets = (fitting * price).lo

    def hold_reserve(self, reserve: float, worth: float, room: int) -> None:
        """Allow only statuses that can keep Σ (offer + worth·net) >= reserve + worth·total."""
        nodes = self._nodes
        capacity = (nodes.net * worth + nodes.offers).hi
        by_status = np.full((len(self._starts), 2), -np.inf)
        np.maximum.at(by_status, (nodes.unit, nodes.off.astype(int)), capacity)
        best = by_status.max(axis=1)
        slack = float((Interval(best).sum() - reserve - self._total * worth).hi)
        lost = Interval(best[nodes.unit]) - by_status[nodes.unit, nodes.off.astype(int)]
        # Σ lost <= slack stays true if both sides are scaled and rounded down.
        scale = (room + 1) / max(slack, 1e-100) * (1 - 1e-9)
        self._weights = np.floor((lost * scale).lo.clip(0, room + 1)).astype(np.int64)
        self._room = math.floor(max(float((Interval(slack) * scale).hi), -1))

    def least(self, costs: Floats, *, by_node: bool) -> Floats:
        """A lower limit on the least sum of the costs and the offset, or on that for each node forced."""
        n = len(self._starts)
        minima = np.minimum.reduceat(costs, self._starts)
        through = np.full(len(costs) if by_node else 1, np.inf)
        if not (np.isfinite(minima).all() and all(self._sizes) and self._room >= 0):
            return through
        # No cost is negative from here on. So each rounding of a sum errs by at most 2^-53 of the total.
        costs = np.maximum(down(costs - minima[self._nodes.unit]), 0)
        offsets = np.maximum(down(self._offsets - self._offsets.min()), 0)
        shift = (Interval(minima).sum() + self._offsets.min()).lo
        usable = self._usable_room()
        forward: list[_Rows] = [{self._room: np.zeros(1)}]
        for i in range(n):
            forward.append({})
            for k, state, child, before, after in self._links(i, forward[i], costs, usable[i + 1]):
                if child not in forward[-1]:
                    require(
                        (len(forward[-1]) + 1) * n * self._sizes[i + 1] < MOST_NUMBERS, "an hour is too large"
                    )
                    forward[-1][child] = np.full(self._sizes[i + 1], np.inf)
                row = forward[-1][child][after]
                np.minimum(row, forward[i][state][before] + costs[k], out=row)
        if not by_node:
            through[0] = min(((row + offsets).min() for row in forward[n].values()), default=np.inf)
        backward = dict.fromkeys(forward[n], offsets)
        for i in reversed(range(n if by_node else 0)):
            earlier = {state: np.full(self._sizes[i], np.inf) for state in forward[i]}
            for k, state, child, before, after in self._links(i, forward[i], costs, usable[i + 1]):
                onward = backward[child][after] + costs[k]
                row = earlier[state][before]
                np.minimum(row, onward, out=row)
                through[k] = min(through[k], (forward[i][state][before] + onward).min())
            backward = earlier
        lowered: Floats = down(down(through * (1 - (n + 2) * 2.0**-52)) + shift)
        return lowered

    def _usable_room(self) -> list[Ints]:
        """By stage and room, the most of that room that the remaining units can fill, or -1 if none fits.

        Using this in place of the room allows the same statuses, with fewer states.
        """
        rooms = np.arange(self._room + 1)
        sums = rooms == 0
        usable = [np.zeros(len(rooms), dtype=np.int64)]
        for start, end in zip(self._starts[::-1], self._ends[::-1], strict=True):
            sums = np.any(
                [(rooms >= w) & np.roll(sums, w) for w in set(self._weights[start:end].tolist())], axis=0
            )
            usable.append(np.maximum.accumulate(np.where(sums, rooms, -1)))
        return usable[::-1]

    def _links(
        self, i: int, rows: _Rows, costs: Floats, usable: Ints
    ) -> Iterator[tuple[int, int, int, slice, slice]]:
        """Each node of unit i leads from a stretch of a state's row to a stretch in the next stage."""
        nodes = np.arange(self._starts[i], self._ends[i])
        nodes = nodes[np.isfinite(costs[nodes])]
        shifts = self._buckets[nodes] + self._lows[i] - self._lows[i + 1]
        before, after = np.maximum(-shifts, 0), np.maximum(shifts, 0)
        lengths = np.minimum(self._sizes[i] - before, self._sizes[i + 1] - after)
        for state in rows:
            left = state - self._weights[nodes]
            children = np.where(left >= 0, usable[left.clip(0)], -1)
            for k, child, a, b, length in np.transpose([nodes, children, before, after, lengths]).tolist():
                if child >= 0 and length > 0:
                    yield k, state, child, slice(a, a + length), slice(b, b + length)
