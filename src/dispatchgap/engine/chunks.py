"""Many independent hours: the Pyomo model takes a few at a time, and their bounds add up."""

import math
from collections.abc import Callable

import numpy as np

from dispatchgap.backends.exchange import exchange
from dispatchgap.bounds.bound import Bound
from dispatchgap.bounds.hulls.hours import HullBound
from dispatchgap.check import CheckResult, check_schedule
from dispatchgap.clock import Clock
from dispatchgap.engine.entry import Entry
from dispatchgap.engine.referee import Referee
from dispatchgap.engine.size import LONG
from dispatchgap.kernels.tables import magnitude
from dispatchgap.problem import Floats, Problem, Schedule
from dispatchgap.problem.sizes import round_off
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate
from dispatchgap.problem.window import window

_UNIT_HOURS = 600
"""The most in one chunk."""
_LEAST_SECONDS = 0.5
"""For one chunk. It is better to close the widest gaps than to begin on all."""

Solver = Callable[[Referee, Clock], None]
"""Works on a referee's problem, and gives that referee its schedules and bounds."""


class Chunks:
    def __init__(self, referee: Referee, entry: Entry, hulls: HullBound | None) -> None:
        """It starts from the best schedule so far, and from what the hulls have found in each hour."""
        self._referee = referee
        self._entry = entry
        self._problem = problem = referee.problem
        case = problem.case
        self._edges = np.append(np.arange(0, case.hours, _width(problem)), case.hours)
        self._output = np.zeros((case.hours, len(case.units)))
        self._values = np.full(case.hours, math.inf)
        self._bounds = np.full(len(self._edges) - 1, -math.inf)
        self._used: list[Bound] = []
        """The model's bounds that are part of the sum."""
        if best := referee.least:
            self._keep(0, best.schedule.output, _hourly_values(problem, best.checked))
        if hulls and hulls.bound.value < math.inf:
            self._bounds = np.add.reduceat(hulls.bounds, self._edges[:-1])
            checked = check_schedule(case, Schedule.all_on(hulls.output))
            self._keep(0, hulls.output, _hourly_values(problem, checked))

    def solve(self, solver: Solver, clock: Clock) -> None:
        """Solve the chunks with the widest gaps first, until the gap is closed or the time is up."""
        tolerance = 0.5 * self._referee.tolerance_for(magnitude(tabulate(self._problem)))
        values = np.add.reduceat(self._values, self._edges[:-1])
        gaps = values - self._bounds
        is_open = np.isinf(gaps) | (gaps > tolerance * np.abs(np.nan_to_num(values)))
        waiting = [k for k in np.argsort(-gaps, kind="stable").tolist() if is_open[k]]
        for done, k in enumerate(waiting):
            if clock.expired:
                break
            first, end = self._edges[k : k + 2].tolist()
            part = Referee(window(self._problem, first, end), tolerance)
            solver(part, clock.within(max(clock.remaining / (len(waiting) - done), _LEAST_SECONDS)))
            if part.infeasible:  # The chunk has only rules that the whole has too.
                self._entry.raise_bound(part.strongest.bound)
                return
            if part.best:
                self._keep(first, part.best.schedule.output, _hourly_values(part.problem, part.best.checked))
            if part.lower_bound is not None and part.lower_bound > self._bounds[k]:
                self._bounds[k] = part.lower_bound
                self._used.append(part.strongest.bound)
        self._report()

    def _keep(self, first: int, output: Floats, values: Floats) -> None:
        """Keep each hour that is better than the best so far."""
        better = np.flatnonzero(values < self._values[first : first + len(values)])
        self._output[first + better] = output[better]
        self._values[first + better] = values[better]

    def _report(self) -> None:
        if np.isfinite(self._values).all():
            self._referee.offer(self._entry, Schedule.all_on(self._output.copy()), None)
        if not self._used:
            return
        total = math.fsum(self._bounds) - round_off(_UNIT_HOURS) * math.fsum(np.abs(self._bounds))
        by_solver = [bound for bound in self._used if bound.evidence == "solver"]
        self._entry.raise_bound(
            Bound(
                total + self._problem.offset,
                f"a sum over the hours, with {(by_solver or self._used)[0].source}",
                "solver" if by_solver else "recomputed",
                lowered_by=sum(bound.lowered_by for bound in by_solver),
            )
        )


def polish_best(referee: Referee, entry: Entry, clock: Clock) -> None:
    """Make the incremental costs of the best schedule equal, since prices need that."""
    if best := referee.least:
        polished = exchange(referee.problem, best.schedule, clock)
        if (polished.output != best.schedule.output).any():
            referee.offer(entry, polished, None)


def _width(problem: Problem) -> int:
    """The hours of a chunk. In a MILP their branches multiply, so it gets one unless any schedule will do."""
    structure = structure_of(problem)
    if (structure.nonconvex or structure.discrete) and magnitude(tabulate(problem)):
        return 1
    return min(max(_UNIT_HOURS // len(problem.case.units), 1), LONG)


def _hourly_values(problem: Problem, checked: CheckResult) -> Floats:
    """Each hour's part of the objective. It is infinite if the hour breaks a rule."""
    emitted = (problem.gas_weight * checked.unit_emissions).sum(axis=(1, 2))
    values: Floats = problem.cost_weight * checked.hourly_cost + emitted
    values[[violation.hour - 1 for violation in checked.violations]] = math.inf
    return values
