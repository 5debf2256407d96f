"""Run the two bounds for nonconvex cases, and hand what they find to the referee."""

import math

import numpy as np

from dispatchgap.bounds.hulls.tree import HullBound
from dispatchgap.bounds.ramps.tree import RampBound
from dispatchgap.check import check
from dispatchgap.clock import Clock
from dispatchgap.problem import Floats, Schedule
from dispatchgap.problem.objective import sample_problem
from dispatchgap.problem.tables import tabulate
from dispatchgap.sides.referee import SOLVER_TOLERANCE, Entry, Referee
from dispatchgap.sides.solvers import Solvers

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


def branch_on_hulls(referee: Referee, entry: Entry, clock: Clock, quick: bool) -> Floats | None:
    """Returns the best dispatch found, which may still break a reserve."""
    hulls, offered, more = HullBound(tabulate(referee.problem), referee.tolerance), math.inf, True
    batch = max(min(_QUICK_NODES, 100_000 // len(referee.problem.case.units)), 1)
    while more:
        more = hulls.work(clock, batch) and not quick and not clock.expired
        if hulls.value < offered:
            offered, output = hulls.value, hulls.output
            if not any(v.constraint == "reserve" for v in check(referee.problem.case, output).violations):
                referee.offer(entry, Schedule(output, np.ones(output.shape, dtype=bool)), hulls.value)
        entry.raise_bound(hulls.bound, "branch and bound on convex hulls")
    return hulls.output if offered < math.inf else None


def decompose(
    referee: Referee, entry: Entry, solvers: Solvers | None, clock: Clock, quick: bool
) -> tuple[Floats, Floats] | None:
    """Returns a box around every schedule that could still be the best, if it found one.

    `solvers` turns the decomposition's guesses into schedules.
    """
    tables = tabulate(referee.problem)
    bound = RampBound(tables)
    middle = np.tile((tables.units.p_min + tables.units.p_max) / 2, (len(tables.demand), 1))
    steps, next_finish, finishing = 0, 0.0, 0.0
    reviewed, gap_then = _PATIENCE / 2, None
    while not clock.expired and not (quick and steps == _QUICK_STEPS):
        best = referee.least
        # The cutoff lies above the best schedule, so a wrong bound would pass that schedule and be caught.
        cutoff = best.value + 3 * SOLVER_TOLERANCE * abs(best.value) + 1e-9 if best else math.inf
        more = bound.work(
            best.schedule.output if best else middle, cutoff, clock, 1.0 if quick else clock.remaining
        )
        entry.raise_bound(bound.bound, "the hour-and-unit decomposition")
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
            break
    return bound.box()
