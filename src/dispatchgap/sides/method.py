"""A method with its settings, and the order in which it sets the two sides to work."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from dispatchgap.check import check
from dispatchgap.clock import Clock
from dispatchgap.errors import InputError, require_count, unknown
from dispatchgap.exact import ipopt
from dispatchgap.exact.external import PREFIX, ExternalSolver
from dispatchgap.formulation import formulate
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.rescaling import rescale
from dispatchgap.result import Progress
from dispatchgap.search import POPULATION_METHODS
from dispatchgap.sides.exact import Route, choose_route, describe_route
from dispatchgap.sides.model import CompiledModel
from dispatchgap.sides.referee import START, Entry
from dispatchgap.sides.run import Run, timed

METHODS = ("auto", "exact", "ipopt", "highs", "lambda", "hybrid", *POPULATION_METHODS)

_MOST_THREADS = 1024
_QUICK_BOUND = 1.0
"""Seconds for the bound that goes with a named method."""


@dataclass(frozen=True)
class Method:
    name: str
    seed: int = 0
    evaluations: int | None = None
    threads: int = 1
    params: Mapping[str, object] = field(default_factory=dict)
    alone: bool = False
    """A run in a study: it needs no bound of its own, and without `evaluations` its budget is the time."""

    @property
    def searches(self) -> bool:
        return self.name in ("auto", "hybrid", *POPULATION_METHODS)

    @property
    def is_named(self) -> bool:
        """Whether it answers with its own schedule, beside a quick bound."""
        return self.name not in ("auto", "exact", "ipopt", "highs")

    def require_fit(self, problem: Problem) -> None:
        """Refuse a problem that the method cannot take, and parameters that it does not have."""
        if self.name == "ipopt":
            _require_smooth(problem)
        elif self.name == "lambda":
            from dispatchgap.exact.lambda_iteration import LambdaIteration

            LambdaIteration(problem)
        elif self.name.startswith(PREFIX):
            ExternalSolver(self.name)
        elif self.name in POPULATION_METHODS:
            from dispatchgap.search.population import PopulationSearch

            PopulationSearch(self.name, self.params)

    def prepare(self, problem: Problem) -> None:
        """Import and compile, before a clock starts."""
        self.require_fit(problem)
        ipopt.available()
        if self.name in POPULATION_METHODS:
            from dispatchgap.search.population import PopulationSearch

            PopulationSearch(self.name, self.params).compile()
        elif self.name in ("auto", "hybrid"):
            from dispatchgap.search.hybrid.rounds import compile_hybrid

            compile_hybrid(problem)
        if (route := self._route(problem)) is not Route.MODEL:
            from dispatchgap.sides.special_bounds import compile_decomposition, compile_hulls

            if route is Route.HULLS or problem.caps:
                compile_hulls()
            if route is Route.DECOMPOSITION:
                compile_decomposition()

    def run(
        self,
        problem: Problem,
        time_limit: float,
        gap: float | None,
        progress: Callable[[Progress], None] | None = None,
        starts: Sequence[Schedule] = (),
    ) -> Run:
        """Work on a prepared problem. Of the `starts`, the best that keeps the caps is there to be beaten."""
        run = Run(problem, time_limit, gap, progress, route=self._route(problem), starts=starts)
        checks = [check(problem.case, *start) for start in starts]
        if known := [(problem.value(each), k) for k, each in enumerate(checks) if run.referee.admits(each)]:
            run.referee.offer(run.referee.enter(START, "metaheuristic"), run.starts[min(known)[1]], None)
        run.details["why"] = self._why(problem, run.route)
        if self.searches:
            run.details["seed"] = self.seed
        if self.name == "auto":
            self._both_sides(run)
        elif self.name == "hybrid":
            self._named(run, run.referee.enter("hybrid", "metaheuristic"), partial(self._hybrid_alone, run))
        elif self.name in POPULATION_METHODS:
            self._named(run, run.referee.enter(self.name, "metaheuristic"), partial(self._population, run))
        elif self.name == "lambda":
            self._named(run, run.referee.enter("lambda", "exact"), partial(_lambda, run))
        elif self.is_named:
            self._named(run, run.referee.enter(self.name, "exact"), partial(_external, run))
        else:
            entry = run.enter_exact(self.name)
            run.together(lambda: run.exact(entry, run.clock))
        return run

    def _why(self, problem: Problem, route: Route) -> str:
        if self.name not in ("auto", "exact"):
            return f"{self.name} was asked for."
        search = (
            "leads, since local solvers are fooled by such curves"
            if _search_leads(problem)
            else "cross-checks it"
        )
        return describe_route(problem, route) + f" The hybrid search {search}." * (self.name == "auto")

    def _route(self, problem: Problem) -> Route:
        return (
            Route.MODEL
            if self.name in ("ipopt", "highs") or (self.alone and self.is_named)
            else choose_route(rescale(problem).problem)
        )

    def _named(self, run: Run, entry: Entry, task: Callable[[Entry], None]) -> None:
        """The bound comes first, so that it can stop the method."""
        run.referee.answers_with = entry
        if not self.alone:
            bounding = run.enter_exact("exact")
            run.together(lambda: run.exact(bounding, Clock(_QUICK_BOUND, run.clock.cancelled), quick=True))
        if not run.referee.infeasible:
            run.together(lambda: task(entry))

    def _population(self, run: Run, entry: Entry) -> None:
        from dispatchgap.search.population import PopulationSearch
        from dispatchgap.sides.metaheuristic import run_population

        budget = self.evaluations or (math.inf if self.alone else None)
        run_population(
            run, entry, PopulationSearch(self.name, self.params, run.rescaled.megawatts), self.seed, budget
        )

    def _hybrid(
        self, run: Run, entry: Entry, clock: Clock, threads: int, polish: bool, enough: Callable[[], bool]
    ) -> None:
        from dispatchgap.sides.metaheuristic import run_hybrid

        run_hybrid(
            run,
            entry,
            clock,
            seed=self.seed,
            evaluations=self.evaluations,
            threads=threads,
            polish=polish,
            enough=enough,
        )

    def _hybrid_alone(self, run: Run, entry: Entry) -> None:
        self._hybrid(run, entry, run.clock, self.threads, True, run.referee.settled)

    def _both_sides(self, run: Run) -> None:
        """Where the search leads it is polished and may take the time; elsewhere it is the cross-check."""
        referee, leads = run.referee, _search_leads(run.problem)
        exact, entry = run.enter_exact("exact"), referee.enter("hybrid", "metaheuristic")
        if referee.infeasible:
            referee.note("The search did not run, since no schedule exists.")
        elif self.threads > 1:
            run.together(
                lambda: run.exact(exact, run.clock),
                lambda: self._hybrid(run, entry, run.clock, self.threads - 1, leads, referee.settled),
            )
        else:
            share = run.clock.share(0.5 if leads else 0.1)
            run.together(lambda: self._hybrid(run, entry, share, 1, leads, lambda: not leads))
            run.together(lambda: run.exact(exact, run.clock))


def choose_method(
    name: str,
    seed: int | None,
    evaluations: int | None,
    threads: int | None,
    params: Mapping[str, object] | None,
) -> Method:
    """Fill in the defaults, and refuse options that cannot apply."""
    if name not in METHODS and not name.startswith(PREFIX):
        raise InputError(f"--method: {unknown('method', name, [*METHODS, 'pyomo:NAME'])}")
    if evaluations is not None and not Method(name).searches:
        raise InputError(f"--evaluations does not apply to --method {name}; use --time-limit")
    if params and name not in POPULATION_METHODS:
        raise InputError(
            f"--param {next(iter(params))}: --method {name} has no parameters; "
            f"choose one of {', '.join(POPULATION_METHODS)}"
        )
    count = cores() if threads is None else require_count("--threads", threads, 1)
    if count > _MOST_THREADS:
        raise InputError(
            f"--threads is {count}; give at most {_MOST_THREADS}, or leave it out to use all cores"
        )
    budget = None if evaluations is None else require_count("--evaluations", evaluations, 1)
    return Method(name, 0 if seed is None else require_count("--seed", seed, 0), budget, count, params or {})


def _require_smooth(problem: Problem) -> None:
    discrete = [f for f in problem.case.features if f in ("commitment", "zones", "fuels")]
    if discrete := discrete + ["a nonconvex piecewise cost"] * any(
        u.chooses_fuel for u in problem.case.units
    ):
        raise InputError(f"--method ipopt cannot decide the binaries of {discrete[0]}; use --method exact")
    if not ipopt.available():
        raise InputError("--method ipopt needs the package cyipopt; install it, or use --method highs")


def _lambda(run: Run, entry: Entry) -> None:
    from dispatchgap.exact.lambda_iteration import LambdaIteration

    with timed(entry):
        iteration = LambdaIteration(run.problem)
        if schedule := iteration.run(run.clock):
            run.referee.offer(entry, schedule, None)
    MW = run.rescaled.megawatts
    run.details["iterates"] = tuple(
        step
        | {
            "lambda": step["lambda"] / MW,
            "output": [p * MW for p in step["output"]],
            "mismatch": step["mismatch"] * MW,
        }
        for step in iteration.iterates
    )


def _external(run: Run, entry: Entry) -> None:
    with timed(entry):
        model = formulate(run.problem)
        compiled = CompiledModel(model)
        found, claim = ExternalSolver(entry.method).solve(
            model, max(run.clock.remaining, 0.1), run.referee.tolerance, run.clock.cancelled
        )
    run.referee.note(claim)
    if found:
        x = np.nan_to_num(compiled.program.read())  # A variable in no row may have no value.
        candidate = compiled.candidate(x)
        if candidate is None and ipopt.available():
            run.referee.note("Its point missed a rule by more than round-off, and was polished by Ipopt.")
            candidate = compiled.candidate(compiled.improved(x, run.clock.at_least(0.5)))
        if candidate:
            run.referee.offer(entry, candidate.schedule, candidate.value)


def _search_leads(problem: Problem) -> bool:
    features = problem.case.features
    rugged = problem.cost_weight > 0 and ("valve points" in features or "fuels" in features)
    return rugged or ("cubic" in features and len(problem.case.gases) > 1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
