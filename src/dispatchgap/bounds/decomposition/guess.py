"""Read a schedule from a split. It keeps the statuses' rules and the ramps, and balances only roughly."""

import numpy as np

from dispatchgap.bounds.decomposition.chain import BACKWARDS, FORWARDS
from dispatchgap.bounds.decomposition.split import Hours, Split
from dispatchgap.clock import Clock
from dispatchgap.problem import Schedule


def guess(split: Split, hours: Hours, penalty: float, clock: Clock) -> Schedule | None:
    """Decide the hours in order. Each takes its cheapest choice, given the hours that are decided.

    Changing a decided node costs the penalty. So a dead end gives a guess that breaks a rule, and no failure.
    """
    level = split.level
    decided = split.share.copy()
    earlier = level.chains.messages(decided, split.prices.reserve, FORWARDS)
    later = level.chains.totals(split.share, split.prices.reserve, BACKWARDS)
    choices = np.empty(split.mean.shape, dtype=np.int64)
    for t, hour in enumerate(hours.each):
        other_hours = level.chains.by_node(earlier.totals[t] + later.totals[t])[hour.nodes]
        choice = hour.choose(split.priced_values(t, hour) + other_hours, split.prices.energy[t])
        if choice is None or clock.expired:
            return None
        choices[t] = choice
        decided[t, hour.nodes] = penalty
        decided[t, choice] = 0.0
        if t + 1 < len(hours.each):
            level.chains.advance(earlier, t, FORWARDS)
    return level.schedule(choices)
