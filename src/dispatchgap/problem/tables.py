"""A problem as flat arrays, for compiled code. Units and hours count from 0."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dispatchgap.case import Case, EmissionCurve, Unit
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
    limits: Floats
    """A running unit's least and most output, by hour and unit. Again one row may serve all hours."""
    tiers: Floats
    """Hours off and weighted cost of each kind of start."""
    B: Floats
    B0: Floats
    B00: float
    demand: Floats
    reserve: Floats
    reachable: bool
    """Whether reserve is what a unit could have reached from the hour before."""
    commitment: bool

    def reach(self, t: int) -> tuple[Floats, Floats]:
        """The least and most output of each running unit in hour t, by its limits and its initial output."""
        units, known = self.units, self.units.initial_output >= 0
        low = np.where(known, units.initial_output - (t + 1) * units.ramp_down, 0)
        high = np.where(known, units.initial_output + (t + 1) * units.ramp_up, UNLIMITED)
        least, most = self.limits[min(t, len(self.limits) - 1)].T
        return np.max([units.p_min, least, low], axis=0), np.min([units.p_max, most, high], axis=0)

    @property
    def coupled(self) -> bool:
        """Whether commitment, or a ramp limit that can bind, ties one hour to the next."""
        units = self.units
        top = self.limits[:, :, 1].max(axis=0) if self.reachable else units.p_max
        binding = np.minimum(units.ramp_up, units.ramp_down) < top - units.p_min
        return len(self.demand) > 1 and bool(self.commitment or binding.any())

    def hour(self, t: int) -> "Tables":
        """Hour t as a problem of its own, for a horizon that is not coupled."""
        row, units = min(t, len(self.curves) - 1), self.units
        if t and (units.initial_output >= 0).any():
            units = units.copy()
            units.initial_output = -1
        return self._replace(
            units=units,
            curves=self.curves[row : row + 1],
            exponentials=self.exponentials[row : row + 1],
            limits=self.limits[min(t, len(self.limits) - 1)][None],
            demand=self.demand[t : t + 1],
            reserve=self.reserve[t : t + 1],
        )


def tabulate(problem: Problem) -> Tables:
    case = problem.case
    rows, zones, tiers, fuels = [], list[tuple[float, float]](), list[tuple[float, float]](), 0
    for unit in case.units:
        places = {"first_fuel": fuels, "first_zone": len(zones), "first_tier": len(tiers)}
        fuels += len(unit.fuel_ranges)
        zones += [(below[1], above[0]) for below, above in pairwise(unit.allowed_ranges)]
        tiers += [(hours_off, problem.cost_weight * cost) for hours_off, cost in unit.start_tiers]
        places |= {"end_fuel": fuels, "end_zone": len(zones), "end_tier": len(tiers)}
        rows.append(_describe(unit, case) | places)
    units = records(
        len(rows),
        "p_min p_max ramp_up ramp_down startup shutdown initial_output most_reserve last_reach",
        "min_up min_down initial_status must_run first_stop pglib_starts "
        "first_fuel end_fuel first_zone end_zone first_tier end_tier",
    )
    hours = case.hours if any(unit.hourly_min or unit.hourly_max for unit in case.units) else 1
    for name in rows[0]:
        units[name] = [row[name] for row in rows]
    weights = problem.gas_weight
    curves, exponentials = _curves(
        case, problem.cost_weight, weights[:1] if (weights == weights[0]).all() else weights
    )
    return Tables(
        units,
        curves,
        exponentials,
        np.array(zones, dtype=float).reshape(-1, 2),
        np.array([[unit.limits(t) for unit in case.units] for t in range(hours)], dtype=float),
        np.array(tiers, dtype=float),
        *kron(case),
        demand=np.array(case.demand),
        reserve=np.array(case.reserve or [0.0] * case.hours),
        reachable=case.reserve_rule == "reachable" and any(case.reserve or ()),
        commitment=case.commitment,
    )


def tabulate_emissions(problem: Problem, gases: Sequence[str | None]) -> Tables:
    """Tables with a row of curves per gas in place of one per hour. None stands for the sum of all."""
    case = problem.case
    weights = np.zeros((len(gases), len(case.units), len(case.gases)))
    for row, gas in zip(weights, gases, strict=True):
        row[:] = problem.emission(gas).gas_weight[0]
    curves, exponentials = _curves(case, 0.0, weights)
    return tabulate(problem)._replace(curves=curves, exponentials=exponentials)


def typical_slope(tables: Tables) -> float:
    """The median size of the polynomials' slopes at mid-range, or 1 if they are all flat.

    Penalty units do not count: those over 1000 times as steep as the last one that the peak demand needs.
    """
    curves = tables.curves[0]
    p = (curves.p_min + curves.p_max) / 2
    terms = np.array([curves.c1, 2 * curves.c2 * p, 3 * curves.c3 * p * p])
    # Where a curve is flat at mid-range, its terms still show how steep it is elsewhere.
    slopes = np.maximum(np.abs(terms.sum(axis=0)), 0.01 * np.abs(terms).sum(axis=0))
    if not slopes.any():
        return 1.0
    order = np.argsort(slopes)
    capacity = np.cumsum(np.diff([curves.p_min, curves.p_max], axis=0)[0, order]) + tables.units.p_min.sum()
    needed = order[min(int(np.searchsorted(capacity, tables.demand.max())), len(order) - 1)]
    marginal = max(slopes[needed], slopes[slopes > 0].min())
    return float(np.median(slopes[(slopes > 0) & (slopes <= 1000 * marginal)]))


def magnitude(tables: Tables, *, negative: bool = False) -> float:
    """No schedule's curves add up to more than this, whatever the signs of their terms.

    With `negative`, only the terms below 0 count.
    """
    c, e = tables.curves, tables.exponentials
    size = (lambda term: np.maximum(-term, 0)) if negative else np.abs
    polynomials = sum(size(c[f"c{k}"]) * c.p_max**k for k in range(4)) + size(c.amplitude)
    exponentials = size(e.scale) * np.exp(np.maximum(e.rate * tables.units.p_max[:, None], 0))
    return float((polynomials.sum() + exponentials.sum()) * len(tables.demand) / len(c))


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
        "initial_output": -1 if unit.initial_output is None else unit.initial_output,
        "most_reserve": 0 if unit.renewable else up if case.reserve_rule == "ramp" else UNLIMITED,
        "last_reach": UNLIMITED if unit.shutdown_ramp is None else unit.shutdown_ramp,
    }
    if not case.commitment:
        return row
    excess = row["initial_output"] - row["shutdown"]  # It must ramp down by this before it may stop.
    return row | {
        "min_up": unit.min_up,
        "min_down": unit.min_down,
        "pglib_starts": unit.start_rule == "pglib",
        "initial_status": unit.initial_status or 0,
        "must_run": unit.must_run or unit.renewable,
        "first_stop": max(math.ceil(min(excess / max(down, 1e-9) - 1e-9, case.hours)), 1) * (excess > 0),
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
