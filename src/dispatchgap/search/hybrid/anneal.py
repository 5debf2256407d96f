"""Simulated annealing of the outputs in a range of hours, with the pair and group moves."""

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
    noises: tuple[float, float],
    largest_group: int | None,
    rng: Generator,
) -> None:
    """Make random moves on hours first..end-1, while the noise goes linearly from noises[0] to noises[1].

    The noise acts as the temperature: it is the standard deviation of a random price on output. Each step
    makes a pair move over all those hours. Every second step also makes a group move in one hour, unless
    `largest_group` is None.
    """
    n = len(tables.units)
    for move in range(moves if n > 1 else 0):
        if overdrawn(state.budget):
            return
        noise = max(noises[0] + (noises[1] - noises[0]) * move / moves, 0.0)
        i = index(rng, n)
        j = other(rng, n, i)
        if tables.units[i].p_min < tables.units[i].p_max and tables.units[j].p_min < tables.units[j].p_max:
            move_pair(tables, state, scratch, i, j, first, end, noise, rng)
        if largest_group is not None and move % 2:
            size = int(3 * (largest_group / 2) ** (rng.random() ** 2))
            move_group(tables, state, scratch, first + index(rng, end - first), size, noise, rng)
