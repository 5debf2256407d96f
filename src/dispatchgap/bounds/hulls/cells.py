"""Cut each unit's curve into cells, on each of which a parabola stays below it.

On a cell [a, b] within one fuel and one arch of the ripple, with M at least the second derivative,

    f(p) >= chord(p) - M/2·(p - a)·(b - p).

That is Lemma 2. It is exact at both ends, and everywhere if f is a quadratic.
"""

import math

import numpy as np

from dispatchgap.kernels.evaluate import arch, fuel_value
from dispatchgap.kernels.marks import kernel, part
from dispatchgap.kernels.records import Records, records
from dispatchgap.kernels.rules.limits import EXACT
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats, Ints


def new_cells(size: int) -> Records:
    """A cell is [a, b] on one fuel, with the curve's values at both ends and M as its `curvature`."""
    return records(size, "a b at_a at_b curvature", "fuel")


def cut(tables: Tables, low: Floats, high: Floats, kinks: Floats, error: float) -> tuple[Records, Ints]:
    """The cells of a one-hour problem in order of unit and output, and the first cell of each unit.

    A cell is halved until it is concave, where only its ends matter, or errs by at most `error`.
    No cell reaches across its unit's kink, so the reserve offer is linear on each.
    """
    first = np.zeros(len(low) + 1, dtype=np.int64)
    size = 32 * len(low)
    while not _cut(tables, low, high, kinks, error, cells := new_cells(size), first):
        size *= 8
    return cells[: first[-1]], first


@kernel
def _cut(
    tables: Tables, low: Floats, high: Floats, kinks: Floats, error: float, cells: Records, first: Ints
) -> bool:
    """Fill `cells` and `first`. False if `cells` is too short."""
    count = 0
    for i in range(len(low)):
        unit = tables.units[i]
        for z in range(unit.first_zone, unit.end_zone + 1):
            floor = max(low[i], tables.zones[z - 1, 1]) if z > unit.first_zone else low[i]
            ceiling = min(high[i], tables.zones[z, 0]) if z < unit.end_zone else high[i]
            for f in range(unit.first_fuel, unit.end_fuel):
                curve = tables.curves[0, f]
                a, end = max(floor, curve.p_min), min(ceiling, curve.p_max)
                if a > end + EXACT:
                    continue
                a = min(a, end)
                width = math.inf
                while count < len(cells):
                    b = min(end, a + 2 * width, _next_valve_point(curve, a))
                    if a < kinks[i] < b:
                        b = kinks[i]
                    while True:
                        least, most = curvature_range(tables, i, f, a, b)
                        if most < 0 or (most - least) * (b - a) ** 2 <= 8 * error or b - a < 1e-6:
                            break
                        b = (a + b) / 2
                        width = b - a
                    set_cell(tables, cells, count, i, f, a, b)
                    count += 1
                    a = b
                    width = 2 * width
                    if a >= end:
                        break
        first[i + 1] = count
    return count < len(cells)


@part
def set_cell(tables: Tables, cells: Records, c: int, i: int, f: int, a: float, b: float) -> None:
    """Make cell c the interval [a, b] of unit i on fuel f."""
    cell = cells[c]
    cell.a, cell.b = a, b
    cell.fuel = f
    cell.at_a, cell.at_b = fuel_value(tables, 0, i, f, a), fuel_value(tables, 0, i, f, b)
    cell.curvature = curvature_range(tables, i, f, a, b)[1]


@part
def curvature_range(tables: Tables, i: int, f: int, a: float, b: float) -> tuple[float, float]:
    """The least and the most that the curve's second derivative can be on [a, b], within one arch.

    Each term's is extreme at an end (Lemma 3), except that the ripple's is least at the top of its arch.
    """
    curve = tables.curves[0, f]
    at_a, at_b = 2 * curve.c2 + 6 * curve.c3 * a, 2 * curve.c2 + 6 * curve.c3 * b
    least, most = min(at_a, at_b), max(at_a, at_b)
    for k in range(tables.exponentials.shape[2]):
        term = tables.exponentials[0, i, k]
        if term.scale:
            size = term.scale * term.rate**2
            at_a, at_b = size * math.exp(term.rate * a), size * math.exp(term.rate * b)
            least, most = least + min(at_a, at_b), most + max(at_a, at_b)
    start, stop = curve.arches_per_mw * (a - curve.p_min), curve.arches_per_mw * (b - curve.p_min)
    at_a, at_b = arch(start), arch(stop)
    highest = 1.0 if np.rint(start) != np.rint(stop) else max(at_a, at_b)
    ripple_curvature = curve.amplitude * (math.pi * curve.arches_per_mw) ** 2
    return least - ripple_curvature * highest, most - ripple_curvature * min(at_a, at_b)


@part
def _next_valve_point(curve: Records, p: float) -> float:
    if curve.amplitude == 0:
        return math.inf
    k = np.floor(curve.arches_per_mw * (p - curve.p_min))
    while curve.p_min + k / curve.arches_per_mw <= p:
        k += 1
    point: float = curve.p_min + k / curve.arches_per_mw
    return point
