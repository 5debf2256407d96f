"""A problem as flat arrays, for compiled code. Units and hours count from 0."""

from typing import NamedTuple

import numpy as np

from dispatchgap.case.schedule import Floats
from dispatchgap.kernels.marks import by_reference
from dispatchgap.kernels.records import Records

UNLIMITED = 1e30


@by_reference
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
    reachable_reserve: bool
    """Whether some reserve is required under the rule "reachable", which depends on the hour before."""
    commitment: bool

    def during(self, first: int, end: int) -> "Tables":
        """These hours as a problem of their own, free of the hours before. It must have no commitment."""
        units = self.units
        if first and units.has_initial_output.any():
            units = units.copy()
            units.has_initial_output = False
        rows = slice(first, end) if len(self.curves) > 1 else slice(None)
        return self._replace(
            units=units,
            curves=self.curves[rows],
            exponentials=self.exponentials[rows],
            limits=self.limits[first:end] if len(self.limits) > 1 else self.limits,
            demand=self.demand[first:end],
            reserve=self.reserve[first:end],
        )

    def hour(self, t: int) -> "Tables":
        return self.during(t, t + 1)


@by_reference
class EmissionTables(NamedTuple):
    """Emission curves in the layout of `Tables`. Each row is one gas, or the sum of all."""

    units: Records
    curves: Records
    exponentials: Records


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


def ceiling(tables: Tables) -> float:
    """Every schedule's objective is less than this. So a bound that passes it proves that there is none."""
    switching = (tables.tiers[:, 1].sum() + tables.units.shutdown_cost.sum()) * len(tables.demand)
    return 2 * (magnitude(tables) + float(switching)) + 1


def magnitude(tables: Tables, *, negative: bool = False) -> float:
    """No schedule's curves add up to more than this, whatever the signs of their terms.

    With `negative`, only the terms below 0 count.
    """
    c, e = tables.curves, tables.exponentials
    size = (lambda term: np.maximum(-term, 0)) if negative else np.abs
    farthest = np.maximum(c.p_max, -c.p_min)
    polynomials = size(c.amplitude)
    for k in range(4):
        # An odd power of a negative output turns the coefficient's sign.
        either_sign = (c.p_min < 0) & (k % 2 == 1)
        polynomials = polynomials + np.where(either_sign, np.abs(c[f"c{k}"]), size(c[f"c{k}"])) * farthest**k
    exponents = np.maximum(e.rate * tables.units.p_min[:, None], e.rate * tables.units.p_max[:, None])
    exponentials = size(e.scale) * np.exp(np.maximum(exponents, 0))
    return float((polynomials.sum() + exponentials.sum()) * len(tables.demand) / len(c))
