"""Anneal the outputs of a stretch of hours with the pair and group moves."""

import math

from numpy.random import Generator

from dispatchgap.problem.compiled import kernel, part
from dispatchgap.problem.rules import in_zone
from dispatchgap.problem.tables import Tables
from dispatchgap.search.draws import index, other
from dispatchgap.search.hour import ramp_window
from dispatchgap.search.hybrid.group import move_group
from dispatchgap.search.hybrid.pair import move_pair
from dispatchgap.search.hybrid.scratch import GROUP, Scratch
from dispatchgap.search.work import Work, price_unit


@kernel
def anneal(
    tables: Tables,
    work: Work,
    scratch: Scratch,
    first: int,
    end: int,
    moves: int,
    heats: tuple[float, float],
    rng: Generator,
) -> None:
    """Make random moves on hours first..end-1 while the heat goes from one value to the other.

    Each move takes two units through all those hours, and every other one a group through one hour too.
    """
    n = len(tables.units)
    largest = min(n, GROUP if len(work.P) == 1 else 10)  # Between fixed neighbours, large groups gain little.
    for move in range(moves if n > 1 else 0):
        if work.meter[0].pause == 0:
            return
        heat = max(heats[0] + (heats[1] - heats[0]) * move / moves, 0.0)
        i = index(rng, n)
        j = other(rng, n, i)
        if tables.units[i].p_min < tables.units[i].p_max and tables.units[j].p_min < tables.units[j].p_max:
            move_pair(tables, work, scratch, i, j, first, end, heat, rng)
        if move % 2:
            size = int(3 * (largest / 2) ** (rng.random() ** 2))
            move_group(tables, work, scratch, first + index(rng, end - first), size, heat, rng)


@part
def equalise(tables: Tables, work: Work, scratch: Scratch, t: int, steps: int, rng: Generator) -> None:
    """Trade output from the dearest unit to the cheapest, towards equal incremental costs in hour t."""
    for _ in range(steps):
        dearest = cheapest = -1
        most, least = -math.inf, math.inf
        for i in range(len(tables.units)):
            low, high = ramp_window(tables, work, t, i, True, True)
            if high <= low:
                continue
            p, d = work.P[t, i], 1e-4 * (high - low)
            now = price_unit(tables, work, t, i, p)
            if p - d >= low and in_zone(tables, i, p - d) < 0:
                saving = (now - price_unit(tables, work, t, i, p - d)) / d
                if saving > most:
                    dearest, most = i, saving
            if p + d <= high and in_zone(tables, i, p + d) < 0:
                cost = (price_unit(tables, work, t, i, p + d) - now) / d
                if cost < least:
                    cheapest, least = i, cost
        if not most - least > 1e-3 * abs(least) or dearest == cheapest:
            return
        move_pair(tables, work, scratch, dearest, cheapest, t, t + 1, 0.0, rng)
