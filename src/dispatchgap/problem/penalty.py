"""Price penalty factors h, which turn emission into money."""

import math

import numpy as np

from dispatchgap.case import Case, Unit
from dispatchgap.case.schedule import Floats
from dispatchgap.check import emission, fuel_cost
from dispatchgap.errors import InputError, unknown

_RATIOS = ("max-max", "min-max", "min-min", "max-min")
RULES = (*_RATIOS, "average", "common", "by-demand")


def penalty_factors(case: Case, rule: str) -> Floats:
    """h by hour, unit and gas; 0 where a unit does not emit the gas."""
    if rule not in RULES:
        raise InputError(f"--penalty: {unknown('rule', rule, RULES)}")
    factors = np.zeros((case.hours, len(case.units), len(case.gases)))
    for k, gas in enumerate(case.gases):
        emitters = [i for i, unit in enumerate(case.units) if _emits(unit, gas)]
        units = [case.units[i] for i in emitters]
        if not units:
            continue
        if rule == "by-demand":
            factors[:, emitters, k] = [[_by_demand(units, gas, demand)] for demand in case.demand]
        elif rule == "common":
            factors[:, emitters, k] = _common(units, gas)
        else:
            factors[:, emitters, k] = [_positive(_ratio(unit, gas, rule), unit, gas, rule) for unit in units]
    return factors


def _emits(unit: Unit, gas: str) -> bool:
    curve = unit.emissions.get(gas)
    return curve is not None and any((*curve.coefficients, curve.exp_scale))


def _ratio(unit: Unit, gas: str, rule: str) -> float:
    """For "min-max", the cost at p_min over the emission at p_max, and so on; or the mean of all four."""
    if rule == "average":
        return sum(_ratio(unit, gas, each) for each in _RATIOS) / len(_RATIOS)
    cost_at, emission_at = (unit.p_min if end == "min" else unit.p_max for end in rule.split("-"))
    emitted = emission(unit.emissions[gas], emission_at)
    return fuel_cost(unit, cost_at) / emitted if emitted else math.inf


def _common(units: list[Unit], gas: str) -> float:
    averages = [_ratio(unit, gas, "average") for unit in units]
    mean = sum(averages) / len(units)
    blamed = units[averages.index(max(averages) if mean > 0 else min(averages))]
    return _positive(mean, blamed, gas, "common")


def _by_demand(units: list[Unit], gas: str, demand: float) -> float:
    """Belmadani's rule: stack capacity by rising max-max ratio; the unit that reaches demand sets h."""
    capacity = 0.0
    for unit in sorted(units, key=lambda unit: _ratio(unit, gas, "max-max")):
        capacity += unit.p_max
        if capacity >= demand:
            break
    return _positive(_ratio(unit, gas, "max-max"), unit, gas, "by-demand")


def _positive(factor: float, unit: Unit, gas: str, rule: str) -> float:
    if not 0 < factor < math.inf:
        size = "undefined" if math.isinf(factor) else f"{factor:.6g}"
        raise InputError(
            f"--penalty {rule}: unit {unit.name} makes the factor for {gas} {size}, as its cost or emission "
            "is not positive at a limit; choose another rule, or use --emission-price"
        )
    return factor
