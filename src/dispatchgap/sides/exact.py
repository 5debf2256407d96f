"""The exact side: which bound suits a problem, and in what order its steps run."""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property

import numpy as np

from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.exact.incremental import incremental_prices
from dispatchgap.problem import Floats, Problem
from dispatchgap.problem.tables import tabulate
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import Entry, Referee
from dispatchgap.sides.solvers import Solvers

_FIRST_STEP = 1.0
"""Seconds that the side may take even if less is left, so that it has something to show."""
_SMALL = 48
"""Unit-hours up to which the MILP can finish what the decomposition leaves."""
_SMALL_SECONDS = 1.5


class Route(Enum):
    MODEL = auto()
    HULLS = auto()
    DECOMPOSITION = auto()


def choose_route(problem: Problem) -> Route:
    """The special bounds are for nonconvex cases in which every unit runs."""
    tables = tabulate(problem)
    curves = tables.curves
    concave = np.minimum(curves.c3 * curves.p_min, curves.c3 * curves.p_max) * 3 + curves.c2 < 0
    rugged = curves.amplitude.any() or curves.shape[1] > len(tables.units) or concave.any()
    rugged = rugged or (tables.exponentials.scale < 0).any()
    if tables.commitment:
        return Route.MODEL
    if tables.coupled:
        return Route.DECOMPOSITION if rugged else Route.MODEL
    indefinite = len(tables.B) and np.linalg.eigvalsh(tables.B)[0] < -1e-15
    countable = (curves[0].amplitude > 0) @ (
        curves[0].arches_per_mw * (curves[0].p_max - curves[0].p_min)
    ) < 1e5
    return Route.HULLS if countable and (rugged or indefinite or len(tables.zones)) else Route.MODEL


def builds_quickly(case: Case, seconds: float = 1.0) -> bool:
    """Whether the Pyomo model can be built and solved in about this time. Judged by size, so it repeats."""
    n = len(case.units)
    return case.hours * n * (1 + 2 * case.commitment + (n / 8 if case.losses else 0)) <= 2400 * seconds


class ExactSide:
    def __init__(
        self, model: Callable[[], CompiledModel], referee: Referee, entry: Entry, *, presolve: bool = True
    ) -> None:
        self._model, self._referee, self._entry, self._presolve = model, referee, entry, presolve

    @cached_property
    def _solvers(self) -> Solvers:
        return Solvers(self._model(), self._referee, self._entry, presolve=self._presolve)

    def run(self, route: Route, clock: Clock, *, quick: bool = False) -> None:
        """Work until the run is settled. `quick` does a fixed, small amount, and is for the bound alone."""
        referee, entry, case = self._referee, self._entry, self._referee.problem.case
        first = clock.at_least(_FIRST_STEP)
        # The other side's proof ends this one only once it has a schedule of its own to compare.
        clock = first.until(lambda: referee.settled() and (entry.best is not None or referee.infeasible))
        if route is Route.HULLS:
            self._branch_on_hulls(clock, quick)
            if quick or clock.expired:
                return
        # Building a model cannot be interrupted, so one that would overrun is not begun.
        seconds = 2 * first.remaining if not quick else 0.3 if route is Route.DECOMPOSITION else _FIRST_STEP
        if not builds_quickly(case, seconds):
            if route is Route.DECOMPOSITION:
                self._decompose(clock, None, quick)
            else:
                fix = "use --method auto" if quick else "raise --time-limit"
                referee.note(f"The Pyomo model is too large for the time it had; for its bound, {fix}.")
            return
        program = self._model().program
        if (program.lower > program.upper).any():
            entry.raise_bound(math.inf, "the variables' bounds")
            return
        self._solvers.solve_smooth(first, polish=route is not Route.DECOMPOSITION and not quick)
        box = self._decompose(clock, self._solvers, quick) if route is Route.DECOMPOSITION else None
        if entry.method != "ipopt" and not (quick and entry.best):
            self._solvers.solve_relaxations(clock, branch=not quick, box=box)

    def _branch_on_hulls(self, clock: Clock, quick: bool) -> None:
        from dispatchgap.sides.special_bounds import branch_on_hulls

        problem = self._referee.problem
        # Hulls know nothing of reserve, so where that binds the MILP needs most of the time.
        share = 0.3 if any(problem.case.reserve or ()) else 1
        output = branch_on_hulls(self._referee, self._entry, clock.share(share), quick)
        # The outputs may be a shade off equal incremental costs, and prices need them equal.
        if output is not None and not quick and not incremental_prices(tabulate(problem), output):
            last = clock.at_least(_FIRST_STEP / 2)
            if builds_quickly(problem.case, last.remaining):
                self._solvers.finish(output, last)

    def _decompose(self, clock: Clock, solvers: Solvers | None, quick: bool) -> tuple[Floats, Floats] | None:
        from dispatchgap.sides.special_bounds import decompose

        case, share = self._referee.problem.case, 1.0
        if solvers and not quick:  # The MILP gets the rest: it closes small cases, and it knows reserve.
            if case.hours * len(case.units) <= _SMALL:
                share = min(0.25, _SMALL_SECONDS / max(clock.remaining, 1))
            elif any(case.reserve or ()):
                share = 0.7
        return decompose(self._referee, self._entry, solvers, clock.share(share), quick)
