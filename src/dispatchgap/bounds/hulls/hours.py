"""The hours' trees together: their bounds add up."""

import math

import numpy as np

from dispatchgap.bounds.bound import Bound
from dispatchgap.bounds.hulls.tree import HourTree
from dispatchgap.clock import Clock
from dispatchgap.kernels.rules.limits import output_range
from dispatchgap.kernels.tables import Tables
from dispatchgap.problem import Floats
from dispatchgap.problem.capabilities import HULLS

_MEMORY = 400e6
"""The limit on the bytes of all open nodes."""
_BATCH = 50
"""Nodes of one hour before the next hour gets its turn."""


class HullBound:
    """The sum of the hours' bounds, always working on the hour with the most left to gain."""

    def __init__(self, tables: Tables, tolerance: float) -> None:
        self._tolerance = tolerance = max(tolerance, 1e-11)
        self._trees = [
            HourTree(tables.hour(t), *output_range(tables, t), tolerance) for t in range(len(tables.demand))
        ]
        self.nodes = 0

    @property
    def bound(self) -> Bound:
        bounds = [tree.bound for tree in self._trees]
        return Bound(math.inf if math.inf in bounds else sum(bounds), HULLS.name)

    @property
    def value(self) -> float:
        """The objective of `output`; infinite until every hour has a dispatch."""
        return math.fsum(tree.value for tree in self._trees)

    @property
    def output(self) -> Floats:
        return np.array([tree.output for tree in self._trees])

    def work(self, clock: Clock, nodes: float) -> bool:
        """Relax about this many nodes, and say whether more could help."""
        end = self.nodes + nodes
        while self.nodes < end and not clock.expired:
            gaps = [tree.open_gap for tree in self._trees]
            enough = 0.5 * self._tolerance * abs(self.value) if self.value < math.inf else 0.0
            out_of_memory = sum(tree.bytes for tree in self._trees) > _MEMORY
            if sum(gaps) <= enough or self.bound.value == math.inf or out_of_memory:
                return False
            widest = max(gaps)
            for tree in (tree for tree, gap in zip(self._trees, gaps, strict=True) if gap >= widest / 2):
                for _ in range(_BATCH):
                    if tree.open_gap <= enough / len(gaps) or clock.expired:
                        break
                    tree.branch()
                    self.nodes += 1
        return True
