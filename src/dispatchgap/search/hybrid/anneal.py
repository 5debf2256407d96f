"""Anneal the outputs of a stretch of hours with the pair and group moves."""

from numpy.random import Generator

from dispatchgap.kernels.marks import kernel
from dispatchgap.kernels.tables import Tables
from dispatchgap.search.budget import overdrawn
from dispatchgap.search.draws import index, other
from dispatchgap.search.hybrid.group import move_group
from dispatchgap.search.hybrid.pair import move_pair
from dispatchgap.search.hybrid.scratch import Scratch
from dispatchgap.search.state import SearchState


@kernel
def anneal(
    tables: Tables,
    state: SearchState,
    scratch: Scratch,
    first: int,
    end: int,
    moves: int,
    heats: tuple[float, float],
    largest: int | None,
    rng: Generator,
) -> None:
    """Make random moves on hours first..end-1 while the heat goes from one value to the other.

    Each move takes two units through all those hours, and every other one a group of up to `largest`
    through one hour too.
    """
    n = len(tables.units)
    for move in range(moves if n > 1 else 0):
        if overdrawn(state.budget):
            return
        heat = max(heats[0] + (heats[1] - heats[0]) * move / moves, 0.0)
        i = index(rng, n)
        j = other(rng, n, i)
        if tables.units[i].p_min < tables.units[i].p_max and tables.units[j].p_min < tables.units[j].p_max:
            move_pair(tables, state, scratch, i, j, first, end, heat, rng)
        if largest is not None and move % 2:
            size = int(3 * (largest / 2) ** (rng.random() ** 2))
            move_group(tables, state, scratch, first + index(rng, end - first), size, heat, rng)
