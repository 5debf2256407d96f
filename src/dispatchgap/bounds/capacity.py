"""Cuts from each hour's need for capacity, which an LP meets with fractions of large units.

Without losses every commitment has Σ p_max·u >= demand + reserve. Count each u from one of its bounds, as
z >= 0, and divide by a unit's size to get Σ a·z >= b. With f the fractional part of b, whole numbers z keep

    Σ (floor(a) + min(a - floor(a), f)/f)·z >= ceil(b),

which is Nemhauser and Wolsey's mixed-integer rounding.
"""

import math

import numpy as np

from dispatchgap.backends.statuses import Statuses
from dispatchgap.problem import Floats

WHOLE = 1e-6
"""Nearer than this to a whole number, a status counts as one."""
_LEAST_FRACTION, _LEAST_DEPTH = 1e-3, 1e-3


def capacity_cut(statuses: Statuses, t: int, x: Floats) -> tuple[dict[int, float], float] | None:
    """The rounding of hour t's row that cuts x off deepest, as entries and their least sum."""
    columns, lower, upper, capacity, need = (part[t] for part in statuses)
    u, deepest, cut = x[columns], _LEAST_DEPTH, None
    for size in np.unique(capacity[(np.abs(u - u.round()) > WHOLE) & (capacity > 0)]).tolist():
        for from_above in (u > (lower + upper) / 2, u > upper - WHOLE, u > lower + WHOLE):
            sign, origin = np.where(from_above, -1, 1), np.where(from_above, upper, lower)
            a, b = sign * capacity / size, (need - capacity @ origin) / size
            if not _LEAST_FRACTION < (f := b - math.floor(b)) < 1 - _LEAST_FRACTION:
                continue
            rounded = sign * (np.floor(a) + np.minimum(a - np.floor(a), f) / f) * (lower < upper)
            least = math.ceil(b) + float(rounded @ origin)
            if rounded.any() and (depth := (least - rounded @ u) / np.linalg.norm(rounded)) > deepest:
                used = rounded != 0
                deepest, cut = (
                    depth,
                    (dict(zip(columns[used].tolist(), rounded[used].tolist(), strict=True)), least),
                )
    return cut
