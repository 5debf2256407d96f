"""Lower the very high prices of penalty units. Even unused, they would make a bound's allowance huge."""

import numpy as np

from dispatchgap.bounds.decomposition.nodes import lattice_for
from dispatchgap.kernels.tables import Tables, typical_slope
from dispatchgap.problem import Floats


def with_mild_penalties(tables: Tables, output: Floats | None) -> Tables:
    """Limit each linear coefficient to 100 times the largest that this good dispatch uses.

    Without a dispatch, the limit is 10,000 typical slopes.
    Each curve turns about its lower end, so it only falls.
    """
    units = tables.units
    curves = tables.curves.copy()
    limit = 1e4 * typical_slope(tables)
    if output is not None:
        highest = np.repeat(output.max(axis=0), units.end_fuel - units.first_fuel)
        limit = 100 * np.abs(curves.c1[:, highest > curves.p_min[0]]).max(initial=typical_slope(tables))
    milder = np.minimum(curves.c1, limit)
    curves.c0 += (curves.c1 - milder) * lattice_for(tables).down(curves.p_min)
    curves.c0 -= 2.0**-50 * np.abs((curves.c1 - milder) * curves.p_min)  # For the round-off of that.
    curves.c1 = milder
    return tables._replace(curves=curves)
