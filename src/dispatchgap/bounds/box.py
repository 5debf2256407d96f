"""Ranges that hold the optimum. One bound finds them, and another can start from them."""

from typing import NamedTuple

from dispatchgap.problem import Floats


class Box(NamedTuple):
    """By hour and unit, limits on every schedule whose objective is below the cutoff.

    They limit its outputs. With commitment they limit its statuses instead.
    """

    lower: Floats
    upper: Floats
    cutoff: float
