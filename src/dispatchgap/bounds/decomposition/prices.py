"""The coarsest decomposition: the hours only quote prices, and each unit answers with its cheapest path.

Its work grows linearly with the number of units, and its gap shrinks as they grow many.
"""

import math

import numpy as np

from dispatchgap.bounds.decomposition.balance import Balance
from dispatchgap.bounds.decomposition.chain import cheapest_paths
from dispatchgap.bounds.decomposition.grid import Grid
from dispatchgap.clock import Clock
from dispatchgap.problem import Floats


def ascend(
    grid: Grid, costs: Floats, balances: list[Balance], prices: Floats, steps: Floats, clock: Clock
) -> tuple[float, Floats]:
    """Supergradient steps of the given lengths, with momentum. Returns the best bound and its prices."""
    net = np.array([balance.net for balance in balances])
    best, best_prices = -math.inf, prices
    direction = size = np.zeros(len(prices))
    for k, step in enumerate(steps, start=1):
        total, path = cheapest_paths(grid, costs - prices[:, None] * net)
        surplus = np.array(
            [balance.surplus_at(price) for balance, price in zip(balances, prices, strict=True)]
        )
        if (bound := total + float(prices @ surplus)) > best:
            best, best_prices = bound, prices
        if clock.expired or bound == math.inf:
            break
        short = surplus - np.take_along_axis(net, path, axis=1).sum(axis=1)
        direction, size = 0.8 * direction + 0.2 * short, 0.95 * size + 0.05 * short**2
        prices = prices + step * direction / np.sqrt(size / (1 - 0.95**k) + 1e-18)
    return best, best_prices
