"""Each unit's outputs as nodes, with values whose linear interpolation stays below its curve.

The nodes hold every valve point and every end of a zone, a fuel or a limit, and they repeat with the
ramp limit as their period. So an output on a corner, or whole ramp steps from one, loses nothing.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatchgap.kernels.records import Records
from dispatchgap.kernels.rules.limits import output_range
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Flags, Floats, Ints

SAME = 1e-9
"""MW within which two nodes are one."""


class Grid(NamedTuple):
    """All units' nodes in one row: unit i has those from first[i] to first[i+1] - 1."""

    step: float
    points: Floats
    first: Ints
    unit: Ints
    values: Floats
    """By hour and node, or one row for all hours. Infinite inside a zone, and beyond hourly limits."""
    following: Ints
    preceding: Ints
    """The first and last node that each node can lead to in the next hour, and can come from."""


def make_grid(tables: Tables, first_step: float, level: int) -> Grid:
    """Nodes at most first_step/2^level apart. Each level has all the nodes of the one before."""
    low, high = output_range(tables, 0)
    points = [
        _distinct(
            np.concatenate([_nodes(tables, unit, (low[i], high[i]), first_step, k) for k in range(level + 1)])
        )
        for i, unit in enumerate(tables.units)
    ]
    first = np.cumsum([0, *map(len, points)])
    following = np.hstack(
        [_steps(p, u) + k for p, u, k in zip(points, tables.units, first[:-1], strict=True)]
    )
    nodes = np.arange(first[-1])
    preceding = np.array(
        [np.searchsorted(following[1], nodes), np.searchsorted(following[0], nodes, "right") - 1]
    )
    values = np.hstack([_values(tables, i, p, first_step / 2**level) for i, p in enumerate(points)])
    unit = np.repeat(np.arange(len(points)), np.diff(first))
    if len(tables.limits) > 1:  # An output within its hourly limits may need the first node beyond them.
        above, below = (
            np.concatenate([np.append(p[1:], np.inf) for p in points]),
            np.concatenate([np.append(-np.inf, p[:-1]) for p in points]),
        )
        values = np.where(
            (above > tables.limits[:, unit, 0] - 2 * SAME) & (below < tables.limits[:, unit, 1] + 2 * SAME),
            values,
            np.inf,
        )
    return Grid(first_step / 2**level, np.concatenate(points), first, unit, values, following, preceding)


def first_hour_nodes(tables: Tables, grid: Grid) -> Flags:
    """The nodes open in the first hour."""
    low, high = output_range(tables, 0)
    return np.logical_and(low[grid.unit] - 2 * SAME <= grid.points, grid.points <= high[grid.unit] + 2 * SAME)


def _resolved(fuel: Records, step: float) -> bool:
    """A ripple with arches narrower than the grid is left out, which only lowers the curve."""
    return bool(fuel.amplitude > 0 and fuel.arches_per_mw * step < 0.5)


def _nodes(
    tables: Tables, unit: Records, reach: tuple[float, float], first_step: float, level: int
) -> Floats:
    step, span = first_step / 2**level, unit.p_max - unit.p_min
    corners = [unit.p_min, unit.p_max, *reach, *tables.zones[unit.first_zone : unit.end_zone].ravel()]
    for fuel in tables.curves[0, unit.first_fuel : unit.end_fuel]:
        corners += [fuel.p_min, fuel.p_max]
        if _resolved(fuel, step):
            corners += [*np.arange(fuel.p_min, fuel.p_max, 1 / fuel.arches_per_mw)]
    period = next((ramp for ramp in (unit.ramp_up, unit.ramp_down) if step <= ramp < span), None)
    spaced = next((ramp for ramp in (unit.ramp_up, unit.ramp_down) if first_step <= ramp < span), first_step)
    spacing = spaced / math.ceil(spaced / first_step) / 2**level
    found = [np.array(corners), np.arange(unit.p_min, unit.p_max, spacing)]
    if period and len(corners) * span / period < 4 * span / step:
        repeats = math.ceil(span / period)
        found.append(np.add.outer(corners, period * np.arange(-repeats, repeats + 1)).ravel())
    points = np.concatenate(found)
    return np.extract((unit.p_min <= points) & (points <= unit.p_max), points)


def _distinct(points: Floats) -> Floats:
    points = np.sort(points)
    return np.extract(np.diff(points, prepend=-np.inf) > SAME, points)


def _values(tables: Tables, i: int, p: Floats, step: float) -> Floats:
    """Between two nodes the ripple is concave, and the rest sags below its chord by at most M·width²/8."""
    unit, terms = tables.units[i], tables.exponentials[:, i, :, None]
    widths = np.diff(p, prepend=p[0], append=p[-1])
    sag = np.maximum(widths[:-1], widths[1:]) ** 2 / 8
    exponential = terms.scale * np.exp(terms.rate * p)
    bend = (terms.rate**2 * exponential).max(axis=2, keepdims=True).sum(axis=1)
    values = np.full((len(tables.curves), len(p)), np.inf)
    for f in range(unit.first_fuel, unit.end_fuel):
        c, fuel = tables.curves[:, f, None], tables.curves[0, f]
        curve = c.c0 + p * (c.c1 + p * (c.c2 + p * c.c3)) + exponential.sum(axis=1)
        if _resolved(fuel, step):
            curve += fuel.amplitude * np.abs(np.sin(math.pi * fuel.arches_per_mw * (p - fuel.p_min)))
        curve -= sag * np.maximum(2 * c.c2 + 6 * np.maximum(c.c3 * fuel.p_min, c.c3 * fuel.p_max) + bend, 0)
        burns = (fuel.p_min - 2 * SAME <= p) & (p <= fuel.p_max + 2 * SAME)
        values[:, burns] = np.minimum(values, curve)[:, burns]
    for low, high in tables.zones[unit.first_zone : unit.end_zone]:
        values[:, (low + 2 * SAME < p) & (p < high - 2 * SAME)] = np.inf
    return values


def _steps(p: Floats, unit: Records) -> Ints:
    """The first and last node that may follow each node.

    Count outputs in nodes, u(P), and round a whole path with one threshold: floor(u + θ). A step that
    keeps the ramp then rises by at most ceil(u(P + ramp) - u(P)) nodes, for some P next to its node.
    """
    last = len(p) - 1
    return np.array([last - _highest(-p[::-1], unit.ramp_down)[::-1], _highest(p, unit.ramp_up)])


def _highest(p: Floats, ramp: float) -> Ints:
    nodes = np.arange(len(p))
    ramp = min(ramp, p[-1] - p[0])

    def rise(P: Floats) -> Floats:
        return np.interp(P + ramp - 2 * SAME, p, nodes) - np.interp(P, p, nodes)

    # The rise is piecewise linear: greatest at a node, or one ramp below one.
    most, kinks = rise(p), np.clip(p - ramp + 2 * SAME, p[0], p[-1])
    near = np.maximum.reduce([most, np.append(most[1:], most[-1]), np.append(most[0], most[:-1])])
    cell = np.searchsorted(p, kinks, "right") - 1
    for end in (cell, np.minimum(cell + 1, nodes[-1])):
        np.maximum.at(near, end, rise(kinks))
    return np.maximum.accumulate(
        np.minimum(nodes + np.ceil(near - 1e-10).clip(0).astype(np.int64), nodes[-1])
    )


def spans(grid: Grid) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(grid.first.tolist())]
