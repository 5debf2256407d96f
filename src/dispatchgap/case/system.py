"""A power system over a horizon: units, demand, losses and reserve."""

from collections import Counter
from collections.abc import Sized
from operator import mul
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dispatchgap.case.fields import Flag, NonNegative, Number, Record
from dispatchgap.case.unit import Unit

FORMAT = 1
MOST_UNITS, MOST_HOURS, MOST_UNIT_HOURS = 20_000, 100_000, 50_000_000


class Losses(Record):
    """Kron's formula: loss = P'BP + B0·P + B00, in MW."""

    B: tuple[tuple[Number, ...], ...]
    B0: tuple[Number, ...] | None = None
    B00: Number = 0.0


class Case(Record):
    """A dispatch problem's data. The fields are the keys of the case format."""

    format: Literal[1] = 1
    name: str = ""
    title: str = ""
    source: str = ""
    notes: Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)] = ()
    currency: str = ""
    emission_units: dict[str, str] = Field(default_factory=dict)
    commitment: Flag = False
    demand: tuple[NonNegative, ...]
    reserve: tuple[NonNegative, ...] | None = None
    reserve_rule: Literal["capacity", "ramp", "reachable"] = "capacity"
    losses: Losses | None = None
    units: tuple[Unit, ...]

    @property
    def hours(self) -> int:
        return len(self.demand)

    @property
    def gases(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(gas for unit in self.units for gas in unit.emissions))

    @property
    def largest_output(self) -> float:
        """About the most MW that one unit is asked for. Tolerances on power follow it."""
        need = max(self.demand) + max(self.reserve or [0.0]) + (abs(self.losses.B00) if self.losses else 0.0)
        capacity = max(unit.p_max for unit in self.units)
        return min(need, capacity) or max(need, capacity) or 100.0

    @property
    def features(self) -> tuple[str, ...]:
        """What the case has beyond quadratic costs, output limits and the balance."""
        units = self.units
        costs = [fuel.cost for unit in units if not unit.piecewise_cost for fuel in unit.fuel_ranges]
        emissions = [curve for unit in units for curve in unit.emissions.values()]
        present = {
            "valve points": any(cost.has_valve_points for cost in costs),
            "cubic": any(curve.cubic for curve in (*costs, *emissions)),
            "fuels": any(len(unit.fuels or ()) > 1 for unit in units),
            "piecewise costs": any(unit.piecewise_cost for unit in units),
            "hourly limits": any(unit.hourly_min or unit.hourly_max for unit in units),
            "zones": any(unit.prohibited_zones for unit in units),
            "losses": self.losses is not None,
            "ramps": any(unit.ramp_up is not None or unit.ramp_down is not None for unit in units),
            "reserve": self.reserve is not None,
            "commitment": self.commitment,
            "emissions": bool(emissions),
        }
        return tuple(name for name, has in present.items() if has)

    @property
    def idle_keys(self) -> tuple[str, ...]:
        """Unit keys that are set, but mean nothing while every unit always runs."""
        keys = (
            "min_up",
            "min_down",
            "initial_status",
            "hot_start_cost",
            "cold_start_cost",
            "start_costs",
            "startup_ramp",
            "shutdown_ramp",
        )
        fields = Unit.model_fields
        used = (key for key in keys if any(getattr(u, key) != fields[key].default for u in self.units))
        return () if self.commitment else tuple(used)

    @property
    def loss_warning(self) -> str | None:
        """Says so if the losses are too large to be meant, with all units sharing the peak demand."""
        capacity = sum(unit.p_max for unit in self.units)
        if self.losses is None or not capacity or not (load := min(max(self.demand), capacity)):
            return None
        P = [load * unit.p_max / capacity for unit in self.units]
        share = sum(p * sum(map(mul, row, P)) for p, row in zip(P, self.losses.B, strict=True)) / load
        if share < 0.25:
            return None
        return (
            f"the losses would take {share:.0%} of the output; if B is per unit, give its base with "
            "--base-mva"
        )

    def during(self, first: int, end: int) -> "Case":
        """Hours first..end-1, counted from 0, with the same history."""

        def cut(values: tuple[float, ...] | None) -> tuple[float, ...] | None:
            return values and values[first:end]

        units = tuple(
            u.model_copy(update={"hourly_min": cut(u.hourly_min), "hourly_max": cut(u.hourly_max)})
            for u in self.units
        )
        return self.model_copy(
            update={"demand": cut(self.demand), "reserve": cut(self.reserve), "units": units}
        )

    @model_validator(mode="before")
    @classmethod
    def _within_limits(cls, data: Any) -> Any:
        if isinstance(data, dict):
            require_size(
                *(len(v) if isinstance(v := data.get(key), Sized) else 0 for key in ("units", "demand"))
            )
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.demand:
            raise ValueError("demand is empty; give one value in MW per hour")
        if not self.units:
            raise ValueError("units is empty; give at least one unit")
        name, count = Counter(unit.name for unit in self.units).most_common(1)[0]
        if count > 1:
            raise ValueError(f"units: {count} are named '{name}'; give each its own name")
        if self.reserve is not None and len(self.reserve) != self.hours:
            raise ValueError(
                f"reserve has {len(self.reserve)} values and demand has {self.hours}; give one per hour"
            )
        for unit in self.units:
            for key in ("hourly_min", "hourly_max"):
                if (values := getattr(unit, key)) is not None and len(values) != self.hours:
                    raise ValueError(
                        f"unit {unit.name}: {key} has {len(values)} values and demand has {self.hours}; "
                        "give one per hour"
                    )
        if self.losses is not None:
            self._validate_losses(self.losses)
        if self.commitment:
            for unit in self.units:
                _validate_history(unit)
        return self

    def _validate_losses(self, losses: Losses) -> None:
        n = len(self.units)
        lists = {"B": losses.B, **{f"B[{i}]": row for i, row in enumerate(losses.B)}, "B0": losses.B0}
        for place, values in lists.items():
            if values is not None and len(values) != n:
                raise ValueError(f"losses.{place} has {len(values)} entries; it needs {n}, one per unit")


def require_size(units: int, hours: int) -> None:
    for count, most, what in (
        (units, MOST_UNITS, "units"),
        (hours, MOST_HOURS, "hours"),
        (units * hours, MOST_UNIT_HOURS, "units times hours"),
    ):
        if count > most:
            raise ValueError(f"has {count:,} {what}, and the limit is {most:,}; split it or shorten it")


def _validate_history(unit: Unit) -> None:
    if unit.initial_output is None or unit.renewable:
        return
    if unit.initial_status is None:
        raise ValueError(f"unit {unit.name}: with commitment, initial_output needs an initial_status; add it")
    on = unit.initial_status > 0
    if (unit.initial_output > 0 and not on) or (unit.initial_output == 0 and on and unit.p_min > 0):
        raise ValueError(
            f"unit {unit.name}: initial_status {unit.initial_status} says {'on' if on else 'off'}, "
            f"but initial_output is {unit.initial_output:g} MW; correct one of them"
        )
