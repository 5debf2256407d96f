"""Raise the decomposition's bound for as long as there is time: sweep, prune, refine the grid, branch."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from dispatchgap.bounds.bound import NO_BOUND, Bound
from dispatchgap.bounds.box import Box
from dispatchgap.bounds.decomposition.balance import Balances
from dispatchgap.bounds.decomposition.chain import cheapest_paths
from dispatchgap.bounds.decomposition.grid import first_hour_nodes, make_grid, spans
from dispatchgap.bounds.decomposition.prices import improve_prices
from dispatchgap.bounds.decomposition.split import Split
from dispatchgap.clock import Clock
from dispatchgap.kernels.tables import Tables, magnitude, typical_slope
from dispatchgap.problem import Floats
from dispatchgap.problem.capabilities import DECOMPOSITION

_FIRST_NODES = 40
"""Nodes per unit on the first grid, on average."""
_SWEEPS = 8
_OPERATIONS_PER_SECOND = 1e10
"""A rough speed of the convolution, used only to judge whether a finer grid is affordable."""
_MOST_NUMBERS = 4e6
"""The limit on hours times nodes in one split."""
_MEMORY = 600e6
"""The limit on the bytes of all open regions."""


@dataclass
class _Region:
    """A set of schedules, none of which costs less than `bound`."""

    split: Split
    bound: float
    level: int = 0
    """How often its grid has been halved."""
    grid_error: float = math.inf
    """What the last halving of the grid gained. The error is of first order, so about as much is left."""
    before_halving: float | None = None
    """The bound before the last halving, until that halving's gain has been measured."""


