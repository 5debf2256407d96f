"""Which statuses to leave free, so that a small MILP finds a good commitment near the LP's."""

from collections.abc import Iterator

import numpy as np

from dispatchgap.bounds.capacity import WHOLE, Statuses
from dispatchgap.problem import Floats

_WINDOWS = (6, 12)
"""Hours in which every unit is free."""


def around_fractions(relaxed: Floats) -> Floats:
    """Bounds that let each fractional status be rounded either way, and hold the rest."""
    return np.array([np.floor(relaxed + WHOLE), np.ceil(relaxed - WHOLE)])


def windows(statuses: Statuses, relaxed: Floats, whole: Floats) -> Iterator[Floats]:
    """Bounds that admit both commitments, and free every unit in a few hours: first where the LP is
    shortest of capacity, since there a unit that it does not use at all may be the cheapest help."""
    low, high = around_fractions(relaxed)
    between = np.array([np.minimum(low, whole), np.maximum(high, whole)])
    differs = (np.abs(whole - relaxed) * statuses.capacity).sum(axis=1) + (
        (high - low) * statuses.capacity
    ).sum(axis=1)
    margin = (relaxed * statuses.capacity).sum(axis=1) - statuses.need
    for width in _WINDOWS:
        left = np.where(differs > 0, margin, np.inf)
        while left.min() < np.inf:
            first = max(min(int(np.argmin(left)) - width // 2, len(left) - width), 0)
            hours = slice(first, first + width)
            box = between.copy()
            box[:, hours] = statuses.lower[hours], statuses.upper[hours]
            left[hours] = np.inf
            yield box
