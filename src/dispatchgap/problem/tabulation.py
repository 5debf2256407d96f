"""Put a problem into the tables that compiled code reads."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dispatchgap.case import Case, EmissionCurve, Unit
from dispatchgap.case.schedule import Floats
from dispatchgap.kernels.records import Records, records
from dispatchgap.kernels.tables import UNLIMITED, EmissionTables, Tables
from dispatchgap.problem.losses import kron
from dispatchgap.problem.objective import Problem


def tabulate(problem: Problem) -> Tables:
    case = problem.case
    zones = [(below[1], above[0]) for unit in case.units for below, above in pairwise(unit.allowed_ranges)]
    tiers = [
        (hours_off, problem.cost_weight * cost) for unit in case.units for hours_off, cost in unit.start_tiers
    ]
    limit_rows = case.hours if any(unit.hourly_min or unit.hourly_max for unit in case.units) else 1
    weights = problem.gas_weight
    if (weights == weights[0]).all() and not any(unit.hourly_price for unit in case.units):
        weights = weights[:1]
    curves, exponentials = _curves(case, problem.cost_weight, weights)
    units = unit_records(case)
    units.shutdown_cost = [problem.cost_weight * unit.shutdown_cost for unit in case.units]
    for unit, record in zip(case.units, units, strict=True):
        if unit.hourly_price:
            prices = problem.cost_weight * np.array(unit.hourly_price)
            curves.c1[:, record.first_fuel : record.end_fuel] += prices[:, None]
    return Tables(
        units,
        curves,
        exponentials,
        np.array(zones, dtype=float).reshape(-1, 2),
        np.array([[unit.limits(t) for unit in case.units] for t in range(limit_rows)], dtype=float),
        np.array(tiers, dtype=float),
        *kron(case),
        demand=np.array(case.demand),
        reserve=np.array(case.reserve or [0.0] * case.hours),
        reachable_reserve=case.reserve_rule == "reachable" and any(case.reserve or ()),
        commitment=case.commitment,
    )


def tabulate_emissions(problem: Problem, gases: Sequence[str | None]) -> EmissionTables:
    """A row of curves for each of these gases. None stands for the sum of all."""
    case = problem.case
    weights = np.zeros((len(gases), len(case.units), len(case.gases)))
    for row, gas in zip(weights, gases, strict=True):
        row[:] = problem.emission(gas).gas_weight[0]
    return EmissionTables(unit_records(case), *_curves(case, 0.0, weights))


def unit_records(case: Case) -> Records:
    """Each unit's limits and times, and its rows first..end-1 in the tables of fuels, zones and tiers."""
    units = records(
        len(case.units),
        "p_min p_max ramp_up ramp_down startup shutdown initial_output most_reserve shutdown_with_reserve "
        "shutdown_cost",
        "has_initial_output min_up min_down initial_status must_run first_stop pglib_starts "
        "reachable_reserve first_fuel end_fuel first_zone end_zone first_tier end_tier",
    )
    rows = [_describe(unit, case) for unit in case.units]
    for name in rows[0]:
        units[name] = [row[name] for row in rows]
    for table, counts in (
        ("fuel", [_fuel_count(unit) for unit in case.units]),
        ("zone", [len(unit.allowed_ranges) - 1 for unit in case.units]),
        ("tier", [len(unit.start_tiers) for unit in case.units]),
    ):
        units[f"end_{table}"] = np.cumsum(counts)
        units[f"first_{table}"] = np.cumsum(counts) - counts
    return units


def _fuel_count(unit: Unit) -> int:
    return 1 if unit.cost is not None else len(unit.fuel_ranges)


def _describe(unit: Unit, case: Case) -> dict[str, float]:
    ranges = unit.allowed_ranges
    up, down = (UNLIMITED if ramp is None else ramp for ramp in (unit.ramp_up, unit.ramp_down))
    row = {
        "p_min": ranges[0][0],
        "p_max": ranges[-1][1],
        "ramp_up": up,
        "ramp_down": down,
        "startup": min(unit.startup_limit, UNLIMITED),
        "shutdown": min(unit.shutdown_limit, UNLIMITED),
        "initial_output": unit.initial_output or 0.0,
        "has_initial_output": unit.initial_output is not None,
        "most_reserve": 0 if unit.renewable else up if case.reserve_rule == "ramp" else UNLIMITED,
        "shutdown_with_reserve": UNLIMITED if unit.shutdown_ramp is None else unit.shutdown_ramp,
        "reachable_reserve": case.reserve_rule == "reachable",
    }
    if not case.commitment:
        return row
    first_stop = 0
    if unit.initial_output is not None and (unit.initial_status or 1) > 0:
        excess = unit.initial_output - row["shutdown"]  # It must ramp down by this before it may stop.
        if excess > 0:
            first_stop = max(math.ceil(min(excess / max(down, 1e-9) - 1e-9, case.hours)), 1)
    return row | {
        "min_up": unit.min_up,
        "min_down": unit.min_down,
        "pglib_starts": unit.start_rule == "pglib",
        "initial_status": unit.initial_status or 0,
        "must_run": unit.must_run or unit.renewable,
        "first_stop": first_stop,
    }


def _curves(case: Case, cost_weight: float, weights: Floats) -> tuple[Records, Records]:
    gases = case.gases
    emitted = [[unit.emissions.get(gas, EmissionCurve()) for gas in gases] for unit in case.units]
    terms = np.reshape(
        [(*e.coefficients, e.exp_scale, e.exp_rate) for row in emitted for e in row], (*weights.shape[1:], 6)
    )
    exponentials = records(weights.shape, "scale rate")
    exponentials.scale, exponentials.rate = weights * terms[..., 4], terms[..., 5] * (terms[..., 4] != 0)

    owners, fuels = zip(*((i, f) for i, unit in enumerate(case.units) for f in unit.fuel_ranges), strict=True)
    polynomials = np.einsum("tig,igk->tik", weights, terms[..., :4])[:, owners]
    polynomials += cost_weight * np.array([fuel.cost.coefficients for fuel in fuels])
    curves = records((len(weights), len(fuels)), "p_min p_max c0 c1 c2 c3 amplitude arches_per_mw")
    curves.p_min, curves.p_max = np.array([(fuel.p_min, fuel.p_max) for fuel in fuels]).T
    curves.c0, curves.c1, curves.c2, curves.c3 = np.moveaxis(polynomials, 2, 0)
    curves.amplitude = [cost_weight * abs(f.cost.valve_amplitude) * f.cost.has_valve_points for f in fuels]
    curves.arches_per_mw = [abs(fuel.cost.valve_frequency) / math.pi for fuel in fuels]
    return curves, exponentials[:, :, exponentials.scale.any(axis=(0, 1))].copy()
