"""Column generation: the master and the units take turns, until the prices are nearly the best."""

import math

import numpy as np

from dispatchgap.bounds.decomposition.prices import Pricing
from dispatchgap.bounds.evidence import Prices
from dispatchgap.bounds.unit_prices.master import Master, Mixture
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags

_FIRST_WIDTH, _MOST_WIDTH = 0.05, 1e4
"""How far the master's prices may lie from the best so far, in typical slopes."""
_SMOOTHING = 0.5
"""The weight of the best prices so far in those that are tried next, as Wentges proposed."""
_BALANCED = 1e-7
"""A mixture that misses fewer MW than this keeps the balance and the reserve."""


class ColumnGeneration:
    def __init__(self, pricing: Pricing, slope: float) -> None:
        self.pricing = pricing
        self.master = Master(pricing, slope)
        self._slope = slope
        self._balanced = pricing.best
        """The prices of the last balanced mixture. Those of a failed attempt can be huge."""
        self._widths = np.full(2 * len(pricing.best.energy), _FIRST_WIDTH * slope)

    def hold(self, on: Flags, off: Flags) -> None:
        """Keep the units on and off where these tables say so."""
        self.pricing.hold(on, off)
        self.master.hold(on, off)
        self.pricing.best = self._balanced
        self._widths = np.minimum(self._widths, self._slope)

    def solve(self, accuracy: float, clock: Clock, cutoff: float = math.inf) -> Mixture | None:
        """A balanced mixture whose value is at most `accuracy` above the least.

        None if there is none below the cutoff, or if the time runs out.
        """
        pricing, master = self.pricing, self.master
        prices = pricing.best
        if (response := pricing.respond(prices)).bound >= cutoff:
            return None
        master.add(response, prices)
        while not clock.expired and pricing.bound < cutoff and self._widths.max() < _MOST_WIDTH * self._slope:
            centre, bound = pricing.best, pricing.bound
            if (mixture := master.solve(centre, self._widths, clock)) is None:
                return None
            at_edge = np.abs(np.concatenate(mixture.prices) - np.concatenate(centre)) > 0.99 * self._widths
            if mixture.value - bound > accuracy and self._add_paths(mixture.prices):
                self._widths[at_edge] *= 1.5 if pricing.bound > bound else 1.0
            elif mixture.missed <= _BALANCED:
                self._balanced = pricing.best
                return mixture
            else:
                self._widths[at_edge if at_edge.any() else ...] *= 4
        return None

    def _add_paths(self, wanted: Prices) -> bool:
        """Say whether any path lowers the master's value."""
        for weight in (_SMOOTHING, 0.0):
            prices = Prices(*(weight * np.array(self.pricing.best) + (1 - weight) * np.array(wanted)))
            if self.master.add(self.pricing.respond(prices), prices):
                return True
        return False
