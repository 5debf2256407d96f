"""Coefficients of the cost and emission curves. Absent terms are 0."""

from typing import Self

from pydantic import model_validator

from dispatchgap.case.fields import Duration, NonNegative, Number, Record


class Polynomial(Record):
    """constant + linear·P + quadratic·P² + cubic·P³"""

    constant: Number = 0.0
    linear: Number = 0.0
    quadratic: Number = 0.0
    cubic: Number = 0.0

    @property
    def coefficients(self) -> tuple[float, float, float, float]:
        return self.constant, self.linear, self.quadratic, self.cubic


class CostCurve(Polynomial):
    """The polynomial + |valve_amplitude·sin(valve_frequency·(p_min - P))|"""

    valve_amplitude: Number = 0.0
    valve_frequency: Number = 0.0

    @property
    def has_valve_points(self) -> bool:
        return self.valve_amplitude != 0 and self.valve_frequency != 0


class EmissionCurve(Polynomial):
    """The polynomial + exp_scale·exp(exp_rate·P)"""

    exp_scale: Number = 0.0
    exp_rate: Number = 0.0


class Fuel(Record):
    """A cost curve and the outputs at which it applies."""

    p_min: NonNegative
    p_max: NonNegative
    cost: CostCurve

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_ordered(self.p_min, self.p_max)
        return self


class CostPoint(Record):
    """A corner of a piecewise-linear cost curve: the whole cost of an hour at this output."""

    output: NonNegative
    cost: Number


class StartCost(Record):
    """The cost of a start after at least this many hours off."""

    hours_off: Duration
    cost: NonNegative


def require_ordered(p_min: float, p_max: float) -> None:
    if p_min > p_max:
        raise ValueError(f"p_min {p_min:g} is above p_max {p_max:g}; swap or correct them")
