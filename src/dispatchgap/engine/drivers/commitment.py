"""The tight commitment before HiGHS branches: capacity cuts, then small MILPs near the LP's point."""

from collections.abc import Iterator

import numpy as np

from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.statuses import Statuses
from dispatchgap.bounds.capacity import WHOLE, capacity_cut
from dispatchgap.clock import Clock
from dispatchgap.engine.drivers.linear import LinearDriver
from dispatchgap.problem import Floats
from dispatchgap.problem.capabilities import CAPACITY_CUTS
from dispatchgap.problem.structure import structure_of

_CUT_ROUNDS = 10
_WINDOWS = (6, 12)
"""Hours in which every unit is free."""
_SEARCH_SHARE, _MISSES = 0.3, 2
"""The windows' part of the time, and how many may bring nothing."""


def cut_capacity(linear: LinearDriver, x: Floats, clock: Clock) -> Floats:
    """Cut off the LP's point x, round after round. Returns the last point."""
    local = linear.local
    if not CAPACITY_CUTS.fits(structure_of(local.referee.problem).features):
        return x
    statuses = local.compiled.statuses
    bound = local.entry.root_relaxation or 0.0
    for _ in range(_CUT_ROUNDS):
        cuts = [cut for t in range(len(statuses.need)) if (cut := capacity_cut(statuses, t, x))]
        if not cuts or clock.expired:
            break
        linear.relaxation.add_cuts(cuts)
        solution = linear.solve_lp(clock)
        if solution.x is None or not solution.finished:
            break
        x = solution.x
        gain = solution.bound - bound
        bound = solution.bound
        if gain < 0.01 * local.referee.tolerance * abs(bound):
            break
    return x


def search_near(linear: LinearDriver, x: Floats, clock: Clock) -> None:
    """HiGHS spends long at its root. A schedule near the LP's point often closes the gap without it."""
    local, relaxation = linear.local, linear.relaxation
    referee, statuses = local.referee, local.compiled.statuses
    relaxed = x[statuses.columns]
    bound = local.entry.bound.value
    target = bound + 0.9 * referee.tolerance * (1 if referee.problem.ends else abs(bound))
    gap = linear.gap_of(max(referee.tolerance / 4, 1e-5))

    def search(box: Floats, start: Floats | None, limit: Clock) -> None:
        try:
            found = relaxation.search(
                limit, gap, statuses.columns.ravel(), box.reshape(2, -1).T, start, target
            )
        except HighsError:  # This step only looks for a schedule.
            return
        if found is not None:
            linear.offer(found, clock)

    if not clock.expired:
        search(around_fractions(relaxed), None, clock.share(0.8 if relaxation.is_exact else 0.15))
    clock = clock.share(_SEARCH_SHARE)
    if clock.expired or referee.problem.case.hours < max(_WINDOWS):
        return
    start = local.best_point()
    whole = around_fractions(relaxed)[1] if start is None else start[statuses.columns]
    misses = 0
    for box in windows(statuses, relaxed, whole):
        if clock.expired or misses == _MISSES:
            return
        before = referee.least
        start = local.best_point()
        if start is not None:
            box = np.array(
                [np.minimum(box[0], start[statuses.columns]), np.maximum(box[1], start[statuses.columns])]
            )
        search(box, start, clock.share(0.4))
        after = referee.least
        if after is None or (before is not None and after.value > before.value - 0.01 * (target - bound)):
            misses += 1


def around_fractions(relaxed: Floats) -> Floats:
    """Bounds that let each fractional status be rounded either way, and hold the rest."""
    return np.array([np.floor(relaxed + WHOLE), np.ceil(relaxed - WHOLE)])


def windows(statuses: Statuses, relaxed: Floats, whole: Floats) -> Iterator[Floats]:
    """Bounds that admit both commitments, and free every unit in a few hours: first where the LP is
    shortest of capacity, since there a unit that it does not use at all may be the cheapest help."""
    low, high = around_fractions(relaxed)
    between = np.array([np.minimum(low, whole), np.maximum(high, whole)])
    differs = (np.abs(whole - relaxed) * statuses.capacity).sum(axis=1) + (
        (high - low) * statuses.capacity
    ).sum(axis=1)
    margin = (relaxed * statuses.capacity).sum(axis=1) - statuses.need
    for width in _WINDOWS:
        left = np.where(differs > 0, margin, np.inf)
        while left.min() < np.inf:
            first = max(min(int(np.argmin(left)) - width // 2, len(left) - width), 0)
            hours = slice(first, first + width)
            box = between.copy()
            box[:, hours] = statuses.lower[hours], statuses.upper[hours]
            left[hours] = np.inf
            yield box
