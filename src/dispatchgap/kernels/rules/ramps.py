"""The ramp limits of a unit that runs in two hours in a row. Each takes one unit, or an array of units."""

from typing import Any

from dispatchgap.kernels.marks import inlined
from dispatchgap.kernels.records import Records


@inlined
def ramp_limits(unit: Records) -> tuple[Any, Any]:
    """The least and the most change of output: -RD <= P[t] - P[t-1] <= RU."""
    return -unit.ramp_down, unit.ramp_up


@inlined
def next_outputs(unit: Records, p: Any) -> tuple[Any, Any]:
    """The least and the most output in the hour after the output p."""
    least, most = ramp_limits(unit)
    return p + least, p + most


@inlined
def previous_outputs(unit: Records, p: Any) -> tuple[Any, Any]:
    """The least and the most output in the hour before the output p."""
    least, most = ramp_limits(unit)
    return p - most, p - least
