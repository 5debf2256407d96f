"""What a population method sees: one function that repairs, prices and counts, and remembers the best."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.problem import Flags, Floats, Problem
from dispatchgap.problem.compiled import inlined, kernel
from dispatchgap.problem.evaluate import hourly_emissions
from dispatchgap.problem.tables import Records, Tables, records, tabulate, tabulate_emissions, typical_slope
from dispatchgap.search.repair import dimension, repair
from dispatchgap.search.violations import violations
from dispatchgap.search.work import Work, copy, new_work, price_schedule

INFEASIBLE = 1e100
"""A candidate beyond repair, or above a cap, is worth this times 1 + its violation: more than any other."""

_HISTORY = 2000


class Arena(NamedTuple):
    tables: Tables
    work: Work
    emissions: Tables
    emitted: Floats
    """The curves of each emission that is watched, and its hourly values in the last candidate."""
    caps: Records
    penalty_weight: float
    """Per MW² of violation, in place of the repair; 0 to repair."""
    best_x: Floats
    best_P: Floats
    best_on: Flags
    best: Records
    history: Floats
    """Evaluations and best value at each improvement, thinned when full."""


def new_arena(tables: Tables, evaluations: int, penalty_weight: float = 0.0) -> Arena:
    work, best = new_work(tables, evaluations), records(1, "value", "improvements")
    best.value = math.inf
    x, uncapped = (
        np.zeros(dimension(tables)),
        (tables, np.zeros((len(work.P), 0)), records(0, "limit per_mw")),
    )
    return Arena(
        tables,
        work,
        *uncapped,
        penalty_weight,
        x,
        work.P.copy(),
        work.on.copy(),
        best,
        np.zeros((_HISTORY, 2)),
    )


def with_caps(arena: Arena, problem: Problem) -> Arena:
    """The arena under the problem's caps. An excess counts as the MW that would typically emit it."""
    if not problem.caps:
        return arena
    caps = records(len(problem.caps), "limit per_mw")
    caps.limit = [cap.limit for cap in problem.caps]
    caps.per_mw = [typical_slope(tabulate(problem.emission(cap.gas))) for cap in problem.caps]
    emissions = tabulate_emissions(problem, [cap.gas for cap in problem.caps])
    return arena._replace(emissions=emissions, emitted=np.zeros((problem.case.hours, len(caps))), caps=caps)


@kernel
def evaluate(arena: Arena, x: Floats) -> float:
    """Repair x in place and return its value: one evaluation. Past the budget, the value is infinite."""
    tables, work = arena.tables, arena.work
    if arena.penalty_weight:
        squares = violations(tables, work, x)[1] + over_caps(arena) ** 2
        value = price_schedule(tables, work) + arena.penalty_weight * squares
    else:
        missed = repair(tables, work, x)
        missed += over_caps(arena)
        value = price_schedule(tables, work)
        if missed and value < math.inf:
            value = INFEASIBLE * (1 + missed)
    if value < arena.best[0].value:
        _remember(arena, x, value)
    return value


@inlined
def over_caps(arena: Arena) -> float:
    """The summed MW by which the schedule in `work` exceeds the caps."""
    total = 0.0
    if len(arena.caps):
        hourly_emissions(arena.emissions, arena.work.P, arena.work.on, arena.emitted)
    for k in range(len(arena.caps)):
        excess = -arena.caps[k].limit
        for t in range(len(arena.emitted)):
            excess += arena.emitted[t, k]
        total += max(excess, 0.0) / arena.caps[k].per_mw
    return total


@kernel
def evaluate_all(arena: Arena, X: Floats, values: Floats) -> None:
    for k in range(len(X)):
        values[k] = evaluate(arena, X[k])


def populate(arena: Arena, rng: Generator, size: int) -> tuple[Floats, Floats]:
    """A uniformly random population, and its values."""
    X, values = rng.random((size, len(arena.best_x))), np.empty(size)
    evaluate_all(arena, X, values)
    return X, values


@inlined
def progress(arena: Arena) -> float:
    """The share of the budget that is spent."""
    share: float = arena.work.meter[0].used / arena.work.meter[0].limit
    return share


@inlined
def _remember(arena: Arena, x: Floats, value: float) -> None:
    best, work = arena.best[0], arena.work
    best.value = value
    copy(x, arena.best_x)
    for t in range(len(work.P)):
        copy(work.P[t], arena.best_P[t])
        copy(work.on[t], arena.best_on[t])
    if value < INFEASIBLE:
        if best.improvements == len(arena.history):
            best.improvements //= 2
            for k in range(best.improvements):
                copy(arena.history[2 * k], arena.history[k])
        arena.history[best.improvements, 0] = work.meter[0].used / work.P.size
        arena.history[best.improvements, 1] = value
        best.improvements += 1
