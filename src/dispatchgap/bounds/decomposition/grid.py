"""The grid: each unit's nodes, their values (Lemma 10), and the moves that its ramps allow (Lemma 11).

The nodes include the corners: the valve points, and the ends of zones, fuels and limits. They repeat with
the ramp limit as their period. So an output on a corner, or whole ramps from one, needs no rounding.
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
"""Points within this many MW count as one node."""


class Grid(NamedTuple):
    """The nodes of all units, numbered in one sequence."""

    step: float
    """No two neighbouring nodes are farther apart."""
    points: Floats
    """The output at each node."""
    first: Ints
    """Unit i has the nodes from first[i] to first[i+1] - 1."""
    unit: Ints
    """The unit of each node."""
    values: Floats
    """By hour and node, or one row for all hours. Infinite inside a zone, and beyond hourly limits."""
    following: Ints
    """Two rows: the first and the last node to which each node can move in the next hour."""
    preceding: Ints
    """Two rows: the first and the last node from which each node can be reached."""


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
        [_allowed_moves(p, u) + k for p, u, k in zip(points, tables.units, first[:-1], strict=True)]
    )
    nodes = np.arange(first[-1])
    preceding = np.array(
        [np.searchsorted(following[1], nodes), np.searchsorted(following[0], nodes, "right") - 1]
    )
    values = np.hstack([_values(tables, i, p, first_step / 2**level) for i, p in enumerate(points)])
    unit = np.repeat(np.arange(len(points)), np.diff(first))
    if len(tables.limits) > 1:
        # An output within its hourly limits may be rounded to the first node beyond them.
        next_point = np.concatenate([np.append(p[1:], np.inf) for p in points])
        previous_point = np.concatenate([np.append(-np.inf, p[:-1]) for p in points])
        high_enough = next_point > tables.limits[:, unit, 0] - 2 * SAME
        low_enough = previous_point < tables.limits[:, unit, 1] + 2 * SAME
        values = np.where(high_enough & low_enough, values, np.inf)
    return Grid(first_step / 2**level, np.concatenate(points), first, unit, values, following, preceding)


def first_hour_nodes(tables: Tables, grid: Grid) -> Flags:
    """The nodes that the limits and the initial ramps allow in the first hour."""
    low, high = output_range(tables, 0)
    return np.logical_and(low[grid.unit] - 2 * SAME <= grid.points, grid.points <= high[grid.unit] + 2 * SAME)


def _keeps_ripple(fuel: Records, step: float) -> bool:
    """A ripple whose arches are at most two steps wide is left out, which only lowers the curve."""
    return bool(fuel.amplitude > 0 and fuel.arches_per_mw * step < 0.5)


def _nodes(
    tables: Tables, unit: Records, first_hour_range: tuple[float, float], first_step: float, level: int
) -> Floats:
    """One unit's points at one level, unsorted and with repeats."""
    step = first_step / 2**level
    span = unit.p_max - unit.p_min
    corners = [unit.p_min, unit.p_max, *first_hour_range]
    corners += [*tables.zones[unit.first_zone : unit.end_zone].ravel()]
    for fuel in tables.curves[0, unit.first_fuel : unit.end_fuel]:
        corners += [fuel.p_min, fuel.p_max]
        if _keeps_ripple(fuel, step):
            corners += [*np.arange(fuel.p_min, fuel.p_max, 1 / fuel.arches_per_mw)]
    period = next((ramp for ramp in (unit.ramp_up, unit.ramp_down) if step <= ramp < span), None)
    # The even spacing divides a ramp limit, so that these points have the same period.
    length = next((ramp for ramp in (unit.ramp_up, unit.ramp_down) if first_step <= ramp < span), first_step)
    spacing = length / math.ceil(length / first_step) / 2**level
    found = [np.array(corners), np.arange(unit.p_min, unit.p_max, spacing)]
    # Repeat the corners too, unless that adds more than about four nodes per step.
    if period and len(corners) * span / period < 4 * span / step:
        repeats = math.ceil(span / period)
        found.append(np.add.outer(corners, period * np.arange(-repeats, repeats + 1)).ravel())
    points = np.concatenate(found)
    return np.extract((unit.p_min <= points) & (points <= unit.p_max), points)


