"""Results that papers claim: the bundled ones, and files of the same form."""

from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from dispatchgap.case import Case
from dispatchgap.case.fields import Flag, NonNegative, Number, Record
from dispatchgap.case.validation import validate
from dispatchgap.errors import InputError
from dispatchgap.formats.cases import BUNDLED, case_names, load_case
from dispatchgap.formats.files import read_json, require_format

CLAIMS_FORMAT = 1


class Claim(Record):
    """A result as it was printed."""

    case: str
    demand: NonNegative | tuple[NonNegative, ...] | None = None
    losses: Flag = True
    kind: Literal["cost", "penalty", "compromise"] = "cost"
    penalty: str | None = None
    method: str = ""
    source: str = ""
    seen_in: str | None = None
    note: str | None = None
    objective: Number | None = None
    cost: Number | None = None
    emission: Number | None = None
    emissions: dict[str, Number] = Field(default_factory=dict)
    lower_bound: Number | None = None
    seconds: NonNegative | None = None
    output: tuple[tuple[Number, ...], ...] | None = None
    on: tuple[tuple[bool, ...], ...] | None = None

    def load(self, folder: Path = BUNDLED) -> Case:
        """The case as claimed. One that is not bundled is a file, named from this folder."""
        beside = folder / self.case
        source = beside if self.case not in case_names() and (beside.suffix or beside.exists()) else self.case
        case = load_case(source, demand=self.demand)
        return case if self.losses else case.model_copy(update={"losses": None})


def read_claims(path: Path | None = None) -> list[Claim]:
    """A file's claims, or else the bundled ones: first the five papers', then the literature's."""
    if path is None:
        return [
            claim
            for name in ("papers", "literature")
            for claim in read_claims(BUNDLED / "published" / f"{name}.json")
        ]
    data = read_json(path)
    if isinstance(data, dict) and "claims" in data:
        require_format(path, data.get("format"), CLAIMS_FORMAT)
        data = data["claims"]
    if not isinstance(data, list) or not data or not all(isinstance(claim, dict) for claim in data):
        raise InputError(f'{path}: give a list of claims, such as [{{"case": "sinha40", "cost": 121412.54}}]')
    return [validate(Claim, claim, f"{path}, claim {k}") for k, claim in enumerate(data, 1)]


class PublishedPoint(NamedTuple):
    method: str
    cost: float
    emission: float


def published_points(case: Case, gas: str | None) -> list[PublishedPoint]:
    """The claims of a cost and an emission that were made on exactly this case's data."""
    points = []
    for claim in read_claims() if case.name in case_names() else ():
        if gas is None or case.gases == (gas,):
            emission = (
                sum(claim.emissions.values()) if set(claim.emissions) == set(case.gases) else claim.emission
            )
        else:
            emission = claim.emissions.get(gas)
        if (
            claim.case == case.name
            and claim.cost is not None
            and emission is not None
            and claim.load() == case
        ):
            points.append(PublishedPoint(claim.method, claim.cost, emission))
    return points
