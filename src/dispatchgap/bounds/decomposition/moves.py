"""The moves between the nodes of two hours that a unit's ramps allow (Lemma 11)."""

from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.decomposition.grid import Grid, spans
from dispatchgap.kernels.records import Records
from dispatchgap.problem import Floats, Ints


class Moves(NamedTuple):
    """By hour, two rows with the first and the last node of a window. The last hour given serves the rest."""

    following: Ints
    """The nodes of the next hour to which each node can move."""
    preceding: Ints
    """The nodes of this hour from which each node of the next can be reached."""


def allowed_moves(grid: Grid, units: Records, *, strict: bool) -> Moves:
    """With `strict`, only the moves that keep the ramps. Those give schedules, but no bound."""
    highest = _within_ramp if strict else _highest
    rows, count = grid.points.shape
    nodes = np.arange(count)
    following = np.tile(nodes, (rows, 2, 1))
    for unit, span in zip(units, spans(grid), strict=True):
        up, down = grid.lattice.up([unit.ramp_up, unit.ramp_down])
        points = grid.points[:, span]
        if min(up, down) >= np.ptp(points):
            following[:, 0, span] = span.start
            following[:, 1, span] = span.stop - 1
            continue
        changes = np.append((points[1:] != points[:-1]).any(axis=1), False)
        for t in range(rows):
            if t and not changes[t - 1] and not changes[t]:
                following[t, :, span] = following[t - 1, :, span]
                continue
            now, then = points[t], points[min(t + 1, rows - 1)]
            # Falling is rising on the mirrored grid.
            following[t, 0, span] = span.stop - 1 - highest(-now[::-1], -then[::-1], down)[::-1]
            following[t, 1, span] = span.start + highest(now, then, up)
    preceding = [
        (np.searchsorted(last, nodes), np.searchsorted(first, nodes, "right") - 1)
        for first, last in following
    ]
    return Moves(following, np.array(preceding))


def _within_ramp(now: Floats, then: Floats, ramp: float) -> Ints:
    return np.searchsorted(then, now + ramp + 1e-9, "right") - 1


def _highest(now: Floats, then: Floats, ramp: float) -> Ints:
    """The first node at or above p[k] + ramp, or the last node below p[k + 1] + ramp if that is higher."""
    above = np.append(now[1:], now[-1])
    node = np.maximum(np.searchsorted(then, now + ramp), np.searchsorted(then, above + ramp) - 1)
    return np.searchsorted(then, then[np.minimum(node, len(then) - 1)], "right") - 1
