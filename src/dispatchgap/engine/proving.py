"""Find the evidence for the best bound of a run that a verifier can check.

HiGHS's branching leaves none. The special bounds then get a short turn of their own.
"""

import math
from dataclasses import replace
from functools import partial

from dispatchgap.bounds.bound import NO_BOUND, Bound
from dispatchgap.bounds.evidence import Certificate
from dispatchgap.case.features import Feature
from dispatchgap.clock import Clock
from dispatchgap.engine.drivers.decomposition import DecompositionDriver, warm_up_decomposition
from dispatchgap.engine.drivers.hulls import HullDriver, price_caps, warm_up_hulls
from dispatchgap.engine.drivers.unit_prices import UnitPriceDriver
from dispatchgap.engine.entry import START
from dispatchgap.engine.referee import Referee
from dispatchgap.engine.run import Run
from dispatchgap.engine.size import builds_quickly, is_long
from dispatchgap.kernels.preparation import WarmUp, compile_kernels
from dispatchgap.problem import Problem, Schedule
from dispatchgap.problem.capabilities import DECOMPOSITION, HULLS
from dispatchgap.problem.rescaling import Rescaled, rescale
from dispatchgap.problem.structure import structure_of

_SHARE = 0.35
"""Of the run's time, for that turn."""
_LEAST_SECONDS = 0.5
_NEAR = 3e-7
"""Evidence that is this near to the run's bound, relatively, is good enough."""


def certificate_of(run: Run) -> Certificate | None:
    """In the unit of power of the run. For an infeasible run, it shows that a zero objective is positive."""
    referee, rescaled = run.referee, run.job.rescaled
    if not DECOMPOSITION.fits(run.job.structure.features):
        return None
    seconds = run.job.options.proof_time or max(_SHARE * run.clock.elapsed, _LEAST_SECONDS)
    recorded = max((entry.provable for entry in referee.entries), key=lambda bound: bound.value)
    if rescaled.limits_capacity:  # The verifier sees the limits as they were given.
        rescaled = rescale(run.job.stated, limit_capacity=False)
        recorded = NO_BOUND
    if referee.infeasible:
        return _infeasibility(rescaled.problem, seconds)
    found = [recorded.certificate()] if recorded.certificate else []
    strongest = referee.strongest.bound.value
    enough = strongest - max(_NEAR, (referee.gap or 0) / 10) * abs(strongest)
    if found and math.isfinite(found[0].claim) and (run.interrupted or found[0].claim >= enough):
        return found[0]
    start = referee.least and referee.least.schedule
    bound = _special_bound(rescaled.problem, referee.tolerance, start, seconds, rescaled)
    found += [bound.certificate()] if bound.certificate and bound.value < math.inf else []
    return max(
        (each for each in found if math.isfinite(each.claim)), key=lambda each: each.claim, default=None
    )


def _infeasibility(problem: Problem, seconds: float) -> Certificate | None:
    """Either the rules alone allow no schedule, or the least emission is above a cap."""
    caps = problem.caps
    zero = replace(
        problem, cost_weight=0.0, gas_weight=0 * problem.gas_weight, offset=0.0, ends=None, caps=()
    )
    attempts = [(problem.emission(cap.gas), cap.limit) for cap in caps] + [(zero, 0.0)]
    for k, (attempt, limit) in enumerate(attempts):
        bound = _special_bound(attempt, 1e-7, None, seconds / len(attempts), None)
        if bound.certificate and (found := bound.certificate()).claim > limit + 1e-8 * (abs(limit) or 1):
            return found._replace(multipliers=tuple(float(j == k) for j in range(len(caps))))
    return None


def _special_bound(
    problem: Problem, tolerance: float, start: Schedule | None, seconds: float, rescaled: Rescaled | None
) -> Bound:
    """The best bound with evidence that these seconds give."""
    structure = structure_of(problem)
    by_hulls = structure.coupled <= {Feature.CAPS} and HULLS.fits(structure.features)
    warm_ups: list[WarmUp] = [warm_up_hulls] if by_hulls or problem.caps else []
    warm_ups += [] if by_hulls else [partial(warm_up_decomposition, problem.case.reserve_rule == "reachable")]
    compile_kernels(warm_ups, 1)
    referee = Referee(problem, tolerance, rescaled=rescaled)
    referee.records = True
    if start is not None:
        referee.offer(referee.enter(START, "metaheuristic"), start, None)
    entry = referee.enter("exact", "exact")
    clock = Clock(seconds).until(
        lambda: entry.provable.value == math.inf or referee.would_prove(entry.provable.value)
    )
    if by_hulls and problem.caps:
        price_caps(referee, entry, clock, max(tolerance, 1e-8))
    elif by_hulls:
        HullDriver(referee, entry, quick=False).work(clock)
    else:
        is_convex = not (structure.discrete or structure.nonconvex)
        if (is_convex or not builds_quickly(problem.case)) and not is_long(problem.case) and not problem.caps:
            UnitPriceDriver(referee, entry).work(clock, dives=0)
        if not clock.expired:
            driver = DecompositionDriver(referee, entry, clock, quick=False)
            driver.guesses = False
            driver.work(clock, None)
    return entry.provable
