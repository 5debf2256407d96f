"""Branch and bound in which every node's bound is recomputed, for MILPs that need few nodes.

HiGHS's own cuts and reductions can remove the optimum where the feasible set is thin. Here a solver only
suggests multipliers. The leaves cover every integer point, so the least of their bounds is valid.
"""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from dispatchgap.backends.linear import Gap, LinearProgram, LinearSolution
from dispatchgap.clock import Clock
from dispatchgap.problem import Floats

_WHOLE = 1e-9


class NodeSolution(NamedTuple):
    bound: float
    x: Floats | None
    """None if the LP is infeasible, or was not solved."""


def branch_and_bound(
    lp: LinearProgram,
    solve_node: Callable[[Floats], NodeSolution],
    gap: Gap,
    start: Floats | None,
    nodes: int,
    clock: Clock,
) -> LinearSolution:
    """Take the node with the least bound first. `solve_node` gets the ranges of the integer columns."""
    integers = np.flatnonzero(lp.integer)
    order = count()  # Breaks ties in the heap.
    best = start
    value = math.inf if start is None else float(lp.cost @ start)
    open_nodes = [(-math.inf, next(order), lp.box[integers])]
    closed = math.inf  # The least bound among the leaves.
    finished = True
    while open_nodes and open_nodes[0][0] < _cutoff(value, gap):
        if nodes == 0 or clock.expired:
            finished = False
            break
        nodes -= 1
        inherited, _, ranges = heapq.heappop(open_nodes)
        bound, x = solve_node(ranges)
        bound = max(bound, inherited)
        if x is None or bound >= _cutoff(value, gap):
            closed = min(closed, bound)
            finished &= bound >= _cutoff(value, gap)
            continue
        z = np.clip(x[integers], *ranges.T)
        distance = np.abs(z - z.round())
        k = int(np.argmax(distance))
        if distance[k] <= _WHOLE:
            closed = min(closed, bound)
            if (found := float(lp.cost @ x)) < value:
                best = x
                value = found
            continue
        below, above = ranges, ranges.copy()
        below[k, 1] = math.floor(z[k])
        above[k, 0] = math.floor(z[k]) + 1
        for child in (below, above):
            heapq.heappush(open_nodes, (bound, -next(order), child))
    least_open = open_nodes[0][0] if open_nodes else math.inf
    return LinearSolution(best, min(closed, least_open), finished)


def _cutoff(value: float, gap: Gap) -> float:
    """A node whose bound reaches this needs no further work."""
    return value - max(gap.absolute, gap.relative * abs(value)) if value < math.inf else math.inf
