"""A study as a TOML file."""

import math
import tomllib
from itertools import product
from pathlib import Path
from typing import Annotated, Any, cast

from pydantic import BeforeValidator, Field

from dispatchgap.case import Case
from dispatchgap.case.fields import Duration, Flag, NonNegative, Number, PositiveDuration, Record
from dispatchgap.case.validation import validate
from dispatchgap.errors import InputError
from dispatchgap.formats.cases import case_names, load_case
from dispatchgap.formats.files import decode, read_bytes, require_format
from dispatchgap.problem import ObjectiveOptions
from dispatchgap.study.plan import Contender, Instance, Plan

STUDY_FORMAT = 1

_Megawatts = NonNegative | list[NonNegative] | str


def _or_just(key: str) -> BeforeValidator:
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str) else given)


class _Case(Record):
    case: str
    label: str | None = None
    demand: _Megawatts | None = None
    reserve: _Megawatts | None = None
    losses: Flag | str = True
    base_mva: Number | None = None
    commitment: Flag = False
    columns: str | None = None
    replicate: PositiveDuration = 1
    unit_count: PositiveDuration | None = None


class _Method(Record):
    name: str
    label: str | None = None
    params: dict[str, Any] = Field(default_factory=dict)


class _Sweep(Record):
    demand: list[_Megawatts] = Field(default_factory=list)
    penalty: list[str] = Field(default_factory=list)


class _Study(Record):
    format: int
    title: str = ""
    cases: list[Annotated[_Case, _or_just("case")]]
    methods: list[Annotated[_Method, _or_just("name")]]
    sweep: _Sweep = _Sweep()
    runs: PositiveDuration | None = None
    seed: Duration | None = None
    evaluations: PositiveDuration | None = None
    time_limit: Number | None = None
    target: Number | None = None
    bound_time: Number | None = None
    points: PositiveDuration | None = None
    objective: str | None = None
    emission_price: Number | dict[str, Number] | None = None
    gas: str | None = None
    penalty: str | None = None
    weight: Number | None = None
    ends: list[Number] | None = None
    emission_cap: Number | dict[str, Number] | None = None


def read_study(path: Path) -> Plan:
    """Files and modules that it names are looked for beside it."""
    try:
        data = tomllib.loads(decode(path, read_bytes(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None
    require_format(path, data.setdefault("format", STUDY_FORMAT), STUDY_FORMAT)
    study, folder = validate(_Study, data, str(path)), path.resolve().parent
    options = cast(
        ObjectiveOptions, study.model_dump(include=set(ObjectiveOptions.__annotations__), exclude_none=True)
    )
    if study.sweep.penalty and study.penalty:
        raise InputError(f"{path}: penalty is both given and swept; keep one")
    instances = []
    rules: list[str | None] = [*study.sweep.penalty] or [None]
    demands: list[_Megawatts | None] = [*study.sweep.demand] or [None]
    for entry, rule, demand in product(study.cases, rules, demands):
        case = _load(entry, entry.demand if demand is None else demand, folder)
        load = f"{max(case.demand):g} MW" + " peak" * (case.hours > 1)
        swept = [rule, None if demand is None else demand if isinstance(demand, str) else load]
        label = ", ".join([entry.label or case.name or entry.case, *(part for part in swept if part)])
        instances.append(
            Instance(label, case, {"objective": "penalty", **options, "penalty": rule} if rule else options)
        )
    contenders = [Contender(m.label or m.name, m.name, m.params, str(folder)) for m in study.methods]
    settings = study.model_dump(include=set(Plan.__annotations__), exclude_none=True)
    return Plan(instances=tuple(instances), contenders=tuple(contenders), **settings)


def _load(entry: _Case, demand: _Megawatts | None, folder: Path) -> Case:
    def beside(given: Any) -> Any:
        return folder / given if isinstance(given, str) and Path(given).suffix[1:].isalpha() else given

    options = entry.model_dump(include={"base_mva", "commitment", "columns", "replicate"})
    source = entry.case if entry.case in case_names() else beside(entry.case)
    case = load_case(
        source, demand=beside(demand), reserve=beside(entry.reserve), losses=beside(entry.losses), **options
    )
    if entry.unit_count is None:
        return case
    # The units repeat in order until there are so many, and the demand stays.
    units = load_case(case, replicate=math.ceil(entry.unit_count / len(case.units))).units[: entry.unit_count]
    name = f"{case.name}, {entry.unit_count} units"
    return load_case({**case.model_dump(exclude={"units"}), "units": units, "name": name})
