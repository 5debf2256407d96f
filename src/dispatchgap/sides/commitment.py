"""The tight commitment before HiGHS branches: capacity cuts, then small MILPs near the LP's point."""

from collections.abc import Iterator

import numpy as np

from dispatchgap.bounds.capacity import WHOLE, Statuses, capacity_cut
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.clock import Clock
from dispatchgap.exact.highs import HighsError
from dispatchgap.problem import Floats
from dispatchgap.sides.solvers import Solvers

_CUT_ROUNDS = 10
_WINDOWS = (6, 12)
"""Hours in which every unit is free."""
_SEARCH_SHARE, _MISSES = 0.3, 2
"""The windows' part of the time, and how many may bring nothing."""


class CommitmentSolvers(Solvers):
    def _before_branching(self, relaxation: Relaxation, x: Floats, clock: Clock, branch: bool) -> None:
        if self._referee.problem.case.losses is None:
            x = self._cut_capacity(relaxation, x, clock)
        if branch:
            self._search_near(relaxation, x, clock)

    def _cut_capacity(self, relaxation: Relaxation, x: Floats, clock: Clock) -> Floats:
        statuses, bound = self._compiled.statuses, self._referee.root_relaxation or 0.0
        for _ in range(_CUT_ROUNDS):
            cuts = [cut for t in range(len(statuses.need)) if (cut := capacity_cut(statuses, t, x))]
            if not cuts or clock.expired:
                break
            relaxation.add_cuts(cuts)
            solution = self._solve_lp(relaxation, clock)
            if solution.x is None or not solution.finished:
                break
            x, gain, bound = solution.x, solution.bound - bound, solution.bound
            if gain < 0.01 * self._referee.tolerance * abs(bound):
                break
        return x

    def _search_near(self, relaxation: Relaxation, x: Floats, clock: Clock) -> None:
        """HiGHS spends long at its root, and a neighbourhood's schedule often closes the gap without it."""
        referee, statuses = self._referee, self._compiled.statuses
        relaxed, bound = x[statuses.columns], self._entry.bound
        target = bound + 0.9 * referee.tolerance * (1 if referee.problem.ends else abs(bound))

        def search(box: Floats, start: Floats | None, limit: Clock) -> None:
            limits, gap = box.reshape(2, -1).T, self._gap(max(referee.tolerance / 4, 1e-5))
            try:
                found = relaxation.search(limit, gap, statuses.columns.ravel(), limits, start, target)
            except HighsError:  # This step only looks for a schedule.
                return
            if found is not None:
                self._hand_in(relaxation, found, clock)

        if not clock.expired:
            search(around_fractions(relaxed), None, clock.share(0.8 if relaxation.is_exact else 0.15))
        clock = clock.share(_SEARCH_SHARE)
        if clock.expired or referee.problem.case.hours < max(_WINDOWS):
            return
        start, misses = self._start(), 0
        whole = around_fractions(relaxed)[1] if start is None else start[statuses.columns]
        for box in windows(statuses, relaxed, whole):
            if clock.expired or misses == _MISSES:
                return
            before, start = referee.least, self._start()
            if start is not None:
                box = np.array(
                    [np.minimum(box[0], start[statuses.columns]), np.maximum(box[1], start[statuses.columns])]
                )
            search(box, start, clock.share(0.4))
            after = referee.least
            misses += after is None or (
                before is not None and after.value > before.value - 0.01 * (target - bound)
            )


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
