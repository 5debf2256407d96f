"""Run the two bounds for nonconvex cases, and hand what they find to the referee."""

import math

import numpy as np

from dispatchgap.bounds.box import Box
from dispatchgap.bounds.hulls.tree import HullBound
from dispatchgap.bounds.ramps.tree import RampBound
from dispatchgap.check import CheckResult, check
from dispatchgap.clock import Clock
from dispatchgap.exact.multipliers import Multipliers
from dispatchgap.problem import Floats, Problem, Schedule
from dispatchgap.problem.caps import CAP_ROUND_OFF, emitted
from dispatchgap.problem.objective import sample_problem
from dispatchgap.problem.tables import Tables, magnitude, tabulate, typical_slope
from dispatchgap.sides.referee import Entry, Referee
from dispatchgap.sides.solvers import Solvers

_HULLS, _PRICED = "branch and bound on convex hulls", "with the caps priced"
_DECOMPOSITION = "the hour-and-unit decomposition"
_MOST_PRICES, _MOST_CORRECTIONS = 25, 8
_ROUGHLY = 1e-3
"""The tolerance of the hulls where they only choose the multipliers for the decomposition."""
_QUICK_NODES = 2000
_QUICK_STEPS = 4
_PATIENCE = 20.0
"""Seconds before the decomposition asks whether its time still pays."""


def compile_hulls() -> None:
    HullBound(tabulate(sample_problem()), 1e-6).work(Clock(math.inf), 1)


def compile_decomposition() -> None:
    bound = RampBound(tabulate(sample_problem()))
    for _ in range(2):
        bound.work(np.ones((2, 1)), math.inf, Clock(math.inf), math.inf)


class Hulls:
    """The branch and bound on convex hulls of a run. Its work can be resumed."""

    def __init__(self, referee: Referee, entry: Entry, quick: bool) -> None:
        self._referee, self._entry, self._quick = referee, entry, quick
        tables = tabulate(referee.problem)
        self._hulls, self._offered = HullBound(tables, referee.tolerance_for(magnitude(tables))), math.inf

    @property
    def output(self) -> Floats | None:
        """The best dispatch found, which may still break a reserve."""
        return self._hulls.output if self._offered < math.inf else None

    def work(self, clock: Clock) -> bool:
        """Work until the clock expires, and say whether more could help."""
        hulls, problem = self._hulls, self._referee.problem
        while True:
            more = hulls.work(clock, _batch(problem))
            if hulls.value < self._offered:
                self._offered, output = hulls.value, hulls.output
                if not any(v.constraint == "reserve" for v in check(problem.case, output).violations):
                    self._referee.offer(self._entry, _all_on(output), hulls.value + problem.offset)
            self._entry.raise_bound(hulls.bound + problem.offset, _HULLS)
            if not more or self._quick or clock.expired:
                return more


def price_caps(referee: Referee, entry: Entry, clock: Clock, tolerance: float) -> tuple[Floats, list[Floats]]:
    """Search for the multipliers of the caps that give the highest bound on independent hours.

    Returns them, and the last dispatches found, which lie on both sides of the caps.
    """
    problem, multipliers = referee.problem, Multipliers(referee.problem)
    highest, best, outputs = -math.inf, 0 * multipliers.scale, []
    dearest = 2 * magnitude(tabulate(problem)) + 1 + problem.offset
    for _ in range(_MOST_PRICES * len(problem.caps)):
        mu, height = multipliers.best()
        lagrangian = problem.priced(mu)
        hulls = HullBound(tabulate(lagrangian), tolerance)
        hulls.work(clock, _batch(problem))
        if (bound := hulls.bound + lagrangian.offset) > highest:
            highest, best = bound, mu
            entry.raise_bound(bound if bound < dearest else math.inf, f"{_HULLS}, {_PRICED}")
        if hulls.value == math.inf:
            break
        outputs.append(hulls.output)
        checked = check(problem.case, hulls.output)
        multipliers.add(problem.value(checked), _capped(problem, checked))
        if checked.feasible and all(cap.excess(checked.emissions) <= CAP_ROUND_OFF for cap in problem.caps):
            referee.offer(entry, _all_on(hulls.output), None)
        if clock.expired or height - hulls.value - lagrangian.offset <= tolerance * abs(hulls.value):
            break
    return best, outputs[-3:]


