"""MATPOWER's fixed reserves, where they are one requirement that every generator may serve for free."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dispatchgap.errors import InputError
from dispatchgap.formats.matlab import Assignment

RESERVE_FIELDS = ("reserves.req", "reserves.zones", "reserves.cost", "reserves.qty")
_WITHOUT = "only if you want the answer without that"


def read_reserve(
    origin: str,
    fields: dict[str, Assignment],
    generators: int,
    units: dict[int, dict[str, Any]],
    ramps_10: dict[int, float],
) -> float:
    """The MW required. `units` and `ramps_10` are of the generators in service, by their row from 0."""
    given = {name.removeprefix("reserves."): fields[name] for name in RESERVE_FIELDS if name in fields}
    if not given:
        return 0.0

    def refusal(key: str, fault: str) -> InputError:
        return InputError(f"{origin}, line {given[key].line}: mpc.reserves.{key} {fault}")

    def numbers(key: str) -> list[float]:
        values = [value for row in given[key].rows for value in row.values]
        if not given[key].is_numeric or any(map(math.isnan, values)):
            raise refusal(key, "is not a list of numbers; correct it")
        return values

    if "req" not in given:
        raise refusal(next(iter(given)), "is set, but mpc.reserves.req is not; add the MW required")
    required = numbers("req")
    if not any(required) and ("cost" not in given or min(numbers("cost"), default=0) >= 0):
        return 0.0
    if len(required) != 1:
        raise refusal("req", f"has {len(required)} zones, and only one is modelled; merge them {_WITHOUT}")
    zone = numbers("zones") if "zones" in given else [1.0] * generators
    if len(zone) != generators or not set(zone) <= {0, 1}:
        raise refusal("zones", f"must be one zone, with a 0 or 1 for each of the {generators} generators")
    members = [k for k in range(generators) if zone[k]]

    def by_generator(key: str) -> dict[int, float]:
        """MATPOWER takes a value for each generator, or for each one in the zone."""
        if key not in given:
            return {}
        values = numbers(key)
        if len(values) not in (generators, len(members)):
            raise refusal(key, f"has {len(values)} values; give one per generator")
        return dict(zip(range(generators) if len(values) == generators else members, values, strict=True))

    costs, quantities = by_generator("cost"), by_generator("qty")
    for k, unit in units.items():
        name = f"generator {k + 1}"
        # No generator needs to offer more than this, so a higher cap changes nothing.
        useful = min(required[0], unit["p_max"] - unit["p_min"])
        if useful and not zone[k]:
            raise refusal(
                "zones", f"leaves out {name}, and a partial zone is not modelled; set its 0 to 1 {_WITHOUT}"
            )
        if costs.get(k):
            raise refusal(
                "cost", f"is {costs[k]:g} for {name}, and reserve costs are not modelled; write 0 {_WITHOUT}"
            )
        if quantities.get(k, math.inf) < useful:
            raise refusal("qty", f"caps the reserve of {name}, which is not modelled; remove it {_WITHOUT}")
        if ramps_10[k] and ramps_10[k] < useful:
            raise refusal(
                "req",
                f"makes RAMP_10 cap the reserve of {name}, which is not modelled; write 0 there {_WITHOUT}",
            )
    refuse_negative_maximum(origin, list(units.values()))
    return required[0]


def refuse_negative_maximum(origin: str, units: Sequence[Mapping[str, Any]]) -> None:
    """A zone stands for a negative Pmax, and the range in that zone would count as reserve."""
    for unit in units:
        if "prohibited_zones" in unit:
            raise InputError(
                f"{origin}: a reserve cannot be modelled beside {unit['name']}, whose Pmax is negative; "
                "leave out the reserve only if you want the answer without it"
            )
