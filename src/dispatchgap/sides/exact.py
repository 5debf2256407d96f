"""The exact side: which bound suits a problem, and in what order its steps run."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dispatchgap.bounds.box import Box
from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.exact.incremental import incremental_prices
from dispatchgap.problem import Problem
from dispatchgap.problem.caps import CAP_TOLERANCE, Cap
from dispatchgap.problem.tables import magnitude, tabulate
from dispatchgap.sides.commitment import CommitmentSolvers
from dispatchgap.sides.model import Models
from dispatchgap.sides.referee import SOLVER_TOLERANCE, START, Entry, Referee
from dispatchgap.sides.solvers import Solvers, is_small

if TYPE_CHECKING:
    from dispatchgap.sides.special_bounds import Decomposition

_FIRST_STEP = 1.0
"""Seconds that the side may take even if less is left, so that it has something to show."""
_FIRST_TURN = 1.5
"""Seconds of a special bound's first turn on a small case."""
_MOST_ARCHES = 1e5


class Route(Enum):
    MODEL = auto()
    HULLS = auto()
    DECOMPOSITION = auto()


def choose_route(problem: Problem) -> Route:
    """The special bounds are for nonconvex cases in which every unit runs."""
    tables = tabulate(problem)
    curves = tables.curves
    concave = np.minimum(curves.c3 * curves.p_min, curves.c3 * curves.p_max) * 3 + curves.c2 < 0
    rugged = curves.amplitude.any() or any(u.chooses_fuel for u in problem.case.units) or concave.any()
    rugged = rugged or (tables.exponentials.scale < 0).any()
    arches = (curves[0].amplitude > 0) @ (curves[0].arches_per_mw * (curves[0].p_max - curves[0].p_min))
    needs_hulls = not tables.coupled or problem.caps
    if tables.commitment or (needs_hulls and arches > _MOST_ARCHES):
        return Route.MODEL
    if tables.coupled:
        return Route.DECOMPOSITION if rugged else Route.MODEL
    indefinite = len(tables.B) and np.linalg.eigvalsh(tables.B)[0] < -1e-12 * np.abs(tables.B).max()
    return Route.HULLS if rugged or indefinite or len(tables.zones) else Route.MODEL


def describe_route(problem: Problem, route: Route) -> str:
    case = problem.case
    if route is Route.HULLS:
        return (
            "The case is not convex and no ramp ties its hours, so branch and bound on convex hulls takes "
            "each hour."
        )
    if route is Route.DECOMPOSITION:
        return (
            "The curves are not convex and ramps tie the hours, so the bound comes from the hour-and-unit "
            "decomposition."
        )
    discrete = [each for each in case.features if each in ("commitment", "zones")]
    if discrete := discrete + ["a choice of fuel"] * any(unit.chooses_fuel for unit in case.units):
        return f"The case has {' and '.join(discrete)}, so HiGHS decides the binaries and Ipopt the outputs."
    return "The model is smooth, so Ipopt solves it and duality proves it; HiGHS follows if that proof fails."


def builds_quickly(case: Case, seconds: float = 1.0, units: int | None = None) -> bool:
    """Whether the Pyomo model can be built and solved in about this time. Judged by size, so it repeats."""
    n = units or len(case.units)
    return case.hours * n * (1 + case.commitment / 2 + (n / 8 if case.losses else 0)) <= 2400 * seconds


