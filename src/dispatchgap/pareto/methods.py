"""Run a front method: a series of solves, or a population."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np

from dispatchgap.backends.highs import HighsError
from dispatchgap.backends.model import CompiledModel
from dispatchgap.case import Case
from dispatchgap.clock import Clock
from dispatchgap.engine.methods import run_job
from dispatchgap.engine.options import Options, gap_tolerance
from dispatchgap.engine.routing import make_job
from dispatchgap.engine.size import builds_quickly
from dispatchgap.errors import InputError
from dispatchgap.formulation.blocks import formulate
from dispatchgap.pareto.measures import front_of, nondominated, thinned
from dispatchgap.problem import make_problem
from dispatchgap.problem.rescaling import rescale
from dispatchgap.result import Result
from dispatchgap.solving.conclusion import conclude
from dispatchgap.solving.trade_off import Outcome, TradeOff, ends_of

_ENDS_WORTH = 3
"""The ends get the time of this many points, and a little more."""


@dataclass
class Traced:
    """A method's points by rising cost, and what else it knows."""

    points: list[Outcome]
    clock: Clock
    evaluations: int
    interrupted: bool
    failure: Result | None = None
    bounds: list[float | None] = field(default_factory=list)
    slopes: list[float | None] = field(default_factory=list)
    emission_bound: float | None = None


def front_parameters(method: str, params: Mapping[str, object]) -> object:
    from dispatchgap.search.population.parameters import validate

    kind = getattr(import_module(f"dispatchgap.pareto.{method}"), "Parameters", None)
    if kind is None and params:
        raise InputError(f"--param does not apply to --method {method}; use --method nsga2 or corridor")
    return kind and validate(method, (kind,), params)[0]


def by_solves(case: Case, gas: str | None, method: str, count: int, options: Options) -> Traced:
    trade_off = TradeOff(case, gas, options, capped=method == "epsilon")
    time_limit, gap = options.time_limit, options.gap
    extremes = trade_off.find_ends(time_limit * min(0.05 + _ENDS_WORTH / (count + 1), 1))
    if extremes is None:
        return Traced([], trade_off.clock, trade_off.evaluations, trade_off.interrupted, trade_off.failure)
    (cheap, clean), ends = extremes, ends_of(*extremes)
    found, tolerance = [clean, cheap], gap_tolerance(case, gap)
    if ends.conflict:
        if gap is None:  # A front may be narrower than the usual gap of a commitment.
            tolerance = min(tolerance, max(1e-3 * ends.ranges[0] / (abs(ends.cost_max) or 1.0), 1e-6))
        found = import_module(f"dispatchgap.pareto.{method}").trace(trade_off, cheap, clean, count, tolerance)
    points = front_of(found)
    bounds = [trade_off.lower_bound(point) for point in points]
    with ThreadPoolExecutor(1) as fresh_thread:  # As HiGHS needs.
        slopes = fresh_thread.submit(
            _slopes, trade_off, case, points, Clock(0.5 + 0.05 * time_limit)
        ).result()
    return Traced(
        points,
        trade_off.clock,
        trade_off.evaluations,
        trade_off.interrupted,
        None,
        bounds,
        slopes,
        trade_off.least_emission,
    )


def _slopes(trade_off: TradeOff, case: Case, points: list[Outcome], clock: Clock) -> list[float | None]:
    """Of every point but the last, from which emission cannot fall."""
    if len(points) == 1 or trade_off.interrupted or not builds_quickly(case, clock.remaining):
        return []
    rescaled = rescale(trade_off.problem(1, 0, points[0].emission))
    model = CompiledModel(formulate(rescaled.problem))
    schedules = [rescaled.from_original(point.schedule) for point in points[:-1]]
    try:
        return [model.abatement_cost(schedule, clock) for schedule in schedules if not clock.expired]
    except HighsError:
        return []


def by_population(case: Case, gas: str | None, method: str, count: int, options: Options) -> Traced:
    from dispatchgap.pareto.candidates import MISSED, Candidates

    module, problem = import_module(f"dispatchgap.pareto.{method}"), make_problem(case)
    parameters = front_parameters(method, options.params)
    time_limit = options.time_limit
    next(
        module.search(Candidates(problem, gas, 1), module.Parameters(population=4), np.random.default_rng(0))
    )  # Compiles.
    clock, candidates = (
        Clock(time_limit),
        Candidates(problem, gas, options.evaluations or module.EVALUATIONS),
    )
    X, values, interrupted = np.empty((0, 0)), np.empty((0, 3)), True
    with suppress(KeyboardInterrupt):
        for X, values in module.search(candidates, parameters, np.random.default_rng(options.seed)):  # noqa: B007
            if clock.remaining < 0.2 * time_limit and values[:, MISSED].min() > 0:
                break  # The exact side gets the rest, to say whether there is any schedule.
            if clock.expired or candidates.exhausted:
                break
        interrupted = False
    X, values = X[values[:, MISSED] == 0], values[values[:, MISSED] == 0, :MISSED]
    best = np.array(nondominated(values), dtype=int)
    outcomes = [outcome for x in X[best[thinned(values[best], count)]] if (outcome := candidates.outcome(x))]
    if outcomes or interrupted:
        return Traced(front_of(outcomes) if outcomes else [], clock, candidates.evaluations, interrupted)
    job = make_job(problem, Options("highs", time_limit=max(clock.remaining, 1e-3), gap=0.5))
    verdict = conclude(run_job(job), method)
    return Traced([], clock, candidates.evaluations, False, verdict if verdict.diagnosis else None)