def _distinct(points: Floats) -> Floats:
    points = np.sort(points)
    return np.extract(np.diff(points, prepend=-np.inf) > SAME, points)


def _values(tables: Tables, i: int, p: Floats, step: float) -> Floats:
    """The curve of unit i at the points p, less M·width²/8, where M limits its second derivative."""
    unit = tables.units[i]
    terms = tables.exponentials[:, i, :, None]
    widths = np.diff(p, prepend=p[0], append=p[-1])
    error_per_curvature = np.maximum(widths[:-1], widths[1:]) ** 2 / 8
    exponential = terms.scale * np.exp(terms.rate * p)
    exponential_curvature = (terms.rate**2 * exponential).max(axis=2, keepdims=True).sum(axis=1)
    values = np.full((len(tables.curves), len(p)), np.inf)
    for f in range(unit.first_fuel, unit.end_fuel):
        c = tables.curves[:, f, None]  # The coefficients may differ by hour.
        fuel = tables.curves[0, f]
        curve = c.c0 + p * (c.c1 + p * (c.c2 + p * c.c3)) + exponential.sum(axis=1)
        if _keeps_ripple(fuel, step):
            curve += fuel.amplitude * np.abs(np.sin(math.pi * fuel.arches_per_mw * (p - fuel.p_min)))
        polynomial_curvature = 2 * c.c2 + 6 * np.maximum(c.c3 * fuel.p_min, c.c3 * fuel.p_max)
        curve -= error_per_curvature * np.maximum(polynomial_curvature + exponential_curvature, 0)
        on_fuel = (fuel.p_min - 2 * SAME <= p) & (p <= fuel.p_max + 2 * SAME)
        values[:, on_fuel] = np.minimum(values, curve)[:, on_fuel]
    for low, high in tables.zones[unit.first_zone : unit.end_zone]:
        values[:, (low + 2 * SAME < p) & (p < high - 2 * SAME)] = np.inf
    return values


def _allowed_moves(p: Floats, unit: Records) -> Ints:
    """The first and the last node that may follow each node. Falling is rising on the mirrored grid."""
    last = len(p) - 1
    lowest = last - _highest_successors(-p[::-1], unit.ramp_down)[::-1]
    return np.array([lowest, _highest_successors(p, unit.ramp_up)])


def _highest_successors(p: Floats, ramp: float) -> Ints:
    """With q(P) the position of an output among the nodes, a path may rise by ceil(q(P + ramp) - q(P)).

    Each node takes the greatest rise over the P in the two intervals next to it (Lemma 11).
    """
    nodes = np.arange(len(p))
    ramp = min(ramp, p[-1] - p[0])

    def rise(P: Floats) -> Floats:
        return np.interp(P + ramp - 2 * SAME, p, nodes) - np.interp(P, p, nodes)

    # The rise is piecewise linear, so it is greatest at a node or at a kink, one ramp below a node.
    at_node = rise(p)
    at_next = np.append(at_node[1:], at_node[-1])
    at_previous = np.append(at_node[0], at_node[:-1])
    greatest = np.maximum.reduce([at_node, at_next, at_previous])
    kinks = np.clip(p - ramp + 2 * SAME, p[0], p[-1])
    interval = np.searchsorted(p, kinks, "right") - 1
    for end in (interval, np.minimum(interval + 1, nodes[-1])):
        np.maximum.at(greatest, end, rise(kinks))
    highest = np.minimum(nodes + np.ceil(greatest - 1e-10).clip(0).astype(np.int64), nodes[-1])
    return np.maximum.accumulate(highest)  # The sliding minimum needs windows that never move left.


def spans(grid: Grid) -> list[slice]:
    """The nodes of each unit."""
    return [slice(a, b) for a, b in pairwise(grid.first.tolist())]
