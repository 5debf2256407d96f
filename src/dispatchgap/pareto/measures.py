"""Dominance, hypervolume and the fuzzy compromise. A front has a row of cost and emission per point."""

from collections.abc import Sequence

import numpy as np

from dispatchgap.problem import Floats
from dispatchgap.problem.ends import same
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


def memberships(front: Floats) -> Floats:
    """Essiane et al., equations 11 and 12: μ = Σ_i μ_i / Σ over the front, where μ_i falls linearly from 1
    at the front's best value of objective i to 0 at its worst."""
    spans = np.ptp(front, axis=0)
    summed: Floats = (1 - (front - front.min(axis=0)) / np.where(spans > 0, spans, 1)).sum(axis=1)
    return summed / float(summed.sum())


def thinned(front: Floats, count: int) -> list[int]:
    """Keep both ends, and drop the point that adds least hypervolume until `count` are left."""
    kept = list(range(len(front)))
    while len(kept) > count:
        steps = np.diff(front[kept], axis=0)
        del kept[1 + int(np.argmin(steps[1:, 0] * -steps[:-1, 1]))]
    return kept
