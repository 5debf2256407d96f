"""Every objective is one weighted sum: cost_weight·F + Σ gas_weight[hour, unit, gas]·E[hour, unit, gas]."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from dispatchgap.case import Case
from dispatchgap.case.schedule import Floats
from dispatchgap.check import CheckResult
from dispatchgap.errors import InputError, unknown
from dispatchgap.problem.penalty import penalty_factors

OBJECTIVES = ("cost", "emission", "penalty", "weighted")


class ObjectiveOptions(TypedDict, total=False):
    """The keywords that choose an objective; `make_problem` gives their meaning."""

    objective: str
    emission_price: float | Mapping[str, float] | None
    gas: str | None
    penalty: str | None
    weight: float | None


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    description: str
    cost_weight: float
    """On fuel and start costs alike."""
    gas_weight: Floats
    """By hour, unit and gas."""

    def value(self, checked: CheckResult) -> float:
        """The objective of a schedule, from the checker's figures alone."""
        return self.cost_weight * checked.cost + math.fsum((self.gas_weight * checked.unit_emissions).flat)

    def window(self, first: int, last: int) -> "Problem":
        """Hours first..last-1, counted from 0, as a problem of their own with the same history."""
        reserve = self.case.reserve and self.case.reserve[first:last]
        case = self.case.model_copy(update={"demand": self.case.demand[first:last], "reserve": reserve})
        return Problem(case, self.description, self.cost_weight, self.gas_weight[first:last])


def make_problem(
    case: Case,
    *,
    objective: str = "cost",
    emission_price: float | Mapping[str, float] | None = None,
    gas: str | None = None,
    penalty: str | None = None,
    weight: float | None = None,
) -> Problem:
    """Pair a case with an objective, refusing any option that would have no effect.

    cost:      F + emission_price·E, with one price for all gases or a price per gas
    emission:  E, summed over gases, or one `gas`
    penalty:   F + Σ h·E, with the factors h of the rule `penalty` (default "max-max")
    weighted:  weight·F + (1 - weight)·E, with E as for "emission" (default weight 0.5)
    """
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, not {case!r:.40}; pass it through load_case first")
    if objective not in OBJECTIVES:
        raise InputError(f"--objective: {unknown('objective', objective, OBJECTIVES)}")
    for option, given, users in (
        ("--emission-price", emission_price, ("cost",)),
        ("--gas", gas, ("emission", "weighted")),
        ("--penalty", penalty, ("penalty",)),
        ("--weight", weight, ("weighted",)),
    ):
        if given is not None and objective not in users:
            raise InputError(f"{option} does not apply to {objective}; use --objective {' or '.join(users)}")
    if not case.gases and (objective != "cost" or emission_price is not None):
        option = "--emission-price" if objective == "cost" else f"--objective {objective}"
        raise InputError(f"{option} needs emission curves, and no unit of {case.name or 'the case'} has any")

    emitted = "emission" if gas is None else f"{gas} emission"
    if objective == "cost":
        description = "cost" if emission_price is None else "cost + priced emission"
        cost_weight, gas_weight = 1.0, _per_gas(case, emission_price or 0.0, "--emission-price")
    elif objective == "penalty":
        rule = "max-max" if penalty is None else penalty
        description, cost_weight, gas_weight = f"cost + {rule} penalty", 1.0, penalty_factors(case, rule)
    else:
        cost_weight = 0.0 if objective == "emission" else 0.5 if weight is None else weight
        if not 0 <= cost_weight <= 1:
            raise InputError(f"--weight is {weight}; give a number from 0 to 1")
        description = f"{cost_weight:g} cost + {1 - cost_weight:g} {emitted}" if cost_weight else emitted
        gas_weight = (1 - cost_weight) * _per_gas(case, 1.0 if gas is None else {gas: 1.0}, "--gas")
    shape = (case.hours, len(case.units), len(case.gases))
    return Problem(case, description, float(cost_weight), np.broadcast_to(gas_weight, shape))


def sample_problem(commitment: bool = False) -> Problem:
    """The least that sends a method through all its kernels, so that they compile before a clock starts."""
    unit = {"name": "G", "p_min": 0, "p_max": 2, "cost": {"linear": 1}, "ramp_up": 1}
    return make_problem(Case.model_validate({"demand": [1, 1], "units": [unit], "commitment": commitment}))


def _per_gas(case: Case, given: float | Mapping[str, float], option: str) -> Floats:
    values = given if isinstance(given, Mapping) else dict.fromkeys(case.gases, given)
    for gas, value in values.items():
        if gas not in case.gases:
            raise InputError(f"{option}: {unknown('gas', gas, case.gases)}")
        if not 0 <= value < math.inf:
            raise InputError(f"{option} is {value}; give a number, 0 or more")
    return np.array([values.get(gas, 0.0) for gas in case.gases], dtype=float)
