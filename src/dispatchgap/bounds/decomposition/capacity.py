"""Which units may be off together in one hour, given its reserve (Lemma 19).

That is a knapsack constraint on the statuses. It is written as a decision diagram: the units are taken in
order, and a state says how much room the statuses so far have left.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dispatchgap.problem import Ints

FORBIDDEN = -1


class Diagram(NamedTuple):
    first: Ints
    """Before unit i, the states are those from first[i] to first[i+1] - 1. After the last, there is one."""
    children: Ints
    """By state, the next state if the unit is on, and if it is off. Either may be FORBIDDEN."""


@lru_cache(maxsize=4096)
def make_diagram(weights: tuple[tuple[int, int], ...], room: int) -> Diagram:
    """For the constraint Σ_i weights[i][0 if on, 1 if off] <= room."""
    # Two amounts of room are alike if the same sums of the remaining units' weights fit into both.
    sums = [1]  # Bit s of an entry says whether the last 0, 1, 2, … units can weigh s together.
    for on, off in reversed(weights):
        sums.append((sums[-1] << on | sums[-1] << off) & ((2 << room) - 1))
    states = [room]
    first = [0]
    children = []
    for pair, later in zip(weights, reversed(sums[:-1]), strict=True):
        first.append(first[-1] + len(states))
        numbers: dict[int, int] = {}
        for left in (state - weight for state in states for weight in pair):
            usable = (later & ((2 << left) - 1)).bit_length() - 1 if left >= 0 else -1
            children.append(FORBIDDEN if usable < 0 else numbers.setdefault(usable, first[-1] + len(numbers)))
        states = list(numbers)
    return Diagram(np.array([*first, first[-1] + 1]), np.array(children, dtype=np.int64).reshape(-1, 2))
