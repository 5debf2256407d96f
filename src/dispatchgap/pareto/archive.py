"""The nondominated candidates among all that a search has evaluated."""

import numpy as np

from dispatchgap.pareto.measures import nondominated
from dispatchgap.problem import Floats

_LEAST_BATCH = 256


class Archive:
    """It sorts only when it has doubled in size, so adding a single candidate is cheap."""

    def __init__(self, dimension: int) -> None:
        # A row holds cost and emission, then the candidate.
        self._blocks: list[Floats] = [np.empty((0, 2 + dimension))]
        self._rows_until_sorting = _LEAST_BATCH

    def add(self, X: Floats, points: Floats) -> None:
        if len(X):
            self._blocks.append(np.hstack([points, X]))
            self._rows_until_sorting -= len(X)
        if self._rows_until_sorting <= 0:
            self._drop_dominated()

    def front(self) -> tuple[Floats, Floats]:
        """The candidates, and their cost and emission, by rising cost."""
        rows = self._drop_dominated()
        rows = rows[nondominated(rows[:, :2])]
        return rows[:, 2:], rows[:, :2]

    def _drop_dominated(self) -> Floats:
        rows = np.vstack(self._blocks)
        order = np.lexsort((rows[:, 1], rows[:, 0]))
        emissions = rows[order, 1]
        # By rising cost, a row stays if it emits less than every row before it.
        least_before = np.minimum.accumulate(np.append(np.inf, emissions))[:-1]
        kept: Floats = rows[order[emissions < least_before]]
        self._blocks = [kept]
        self._rows_until_sorting = max(len(kept), _LEAST_BATCH)
        return kept
