"""One generating unit."""

import math
import unicodedata
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from dispatchgap.case.curves import CostCurve, EmissionCurve, Fuel, require_ordered
from dispatchgap.case.fields import LARGEST, Flag, Hours, NonNegative, Number, Record


def _printable(name: str) -> str:
    if not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise ValueError(f"{name!r} is blank or holds a control character; give a plain name")
    return name


Name = Annotated[str, AfterValidator(_printable)]


class Unit(Record):
    """A generating unit. The fields are the unit keys of the case format."""

    name: Name
    p_min: NonNegative
    p_max: NonNegative
    cost: CostCurve | None = None
    fuels: Annotated[tuple[Fuel, ...], Field(min_length=1)] | None = None
    emissions: dict[Name, EmissionCurve] = Field(default_factory=dict)
    prohibited_zones: tuple[tuple[Number, Number], ...] = ()
    ramp_up: NonNegative | None = None
    ramp_down: NonNegative | None = None
    initial_output: NonNegative | None = None
    must_run: Flag = False
    min_up: Annotated[Hours, Field(ge=1)] = 1
    min_down: Annotated[Hours, Field(ge=1)] = 1
    initial_status: Hours | None = None
    hot_start_cost: NonNegative = 0.0
    cold_start_cost: NonNegative | None = None
    cold_start_hours: Annotated[Hours, Field(ge=0)] = 0
    startup_ramp: NonNegative | None = None
    shutdown_ramp: NonNegative | None = None

    @property
    def fuel_ranges(self) -> tuple[Fuel, ...]:
        """The fuels by rising output; a plain cost curve is one fuel over the whole range."""
        if self.cost is not None:
            return (Fuel.model_construct(p_min=self.p_min, p_max=self.p_max, cost=self.cost),)
        return tuple(sorted(self.fuels or (), key=lambda fuel: (fuel.p_min, fuel.p_max)))

    @property
    def allowed_ranges(self) -> tuple[tuple[float, float], ...]:
        """The closed intervals that the prohibited zones leave of [p_min, p_max]."""
        ranges, start = [], self.p_min
        for low, high in sorted(self.prohibited_zones):
            if start <= low < self.p_max:
                ranges.append((start, low))
            if low < self.p_max:
                start = max(start, high)
        if start <= self.p_max:
            ranges.append((start, self.p_max))
        return tuple(ranges)

    @property
    def startup_limit(self) -> float:
        """Most output in the first running hour."""
        return self._switching_limit(self.startup_ramp, self.ramp_up)

    @property
    def shutdown_limit(self) -> float:
        """Most output in the last running hour."""
        return self._switching_limit(self.shutdown_ramp, self.ramp_down)

    @property
    def cold_cost(self) -> float:
        return self.hot_start_cost if self.cold_start_cost is None else self.cold_start_cost

    def _switching_limit(self, given: float | None, ramp: float | None) -> float:
        if given is not None:
            return given
        return math.inf if ramp is None else max(self.p_min, ramp)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_ordered(self.p_min, self.p_max)
        self._validate_fuels()
        for low, high in self.prohibited_zones:
            if low >= high:
                raise ValueError(f"prohibited_zones: [{low:g}, {high:g}] must go from low to high")
        if not self.allowed_ranges:
            raise ValueError("prohibited_zones cover every output from p_min to p_max; narrow them")
        if self.initial_status == 0:
            raise ValueError("initial_status is 0; use +n for n hours on, or -n for n hours off")
        for gas, curve in self.emissions.items():
            if curve.exp_scale and curve.exp_rate * self.p_max > math.log(LARGEST):
                raise ValueError(
                    f"emissions.{gas}.exp_rate: exp({curve.exp_rate:g}·{self.p_max:g}) is astronomical; "
                    "if the rate is per unit, divide it by the MVA base"
                )
        return self

    def _validate_fuels(self) -> None:
        if self.cost is None and self.fuels is None:
            raise ValueError('needs cost or fuels; for a free unit write "cost": {}')
        if self.cost is not None and self.fuels is not None:
            raise ValueError("has both cost and fuels; keep one")
        fuels = self.fuel_ranges
        if (fuels[0].p_min, fuels[-1].p_max) != (self.p_min, self.p_max):
            raise ValueError(
                f"fuels run from {fuels[0].p_min:g} to {fuels[-1].p_max:g} MW, but must cover exactly "
                f"p_min {self.p_min:g} to p_max {self.p_max:g}"
            )
        for lower, upper in pairwise(fuels):
            if lower.p_max != upper.p_min:
                raise ValueError(
                    f"fuels: one ends at {lower.p_max:g} MW and the next starts at {upper.p_min:g} MW; "
                    "they must share that boundary"
                )
