"""Ordinary Lagrangian relaxation: each hour's balance gets a price, and each unit takes its cheapest path.

Its work grows only linearly with the number of units, and its relative gap shrinks as that number grows.
"""

import math

import numpy as np

from dispatchgap.bounds.decomposition.balance import Balance
from dispatchgap.bounds.decomposition.chain import cheapest_paths
from dispatchgap.bounds.decomposition.grid import Grid
from dispatchgap.clock import Clock
from dispatchgap.problem import Floats


def improve_prices(
    grid: Grid, costs: Floats, balances: list[Balance], prices: Floats, steps: Floats, clock: Clock
) -> tuple[float, Floats]:
    """Supergradient steps of the given lengths, with momentum. Returns the best bound and its prices."""
    net = np.array([balance.net for balance in balances])
    best = -math.inf
    best_prices = prices
    direction = np.zeros(len(prices))
    mean_square = np.zeros(len(prices))
    for k, step in enumerate(steps, start=1):
        total, path = cheapest_paths(grid, costs - prices[:, None] * net)
        surplus = np.array(
            [balance.surplus_at(price) for balance, price in zip(balances, prices, strict=True)]
        )
        if (bound := total + float(prices @ surplus)) > best:
            best = bound
            best_prices = prices
        if clock.expired or bound == math.inf:
            break
        shortage = surplus - np.take_along_axis(net, path, axis=1).sum(axis=1)
        # Each hour's step is its running mean shortage, divided by the running root mean square.
        direction = 0.8 * direction + 0.2 * shortage
        mean_square = 0.95 * mean_square + 0.05 * shortage**2
        prices = prices + step * direction / np.sqrt(mean_square / (1 - 0.95**k) + 1e-18)
    return best, best_prices
