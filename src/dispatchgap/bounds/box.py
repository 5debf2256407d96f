"""Ranges of output that hold the optimum. One bound finds them, and another can start from them."""

from typing import NamedTuple

from dispatchgap.problem import Floats


class Box(NamedTuple):
    """By hour and unit, limits on the outputs of every schedule whose objective is below the cutoff."""

    lower: Floats
    upper: Floats
    cutoff: float
