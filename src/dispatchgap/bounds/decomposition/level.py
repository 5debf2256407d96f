"""A grid together with all that follows from it alone."""

import numpy as np

from dispatchgap.bounds.decomposition.chain import Chains
from dispatchgap.bounds.decomposition.grid import Grid, by_hour
from dispatchgap.bounds.decomposition.nodes import Lattice, steepest_fall
from dispatchgap.bounds.decomposition.phases import allowed_nodes
from dispatchgap.kernels.marks import kernel
from dispatchgap.kernels.rules.limits import limits
from dispatchgap.kernels.rules.reserve import reserve_ceiling, reserve_offer
from dispatchgap.kernels.tables import Tables, magnitude
from dispatchgap.problem import Flags, Floats, Ints, Schedule


class Level:
    def __init__(self, tables: Tables, grid: Grid, *, strict: bool = False) -> None:
        """With `strict`, paths keep the ramps exactly. They are then schedules, but give no bound."""
        hours = len(tables.demand)
        self.tables = tables
        self.grid = grid
        self.chains = Chains(tables, grid, strict=strict)
        self.points: Floats = by_hour(grid.points, hours)
        self.values: Floats = by_hour(grid.values, hours)
        self.offers: Floats = by_hour(grid.offers, hours)
        self.allowed = allowed_nodes(tables, grid)
        """These four go by hour and node."""
        self.reserve = np.maximum(tables.reserve - 4 * len(tables.units) * self.grid.lattice.slack, 0)
        self.allowance = allowance(tables, grid.lattice)

    def has_every_unit(self, kept: Flags) -> bool:
        """Whether each unit has one of these nodes in every hour."""
        return bool(np.logical_or.reduceat(kept, self.grid.first[:-1], axis=1).all())

    def ranges(self, kept: Flags) -> tuple[Floats, Floats]:
        """By hour and unit, the least and the most output of these nodes. With commitment, their status."""
        starts = self.grid.first[:-1]
        points, error = (
            (~self.grid.off, 0.0) if self.tables.commitment else (self.points, 10 * self.grid.lattice.slack)
        )
        low = np.minimum.reduceat(np.where(kept, points, np.inf), starts, axis=1)
        high = np.maximum.reduceat(np.where(kept, points, -np.inf), starts, axis=1)
        return low - error, high + error

    def schedule(self, nodes: Ints) -> Schedule:
        """Given a node by hour and unit."""
        return Schedule(np.take_along_axis(self.points, nodes, axis=1), ~self.grid.off[nodes])

    def offered(self, nodes: Ints) -> Floats:
        """The reserve by hour and unit."""
        if not self.tables.reachable_reserve:
            return np.take_along_axis(self.offers, nodes, axis=1)
        offers = np.zeros(nodes.shape)
        _reachable(self.tables, *self.schedule(nodes), offers)
        return offers


def allowance(tables: Tables, lattice: Lattice) -> float:
    """For the round-off of the curves, and for the rounding of outputs to the lattice."""
    return 1e-9 * magnitude(tables) + lattice.quantum * len(tables.demand) * steepest_fall(tables)


@kernel
def _reachable(tables: Tables, output: Floats, on: Flags, offers: Floats) -> None:
    for t in range(len(output)):
        for i in range(len(tables.units)):
            if on[t, i]:
                unit = tables.units[i]
                ceiling = reserve_ceiling(unit, limits(tables, t, i)[1], t, output[:, i], on[:, i])
                offers[t, i] = reserve_offer(unit, output[t, i], ceiling)
