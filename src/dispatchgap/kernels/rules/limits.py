"""Output limits and prohibited zones."""

import numpy as np

from dispatchgap.case.schedule import Floats
from dispatchgap.kernels.marks import inlined
from dispatchgap.kernels.rules.ramps import ramp_limits
from dispatchgap.kernels.tables import UNLIMITED, Tables

EXACT = 1e-10
"""MW within which compiled code takes a rule as met."""


@inlined
def in_zone(tables: Tables, i: int, p: float) -> int:
    """The row of the zone that holds p, or -1."""
    for z in range(tables.units[i].first_zone, tables.units[i].end_zone):
        if tables.zones[z, 0] < p < tables.zones[z, 1]:
            return z
    return -1


@inlined
def limits(tables: Tables, t: int, i: int) -> tuple[float, float]:
    """Unit i's limits in hour t. Reserve counts up to the second, even if a zone covers it."""
    row = min(t, len(tables.limits) - 1)
    return tables.limits[row, i, 0], tables.limits[row, i, 1]


def output_range(tables: Tables, t: int) -> tuple[Floats, Floats]:
    """The least and most output of each running unit in hour t, by its limits and its initial output."""
    units = tables.units
    known = units.has_initial_output != 0
    fall, rise = ramp_limits(units)
    low = np.where(known, units.initial_output + (t + 1) * fall, -UNLIMITED)
    high = np.where(known, units.initial_output + (t + 1) * rise, UNLIMITED)
    least, most = tables.limits[min(t, len(tables.limits) - 1)].T
    return np.max([units.p_min, least, low], axis=0), np.min([units.p_max, most, high], axis=0)