class ExactSide:
    def __init__(self, models: Models, referee: Referee, entry: Entry, *, presolve: bool = True) -> None:
        self._models, self._referee, self._entry, self._presolve = models, referee, entry, presolve

    @cached_property
    def _solvers(self) -> Solvers:
        problem = self._referee.problem
        kind = CommitmentSolvers if problem.case.commitment and problem.formulation == "tight" else Solvers
        return kind(self._models.smallest(), self._referee, self._entry, presolve=self._presolve)

    def run(self, route: Route, clock: Clock, *, quick: bool = False) -> None:
        """Work until the run is settled. `quick` does a fixed, small amount, and is for the bound alone."""
        referee, entry, case = self._referee, self._entry, self._referee.problem.case
        outer, first = (
            clock,
            clock.at_least(0 if referee.least and referee.least.method == START else _FIRST_STEP),
        )
        # The other side's proof ends this one only once it has a schedule of its own to compare.
        clock = first.until(lambda: referee.settled() and (entry.best is not None or referee.infeasible))
        clock = clock.until(outer.is_done)
        for cap in referee.problem.caps:
            if entry.best is None and not referee.settled():
                self._test_cap(cap, route, clock.share(0.5), quick)
        if referee.infeasible:
            return
        if route is Route.HULLS:
            (self._price_caps if referee.problem.caps else self._branch_on_hulls)(clock, quick)
            if quick or clock.expired:
                return
        # Building a model cannot be interrupted, so one that would overrun is not begun.
        seconds = 2 * first.remaining if not quick else 0.3 if route is Route.DECOMPOSITION else _FIRST_STEP
        if not builds_quickly(case, seconds, self._models.units):
            if route is Route.DECOMPOSITION:
                self._decomposition(clock, quick).work(clock, None)
            else:
                fix = "use --method auto" if quick else "raise --time-limit"
                referee.note(f"The Pyomo model is too large for the time it had; for its bound, {fix}.")
            return
        program = self._models.smallest().program
        if (program.lower > program.upper).any():
            entry.raise_bound(math.inf, "the variables' bounds")
            return
        self._solvers.solve_smooth(first, polish=route is not Route.DECOMPOSITION and not quick)
        if route is Route.DECOMPOSITION and referee.least is None:  # It cannot prove that there is none.
            self._test_feasibility(clock.share(0.5).until(lambda: referee.least is not None))
        box = self._decompose(clock, quick) if route is Route.DECOMPOSITION else None
        if entry.method != "ipopt" and not (quick and entry.best):
            self._solvers.solve_relaxations(clock, branch=not quick, box=box)
            # If the grouped solution cannot be split into units, solve without grouping.
            if not quick and not clock.expired and self._models.ungroup():
                del self._solvers
                self.run(route, outer)

    def _test_cap(self, cap: Cap, route: Route, clock: Clock, quick: bool) -> None:
        """Minimise the capped emission, until a schedule keeps the cap or the least is known to exceed it."""
        referee, entry, problem = self._referee, self._entry, self._referee.problem.emission(cap.gas)
        if referee.least and referee.least.method == START:
            return
        probe = Referee(problem, SOLVER_TOLERANCE, good_enough=cap.limit)
        probing = probe.enter(entry.method, "exact")
        side = ExactSide(Models(problem), probe, probing, presolve=self._presolve)
        route = route if route is Route.MODEL else choose_route(problem)
        side.run(route, clock, quick=quick)
        edge = cap.limit + CAP_TOLERANCE * cap.size
        if (
            probe.proved
            and not quick
            and probe.best
            and probing.bound <= edge
            and probe.best.value > cap.limit
        ):
            probe.tolerance = 0.0  # The cap is so near the least emission that the last digits decide.
            side.run(route, clock.until(lambda: probing.bound > edge))
            probe.tolerance = SOLVER_TOLERANCE
        best, bound = probe.best, probe.lower_bound
        if best and referee.admits(best.checked):
            if self._models.is_edited:  # The probe knows nothing of a user's constraints.
                return
            if best.value > cap.limit:
                referee.raise_cap(cap, best.value)
                self._models = Models(referee.problem)
            referee.offer(entry, best.schedule, None)
        elif probe.infeasible:
            self._adopt_infeasibility(probe, "")
        elif bound is not None and bound > edge:
            least = f"{best.value:.10g}" if best and probe.proved else f"at least {bound:.10g}"
            least += f" and at most {best.value:.10g}" if best and not probe.proved else ""
            referee.unmet_cap = cap, least
            self._adopt_infeasibility(probe, "a bound on emission from ")

    def _adopt_infeasibility(self, probe: Referee, prefix: str) -> None:
        proof = probe.strongest
        self._entry.raise_bound(math.inf, f"{prefix}{proof.bound_method}", proof.evidence or "solver")

    def _test_feasibility(self, clock: Clock) -> None:
        probe = seek_schedule(self._referee.problem, self._entry.method, clock, self._presolve)
        if probe.best:
            self._referee.offer(self._entry, probe.best.schedule, None)
        elif probe.infeasible:
            self._adopt_infeasibility(probe, "")

    def _price_caps(self, clock: Clock, quick: bool) -> None:
        from dispatchgap.sides.special_bounds import price_caps

        referee = self._referee
        tolerance = max(referee.tolerance_for(magnitude(tabulate(referee.problem))), 1e-8)
        outputs = price_caps(referee, self._entry, clock.share(1 if quick else 0.3), tolerance)[1]
        for output in outputs if not quick and builds_quickly(referee.problem.case, clock.remaining) else ():
            if not clock.expired:
                self._solvers.finish(output, clock)

    def _branch_on_hulls(self, clock: Clock, quick: bool) -> None:
        from dispatchgap.sides.special_bounds import Hulls

        problem, hulls = self._referee.problem, Hulls(self._referee, self._entry, quick)
        if quick or not is_small(problem.case):
            # Hulls know nothing of reserve, so where that binds the MILP needs most of the time.
            hulls.work(clock.share(0.3 if any(problem.case.reserve or ()) else 1))
        else:
            self._take_turns(lambda turn, seconds: hulls.work(turn), lambda: None, clock)
        output = hulls.output
        # The outputs may be a shade off equal incremental costs, and prices need them equal.
        if output is not None and not quick and not incremental_prices(tabulate(problem), output):
            last = clock.at_least(_FIRST_STEP / 2)
            if builds_quickly(problem.case, last.remaining):
                self._solvers.finish(output, last)

    def _decomposition(self, clock: Clock, quick: bool) -> "Decomposition":
        from dispatchgap.sides.special_bounds import Decomposition

        return Decomposition(self._referee, self._entry, clock, quick)

    def _decompose(self, clock: Clock, quick: bool) -> Box | None:
        """The MILP gets the time that this leaves: it closes small cases, and it knows reserve."""
        case = self._referee.problem.case
        if quick or not is_small(case):
            clock = clock.share(0.7 if any(case.reserve or ()) and not quick else 1.0)
            decomposition = self._decomposition(clock, quick)
            decomposition.work(clock, self._solvers)
            return decomposition.box()
        decomposition = self._decomposition(clock.within(_FIRST_TURN), quick)
        self._take_turns(
            lambda turn, seconds: decomposition.work(turn, self._solvers, seconds), decomposition.box, clock
        )
        return decomposition.box()

    def _take_turns(
        self, work: Callable[[Clock, float], bool], box: Callable[[], Box | None], clock: Clock
    ) -> None:
        """On a small case, either a special bound or the MILP may be the one that closes the gap.

        So they alternate, each round twice as long as the last, until the special bound can do no more.
        """
        problem, entry = self._referee.problem, self._entry
        seconds = min(_FIRST_TURN, clock.remaining / 4)
        # A special bound leaves out reserve and only prices caps.
        milp_leads = bool(problem.caps or any(problem.case.reserve or ()))
        while work(clock.within(seconds), seconds) and not clock.expired:
            before = entry.bound
            self._solvers.solve_relaxations(clock.within(seconds * (4 if milp_leads else 0.5)), box=box())
            milp_leads, seconds = entry.bound > before, 2 * seconds


def seek_schedule(problem: Problem, method: str, clock: Clock, presolve: bool = True) -> Referee:
    """Find any schedule, or prove that there is none. With nothing to minimise, the first ends the work."""
    idle = replace(problem, cost_weight=0.0, gas_weight=0 * problem.gas_weight, offset=0.0, ends=None)
    referee = Referee(idle, 0.0)
    entry = referee.enter(method, "exact")
    ExactSide(Models(idle), referee, entry, presolve=presolve).run(Route.MODEL, clock)
    return referee
