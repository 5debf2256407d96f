"""One run of a study, in the process that does the work."""

import random
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchgap.engine.methods import run_job
from dispatchgap.engine.options import Options
from dispatchgap.engine.preparation import prepare
from dispatchgap.engine.routing import make_job
from dispatchgap.pareto import FRONT_METHODS
from dispatchgap.pareto.trace import pareto
from dispatchgap.problem import Schedule, make_problem
from dispatchgap.search.search_problem import BudgetExhausted, SearchProblem
from dispatchgap.study.own_methods import call
from dispatchgap.study.plan import Contender, Instance
from dispatchgap.versions import versions

Record = dict[str, Any]

_NO_BUDGET = 10**12
_HISTORY = 200


@dataclass(frozen=True)
class Task:
    instance: Instance
    contender: Contender
    seed: int
    evaluations: int | None
    seconds: float
    points: int


def perform(task: Task, starting: Callable[[], None]) -> Record:
    """`starting` is called once the compiling is over, and the run's own time begins."""
    run = _own if task.contender.is_own else _front if task.contender.method in FRONT_METHODS else _ours
    return {**run(task, starting), "versions": versions()}


def _ours(task: Task, starting: Callable[[], None]) -> Record:
    problem = make_problem(task.instance.case, **task.instance.options)
    options = Options(
        str(task.contender.method),
        time_limit=task.seconds,
        seed=task.seed,
        evaluations=task.evaluations,
        params=task.contender.params,
        in_study=True,
    )
    job = make_job(problem, options)
    prepare(job)
    starting()
    run = run_job(job)
    seconds = run.clock.elapsed
    run.cross_validate()
    best, effort = run.referee.best, run.effort
    history = effort.history if effort.raw_violation is None else ()  # Penalised values are not of schedules.
    return _record(best and best.value, run.schedule, effort.evaluations, seconds, history)


def _own(task: Task, starting: Callable[[], None]) -> Record:
    case, options, function = task.instance.case, task.instance.options, task.contender.function
    trial = SearchProblem(case, budget=1, **options)
    trial.evaluate(trial.repair(trial.lower))  # Compiles.
    random.seed(task.seed)
    np.random.seed(task.seed % 2**32)  # noqa: NPY002  # For a function that draws from the global streams.
    starting()
    problem = SearchProblem(case, budget=task.evaluations or _NO_BUDGET, time_limit=task.seconds, **options)
    began = time.perf_counter()
    with suppress(BudgetExhausted):
        call(function, problem, task.seed, task.contender.params)
    seconds = time.perf_counter() - began
    return _record(
        problem.best_objective, problem.best_schedule, problem.evaluations, seconds, problem.history
    )


def _front(task: Task, starting: Callable[[], None]) -> Record:
    name, options = str(task.contender.method), task.instance.options
    settings: dict[str, Any] = {
        "method": name,
        "gas": options.get("gas"),
        "ends": options.get("ends"),
        "threads": 1,
    }
    budget = None if name in ("epsilon", "weights") else task.evaluations or _NO_BUDGET
    pareto(task.instance.case, **settings, time_limit=1e-3)  # Compiles.
    starting()
    front = pareto(
        task.instance.case,
        **settings,
        points=task.points,
        seed=task.seed,
        time_limit=task.seconds,
        evaluations=budget,
        params=task.contender.params,
    )
    points = [[point.cost, point.emission] for point in front.points]
    record = _record(None, None, front.evaluations, front.seconds, ())
    return record | ({"status": "done", "hypervolume": front.hypervolume, "front": points} if points else {})


def _record(
    objective: float | None,
    schedule: Schedule | None,
    evaluations: int,
    seconds: float,
    history: tuple[tuple[int, float], ...],
) -> Record:
    kept = np.unique(np.linspace(0, len(history) - 1, min(len(history), _HISTORY)).astype(int)).tolist()
    return {
        "status": "no_solution" if objective is None else "done",
        "objective": objective,
        "evaluations": evaluations,
        "seconds": seconds,
        "history": [list(history[k]) for k in kept],
        "output": schedule and schedule.output.tolist(),
        "on": schedule and schedule.on.tolist(),
    }
