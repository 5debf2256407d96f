"""A problem as flat arrays, for compiled code. Units and hours count from 0."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dispatchgap.case import Unit
from dispatchgap.case.schedule import Floats
from dispatchgap.problem.losses import kron
from dispatchgap.problem.objective import Problem

Records = Any
"""A NumPy record array; its fields read as attributes in compiled and plain code alike."""

UNLIMITED = 1e30


def records(shape: int | tuple[int, ...], floats: str, integers: str = "") -> Records:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.zeros(shape, np.dtype(fields, align=True)).view(np.recarray)


class Tables(NamedTuple):
    units: Records
    curves: Records
    """The objective's polynomial and ripple, by hour and fuel. One row serves all hours if they are alike."""
    exponentials: Records
    """Its exponential terms, by hour, unit and gas."""
    zones: Floats
    """The gaps between each unit's allowed ranges."""
    B: Floats
    B0: Floats
    B00: float
    demand: Floats
    reserve: Floats
    commitment: bool

    def hour(self, t: int) -> "Tables":
        row = min(t, len(self.curves) - 1)
        return self._replace(
            curves=self.curves[row : row + 1],
            exponentials=self.exponentials[row : row + 1],
            demand=self.demand[t : t + 1],
            reserve=self.reserve[t : t + 1],
        )


def tabulate(problem: Problem) -> Tables:
    case = problem.case
    units = records(
        len(case.units),
        "p_min p_max rating ramp_up ramp_down startup shutdown initial_output most_reserve "
        "hot_cost cold_cost",
        "min_up min_down hot_hours initial_status must_run first_stop "
        "first_fuel end_fuel first_zone end_zone",
    )
    zones: list[tuple[float, float]] = []
    fuels = 0
    for row, unit in zip(units, case.units, strict=True):
        _describe(row, unit, problem)
        row.first_fuel, row.first_zone = fuels, len(zones)
        fuels += len(unit.fuel_ranges)
        zones += [(below[1], above[0]) for below, above in pairwise(unit.allowed_ranges)]
        row.end_fuel, row.end_zone = fuels, len(zones)
    curves, exponentials = _curves(problem, units)
    return Tables(
        units,
        curves,
        exponentials,
        np.array(zones, dtype=float).reshape(-1, 2),
        *kron(case),
        demand=np.array(case.demand),
        reserve=np.array(case.reserve or [0.0] * case.hours),
        commitment=case.commitment,
    )


def typical_slope(tables: Tables) -> float:
    """The median size of the polynomials' slopes at mid-range, or 1 if they are all flat."""
    curves = tables.curves[0]
    p = (curves.p_min + curves.p_max) / 2
    slopes = np.abs(curves.c1 + 2 * curves.c2 * p + 3 * curves.c3 * p * p)
    return float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0


def _describe(row: Records, unit: Unit, problem: Problem) -> None:
    row.p_min, row.p_max = unit.allowed_ranges[0][0], unit.allowed_ranges[-1][1]
    row.rating = unit.p_max  # Reserve counts up to here, even if a zone covers it.
    row.ramp_up, row.ramp_down = (UNLIMITED if r is None else r for r in (unit.ramp_up, unit.ramp_down))
    row.startup, row.shutdown = min(unit.startup_limit, UNLIMITED), min(unit.shutdown_limit, UNLIMITED)
    row.initial_output = -1 if unit.initial_output is None else unit.initial_output
    row.most_reserve = row.ramp_up if problem.case.reserve_rule == "ramp" else UNLIMITED
    if not problem.case.commitment:
        return
    row.hot_cost, row.cold_cost = (
        problem.cost_weight * unit.hot_start_cost,
        problem.cost_weight * unit.cold_cost,
    )
    row.min_up, row.min_down, row.must_run = unit.min_up, unit.min_down, unit.must_run
    row.hot_hours, row.initial_status = unit.min_down + unit.cold_start_hours, unit.initial_status or 0
    if row.initial_output > row.shutdown:  # It must first ramp down to its shutdown limit.
        hours = (row.initial_output - row.shutdown - 1e-9) / max(row.ramp_down, 1e-9)
        row.first_stop = max(math.ceil(min(hours, problem.case.hours)), 1)


def _curves(problem: Problem, units: Records) -> tuple[Records, Records]:
    case, weights = problem.case, problem.gas_weight
    if (weights == weights[0]).all():
        weights = weights[:1]
    gases = list(enumerate(case.gases))
    curves = records((len(weights), units[-1].end_fuel), "p_min p_max c0 c1 c2 c3 amplitude arches_per_mw")
    exponentials = records(weights.shape, "scale rate")
    for i, unit in enumerate(case.units):
        emitted = np.zeros((len(weights), 4))
        for k, curve in ((k, unit.emissions[gas]) for k, gas in gases if gas in unit.emissions):
            emitted += np.outer(weights[:, i, k], curve.coefficients)
            exponentials.scale[:, i, k] = weights[:, i, k] * curve.exp_scale
            exponentials.rate[:, i, k] = curve.exp_rate
        for f, fuel in enumerate(unit.fuel_ranges, start=units[i].first_fuel):
            column, cost = curves[:, f], fuel.cost
            column.p_min, column.p_max = fuel.p_min, fuel.p_max
            column.c0, column.c1, column.c2, column.c3 = (
                emitted + problem.cost_weight * np.array(cost.coefficients)
            ).T
            column.amplitude = problem.cost_weight * abs(cost.valve_amplitude) * cost.has_valve_points
            column.arches_per_mw = abs(cost.valve_frequency) / math.pi
    return curves, exponentials[:, :, exponentials.scale.any(axis=(0, 1))].copy()
