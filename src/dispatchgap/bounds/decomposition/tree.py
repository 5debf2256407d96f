"""Raise the decomposition's bound for as long as there is time: sweep, prune, refine the grid, branch."""

import math
from dataclasses import dataclass, replace
from functools import cache
from threading import Condition

import numpy as np

from dispatchgap.bounds.bound import NO_BOUND, Bound
from dispatchgap.bounds.box import Box
from dispatchgap.bounds.decomposition.balance import expand, wide_variance
from dispatchgap.bounds.decomposition.branching import branching_node
from dispatchgap.bounds.decomposition.grid import make_grid
from dispatchgap.bounds.decomposition.guess import guess
from dispatchgap.bounds.decomposition.level import Level
from dispatchgap.bounds.decomposition.prices import Pricing
from dispatchgap.bounds.decomposition.split import Hours, Split
from dispatchgap.bounds.decomposition.sweeps import sweeps
from dispatchgap.bounds.evidence import Prices, Step
from dispatchgap.clock import Clock
from dispatchgap.kernels.tables import Tables, ceiling, typical_slope
from dispatchgap.problem import Floats, Schedule
from dispatchgap.problem.capabilities import DECOMPOSITION

_FIRST_NODES = 40
"""Nodes per unit on the first grid, on average. A long horizon gets fewer."""
_MOST_SWEEPS = 12
_STALLED = 0.004
"""A sweep has stalled if it gains less than this share of the gap."""
_OPERATIONS_PER_SECOND = 1e10
_SECONDS_PER_VISIT = 1e-4
"""Rough speeds, used only to judge what is affordable."""
_MOST_NUMBERS = 4e6
"""The limit on hours times nodes in one split."""
_MEMORY = 600e6
"""The limit on the bytes of all open regions."""


@dataclass(eq=False)
class _Region:
    """A set of schedules, none of which costs less than `bound`."""

    split: Split
    bound: float
    siblings: dict[int, Step]
    side: int = 0
    """Its next step is recorded as siblings[side]."""
    halvings: int = 0
    """How often its grid has been halved."""
    grid_error: float = math.inf
    """What the last halving of the grid gained. The error is of first order, so about as much is left."""
    before_halving: float | None = None
    """The bound before the last halving, until that halving's gain has been measured."""
    is_taken: bool = False
    """Whether a thread is working on it."""


