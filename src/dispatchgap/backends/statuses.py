"""Where the statuses of a commitment are among a program's columns."""

from typing import NamedTuple

from dispatchgap.problem import Floats, Ints


class Statuses(NamedTuple):
    """By hour and unit: the status columns, their bounds and their MW; and the MW that each hour needs.

    The need is a little less than demand plus reserve, so that round-off cannot cut off a schedule.
    """

    columns: Ints
    lower: Floats
    upper: Floats
    capacity: Floats
    need: Floats