class Decomposition:
    """The hour-and-unit decomposition of a run. Its work can be resumed."""

    def __init__(self, referee: Referee, entry: Entry, clock: Clock, quick: bool) -> None:
        self._referee, self._entry, self._quick = referee, entry, quick
        problem, self._how = referee.problem, _DECOMPOSITION
        if problem.caps:
            multipliers = price_caps(referee, entry, clock.share(0.3 if quick else 0.1), _ROUGHLY)[0]
            if not quick:
                multipliers = _correct_for_ramps(referee, entry, multipliers, clock.share(0.3))
            problem, self._how = problem.priced(multipliers), f"{_DECOMPOSITION}, {_PRICED}"
        tables, best = tabulate(problem), referee.least
        self._bound = RampBound(_with_mild_penalties(tables, best.schedule.output) if best else tables)
        self._offset = problem.offset

    def box(self) -> Box | None:
        box = self._bound.box()
        return box and box._replace(cutoff=box.cutoff + self._offset)

    def work(self, clock: Clock, solvers: Solvers | None, planned: float = 0.0) -> bool:
        """Work until the clock expires, and say whether more could help.

        `solvers` turns the guesses into schedules. The grid is chosen for the `planned` seconds, or for
        those that are left if they are more.
        """
        referee, bound, quick = self._referee, self._bound, self._quick
        steps, next_finish, finishing = 0, 0.0, 0.0
        reviewed, gap_then = _PATIENCE / 2, None
        while not clock.expired and not (quick and steps == _QUICK_STEPS):
            more = _step(referee, bound, self._offset, clock, 1.0 if quick else max(clock.remaining, planned))
            self._entry.raise_bound(bound.bound + self._offset, self._how)
            steps += 1
            due = not more or (steps >= _QUICK_STEPS and clock.elapsed >= next_finish)
            if solvers and not quick and bound.schedule is not None and due:
                started = clock.elapsed
                solvers.finish(bound.schedule, clock)
                finishing += clock.elapsed - started
                next_finish = 5 * finishing  # Ipopt gets a fifth of the time.
            if clock.elapsed > reviewed:
                gap = referee.gap
                more &= gap is None or gap_then is None or gap < 0.99 * gap_then
                reviewed, gap_then = 2 * clock.elapsed, gap
            if not more:
                return False
        return True


def _with_mild_penalties(tables: Tables, output: Floats) -> Tables:
    """Lower each linear coefficient to 100 times the steepest that this good dispatch uses.

    An unused penalty unit would swamp the decomposition's allowance for round-off.
    Outputs are not negative, so a lower coefficient keeps the bound valid.
    """
    units, curves = tables.units, tables.curves.copy()
    highest = np.repeat(output.max(axis=0), units.end_fuel - units.first_fuel)
    in_use = np.abs(curves.c1[:, highest > curves.p_min[0]])
    curves.c1 = np.minimum(curves.c1, 100 * in_use.max(initial=typical_slope(tables)))
    return tables._replace(curves=curves)


def _step(referee: Referee, bound: RampBound, offset: float, clock: Clock, seconds: float) -> bool:
    if best := referee.least:
        # The cutoff lies a little above the best schedule, which so stays among those that are not pruned.
        cutoff = best.value - offset + 3 * referee.allowance(best)
        return bound.work(best.schedule.output, cutoff, clock, seconds)
    case = referee.problem.case
    middle = np.tile([(unit.p_min + unit.p_max) / 2 for unit in case.units], (case.hours, 1))
    return bound.work(middle, math.inf, clock, seconds)


def _correct_for_ramps(referee: Referee, entry: Entry, mu: Floats, clock: Clock) -> Floats:
    """Move the multipliers by short runs of the decomposition, whose guesses show the slope of its bound."""
    problem, multipliers = referee.problem, Multipliers(referee.problem)
    for _ in range(_MOST_CORRECTIONS):
        lagrangian = problem.priced(mu)
        bound = RampBound(tabulate(lagrangian))
        for _ in range(_QUICK_STEPS):
            if clock.expired or not _step(referee, bound, lagrangian.offset, clock, 3 * clock.remaining):
                break
        entry.raise_bound(bound.bound + lagrangian.offset, f"{_DECOMPOSITION}, {_PRICED}")
        if clock.expired or bound.schedule is None:
            break
        totals = _capped(problem, check(problem.case, bound.schedule))
        multipliers.add(bound.bound - float(mu @ totals) + problem.offset, totals)
        before, mu = mu, multipliers.best(near=mu)[0]
        if np.allclose(mu, before, rtol=0.01, atol=0):
            break
    return mu


def _capped(problem: Problem, checked: CheckResult) -> Floats:
    return np.array([emitted(checked.emissions, cap.gas) for cap in problem.caps])


def _batch(problem: Problem) -> int:
    """Nodes between two reports, and all that a quick bound gets."""
    return max(min(_QUICK_NODES, 100_000 // len(problem.case.units)), 1)


def _all_on(output: Floats) -> Schedule:
    return Schedule(output, np.ones(output.shape, dtype=bool))