class DecompositionBound:
    """Several threads may call `work` at once. Each then takes a region of its own."""

    def __init__(self, tables: Tables, *, records: bool = False) -> None:
        """With `records`, it keeps the evidence for a proof."""
        self._tables = tables
        self._records = records
        self._slope = typical_slope(tables)
        hours, n = len(tables.demand), len(tables.units)
        nodes = min(max(_MOST_NUMBERS / 4 / (hours * n), 4), _FIRST_NODES)
        step = max(float(np.mean(tables.units.p_max - tables.units.p_min)), 1e-3) / nodes
        self._level = cache(lambda halvings: Level(tables, make_grid(tables, step, halvings)))
        self._cutoff = self._ceiling = ceiling(tables)
        self._pruned_at = math.inf
        self._open: list[_Region] = []
        self._changed = Condition()
        self._priced: Step | None = None
        """The best bound by prices alone."""
        self._price_rounds = 0
        self._root: dict[int, Step] = {}
        self.wants_guess = True
        self.schedule: Schedule | None = None
        """Once `wants_guess` is set, the next step puts its guess here."""

    @property
    def bound(self) -> Bound:
        if self._priced is None:
            return NO_BOUND
        value = max(self._priced.bound, self._tree_bound) - self._level(0).allowance
        return Bound(value if value < self._ceiling else math.inf, DECOMPOSITION.name)

    @property
    def evidence(self) -> Step | None:
        """The first step of the evidence for `bound`."""
        if self._priced is None or self._priced.bound >= self._tree_bound:
            return self._priced
        return self._root.get(0, self._priced)

    @property
    def _tree_bound(self) -> float:
        with self._changed:
            return min([self._pruned_at, *(region.bound for region in self._open)])

    def box(self) -> Box | None:
        """The range of the outputs that have not been pruned."""
        with self._changed:
            splits = [region.split for region in self._open]
        if not splits:
            return None
        lows, highs = zip(*(split.level.ranges(np.isfinite(split.share)) for split in splits), strict=True)
        return Box(np.min(lows, axis=0), np.max(highs, axis=0), self._pruned_at)

    def work(self, x: Floats, cutoff: float, clock: Clock, seconds: float) -> bool:
        """Take one step, and say whether more could help.

        Losses are first expanded around x, a good schedule. Whatever is above the cutoff may be discarded.
        `seconds` is the time that all further steps may take together.
        """
        with self._changed:
            if cutoff < self._cutoff:
                self._cutoff = self._pruned_at = cutoff
            if self._priced is None:
                return self._improve_prices(x, clock) < self._ceiling
            free = [region for region in self._open if not region.is_taken]
            if not free:
                self._changed.wait(min(clock.remaining, 0.05) if self._open else 0)
                return bool(self._open)
            region = min(free, key=lambda region: region.bound)
            region.is_taken = True
        parts, more = self._step(region, x, clock, seconds)
        with self._changed:
            self._open.remove(region)
            self._open += [replace(part, is_taken=False) for part in parts]
            self._changed.notify_all()
            return more and bool(self._open)

    def _improve_prices(self, x: Floats, clock: Clock) -> float:
        """One round of ordinary Lagrangian relaxation. The first round also opens the first region."""
        tables = self._tables
        level = self._level(min(self._price_rounds, 2))
        hours = len(x)
        prices = self._priced.prices if self._priced else Prices(np.full(hours, self._slope), np.zeros(hours))
        variance = wide_variance(tables)
        pricing = Pricing(level, expand(tables, x, variance, prices.energy), prices)
        count = int(min(max(2e8 / (hours * level.chains.states), 40), 200))
        pricing.ascend(self._slope * 0.2**self._price_rounds * np.geomspace(0.1, 0.001, count), clock)
        if self._priced is None:
            split = Split(level, pricing.shares(pricing.best), pricing.best, x, variance)
            self._open.append(_Region(split, -math.inf, self._root))
        if self._priced is None or pricing.bound > self._priced.bound:
            self._priced = pricing.step
        self._price_rounds += 1
        return self._priced.bound

    def _step(self, region: _Region, x: Floats, clock: Clock, seconds: float) -> tuple[list[_Region], bool]:
        """The regions that take this one's place, and whether more could help."""
        split = region.split
        if region.bound >= self._cutoff or (hours := split.hours()) is None:
            return [], True
        sweep_seconds = 2 * sum(
            5 * hour.operations / _OPERATIONS_PER_SECOND + _SECONDS_PER_VISIT for hour in hours.each
        )
        if region.bound == -math.inf and 8 * sweep_seconds > seconds:  # The convolution would be too slow.
            self._improve_prices(x, clock)
            return [region], self._price_rounds < 4
        before = region.bound
        self._sweep(region, hours, clock, seconds / 3)
        cutoff = self._cutoff
        if (certified := split.certify(hours, cutoff, clock)) is None:
            return [region], True
        step, margins = certified
        if self._records:
            region.siblings[region.side] = step
        region = replace(region, bound=max(before, step.bound), siblings=step.children, side=0)
        if region.bound >= cutoff:
            return [], True
        if self.wants_guess:
            self.wants_guess = False
            self.schedule = guess(split, hours, 2 * self._gap(region.bound), clock) or self.schedule
        split.prune(margins <= cutoff - step.bound)
        if not split.level.has_every_unit(np.isfinite(margins)):
            return [], True
        gap = self._gap(region.bound)
        if region.bound - before > GAIN * gap:
            return [region], True
        parts = self._refine_or_branch(region, step, margins, affordable=100 * sweep_seconds < seconds)
        return parts or [region], bool(parts)

    def _gap(self, bound: float) -> float:
        return self._cutoff - bound if self._pruned_at < math.inf else 0.01 * abs(bound) + 1e-300

    def _sweep(self, region: _Region, hours: Hours, clock: Clock, seconds: float) -> None:
        """Until the sweeps stall, or have taken these seconds."""
        turn = Clock(seconds)
        estimates = [-math.inf, -math.inf]
        for estimate in sweeps(
            region.split, hours, self._slope, self._gap(max(region.bound, self._priced.bound)), clock
        ):
            if estimate >= self._cutoff or len(estimates) > _MOST_SWEEPS or turn.expired:
                return
            if estimates[-1] <= estimate <= estimates[-2] + 2 * _STALLED * self._gap(estimate):
                return
            estimates.append(estimate)

    def _refine_or_branch(
        self, region: _Region, step: Step, margins: Floats, affordable: bool
    ) -> list[_Region]:
        """Sweeps have stalled: halve the grid if it accounts for much of the gap, and otherwise branch."""
        split = region.split
        if region.before_halving is not None:
            region.grid_error = region.bound - region.before_halving
            region.before_halving = None
        if (len(self._open) + 2) * split.share.nbytes > _MEMORY:
            return []
        gap = self._gap(region.bound)
        may_refine = affordable and 2 * split.share.size < _MOST_NUMBERS
        grid_is_coarse = region.halvings < 2 or region.grid_error > COARSE * gap
        step.cut = None if may_refine and grid_is_coarse else branching_node(split.level, margins, gap)
        if step.cut:
            return [replace(region, split=half, side=k) for k, half in enumerate(split.halves(*step.cut))]
        if not may_refine:
            return []
        finer = split.refined(self._level(region.halvings + 1))
        return [replace(region, split=finer, halvings=region.halvings + 1, before_halving=region.bound)]


GAIN = 0.1
COARSE = 0.3
