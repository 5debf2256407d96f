"""Cuts from each hour's need for capacity, which an LP meets with fractions of large units.

Without losses every commitment has Σ p_max·u >= demand + reserve. Measure each u from one of its limits, as
z >= 0, and divide by a unit's size to get Σ a·z >= b. With f the fractional part of b, whole numbers z keep

    Σ (floor(a) + min(a - floor(a), f)/f)·z >= ceil(b),

which is Nemhauser and Wolsey's mixed-integer rounding (Lemma 7).
"""

import math

import numpy as np

from dispatchgap.backends.statuses import Statuses
from dispatchgap.problem import Floats

WHOLE = 1e-6
"""Nearer than this to a whole number, a status counts as one."""
_LEAST_FRACTION = 1e-3
"""If f is nearer than this to 0 or 1, round-off could make the cut wrong."""
_LEAST_DEPTH = 1e-3
"""A cut's depth is its distance from the point that it cuts off."""


def capacity_cut(statuses: Statuses, t: int, x: Floats) -> tuple[dict[int, float], float] | None:
    """The deepest cut for hour t that x violates, as its coefficients and its lower limit."""
    columns, lower, upper, capacity, need = (part[t] for part in statuses)
    u = x[columns]
    deepest = _LEAST_DEPTH
    cut = None
    for size in np.unique(capacity[(np.abs(u - u.round()) > WHOLE) & (capacity > 0)]).tolist():
        for from_above in (u > (lower + upper) / 2, u > upper - WHOLE, u > lower + WHOLE):
            sign = np.where(from_above, -1, 1)
            origin = np.where(from_above, upper, lower)
            a = sign * capacity / size
            b = (need - capacity @ origin) / size
            f = b - math.floor(b)
            if not _LEAST_FRACTION < f < 1 - _LEAST_FRACTION:
                continue
            rounded = sign * (np.floor(a) + np.minimum(a - np.floor(a), f) / f)
            rounded = np.where(lower < upper, rounded, 0.0)  # A fixed status has z = 0.
            if not rounded.any():
                continue
            least = math.ceil(b) + float(rounded @ origin)
            depth = (least - rounded @ u) / np.linalg.norm(rounded)
            if depth > deepest:
                deepest = depth
                used = rounded != 0
                cut = dict(zip(columns[used].tolist(), rounded[used].tolist(), strict=True)), least
    return cut
