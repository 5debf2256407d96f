"""Ipopt with a duality bound where the model is smooth, and HiGHS on relaxations of it."""

import math

import numpy as np

from dispatchgap.bounds.duality import duality_bound
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.clock import Clock
from dispatchgap.exact import ipopt
from dispatchgap.exact.highs import LinearSolution
from dispatchgap.problem import Floats, Schedule
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import Entry, Referee

_LAST_POLISH = 0.4
"""Seconds that Ipopt may take on a MILP's point after the time is up."""
_LP_ROUNDS = 4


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
        self._cut(relaxation, clock)
        if branch:
            self._branch(relaxation, clock)

    def finish(self, output: Floats, clock: Clock) -> None:
        """Hand in the local optimum near a rough dispatch with every unit on, or else its rebalancing."""
        x = self._compiled.point(Schedule(output, np.ones(output.shape, dtype=bool)))
        self._offer(self._compiled.improved(x, clock) if self._uses_ipopt else x)

    def _cut(self, relaxation: Relaxation, clock: Clock) -> None:
        """A few LPs place the first tangents far more cheaply than MILPs would."""
        for _ in range(_LP_ROUNDS):
            solution = self._solve(relaxation, clock, integer=False, gap=0)
            if solution.x is None or clock.expired:
                return
            if not self._has_binaries:
                self._offer(solution.x)
            relaxation.add_tangents(solution.x)

    def _branch(self, relaxation: Relaxation, clock: Clock) -> None:
        tightest = self._referee.tolerance / 2
        gap = tightest if relaxation.is_exact else max(tightest, 1e-3)
        while not clock.expired:
            solution = self._solve(relaxation, clock, integer=True, gap=gap)
            if solution.x is None:
                return
            offered = self._offer(solution.x)
            if self._uses_ipopt and not relaxation.is_exact:
                self._polish(solution.x, clock.at_least(_LAST_POLISH))
            elif not offered and (overshoot := relaxation.overshoot(solution.x)):
                # Tangents approach a cap from outside, and there is no Ipopt to bring the point in.
                inside = relaxation.solve(
                    clock, gap=gap, integer=True, presolve=True, margin=2 * overshoot + 3e-7
                )
                if inside.x is not None:
                    self._offer(inside.x)
                    relaxation.add_tangents(inside.x)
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
        start = self._entry.best.x if self._entry.best else None
        solution = relaxation.solve(clock, gap=gap, integer=integer, presolve=self._presolve, start=start)
        if solution.bound == math.inf and self._presolve:  # Presolve has called feasible models infeasible.
            solution = relaxation.solve(clock, gap=gap, integer=integer, presolve=False, start=start)
        kind = "piecewise-linear relaxation" if self._compiled.ripples else "outer approximation"
        how = "the linear relaxation" if not integer else "branch and bound" if relaxation.is_exact else kind
        self._entry.raise_bound(solution.bound, f"{how} (HiGHS)")
        return solution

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
