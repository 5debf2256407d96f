"""Pick the methods for a case, run both sides, and cross-validate them."""

import os
from collections.abc import Callable, Mapping
from functools import partial

from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.exact import ipopt
from dispatchgap.problem import Problem, make_problem
from dispatchgap.result import Progress, Result
from dispatchgap.search import POPULATION_METHODS
from dispatchgap.sides.exact import Route, choose_route
from dispatchgap.sides.referee import Entry
from dispatchgap.sides.run import Run, require_limits, timed

_EXACT = ("exact", "ipopt", "highs")
METHODS = ("auto", *_EXACT, "lambda", "hybrid", *POPULATION_METHODS)

_MOST_THREADS = 1024
_QUICK_BOUND = 1.0
"""Seconds for the bound that goes with a named method."""


def solve(
    case: Case,
    *,
    method: str = "auto",
    objective: str = "cost",
    emission_price: float | Mapping[str, float] | None = None,
    gas: str | None = None,
    penalty: str | None = None,
    weight: float | None = None,
    seed: int | None = None,
    time_limit: float = 60.0,
    gap: float | None = None,
    evaluations: int | None = None,
    threads: int | None = None,
    params: Mapping[str, object] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find a checked schedule, a valid lower bound and the gap.

    Each keyword is the option of `dispatchgap solve` with that name; `params` holds the `--param`
    values. `seed` defaults to 0, `gap` to 1e-6 (1e-4 with commitment), and `threads` to all cores.
    `progress` is called a few times a second. Ctrl-C returns the best so far.
    """
    problem = make_problem(
        case, objective=objective, emission_price=emission_price, gas=gas, penalty=penalty, weight=weight
    )
    _refuse_idle_options(problem, method, evaluations, params)
    require_limits(time_limit, gap)
    searches = method not in (*_EXACT, "lambda")
    stream = 0 if seed is None else require_count("--seed", seed, 0)
    budget = None if evaluations is None else require_count("--evaluations", evaluations, 1)
    cores = _cores() if threads is None else require_count("--threads", threads, 1)

    if cores > _MOST_THREADS:
        raise InputError(
            f"--threads is {cores}; give at most {_MOST_THREADS}, or leave it out to use all cores"
        )

    # Compiling and importing come before the clock starts.
    ipopt.available()
    if method in _EXACT:
        work: Callable[[Run], None] = partial(_exact_only, method=method)
    elif method == "lambda":
        work = _lambda(problem)
    elif method in POPULATION_METHODS:
        work = _population(problem, method, params or {}, stream, budget)
    else:
        work = _hybrid(problem, method, stream, budget, cores)

    route = Route.MODEL if method in ("ipopt", "highs") else choose_route(problem)
    if route is not Route.MODEL:
        from dispatchgap.sides.special_bounds import compile_decomposition, compile_hulls

        (compile_hulls if route is Route.HULLS else compile_decomposition)()

    run = Run(problem, time_limit, gap, progress, route=route)
    if searches:
        run.details["seed"] = stream
    elif seed is not None:
        run.referee.note(f"The seed had no effect, since {method} draws no random numbers.")
    if threads is not None and cores > 1 and method not in ("auto", "hybrid"):
        run.referee.note(f"{method} ran on one thread; only auto and hybrid use more.")
    work(run)
    return run.result(method)


def _refuse_idle_options(
    problem: Problem, method: str, evaluations: int | None, params: Mapping[str, object] | None
) -> None:
    if method not in METHODS:
        raise InputError(f"--method: {unknown('method', method, METHODS)}")
    if evaluations is not None and method in (*_EXACT, "lambda"):
        raise InputError(f"--evaluations does not apply to --method {method}; use --time-limit")
    if params and method not in POPULATION_METHODS:
        raise InputError(
            f"--param {next(iter(params))}: --method {method} has no parameters; "
            f"choose one of {', '.join(POPULATION_METHODS)}"
        )
    if method == "ipopt":
        if discrete := [f for f in problem.case.features if f in ("commitment", "zones", "fuels")]:
            raise InputError(
                f"--method ipopt cannot decide the binaries of {discrete[0]}; use --method exact"
            )
        if not ipopt.available():
            raise InputError("--method ipopt needs the package cyipopt; install it, or use --method highs")


def _exact_only(run: Run, method: str) -> None:
    entry = run.enter_exact(method)
    run.together(lambda: run.exact(entry, run.clock))


def _named(run: Run, entry: Entry, task: Callable[[], None]) -> None:
    """A named method answers with its own schedule. The bound comes first, so that it can stop the method."""
    run.referee.answers_with = entry
    bounding = run.enter_exact("exact")
    run.together(lambda: run.exact(bounding, Clock(_QUICK_BOUND, run.clock.cancelled), quick=True))
    if not run.referee.infeasible:
        run.together(task)


def _lambda(problem: Problem) -> Callable[[Run], None]:
    from dispatchgap.exact.lambda_iteration import LambdaIteration

    iteration = LambdaIteration(problem)

    def work(run: Run) -> None:
        entry = run.referee.enter("lambda", "exact")

        def iterate() -> None:
            with timed(entry):
                if schedule := iteration.run(run.clock):
                    run.referee.offer(entry, schedule, None)
            run.details["iterates"] = tuple(iteration.iterates)

        _named(run, entry, iterate)

    return work


def _population(
    problem: Problem, method: str, params: Mapping[str, object], seed: int, budget: int | None
) -> Callable[[Run], None]:
    from dispatchgap.search.population import PopulationSearch
    from dispatchgap.sides.metaheuristic import run_population

    search = PopulationSearch(method, params)
    search.compile()

    def work(run: Run) -> None:
        entry = run.referee.enter(method, "metaheuristic")
        _named(run, entry, lambda: run_population(run, entry, search, seed, budget))

    return work


def _hybrid(
    problem: Problem, method: str, seed: int, budget: int | None, cores: int
) -> Callable[[Run], None]:
    from dispatchgap.search.hybrid.rounds import compile_hybrid
    from dispatchgap.sides.metaheuristic import run_hybrid

    compile_hybrid(problem)

    def alone(run: Run) -> None:
        entry = run.referee.enter("hybrid", "metaheuristic")
        search = partial(run_hybrid, run, entry, run.clock, seed=seed, evaluations=budget, threads=cores)
        _named(run, entry, lambda: search(polish=True, enough=run.referee.settled))

    def both_sides(run: Run) -> None:
        """Where the search leads it is polished and may take the time; elsewhere it is the cross-check."""
        referee, leads = run.referee, _search_leads(problem)
        exact, entry = run.enter_exact("exact"), referee.enter("hybrid", "metaheuristic")
        if referee.infeasible:
            referee.note("The search did not run, since no schedule exists.")
            return

        def search(clock: Clock, threads: int, enough: Callable[[], bool]) -> None:
            run_hybrid(
                run, entry, clock, seed=seed, evaluations=budget, threads=threads, polish=leads, enough=enough
            )

        if cores > 1:
            run.together(
                lambda: run.exact(exact, run.clock), lambda: search(run.clock, cores - 1, referee.settled)
            )
        else:
            share = run.clock.share(0.5 if leads else 0.1)
            run.together(lambda: search(share, 1, lambda: not leads))
            run.together(lambda: run.exact(exact, run.clock))

    return both_sides if method == "auto" else alone


def _search_leads(problem: Problem) -> bool:
    features = problem.case.features
    rugged = problem.cost_weight > 0 and ("valve points" in features or "fuels" in features)
    return rugged or ("cubic" in features and len(problem.case.gases) > 1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
