"""The factor by which the objective is multiplied, so that HiGHS's tolerances do not hide much of it.

HiGHS ignores reduced costs below an absolute tolerance. That can hide the tolerance times the sum R of the
columns' ranges. So the objective's value should be well above R, and yet no term may be huge.
"""

import numpy as np

from dispatchgap.backends.scaling import DUAL_TOLERANCE, column_factors
from dispatchgap.problem import Floats
from dispatchgap.problem.sizes import power_of_two

# These three are multiples of R.
_VALUE = 30.0
"""The scaled objective that is aimed at."""
_TOO_LARGE = 1e4
"""If the scaled terms' sizes add up to more, a smaller factor is chosen."""
_LARGEST_TERM = 1e7

_CANCELLED = 1e-3
"""Where terms cancel, the objective is scaled as if it were at least this share of their summed size."""


class ObjectiveScale:
    def __init__(self, sizes: Floats, terms: Floats, most_negative: float) -> None:
        """Guess from the columns' sizes, and from the most that each term of the objective can be."""
        sizes = sizes[np.isfinite(sizes)]
        self._ranges = float((sizes / column_factors(sizes)).sum()) + 1
        self.largest_term = _LARGEST_TERM * self._ranges
        """After scaling. Positive terms are lowered to this, which keeps the bound valid."""
        terms = terms[terms > 0] if terms.any() else np.ones(1)
        self._smallest = float(terms.min())
        # A negative term cannot be lowered in size, so it limits the factor.
        self._most = self.largest_term / most_negative if most_negative else np.inf
        self.factor = self._factor_for(0.3 * len(terms) * float(np.median(terms)))

    def fit(self, value: float, terms: float, accuracy: float) -> bool:
        """Adapt to a good point's value and the sum of its terms' sizes. Says whether the factor changed.

        `accuracy` is the share of the value that the tolerance may hide.
        """
        terms = max(terms, self._smallest)
        size = min(max(abs(value), _CANCELLED * terms), terms)
        wanted = self._factor_for(size)
        too_coarse = DUAL_TOLERANCE * self._ranges > max(accuracy, 1e-8) * self.factor * min(abs(value), size)
        too_large = self.factor * terms > _TOO_LARGE * self._ranges
        changes = (too_coarse and wanted > self.factor) or (too_large and wanted < self.factor / 2)
        if changes:
            self.factor = wanted
        return changes

    def _factor_for(self, size: float) -> float:
        return float(power_of_two(min(_VALUE * self._ranges / size, self._most)))
