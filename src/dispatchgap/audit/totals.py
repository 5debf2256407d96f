"""A total is a cost, an objective or an emission, with the error that rounding may have put into it."""

from typing import NamedTuple

from dispatchgap.audit.rounding import Printed
from dispatchgap.case import Case
from dispatchgap.formats.published import Claim
from dispatchgap.formats.typed import Typed
from dispatchgap.problem import Problem
from dispatchgap.problem.caps import emitted


class Total(NamedTuple):
    value: float
    below: float
    """How far below `value` the true value may be."""
    above: float
    """How far above it may be. The two differ if a costly unit is at 0 MW, and so can only rise."""
    last_digit: float = 0.0
    """The part of both that comes from the figure's own last digit. The rest comes from the outputs."""
    recomputed: float | None = None
    """The value of the claim's schedule, if it has one."""

    def tolerance_towards(self, other: float) -> float:
        return self.below if other < self.value else self.above


Emissions = dict[str | None, Total]
"""By gas. The key None stands for the sum of all gases."""


def total_to_judge(claimed: Typed | None, recomputed: Total | None, *, feasible: bool) -> Total | None:
    """The claimed figure. Without one, the value of the claim's schedule, if that is feasible."""
    if claimed is None:
        return recomputed if feasible else None
    digit = claimed.tolerance
    if recomputed is None:
        return Total(float(claimed), digit, digit, digit)
    if abs(claimed - recomputed.value) > digit:
        return Total(float(claimed), digit, digit, digit, recomputed.value)
    # The figure equals the recomputed one. So it may come from the rounded outputs, and have their error.
    return Total(float(claimed), digit + recomputed.below, digit + recomputed.above, digit, recomputed.value)


def recomputed_cost(printed: Printed) -> Total:
    return Total(printed.checked.cost, *printed.cost_tolerance.tolist())


def recomputed_objective(problem: Problem, printed: Printed) -> Total:
    from_cost = problem.cost_weight * printed.cost_tolerance
    from_gases = (problem.gas_weight * printed.emission_tolerance).sum(axis=(1, 2, 3))
    return Total(problem.value(printed.checked), *(from_cost + from_gases).tolist())


def recomputed_emission(case: Case, printed: Printed, gas: str | None) -> Total:
    counted = [gas in (None, each) for each in case.gases]
    tolerances = printed.emission_tolerance[..., counted].sum(axis=(1, 2, 3))
    return Total(emitted(printed.checked.emissions, gas), *tolerances.tolist())


def claimed_emissions(claim: Claim, case: Case) -> dict[str | None, Typed]:
    if not case.gases:
        return {}
    given = [*claim.emissions.items(), (None, claim.emission)]
    return {gas: value for gas, value in given if value is not None}


def emissions_to_judge(claim: Claim, case: Case, printed: Printed | None) -> Emissions:
    """The claimed emissions. Without any, the sum of all gases from the claim's schedule, if it has one."""
    given: dict[str | None, Typed | None] = {**claimed_emissions(claim, case)} or {None: None}
    totals: Emissions = {}
    for gas, claimed in given.items():
        recomputed = recomputed_emission(case, printed, gas) if printed and case.gases else None
        if total := total_to_judge(claimed, recomputed, feasible=True):
            totals[gas] = total
    return totals
