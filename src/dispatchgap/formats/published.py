"""The results that papers claim on the bundled cases."""

from typing import NamedTuple

from dispatchgap.case import Case
from dispatchgap.formats.cases import BUNDLED, case_names, load_case
from dispatchgap.formats.files import read_json


class PublishedPoint(NamedTuple):
    method: str
    cost: float
    emission: float


def published_points(case: Case, gas: str | None) -> list[PublishedPoint]:
    """The claims of a cost and an emission that were made on exactly this case's data."""
    points = []
    for path in sorted((BUNDLED / "published").glob("*.json")) if case.name in case_names() else ():
        for claim in read_json(path):
            if claim["case"] != case.name or "cost" not in claim:
                continue
            by_gas = claim.get("emissions", {})
            if gas is None or case.gases == (gas,):
                emission = claim.get(
                    "emission", sum(by_gas.values()) if set(by_gas) == set(case.gases) else None
                )
            else:
                emission = by_gas.get(gas)
            if emission is not None and case == load_case(
                case.name, demand=claim.get("demand"), losses=claim.get("losses", True)
            ):
                points.append(PublishedPoint(claim["method"], claim["cost"], emission))
    return points
