"""A very fine grid, for the proof of a bound that was found on the curves themselves."""

from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.decomposition.nodes import (
    Lattice,
    curvatures,
    keeps_ripple,
    lattice_for,
    steps_for,
    unit_nodes,
)
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats

_ERROR = 1e-7
"""The share of the bound that the grid may lose."""


class FineGrid(NamedTuple):
    lattice: Lattice
    nodes: list[Floats]
    steps: Floats
    error: float
    """In all hours together, a bound on this grid is at most this much below the one on the curves."""


def fine_grid(tables: Tables, bound: float, loss_curvature: Floats, most_nodes: float) -> FineGrid:
    """`loss_curvature` is the greatest 2·|price·d| of each unit."""
    lattice, units = lattice_for(tables), tables.units
    count = len(units) * len(tables.demand)
    curvature = curvatures(tables) + loss_curvature
    steps = steps_for(tables, curvature, _ERROR * (abs(bound) if 0 < abs(bound) < np.inf else 1.0) / count)
    steps = np.maximum(steps, (units.p_max - units.p_min) * len(units) / most_nodes)
    nodes = []
    lost_ripple = 0.0
    for i, unit in enumerate(units):
        fuels = tables.curves[0, unit.first_fuel : unit.end_fuel]
        # These keep a jump between two fuels, and a zone, from lowering the intervals beside it.
        edges = np.add.outer(lattice.down(fuels.p_min[1:]), [-lattice.quantum, lattice.quantum]).ravel()
        zones = lattice.down(tables.zones[unit.first_zone : unit.end_zone].mean(axis=1))
        kinks = np.zeros(0)
        if tables.reserve.any():
            kinks = np.unique(lattice.down(tables.limits[:, i, 1]) - lattice.up(unit.ramp_up))
        own = unit_nodes(tables, unit, lattice, steps[i], 0)
        nodes.append(np.unique(np.concatenate([own, edges, zones, kinks]).clip(own[0], own[-1])))
        lost_ripple += max(0.0 if keeps_ripple(fuel, steps[i]) else fuel.amplitude for fuel in fuels)
    return FineGrid(lattice, nodes, steps, len(tables.demand) * float(curvature @ steps**2 / 8 + lost_ripple))
