"""Ipopt with a duality bound where the model is smooth, and HiGHS on relaxations of it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dispatchgap.bounds.capacity import capacity_cut
from dispatchgap.bounds.duality import duality_bound
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.clock import Clock
from dispatchgap.exact import ipopt
from dispatchgap.exact.highs import LinearSolution, Watch
from dispatchgap.problem import Floats, Schedule
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.neighbourhoods import around_fractions, windows
from dispatchgap.sides.referee import Accepted, Entry, Referee

_LAST_POLISH = 0.4
"""Seconds that Ipopt may take on a MILP's point after the time is up."""
_LP_ROUNDS, _CUT_ROUNDS = 5, 10
_SEARCH_SHARE, _MISSES = 0.3, 2
"""The windows' part of the time, and how many may bring nothing."""
_LONG = 12
"""Hours from which a window is much smaller than the whole."""
_LISTEN_AFTER = 1.0


class Solvers:
    """Works from the Pyomo model alone, so it honours whatever a user has added."""

    def __init__(
        self, compiled: CompiledModel, referee: Referee, entry: Entry, *, presolve: bool = True
    ) -> None:
        self._compiled, self._referee, self._entry, self._presolve = compiled, referee, entry, presolve
        self._program = compiled.program
        self._has_binaries = bool(self._program.integer.any())
        self._uses_ipopt = entry.method != "highs" and ipopt.available()
        self._local_optima: list[Floats] = []
        self._started: tuple[Accepted | None, Floats | None] = (None, None)

    def solve_smooth(self, clock: Clock, *, polish: bool = True) -> None:
        """Ipopt on the model without its valve terms, if the model has no binaries."""
        if not self._uses_ipopt or self._has_binaries:
            return
        smooth = self._compiled.without_ripples
        local = ipopt.solve_local(smooth, smooth.centre, smooth.lower, smooth.upper, clock)
        if self._offer(local.x):  # Without a feasible point, the tightened box and multipliers mean little.
            dropped = " without the valve terms" if self._compiled.ripples else ""
            self._entry.raise_bound(duality_bound(smooth, local), f"Lagrangian duality{dropped} (Ipopt)")
            self._local_optima.append(local.x)
            if polish and self._compiled.ripples:
                self._polish(local.x, clock)

    def solve_relaxations(
        self, clock: Clock, *, branch: bool = True, box: tuple[Floats, Floats] | None = None
    ) -> None:
        """Refine until nothing is left to refine. `box` holds the optimum's outputs, by hour and unit."""
        if clock.expired:
            return
        program = self._program if box is None else self._compiled.within(*box)
        relaxation = Relaxation(program, self._compiled.switches)
        if relaxation.dropped:
            self._referee.note(f"The bound leaves out {relaxation.dropped[0]}, whose shape it does not know.")
        problem, x = self._referee.problem, self._root(relaxation, clock)
        if x is not None and problem.case.commitment and problem.formulation == "tight":
            x = x if problem.case.losses else self._cut_capacity(relaxation, x, clock)
            if branch:
                self._search_near(relaxation, x, clock)
        if branch:
            self._branch(relaxation, clock)

    def finish(self, output: Floats, clock: Clock) -> None:
        """Hand in the local optimum near a rough dispatch with every unit on, or else its rebalancing."""
        x = self._compiled.point(Schedule(output, np.ones(output.shape, dtype=bool)))
        self._offer(self._compiled.improved(x, clock) if self._uses_ipopt else x)

    def _root(self, relaxation: Relaxation, clock: Clock) -> Floats | None:
        """A few LPs place the first tangents far more cheaply than MILPs would. Returns the last point."""
        x, bound = None, -math.inf
        for rounds in range(1, _LP_ROUNDS + 1):
            solution = self._solve(relaxation, clock, integer=False, gap=0)
            if solution.x is None or not solution.finished:
                break
            x, gain, bound = solution.x, solution.bound - bound, solution.bound
            self._referee.root_relaxation = bound
            if not self._has_binaries:
                self._offer(x)
            if (
                clock.expired
                or gain <= 1e-6 * abs(bound)
                or rounds == _LP_ROUNDS
                or not relaxation.add_tangents(x)
            ):
                break
        return x

    def _cut_capacity(self, relaxation: Relaxation, x: Floats, clock: Clock) -> Floats:
        statuses, bound = self._compiled.statuses, self._referee.root_relaxation or 0.0
        for _ in range(_CUT_ROUNDS):
            cuts = [cut for t in range(len(statuses.need)) if (cut := capacity_cut(statuses, t, x))]
            if not cuts or clock.expired:
                break
            for cut in cuts:
                relaxation.add_cut(*cut)
            solution = self._solve(relaxation, clock, integer=False, gap=0)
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
            limits, gap = box.reshape(2, -1).T, max(referee.tolerance / 4, 1e-5)
            found = relaxation.search(limit, gap, statuses.columns.ravel(), limits, start, target)
            if found is not None:
                self._hand_in(relaxation, found, clock)

        if not clock.expired:
            search(around_fractions(relaxed), None, clock.share(0.8 if relaxation.is_exact else 0.15))
        clock = clock.share(_SEARCH_SHARE)
        if clock.expired or referee.problem.case.hours < _LONG:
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

    def _branch(self, relaxation: Relaxation, clock: Clock) -> None:
        tightest = self._referee.tolerance * (0.99 if relaxation.is_exact else 0.5)
        gap = tightest if relaxation.is_exact else max(tightest, 1e-3)
        while not clock.expired:
            solution = self._solve(relaxation, clock, integer=True, gap=gap)
            if solution.x is None:
                return
            if not self._hand_in(relaxation, solution.x, clock) and not self._uses_ipopt:
                self._step_inside(relaxation, solution.x, gap, clock)
            refined = relaxation.refine(
                solution.x, 0.2 * tightest * (1 if self._referee.problem.ends else abs(solution.bound))
            )
            if not solution.finished or (not refined and gap == tightest):
                return
            # An early MILP need not be solved more finely than its curves are drawn.
            gap = max(tightest, min(gap, (self._referee.gap or 0) / 10) if refined else 0)

    def _solve(self, relaxation: Relaxation, clock: Clock, *, integer: bool, gap: float) -> LinearSolution:
        while self._local_optima:
            relaxation.add_tangents(self._local_optima.pop())
        kind = "piecewise-linear relaxation" if self._compiled.ripples else "outer approximation"
        how = "the linear relaxation" if not integer else "branch and bound" if relaxation.is_exact else kind
        raise_bound = partial(self._entry.raise_bound, how=f"{how} (HiGHS)")
        watch = Watch(self._listener(clock), raise_bound)
        start = self._start() if integer else None
        solve = partial(relaxation.solve, clock, gap=gap, integer=integer, start=start, watch=watch)
        solution = solve(presolve=self._presolve)
        if solution.bound == math.inf and self._presolve:  # Presolve has called feasible models infeasible.
            solution = solve(presolve=False)
        raise_bound(solution.bound)
        return solution

    def _start(self) -> Floats | None:
        """The best schedule of either side, as a point of the model."""
        best = self._referee.least
        if best is not None and best is not self._started[0]:
            self._started = best, self._compiled.point(best.schedule, best.x)
        return self._started[1]

    def _listener(self, clock: Clock) -> Callable[[Floats], None]:
        """Hands in HiGHS's points as it finds them, once it has run long enough for that to be worth it."""
        due = clock.elapsed + _LISTEN_AFTER

        def listen(x: Floats) -> None:
            nonlocal due
            if (began := clock.elapsed) > due:
                self._offer(x)
                due = clock.elapsed + 2 * (clock.elapsed - began)

        return listen

    def _hand_in(self, relaxation: Relaxation, x: Floats, clock: Clock) -> bool:
        """Offer a MILP's point and the local optimum beside it, and say whether the first was feasible."""
        offered = self._offer(x)
        if self._uses_ipopt and not relaxation.is_exact:
            self._polish(x, clock.at_least(_LAST_POLISH))
        return offered

    def _step_inside(self, relaxation: Relaxation, x: Floats, gap: float, clock: Clock) -> None:
        """Tangents approach a cap from outside, and without Ipopt nothing else brings the point in."""
        overshoot = relaxation.overshoot(x)
        if overshoot and (inside := relaxation.inside(clock, gap, 2 * overshoot + 3e-7)) is not None:
            self._offer(inside)
            relaxation.add_tangents(inside)

    def _polish(self, x: Floats, clock: Clock) -> None:
        polished = self._compiled.improved(x, clock)
        self._offer(polished)
        if np.isfinite(polished).all():
            self._local_optima.append(polished)

    def _offer(self, x: Floats) -> bool:
        """Hand in the point if it is feasible, and say whether it was."""
        candidate = self._compiled.candidate(x)
        if candidate:
            self._referee.offer(self._entry, candidate.schedule, candidate.value, candidate.x)
        return candidate is not None
