"""The tree for lines and stores (Lemma 25).

A node gives each area a range. Its LP has the coupling, and the convex hull of each area's cost on its range.
"""

import math
from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.coupling.area import Area
from dispatchgap.bounds.coupling.best_first import MOST_SPLITS, Scales, Solution, Tree, split_range
from dispatchgap.bounds.coupling.hull_program import HullProgram, Relaxed
from dispatchgap.bounds.coupling.polyline import Polyline
from dispatchgap.bounds.coupling.rows import Coupling
from dispatchgap.problem import Floats, Ints

_HIGHEST_PRICE = 1e3
"""In typical slopes. A higher one would add round-off where it only serves as a guide."""
_SIMULTANEOUS = 1e-9
"""A store charges and discharges at once if each of the two is above these MW."""


class _Node(NamedTuple):
    ranges: Floats
    hulls: tuple[Polyline, ...]
    near: Floats
    """These three go by area. The last has the totals of the parent's LP."""
    idle: tuple[int, ...] = ()
    """The stores' columns that are held at 0."""


class AreaTree(Tree[_Node]):
    def __init__(self, coupling: Coupling, areas: list[Area], rows: Ints, scales: Scales) -> None:
        """`rows` has the balance of each area."""
        super().__init__(areas, scales)
        self._coupling = coupling
        self._lp = HullProgram(coupling, rows, scales)
        self.output_ranges = np.array([area.output_range for area in areas])
        if root := self._new_node(self.output_ranges, np.zeros(len(areas))):
            self._push(-math.inf, root)

    @property
    def splits(self) -> int:
        return sum(area.splits for area in self.areas)

    @property
    def prices(self) -> Floats:
        """By area, at the root. They are 0 until it is relaxed."""
        most = _HIGHEST_PRICE * self._scales.slope
        return self._root_prices.clip(-most, most)

    def try_near(self, totals: Floats, distance: float, accuracy: float) -> None:
        """Look for a better solution within this distance of each total."""
        ranges = np.add.outer(totals, [-distance, distance]).clip(*np.hsplit(self.output_ranges, 2))
        node = self._new_node(ranges, totals)
        while node and len((relaxed := self._lp.relax(node.hulls, node.idle, totals, accuracy / 10)).totals):
            if not (both := self._simultaneous(relaxed)):
                self._errors(node, relaxed, accuracy / len(self.areas) / 2)
                return
            node = node._replace(idle=(*node.idle, min(both, key=lambda j: abs(relaxed.columns[j]))))

    def branch(self, accuracy: float) -> None:
        inherited, node = self._pop()
        relaxed = self._lp.relax(node.hulls, node.idle, node.near, accuracy / 10)
        bound = max(relaxed.bound, inherited)
        if bound >= min(self.value, self._scales.ceiling):
            return
        if not len(relaxed.totals):
            self._unsplit = min(self._unsplit, bound)
            return
        if self.nodes == 1:
            self._keep_root(relaxed.bound, relaxed.prices, node.hulls)
        node = node._replace(near=relaxed.totals)
        if both := self._simultaneous(relaxed):
            for column in both:
                self._push(bound, node._replace(idle=(*node.idle, column)))
            return

        accuracy /= 2 * len(self.areas)
        splits = self.splits
        errors = self._errors(node, relaxed, accuracy)
        has_split_boxes = splits < self.splits
        k = int(errors.argmax())
        parts = self._parts(node, k, accuracy) if errors[k] > accuracy else None
        if parts is None and not has_split_boxes:
            self._unsplit = min(self._unsplit, bound)
        else:
            for part in [node] if parts is None else parts:
                self._push(bound, part)
        self._prune()

    def _new_node(self, ranges: Floats, near: Floats) -> _Node | None:
        hulls = [area.hull(*ends) for area, ends in zip(self.areas, ranges, strict=True)]
        return _Node(ranges, tuple(hull for hull in hulls if hull), near) if all(hulls) else None

    def _simultaneous(self, relaxed: Relaxed) -> tuple[int, ...]:
        """The two columns of the store and hour that waste the most by charging and discharging at once."""
        charging, discharging = self._coupling.charging, self._coupling.discharging
        overlap = np.minimum(-relaxed.columns[charging], relaxed.columns[discharging])
        both = np.where(self._coupling.has_losses, overlap, 0.0)
        if both.max(initial=0.0) <= _SIMULTANEOUS:
            return ()
        return int(charging.flat[both.argmax()]), int(discharging.flat[both.argmax()])

    def _errors(self, node: _Node, relaxed: Relaxed, accuracy: float) -> Floats:
        """By area, how far its cost lies above its hull at the LP's total. It also tries that solution."""
        on_hulls = [np.interp(total, *hull) for total, hull in zip(relaxed.totals, node.hulls, strict=True)]
        gap = self.value - relaxed.bound
        # A first solution comes quickly, and allows pruning.
        most_splits = MOST_SPLITS if self.nodes > 1 else 1
        estimates = [
            area.estimate(total, accuracy, value + gap, most_splits)
            for area, total, value in zip(self.areas, relaxed.totals.tolist(), on_hulls, strict=True)
        ]
        if (value := sum(each.upper for each in estimates)) < self.value:
            self.value = value
            outputs = [each.output for each in estimates if each.output is not None]
            self.solution = Solution(outputs, self._coupling.devices(relaxed.columns))
        return np.asarray(np.subtract([each.lower for each in estimates], on_hulls))

    def _parts(self, node: _Node, k: int, accuracy: float) -> list[_Node] | None:
        """Split the range of area k at its total. None if that gains nothing."""
        halves = split_range(self.areas[k], node.ranges[k], node.hulls[k], node.near[k], accuracy)
        if halves is None:
            return None
        parts = []
        for ends, hull in halves:
            ranges = node.ranges.copy()
            ranges[k] = ends
            parts.append(node._replace(ranges=ranges, hulls=(*node.hulls[:k], hull, *node.hulls[k + 1 :])))
        return parts
