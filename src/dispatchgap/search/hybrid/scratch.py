"""The outputs worth trying for each unit, and the work arrays of the pair and group moves.

A corner is an output at which a unit's cost or range has a break: a valve point, or an end of its limits,
of a zone or of a fuel. A ramp step is an output that is one full ramp away from a corner.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dispatchgap.kernels.marks import by_reference, part
from dispatchgap.kernels.records import Records, records
from dispatchgap.kernels.rules.ramps import next_outputs, previous_outputs
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats, Ints
from dispatchgap.search.draws import index

TRIES = 96
"""Most candidates for a pair in one hour."""
GROUP = 40
"""Most units in a group move."""
BUCKETS = 512
"""Most states in one stage of a group move."""
_MOST_VALVE_POINTS = 2000


@by_reference
class Scratch(NamedTuple):
    points: Floats
    ends: Ints
    """Unit i's corners are points[ends[2i]:ends[2i+1]]. Its ramp steps follow, up to ends[2i+2]."""
    tries: Floats
    paths: Floats
    """The pair's dynamic programme, by hour: both outputs and the least total of each state."""
    counts: Ints
    undo: Floats
    group: Ints
    states: Records
    slots: Ints
    """The group's dynamic programme: its units, the states after each, and each bucket's state."""


def new_scratch(tables: Tables) -> Scratch:
    lists = []
    for unit in tables.units:
        points = corners(tables, unit)
        steps = np.zeros(0)
        if len(tables.demand) > 1:
            steps = np.concatenate([*next_outputs(unit, points), *previous_outputs(unit, points)])
        lists += [points, np.setdiff1d(steps[(unit.p_min < steps) & (steps < unit.p_max)], points)]
    return Scratch(
        points=np.concatenate(lists),
        ends=np.cumsum([0, *map(len, lists)], dtype=np.int64),
        tries=np.zeros((3, TRIES)),
        paths=np.zeros((len(tables.demand), 3, TRIES)),
        counts=np.zeros(len(tables.demand), dtype=np.int64),
        undo=np.zeros((len(tables.demand), 2)),
        group=np.arange(len(tables.units), dtype=np.int64),
        states=records((GROUP + 1, BUCKETS), "supplied reduced output", "parent"),
        slots=np.zeros(BUCKETS, dtype=np.int64),
    )


def corners(tables: Tables, unit: Records) -> Floats:
    """The unit's corners, sorted. At an optimum nearly every unit is at one."""
    zones = tables.zones[unit.first_zone : unit.end_zone]
    found = [np.array([unit.p_min, unit.p_max]), zones.ravel()]
    for fuel in tables.curves[0, unit.first_fuel : unit.end_fuel]:
        found.append(np.array([fuel.p_min, fuel.p_max]))
        if fuel.amplitude:
            periods = int((fuel.p_max - fuel.p_min) * fuel.arches_per_mw)
            numbers = np.arange(0, periods + 1, 1 + periods // _MOST_VALVE_POINTS)
            found.append(fuel.p_min + numbers / fuel.arches_per_mw)
    points: Floats = np.unique(np.concatenate(found))
    inside = ((zones[:, :1] < points) & (points < zones[:, 1:])).any(axis=0)
    return np.extract(~inside & (unit.p_min <= points) & (points <= unit.p_max), points)


@part
def pick(
    scratch: Scratch, listed: int, low: float, high: float, near: float, most: int, count: int, rng: Generator
) -> int:
    """Append to tries[0] the points of list number `listed` that lie in [low, high]. Returns the new count.

    If there are more than `most`, half are the neighbours of `near` and half are drawn at random.
    """
    points = scratch.points[scratch.ends[listed] : scratch.ends[listed + 1]]
    first, end = _rank(points, low), _rank(points, high)
    if end - first <= most:
        for k in range(first, end):
            scratch.tries[0, count + k - first] = points[k]
        return count + max(end - first, 0)
    start = min(max(_rank(points, near) - most // 4, first), end - most // 2)
    for k in range(most):
        scratch.tries[0, count + k] = points[start + k if k < most // 2 else first + index(rng, end - first)]
    return count + most


@part
def _rank(points: Floats, p: float) -> int:
    """How many of the sorted points lie below p."""
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) >> 1
        if points[middle] < p:
            low = middle + 1
        else:
            high = middle
    return low
