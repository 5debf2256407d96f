"""Run a population method on a problem, under the rules that they all share."""

import math
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from dispatchgap.clock import Clock
from dispatchgap.errors import InputError
from dispatchgap.kernels.tables import typical_slope
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.objective import sample_problem
from dispatchgap.problem.structure import structure_of
from dispatchgap.problem.tabulation import tabulate
from dispatchgap.search.budget import ENDLESS
from dispatchgap.search.outcome import Effort, Found
from dispatchgap.search.population.arena import INFEASIBLE, Arena, evaluate, new_arena, over_caps
from dispatchgap.search.population.parameters import validate
from dispatchgap.search.repair.violations import violations

DEFAULT_EVALUATIONS = 50_000
_SLICE = 1_000_000
"""Curve values between two looks at the clock: a few hundredths of a second."""


class Handling(NamedTuple):
    """Parameters that every population method takes."""

    constraints: Literal["repair", "penalty"] = "repair"
    penalty_weight: Annotated[float, Field(gt=0, le=1e30)] | None = None


class PopulationSearch:
    """A method with its parameters. Its generator `search` yields whenever its kernel pauses."""

    def __init__(self, name: str, params: Mapping[str, object], megawatts: float = 1.0) -> None:
        """`megawatts` is the unit of power of the problems that it will get."""
        self._megawatts = megawatts
        self._module = import_module(f"dispatchgap.search.population.{name}")
        self._parameters, self._handling = validate(name, (self._module.Parameters, Handling), params)
        if self._handling.penalty_weight and self._handling.constraints != "penalty":
            raise InputError("--param penalty_weight has no effect without --param constraints=penalty")

    def run(
        self,
        problem: Problem,
        seed: int,
        evaluations: float | None,
        clock: Clock,
        report: Callable[[Found], None],
    ) -> Effort:
        """Search until the budget or the time is spent, reporting better schedules along the way.

        With infinite `evaluations` the budget is what the time allows, as estimated while the search runs:
        some methods change their steps with the share that is spent.
        """
        tables, case = tabulate(problem), problem.case
        timed = evaluations == math.inf
        budget = _SLICE * 1000 if timed else int(evaluations or DEFAULT_EVALUATIONS)
        penalised = self._handling.constraints == "penalty"
        weight = 0.0
        if penalised:
            given = self._handling.penalty_weight
            weight = given * self._megawatts**2 if given else 10 * typical_slope(tables)
        # Hours that nothing couples are searched apart. A round over all of them is one evaluation.
        parts = [tables] if structure_of(problem).coupled else [tables.hour(t) for t in range(case.hours)]
        # A penalised search keeps one evaluation for its repaired final point.
        arenas = [new_arena(problem, part, max(budget - penalised, 0), weight) for part in parts]
        streams = np.random.default_rng(seed).spawn(len(parts))
        searches = [
            self._module.search(a, self._parameters, rng) for a, rng in zip(arenas, streams, strict=True)
        ]
        reported, next_report = math.inf, 0.5
        while True:
            for arena, search in zip(arenas, searches, strict=True):
                counts = arena.state.budget[0]
                if timed and counts.used > _SLICE // len(parts):
                    values = counts.used * (1 + clock.remaining / clock.elapsed)
                    counts.limit = (min(int(values), ENDLESS) // arena.state.P.size + 1) * arena.state.P.size
                counts.pause = min(counts.used + max(_SLICE // len(parts), 1), counts.limit)
                next(search)
            if clock.expired or all(a.state.budget[0].used >= a.state.budget[0].limit for a in arenas):
                break
            if not penalised and clock.elapsed > next_report and (found := _best(arenas)).value < reported:
                report(found)
                reported, next_report = found.value, clock.elapsed + 0.5
        raw_violation = None
        if penalised:
            raw_violation = sum(violations(a.tables, a.state, a.best_x)[0] + over_caps(a) for a in arenas)
            raw_violation *= self._megawatts
        history = history_of(arenas)
        if penalised:
            arenas = [_repaired(arena) for arena in arenas]
        if (found := _best(arenas)).value < INFEASIBLE:
            report(found)
        used = sum(int(arena.state.budget[0].used) for arena in arenas)
        return Effort(math.ceil(used / (case.hours * len(case.units))), history, raw_violation)


def warm_up_population(name: str) -> None:
    """Call a method's kernels once."""
    PopulationSearch(name, {}).run(sample_problem(), 0, 1, Clock(math.inf), lambda found: None)


def _best(arenas: list[Arena]) -> Found:
    schedule = Schedule(np.vstack([a.best_P for a in arenas]), np.vstack([a.best_on for a in arenas]))
    value = math.fsum(arena.best[0].value for arena in arenas)
    return Found(schedule, value if value < INFEASIBLE else math.inf)


def _repaired(arena: Arena) -> Arena:
    """The arena with its penalised best point replaced by that point's repair."""
    arena.best[0].value = math.inf
    arena.state.budget[0].limit += arena.state.P.size
    arena = arena._replace(penalty_weight=0.0)
    evaluate(arena, arena.best_x.copy())
    return arena


def history_of(arenas: list[Arena]) -> tuple[tuple[int, float], ...]:
    """The sum of the parts' best values, wherever one of them improved and all had one."""
    parts = [arena.history[: arena.best[0].improvements].T for arena in arenas]
    if not all(part.size for part in parts):
        return ()
    counts = np.unique(np.concatenate([part[0] for part in parts]))
    counts = counts[counts >= max(part[0, 0] for part in parts)]
    totals = np.sum([values[np.searchsorted(at, counts, side="right") - 1] for at, values in parts], axis=0)
    return tuple(zip(counts.astype(int).tolist(), totals.tolist(), strict=True))
