"""Dominance, hypervolume, IGD+ and the fuzzy compromise. A front has a (cost, emission) row per point."""

import heapq
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dispatchgap.problem import Floats
from dispatchgap.problem.ends import GivenEnds, read_ends, same
from dispatchgap.solving.trade_off import Outcome

REFERENCE = 1.1
"""Both coordinates of the hypervolume's reference point, with the objectives scaled to the ends."""


def nondominated(points: Floats) -> list[int]:
    """The rows that no other equals or beats on both objectives, by rising cost. Round-off is a tie."""
    kept: list[int] = []
    for k in np.lexsort((points[:, 1], points[:, 0])).tolist():
        cost, emission = points[k]
        if kept and (emission > points[kept[-1], 1] or same(emission, points[kept[-1], 1])):
            continue
        if kept and same(cost, points[kept[-1], 0]):
            kept.pop()
        kept.append(k)
    return kept


def front_of(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcomes[k] for k in nondominated(np.array([(each.cost, each.emission) for each in outcomes]))]


def hypervolume(front: Floats) -> float:
    """The area that a scaled front, by rising cost, dominates up to the reference point."""
    cost, emission = np.minimum(front, REFERENCE).T
    return float(np.diff(cost, append=REFERENCE) @ (REFERENCE - emission))


def front_hypervolume(front: ArrayLike, ends: GivenEnds) -> float:
    """The hypervolume of unscaled points in any order; 0 if there are none."""
    return hypervolume(_scaled(best_known_front([front]), ends))


def best_known_front(fronts: Iterable[ArrayLike]) -> Floats:
    """The points of all these fronts that no other dominates, by rising cost."""
    points = np.vstack([np.empty((0, 2)), *map(_rows, fronts)])
    return points[nondominated(points)]


def igd_plus(front: ArrayLike, best_front: ArrayLike, ends: GivenEnds) -> float:
    """IGD+ (Ishibuchi et al., 2015), with both objectives scaled to the ends. Less is better.

    It is the mean distance from a point of `best_front` to the nearest point of `front`. A distance counts
    only the objectives in which `front` is worse. It is infinite if either front is empty.
    """
    points = _scaled(front, ends)
    targets = _scaled(best_front, ends)
    if not len(points) or not len(targets):
        return math.inf
    return float(np.mean([np.hypot(*np.maximum(points - target, 0).T).min() for target in targets]))


def _rows(front: ArrayLike) -> Floats:
    return np.asarray(front, dtype=float).reshape(-1, 2)


def _scaled(front: ArrayLike, ends: GivenEnds) -> Floats:
    scale = read_ends(ends)
    return _rows([scale.normalised(*row) for row in _rows(front).tolist()])


def memberships(front: Floats) -> Floats:
    """Essiane et al., equations 11 and 12: μ = Σ_i μ_i / Σ over the front, where μ_i falls linearly from 1
    at the front's best value of objective i to 0 at its worst."""
    spans = np.ptp(front, axis=0)
    summed: Floats = (1 - (front - front.min(axis=0)) / np.where(spans > 0, spans, 1)).sum(axis=1)
    return summed / float(summed.sum())


def thinned(front: Floats, count: int) -> list[int]:
    """Keep both ends, and drop the point that adds least hypervolume until `count` are left."""
    cost, emission = front.T.tolist()
    last = len(front) - 1
    left = list(range(-1, last))
    right = list(range(1, last + 2))

    def area(k: int) -> float:
        """What only point k dominates, between its neighbours."""
        return float((cost[right[k]] - cost[k]) * (emission[left[k]] - emission[k]))

    # An archive can hold 100,000 points, so a heap finds the least area.
    heap = [(area(k), k) for k in range(1, last)]
    heapq.heapify(heap)
    kept = set(range(len(front)))
    while heap and len(kept) > count:
        stored, k = heapq.heappop(heap)
        if area(k) > stored:  # A neighbour has been dropped since.
            heapq.heappush(heap, (area(k), k))
        else:
            kept.remove(k)
            right[left[k]] = right[k]
            left[right[k]] = left[k]
    return sorted(kept)
