"""The bound of one step: the units' minima plus the hours' minima (Lemma 15), and its margins (Lemma 16)."""

import math

import numpy as np

from dispatchgap.case.schedule import Flags, Floats, Ints
from dispatchgap.proof.balance import Balance, balance
from dispatchgap.proof.format import Proof, Shares, Step, require, table
from dispatchgap.proof.grid import Grid
from dispatchgap.proof.hours import Choices, Hour
from dispatchgap.proof.intervals import Interval, down
from dispatchgap.proof.paths import Paths


def step_bound(
    proof: Proof, step: Step, grid: Grid, paths: Paths, kept: Flags
) -> tuple[float, Floats | None]:
    """A bound on the schedules between the kept nodes.

    If the step has children, also a table by hour and node. No schedule costs less than that table,
    interpolated at any one of its outputs.
    """
    hours = len(grid.hours)
    prices = table(step.prices, (hours,), "prices")
    reserve_prices = table(step.reserve_prices, (hours,), "reserve_prices")
    if not np.logical_or.reduceat(kept, grid.first, axis=1).all():
        return math.inf, None
    t, k = np.nonzero(kept)
    balanced = balance(grid, kept, step)
    rest = proof.numbers(step.shares.at, len(t), "<f4").astype(float) if step.shares else np.zeros(len(t))

    # The hour's share of a node is price·net + rest. The unit has what is left of the value.
    share = (
        grid.values[t, k] - balanced.net * prices[t] - Interval(grid.offers[t, k]) * reserve_prices[t] - rest
    )
    constant = (Interval(grid.rules.reserve[grid.hours]) * reserve_prices).sum()
    if step.ramp_prices is not None:
        slopes, paid = _priced_ramps(grid, table(step.ramp_prices, (hours, len(grid.first)), "ramp_prices"))
        share += slopes[t, grid.unit[k]] * grid.points[t, k]
        constant -= paid
    shares = np.full(kept.shape, np.inf)
    shares[t, k] = np.where(grid.allowed[t, k], share.lo, np.inf)
    unit_minima, through = paths.least(shares, reserve_prices, by_node=bool(step.children))

    own = np.split(np.arange(len(t)), np.searchsorted(t, np.arange(1, hours)))
    problems = _hours(grid, step.shares, balanced, prices, k, own) if step.shares else []
    hour_minima = (balanced.total * prices).lo
    for s, hour in enumerate(problems):
        hour_minima[s] = hour.least(rest[own[s]], by_node=False)[0]
    if np.isinf(unit_minima).any() or np.isinf(hour_minima).any():
        return math.inf, None
    bound = float((Interval(unit_minima).sum() + Interval(hour_minima).sum() + constant).lo)
    if through is None:
        return bound, None

    margins = down(through - unit_minima[grid.unit])
    for s, hour in enumerate(problems):
        nodes = k[own[s]]
        margins[s, nodes] = down(
            hour.least(down(rest[own[s]] + margins[s, nodes]), by_node=True) - hour_minima[s]
        )
    return bound, down(bound + margins)


def _hours(
    grid: Grid, shares: Shares, balanced: Balance, prices: Floats, k: Ints, own: list[Ints]
) -> list[Hour]:
    """`k` lists the kept nodes, and `own` their places in that list for each hour."""
    worth = table(shares.worth, (len(own),), "worth")
    problems = []
    for t, places in enumerate(own):
        nodes = k[places]
        joined = (np.diff(nodes) == 1) & grid.joined[nodes[:-1]]
        choices = Choices(
            grid.unit[nodes], grid.off[nodes], joined, balanced.net[places], grid.offers[t, nodes]
        )
        problems.append(Hour(choices, balanced.total[t], prices[t], shares.width))
        if (reserve := grid.rules.reserve[grid.hours[t]]) > 0:
            problems[-1].hold_reserve(reserve, worth[t], shares.room)
    return problems


def _priced_ramps(grid: Grid, prices: Floats) -> tuple[Interval, Interval]:
    """price·(P[t] - P[t-1]) is at most price·RU if the price is positive, and otherwise -price·RD.

    Returns the factor of each output in the sum of the left sides, and the sum of the right sides.
    """
    rules = grid.rules
    require(not rules.case.commitment and not prices[0].any(), "a ramp has a price where it need not hold")
    paid = Interval(np.abs(prices)) * np.where(prices > 0, rules.ramp_up, rules.ramp_down)
    return Interval(prices) - np.roll(prices, -1, axis=0), paid.sum()
