"""The units' problems: each is a cheapest path through the hours, by the moves that its ramps allow.

A node's window is the range of nodes that it can move to, or come from: `Grid.following` or `Grid.preceding`.
"""

import math

import numpy as np

from dispatchgap.bounds.decomposition.grid import Grid
from dispatchgap.kernels.marks import kernel
from dispatchgap.problem import Floats, Ints


def window_minima(values: Floats, windows: Ints) -> Floats:
    """For each node, the least value in its window of the neighbouring hour."""
    least = np.empty(len(values))
    _sliding_minimum(values, windows, least, np.empty(len(values), dtype=np.int64))
    return least


def totals_before(values: Floats, windows: Ints) -> Floats:
    """By hour and node, the least total of the hours before it."""
    totals = np.zeros(values.shape)
    for t in range(1, len(values)):
        totals[t] = window_minima(totals[t - 1] + values[t - 1], windows)
    return totals


def cheapest_paths(grid: Grid, values: Floats) -> tuple[float, Ints]:
    """The sum of the units' least totals, and the nodes that reach them, by hour and unit."""
    totals = totals_before(values, grid.preceding) + values
    path = np.empty((len(values), len(grid.first) - 1), dtype=np.int64)
    _trace(totals, grid.first, grid.preceding, path)
    return float(totals[-1, path[-1]].sum()), path


@kernel
def _sliding_minimum(values: Floats, windows: Ints, least: Floats, queue: Ints) -> None:
    """Windows only move right, so a queue of rising values finds every minimum in one pass."""
    head = tail = entered = 0
    for k in range(len(values)):
        while entered <= windows[1, k]:
            while tail > head and values[queue[tail - 1]] >= values[entered]:
                tail -= 1
            queue[tail] = entered
            tail += 1
            entered += 1
        while head < tail and queue[head] < windows[0, k]:
            head += 1
        least[k] = values[queue[head]] if head < tail else math.inf


@kernel
def _trace(totals: Floats, first: Ints, preceding: Ints, path: Ints) -> None:
    """Write each unit's cheapest path into `path`, from the last hour backwards."""
    for i in range(path.shape[1]):
        low, high = first[i], first[i + 1] - 1
        for t in range(len(path) - 1, -1, -1):
            best = low
            for k in range(low, high + 1):
                if totals[t, k] < totals[t, best]:
                    best = k
            path[t, i] = best
            low, high = preceding[0, best], preceding[1, best]
