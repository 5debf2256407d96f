"""Ipopt with a duality bound where the model is smooth, and HiGHS on relaxations of it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dispatchgap.bounds.duality import duality_bound
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.clock import Clock
from dispatchgap.exact import ipopt
from dispatchgap.exact.highs import LinearSolution, Watch
from dispatchgap.problem import Floats, Schedule
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import Accepted, Entry, Referee

_LAST_POLISH = 0.4
"""Seconds that Ipopt may take on a MILP's point after the time is up."""
_LP_ROUNDS = 5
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
        x = self._root(relaxation, clock)
        if x is not None:
            self._before_branching(relaxation, x, clock, branch)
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

    def _before_branching(self, relaxation: Relaxation, x: Floats, clock: Clock, branch: bool) -> None:
        """What a kind of model can gain from the root's point x."""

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
        linear = "the linear relaxation" + " with capacity cuts" * relaxation.has_cuts
        how = linear if not integer else "branch and bound" if relaxation.is_exact else kind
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
