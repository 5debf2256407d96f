"""What a population method sees: one function that repairs, prices and counts, and remembers the best."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.evaluate import hourly_emissions
from dispatchgap.kernels.marks import by_reference, inlined, kernel
from dispatchgap.kernels.records import Records, records
from dispatchgap.kernels.tables import EmissionTables, Tables, typical_slope
from dispatchgap.problem import Flags, Floats, Problem
from dispatchgap.problem.tabulation import tabulate, tabulate_emissions
from dispatchgap.search.repair.candidate import dimension, repair
from dispatchgap.search.repair.violations import violations
from dispatchgap.search.state import SearchState, copy, new_state, price_schedule

INFEASIBLE = 1e100
"""A candidate beyond repair, or above a cap, is worth this times 1 + its violation: more than any other."""

_HISTORY = 2000


@by_reference
class Arena(NamedTuple):
    tables: Tables
    state: SearchState
    emissions: EmissionTables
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


def new_arena(problem: Problem, tables: Tables, evaluations: int, penalty_weight: float = 0.0) -> Arena:
    """`tables` are those of the problem, or of one of its hours."""
    state = new_state(tables, evaluations)
    best = records(1, "value", "improvements")
    best.value = math.inf
    # An excess over a cap counts as the MW that would typically emit it.
    caps = records(len(problem.caps), "limit per_mw")
    caps.limit = [cap.limit for cap in problem.caps]
    caps.per_mw = [typical_slope(tabulate(problem.emission(cap.gas))) for cap in problem.caps]
    emissions = EmissionTables(tables.units, tables.curves[:0], tables.exponentials[:0])
    if problem.caps:
        emissions = tabulate_emissions(problem, [cap.gas for cap in problem.caps])
    return Arena(
        tables=tables,
        state=state,
        emissions=emissions,
        emitted=np.zeros((len(tables.demand), len(caps))),
        caps=caps,
        penalty_weight=penalty_weight,
        best_x=np.zeros(dimension(tables)),
        best_P=state.P.copy(),
        best_on=state.on.copy(),
        best=best,
        history=np.zeros((_HISTORY, 2)),
    )


@kernel
def evaluate(arena: Arena, x: Floats) -> float:
    """Repair x in place and return its value: one evaluation. Past the budget, the value is infinite."""
    tables, state = arena.tables, arena.state
    if arena.penalty_weight:
        squares = violations(tables, state, x)[1] + over_caps(arena) ** 2
        value = price_schedule(tables, state) + arena.penalty_weight * squares
    else:
        missed = repair(tables, state, x)
        missed += over_caps(arena)
        value = price_schedule(tables, state)
        if missed and value < math.inf:
            value = INFEASIBLE * (1 + missed)
    if value < arena.best[0].value:
        _remember(arena, x, value)
    return value


@inlined
def over_caps(arena: Arena) -> float:
    """The summed MW by which the schedule in `state` exceeds the caps."""
    total = 0.0
    if len(arena.caps):
        hourly_emissions(arena.emissions, arena.state.P, arena.state.on, arena.emitted)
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
    share: float = arena.state.budget[0].used / arena.state.budget[0].limit
    return share


@inlined
def _remember(arena: Arena, x: Floats, value: float) -> None:
    best, state = arena.best[0], arena.state
    best.value = value
    copy(x, arena.best_x)
    for t in range(len(state.P)):
        copy(state.P[t], arena.best_P[t])
        copy(state.on[t], arena.best_on[t])
    if value < INFEASIBLE:
        if best.improvements == len(arena.history):
            best.improvements //= 2
            for k in range(best.improvements):
                copy(arena.history[2 * k], arena.history[k])
        arena.history[best.improvements, 0] = state.budget[0].used / state.P.size
        arena.history[best.improvements, 1] = value
        best.improvements += 1
