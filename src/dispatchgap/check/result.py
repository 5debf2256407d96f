"""What the checker returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from dispatchgap.case.schedule import Floats


@dataclass(frozen=True)
class Violation:
    """A broken rule. `amount` is positive: MW, or hours for min_up, min_down and must_run."""

    constraint: str
    hour: int
    unit: str | None
    amount: float

    @property
    def measure(self) -> str:
        return "h" if self.constraint in ("min_up", "min_down", "must_run") else "MW"


@dataclass(frozen=True, eq=False)
class CheckResult:
    """What a schedule costs and emits, and which rules it breaks."""

    cost: float
    emissions: dict[str, float]
    violations: tuple[Violation, ...]
    losses: Floats = field(repr=False)
    hourly_cost: Floats = field(repr=False)
    unit_emissions: Floats = field(repr=False)
    """By hour, unit and gas."""

    @property
    def feasible(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "cost": self.cost,
            "emissions": self.emissions,
            "violations": [asdict(violation) for violation in self.violations],
        }