class DecompositionBound:
    """Reserve is left out, which only lowers the bound."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._balances = Balances(tables)
        self._slope = typical_slope(tables)
        span = float(np.mean(tables.units.p_max - tables.units.p_min))
        self._grid = cache(partial(make_grid, tables, max(span, 1e-3) / _FIRST_NODES))
        self._size = magnitude(tables)
        self._cutoff = 2 * self._size + 1  # A region whose bound passes this has no schedule.
        self._pruned_at = math.inf
        self._open: list[_Region] = []
        self._price_bound = -math.inf
        self._prices = np.full(len(tables.demand), self._slope)
        self._price_rounds = 0
        self.schedule: Floats | None = None
        """The decomposition's latest guess: each unit's path of least margins. It balances only roughly."""

    @property
    def bound(self) -> Bound:
        regions = min((region.bound for region in self._open), default=math.inf)
        if self._price_rounds == 0:
            return NO_BOUND
        # The allowance covers corners that lie up to 1e-9 MW from their nodes, and the round-off of sums.
        value = max(self._price_bound, min(regions, self._pruned_at)) - 1e-9 * self._size
        return Bound(value, DECOMPOSITION.name)

    def box(self) -> Box | None:
        """The range of the outputs that have not been pruned."""
        if not self._open:
            return None
        lows, highs = [], []
        for split in (region.split for region in self._open):
            kept = np.isfinite(split.share)
            points = split.grid.points
            starts = split.grid.first[:-1]
            lows.append(np.minimum.reduceat(np.where(kept, points, np.inf), starts, axis=1))
            highs.append(np.maximum.reduceat(np.where(kept, points, -np.inf), starts, axis=1))
        return Box(np.min(lows, axis=0) - 1e-8, np.max(highs, axis=0) + 1e-8, self._pruned_at)

    def work(self, x: Floats, cutoff: float, clock: Clock, seconds: float) -> bool:
        """Take one step, and say whether more could help.

        Losses are expanded around x, a good schedule. Whatever is above the cutoff may be discarded.
        `seconds` is the time that all further steps may take together.
        """
        if cutoff < self._cutoff:
            self._cutoff = self._pruned_at = cutoff
        if self._price_rounds == 0:
            self._improve_prices(x, clock)
            return self._price_bound < math.inf
        if not self._open:
            return False
        region = min(self._open, key=lambda region: region.bound)
        hours = region.split.hours(self._balances, x)
        step_seconds = _SWEEPS * sum(hour.operations for hour in hours or ()) / _OPERATIONS_PER_SECOND
        if region.level == 0 and 10 * step_seconds > seconds:  # The convolution would be too slow.
            self._improve_prices(x, clock)
            return self._price_rounds < 4
        before = region.bound
        if hours:
            region.split.sweep(hours, _SWEEPS, 0.05 * self._slope, clock)
            bound, margins = region.split.certify(hours, clock)
        else:  # Some unit has no node left, so the region is empty.
            bound = math.inf
            margins = region.split.share
        if bound == -math.inf:
            return True
        region.bound = max(before, bound)
        if region.bound >= self._cutoff:
            self._open.remove(region)
            return bool(self._open)
        region.split.prune(margins <= self._cutoff - bound)
        self.schedule = region.split.grid.points[cheapest_paths(region.split.grid, margins)[1]]
        gap = self._cutoff - region.bound if self._pruned_at < math.inf else 0.01 * abs(region.bound)
        if region.bound - before > 0.02 * gap:
            return True
        return self._refine_or_branch(region, margins, gap, affordable=60 * step_seconds < seconds)

    def _improve_prices(self, x: Floats, clock: Clock) -> None:
        """One round of ordinary Lagrangian relaxation. The first round also opens the first region."""
        grid = self._grid(min(self._price_rounds, 2))
        hours = len(x)
        costs = np.broadcast_to(grid.values, (hours, len(grid.points))).copy()
        costs[0, ~first_hour_nodes(self._tables, grid)] = np.inf
        kept = np.isfinite(costs)
        if not np.logical_or.reduceat(kept, grid.first[:-1], axis=1).all():
            self._price_bound = math.inf
            self._price_rounds = 1
            return
        balances = [self._balances(grid, t, kept[t], x[t], self._prices[t]) for t in range(hours)]
        steps = self._slope * 0.2**self._price_rounds * np.geomspace(0.1, 0.001, 200)
        bound, self._prices = improve_prices(grid, costs, balances, self._prices, steps, clock)
        if self._price_rounds == 0:
            share = costs - self._prices[:, None] * grid.points
            self._open.append(_Region(Split(grid, share, self._prices), -math.inf))
        self._price_bound = max(self._price_bound, bound)
        self._price_rounds += 1

    def _refine_or_branch(self, region: _Region, margins: Floats, gap: float, affordable: bool) -> bool:
        """Sweeps have stalled: halve the grid if it accounts for much of the gap, and otherwise branch."""
        split = region.split
        if region.before_halving is not None:
            region.grid_error = region.bound - region.before_halving
            region.before_halving = None
        if sum(each.split.share.nbytes for each in self._open) + 2 * split.share.nbytes > _MEMORY:
            return False
        may_refine = affordable and 2 * split.share.size < _MOST_NUMBERS
        grid_is_coarse = region.level < 2 or region.grid_error > 0.3 * gap
        choice = None if may_refine and grid_is_coarse else _branching_node(split, margins, gap)
        if choice:
            self._open.remove(region)
            self._open += [replace(region, split=half) for half in split.halves(*choice)]
        elif may_refine:
            region.level += 1
            region.before_halving = region.bound
            region.split = split.refined(self._grid(region.level))
        return bool(choice or may_refine)


def _branching_node(split: Split, margins: Floats, gap: float) -> tuple[int, int] | None:
    """The hour and node at which to branch, or None if the promising nodes all lie close together.

    Nodes with small margins get large weights. The unit and hour whose weighted outputs have the greatest
    variance are cut at their mean.
    """
    grid = split.grid
    starts = grid.first[:-1]
    lowest = np.minimum.reduceat(margins, starts, axis=1)[:, grid.unit]
    weights = np.exp((lowest - margins) / (0.003 * gap))
    total = np.add.reduceat(weights, starts, axis=1)
    mean = np.add.reduceat(weights * grid.points, starts, axis=1) / total
    variance = np.add.reduceat(weights * (grid.points - mean[:, grid.unit]) ** 2, starts, axis=1) / total
    t, i = map(int, np.unravel_index(np.argmax(variance), variance.shape))
    if not variance[t, i] > (2 * grid.step) ** 2:
        return None
    span = spans(grid)[i]
    return t, span.start + int(np.argmin(np.abs(grid.points[span] - mean[t, i])))
