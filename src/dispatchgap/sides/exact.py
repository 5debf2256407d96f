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


def builds_quickly(case: Case) -> bool:
    """Whether the Pyomo model can be built and solved in about a second."""
    n = len(case.units)
    return case.hours * n * (1 + 2 * case.commitment + (n / 8 if case.losses else 0)) <= 3000


class ExactSide:
    def __init__(
        self, model: Callable[[], CompiledModel], referee: Referee, entry: Entry, *, presolve: bool = True
    ) -> None:
        self._model, self._referee, self._entry, self._presolve = model, referee, entry, presolve

    @cached_property
    def solvers(self) -> Solvers:
        return Solvers(self._model(), self._referee, self._entry, presolve=self._presolve)

    def run(self, route: Route, clock: Clock, *, quick: bool = False) -> None:
        """Work until the run is settled. `quick` does a fixed, small amount, and is for the bound alone."""
        referee, entry = self._referee, self._entry
        first = clock.at_least(_FIRST_STEP)
        # The other side's proof ends this one only once it has a schedule of its own to compare.
        clock = first.until(lambda: referee.settled() and (entry.best is not None or referee.infeasible))
        has_reserve = any(referee.problem.case.reserve or ())
        if route is Route.HULLS:
            from dispatchgap.sides.special_bounds import branch_on_hulls

            # Hulls know nothing of reserve, so where that binds the MILP needs most of the time.
            output = branch_on_hulls(referee, entry, clock.share(0.3 if has_reserve else 1), quick)
            # Its outputs may be a shade off equal incremental costs, and prices need them equal.
            if output is not None and not quick and not incremental_prices(tabulate(referee.problem), output):
                self.solvers.finish(output, first.at_least(_FIRST_STEP / 2))
            if quick or clock.expired:
                return
        if quick and not builds_quickly(referee.problem.case):
            if route is Route.DECOMPOSITION:
                self._decompose(clock, quick, has_reserve)
            else:
                referee.note(
                    "There is no bound, since the model is too large for a quick one; use --method auto."
                )
            return
        program = self._model().program
        if (program.lower > program.upper).any():
            entry.raise_bound(math.inf, "the variables' bounds")
            return
        self.solvers.solve_smooth(first, polish=not quick)
        box = self._decompose(clock, quick, has_reserve) if route is Route.DECOMPOSITION else None
        if entry.method != "ipopt" and not (quick and entry.best):
            self.solvers.solve_relaxations(clock, branch=not quick, box=box)

    def _decompose(self, clock: Clock, quick: bool, has_reserve: bool) -> tuple[Floats, Floats] | None:
        from dispatchgap.sides.special_bounds import decompose

        case = self._referee.problem.case
        small = case.hours * len(case.units) <= _SMALL
        share = 1 if quick else 0.25 if small else 0.7 if has_reserve else 1
        return decompose(self._referee, self._entry, None if quick else self.solvers, clock.share(share))
