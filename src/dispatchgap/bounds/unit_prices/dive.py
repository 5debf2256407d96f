"""From the master's mixture to a commitment: fix one undecided status after another."""

import math

import numpy as np

from dispatchgap.bounds.unit_prices.generation import ColumnGeneration
from dispatchgap.clock import Clock
from dispatchgap.problem import Schedule

_WHOLE = 1e-7


def dive(generation: ColumnGeneration, value: float, accuracy: float, clock: Clock) -> Schedule | None:
    """Start from a mixture of this value. Each step may lose `accuracy` without trying the other status.

    Large units go first, since small ones can still make up for their rounding.
    """
    tables = generation.pricing.level.tables
    size = np.maximum(tables.units.p_max, -tables.units.p_min)
    output, weights = generation.master.mixed()
    held = np.zeros((2, *output.shape), dtype=bool)
    while (doubt := np.minimum(weights, 1 - weights)).max() > _WHOLE:
        t, i = np.unravel_index(np.argmax(np.where(doubt > _WHOLE, (doubt + 0.1) * (size + 1e-9), 0)), doubt.shape)
        outcomes = []
        least = math.inf
        for side in (0, 1) if weights[t, i] > 0.3 else (1, 0):  # On is the safer choice.
            tried = held.copy()
            tried[side, t, i] = True
            generation.hold(*tried)
            mixture = generation.solve(accuracy, clock, cutoff=least - accuracy)
            if mixture and mixture.value < least:
                least = mixture.value
                outcomes.append((tried, *generation.master.mixed()))
            if least <= value + accuracy:
                break
        if not outcomes:
            return None
        held, output, weights = outcomes[-1]
        value = least
    on = weights > 0.5
    return Schedule(np.where(on, output, 0.0), on)
