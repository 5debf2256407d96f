"""From the master's mixture to a commitment: fix one undecided status after another."""

import math
from typing import NamedTuple

import numpy as np

from dispatchgap.bounds.unit_prices.generation import ColumnGeneration
from dispatchgap.clock import Clock
from dispatchgap.problem import Flags, Floats, Schedule

_WHOLE = 1e-7
_ON, _OFF = range(2)
_DEAD_ENDS = 8
_NEAR = 4
"""At a dead end, the statuses within this many hours are set free again."""


class _Node(NamedTuple):
    held: Flags
    """Two tables by hour and unit: where a unit is held on, and where it is held off."""
    value: float
    output: Floats
    on: Floats
    """The cheapest mixture that keeps to them."""


def dive(
    generation: ColumnGeneration, accuracy: float, rng: np.random.Generator, clock: Clock
) -> Schedule | None:
    """A step that loses more than `accuracy` tries the other status too, and takes the better.

    Large units tend to go first, since small ones can still make up for their rounding.
    """
    tables = generation.pricing.level.tables
    size = np.maximum(tables.units.p_max, -tables.units.p_min) + 1e-9
    node = _solve(
        generation, np.zeros((2, len(tables.demand), len(size)), dtype=bool), accuracy, math.inf, clock
    )
    dead_ends = 0
    while node and (doubt := np.minimum(node.on, 1 - node.on)).max() > _WHOLE:
        urgency = (doubt + 0.1) * size * rng.uniform(0.7, 1, len(size))
        t, i = map(int, np.unravel_index(np.argmax(np.where(doubt > _WHOLE, urgency, 0)), doubt.shape))
        child = _fix(generation, node, t, i, accuracy, clock)
        if child is None and dead_ends < _DEAD_ENDS:
            dead_ends += 1
            node.held[:, max(t - _NEAR * dead_ends, 0) : t + _NEAR * dead_ends + 1] = False
            child = _fix(generation, node, t, i, accuracy, clock)
        node = child
    if node:  # The best dispatch of this commitment.
        node = (
            _solve(generation, np.array([node.on > 0.5, node.on < 0.5]), 0.0, math.inf, clock.share(0.5))
            or node
        )
    return node and Schedule(np.where(node.on > 0.5, node.output, 0.0), node.on > 0.5)


def _fix(
    generation: ColumnGeneration, node: _Node, t: int, i: int, accuracy: float, clock: Clock
) -> _Node | None:
    best = None
    for side in (_ON, _OFF) if node.on[t, i] > 0.3 else (_OFF, _ON):  # On is the safer choice.
        held = node.held.copy()
        held[side, t, i] = True
        child = _solve(generation, held, accuracy, best.value - accuracy if best else math.inf, clock)
        if child and (best is None or child.value < best.value):
            best = child
        if best and best.value <= node.value + accuracy:
            break
    return best


def _solve(
    generation: ColumnGeneration, held: Flags, accuracy: float, cutoff: float, clock: Clock
) -> _Node | None:
    generation.hold(held[_ON], held[_OFF])
    mixture = generation.solve(accuracy, clock, cutoff)
    return mixture and _Node(held, mixture.value, *generation.master.mixed())
