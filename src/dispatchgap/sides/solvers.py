"""Ipopt with a duality bound where the model is smooth, and HiGHS on relaxations of it."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from dispatchgap.bounds.box import Box
from dispatchgap.bounds.duality import duality_bound
from dispatchgap.bounds.relaxation import Relaxation
from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.exact import ipopt
from dispatchgap.exact.highs import HighsError
from dispatchgap.exact.linear import Gap, LinearSolution
from dispatchgap.exact.linear_solver import Watch
from dispatchgap.problem import Floats, Schedule
from dispatchgap.result import Evidence
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import Accepted, Entry, Referee

_LAST_POLISH = 0.4
"""Seconds that Ipopt may take on a MILP's point after the time is up."""
_LP_ROUNDS = 5
_MOST_RESCALINGS = 20
_FEW_NODES, _MANY_NODES = 300, 3000
"""For our own branch and bound: in place of HiGHS's, and to check a proof of it."""
_LISTEN_AFTER = 1.0


def is_small(case: Case) -> bool:
    """Whether its MILP is usually quick, even with valve points."""
    return case.hours * len(case.units) <= 48


class Solvers:
    """Works from the Pyomo model alone, so it honours whatever a user has added."""

    def __init__(
        self, compiled: CompiledModel, referee: Referee, entry: Entry, *, presolve: bool = True
    ) -> None:
        self._compiled, self._referee, self._entry, self._presolve = compiled, referee, entry, presolve
        self._program = compiled.program
        self._has_binaries = bool(self._program.integer.any())
        self._uses_ipopt = entry.method != "highs" and ipopt.available()
        self._few_nodes_suffice = True
        self._relaxation: Relaxation | None = None
        self._width = self._ceiling = math.inf
        """Of the relaxation's box: its summed ranges, and its cutoff, above which it says nothing."""
        self._local_optima: list[Floats] = []
        self._started: tuple[Accepted | None, Floats | None] = (None, None)

    def solve_smooth(self, clock: Clock, *, polish: bool = True) -> None:
        """Ipopt on the model without its valve terms, if the model has no binaries."""
        if not self._uses_ipopt or self._has_binaries:
            return
        smooth = self._compiled.without_ripples
        local = ipopt.solve_local(smooth, smooth.centre, smooth.lower, smooth.upper, clock)
        if self._offer(local.x):  # Without a feasible point, the multipliers mean little.
            dropped = " without the valve terms" if self._compiled.ripples else ""
            bound = duality_bound(smooth, local.x, local.multipliers)
            self._entry.raise_bound(bound, f"Lagrangian duality{dropped} (Ipopt)")
            self._local_optima.append(local.x)
            if polish and self._compiled.ripples:
                self._polish(local.x, clock)

    def solve_relaxations(self, clock: Clock, *, branch: bool = True, box: Box | None = None) -> None:
        """Refine until nothing is left to refine."""
        if clock.expired:
            return
        relaxation = self._relaxation_within(box)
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

    def _relaxation_within(self, box: Box | None) -> Relaxation:
        """An earlier one keeps its breakpoints, so it serves again unless the box has shrunk by half."""
        width = math.inf if box is None else float((box.upper - box.lower).sum())
        if self._relaxation is None or width < self._width / 2:
            program = self._program if box is None else self._compiled.within(box.lower, box.upper)
            self._relaxation, self._width = Relaxation(program, self._compiled.switches), width
            self._ceiling = math.inf if box is None else box.cutoff
        return self._relaxation

    def _root(self, relaxation: Relaxation, clock: Clock) -> Floats | None:
        """A few LPs place the first tangents far more cheaply than MILPs would. Returns the last point."""
        x, bound = None, -math.inf
        for rounds in range(1, _LP_ROUNDS + 1):
            solution = self._solve_lp(relaxation, clock)
            if solution.x is None or not solution.finished:
                break
            x, gain, bound = solution.x, solution.bound - bound, max(solution.bound, bound)
            self._referee.root_relaxation = bound
            if not self._has_binaries:
                self._offer(x)
            if clock.expired or rounds == _LP_ROUNDS:
                break
            rescaled = self._fit_scale(relaxation, x)
            tightened = (rescaled or gain > 1e-6 * abs(bound)) and relaxation.add_tangents(x)
            if not rescaled and not tightened:
                break
        return x

    def _before_branching(self, relaxation: Relaxation, x: Floats, clock: Clock, branch: bool) -> None:
        """What a kind of model can gain from the root's point x."""

    def _branch(self, relaxation: Relaxation, clock: Clock) -> None:
        referee = self._referee
        tightest = referee.tolerance * (0.98 if relaxation.is_exact else 0.5)
        gap = tightest if relaxation.is_exact else max(tightest, 1e-3)
        rescalings, highest = 0, LinearSolution(None, -math.inf, False)
        while not clock.expired:
            solution = self._solve_milp(relaxation, clock, gap)
            # The latest relaxation is the tightest, so a lower bound from it casts doubt on an earlier one.
            highest = solution if solution.finished or solution.bound > highest.bound else highest
            if solution.x is None or not solution.finished or clock.expired:
                break
            size = 1 if referee.problem.ends else abs(solution.bound)
            relaxation.refine(solution.x, 0.2 * tightest * size)
            refined = relaxation.has_changed
            if rescalings < _MOST_RESCALINGS and self._fit_scale(relaxation, solution.x):
                rescalings += 1
            elif not refined and gap == tightest and not relaxation.tighten_tolerances():
                break
            # An early MILP need not be solved more finely than its curves are drawn.
            left = (referee.least.value - solution.bound) / (size or 1) if referee.least else 0.0
            gap = max(tightest, min(gap, left / 10) if refined else 0)
        self._raise_bound(highest.bound, self._name(relaxation), highest.evidence)

    def _fit_scale(self, relaxation: Relaxation, x: Floats) -> bool:
        referee, start = self._referee, self._start()
        points = [x] if start is None else [x, start]
        return relaxation.fit_scale(points, 0.01 * referee.tolerance, absolute=bool(referee.problem.ends))

    def _gap(self, gap: float) -> Gap:
        """A compromise's gap is absolute."""
        return Gap(absolute=gap) if self._referee.problem.ends else Gap(relative=gap)

    def _solve_lp(self, relaxation: Relaxation, clock: Clock) -> LinearSolution:
        self._add_tangents(relaxation)
        solution = self._run(
            partial(relaxation.solve, clock, gap=Gap(), integer=False, presolve=self._presolve)
        )
        how = "the linear relaxation with capacity cuts" if relaxation.has_cuts else "the linear relaxation"
        self._raise_bound(solution.bound, how, solution.evidence)
        return solution

    def _solve_milp(self, relaxation: Relaxation, clock: Clock, gap: float) -> LinearSolution:
        """Solve to this gap, and hand in the point and the bound."""
        self._add_tangents(relaxation)
        if is_small(self._referee.problem.case):
            solution = self._solve_small(relaxation, clock, gap)
        else:
            report = partial(self._raise_bound, how=self._name(relaxation))
            solution = self._by_highs(relaxation, clock, gap, self._presolve, report)
            self._use_point(relaxation, solution.x, gap, clock)
            report(solution.bound, evidence=solution.evidence)
        self._referee.lowered_by = solution.lowered_by
        return solution

    def _solve_small(self, relaxation: Relaxation, clock: Clock, gap: float) -> LinearSolution:
        """Prefer our own branch and bound. HiGHS's word ends the run only after two attempts to refute it."""
        referee = self._referee
        if self._few_nodes_suffice:
            own = self._by_nodes(relaxation, clock, gap, _FEW_NODES)
            if own.finished:
                self._use_point(relaxation, own.x, gap, clock)
                return own
            self._few_nodes_suffice = False

        solution = self._by_highs(relaxation, clock, gap, self._presolve)
        self._use_point(relaxation, solution.x, gap, clock)
        if solution.bound < math.inf and not referee.would_prove(solution.bound):
            return solution
        own = self._by_nodes(relaxation, clock.share(0.5), gap, _MANY_NODES)
        if not referee.would_prove(own.bound):
            self._use_point(relaxation, own.x, gap, clock)
        if own.finished:
            return own
        second = self._by_highs(relaxation, clock, gap, presolve=False)
        solution = min(solution, second, key=lambda each: each.bound)
        if referee.would_prove(solution.bound):
            self._raise_bound(solution.bound, self._name(relaxation), solution.evidence)
        else:
            self._use_point(relaxation, solution.x, gap, clock)
        return solution

    def _by_nodes(self, relaxation: Relaxation, clock: Clock, gap: float, nodes: int) -> LinearSolution:
        solution = self._run(partial(relaxation.solve_by_nodes, clock, self._gap(gap), self._start(), nodes))
        self._raise_bound(solution.bound, self._name(relaxation), solution.evidence)
        return solution

    def _by_highs(
        self,
        relaxation: Relaxation,
        clock: Clock,
        gap: float,
        presolve: bool,
        report: Callable[[float], None] | None = None,
    ) -> LinearSolution:
        watch, start = Watch(self._listener(clock), report), self._start()
        return self._run(
            lambda: relaxation.solve(
                clock, gap=self._gap(gap), integer=True, presolve=presolve, start=start, watch=watch
            )
        )

    def _name(self, relaxation: Relaxation) -> str:
        if relaxation.is_exact:
            return "branch and bound"
        return "piecewise-linear relaxation" if self._compiled.ripples else "outer approximation"

    def _run(self, solve: Callable[[], LinearSolution]) -> LinearSolution:
        try:
            return solve()
        except HighsError as error:
            self._referee.note(f"{error}, so that solve gave no bound.")
            return LinearSolution(None, -math.inf, False)

    def _raise_bound(self, bound: float, how: str, evidence: Evidence = "solver") -> None:
        self._entry.raise_bound(min(bound, self._ceiling), f"{how} (HiGHS)", evidence)

    def _add_tangents(self, relaxation: Relaxation) -> None:
        while self._local_optima:
            relaxation.add_tangents(self._local_optima.pop())

    def _use_point(self, relaxation: Relaxation, x: Floats | None, gap: float, clock: Clock) -> None:
        if x is not None and not self._hand_in(relaxation, x, clock) and not self._uses_ipopt:
            self._step_inside(relaxation, x, gap, clock)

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
        inside = None
        with suppress(HighsError):  # This step only looks for a schedule.
            inside = relaxation.inside(clock, self._gap(gap), x)
        if inside is not None:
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
