"""Solve a case for each of several values of one parameter, and put the results into a data frame."""

import inspect
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from dispatchgap.arguments import CASE_KEYWORDS, checked_call, checks_arguments, described
from dispatchgap.case import Case
from dispatchgap.display import data_frame
from dispatchgap.errors import ArgumentError, InputError, unknown
from dispatchgap.formats.cases import load_case
from dispatchgap.formats.tables.schedule_tables import ON, PREFIXES, device_names
from dispatchgap.problem import ObjectiveOptions
from dispatchgap.problem.objective import provisional_problem
from dispatchgap.result import Result
from dispatchgap.solving.solve import solve

logger = logging.getLogger(__name__)
Change = Callable[[Case, Any], Case]

_SOLVE_KEYWORDS = tuple(
    name
    for name in inspect.signature(solve).parameters
    if name not in ("case", "progress", "proof", "proof_time")  # Each proof would overwrite the last.
)
_EXAMPLE = "lambda case, p: case.with_unit('G1', p_max=p)"
_LAST_COLUMNS = ("method", "seconds", "diagnosis", "notes")


@checks_arguments
def sweep(
    case: Case,
    over: str | Change,
    values: Sequence[Any] | Mapping[Any, Any],
    *,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Any:
    """Solve a case once for each value of a parameter, and return a pandas DataFrame with a row for each.

    - `over`: what changes. Give a keyword of `load_case`, such as "demand", or of `solve`, such as
      "emission_price". Or give a function of the case and a value that returns a new case.
    - `values`: a list. Numbers and strings become the index of the frame, and other values are numbered from
      1. A dictionary gives each value a label.
    - `progress`: is called with the number of solves that are done and the number of all.
    - `options`: the keywords of `solve`, except `proof`. Each solve gets the whole `time_limit`.

    | Column | Meaning |
    | --- | --- |
    | `status`, `objective`, `lower_bound`, `gap`, `cost` | As in a `Result`. |
    | `emission:GAS` | The total of each gas. |
    | `price`, `losses` | The mean over the hours. |
    | `output:NAME` | The mean output of each unit or other device, in MW. |
    | `on:NAME` | With commitment, the share of the hours in which the unit runs. |
    | `heat:NAME`, `discharge:NAME`, `volume:NAME`, `flow:NAME` | The means of the other tables. |
    | `method`, `seconds`, `diagnosis`, `notes` | As in a `Result`. |

    A value for which there is no schedule gets a row too, with its status and with NaN for what is missing.
    Ctrl-C returns the rows so far.
    """
    _require_keywords(over, options)
    checked_call(solve, [case], options)
    name = over if isinstance(over, str) else _parameter_of(over)
    labelled = _labelled(values)
    points = []
    for label, value in labelled:  # A wrong value is refused before any time is spent on a solve.
        with _at(name, label, value):
            points.append(_point(case, over, value, options))
    rows = []
    with suppress(KeyboardInterrupt):
        for (label, value), (changed, keywords) in zip(labelled, points, strict=True):
            with _at(name, label, value):
                result = solve(changed, **keywords)
            rows.append(_row(result))
            if progress:
                progress(len(rows), len(points))
            if result.interrupted:
                break
    if len(rows) < len(points):
        logger.warning("Interrupted: the sweep has %d of its %d rows.", len(rows), len(points))
    found = dict.fromkeys(key for row in rows for key in row if key not in _LAST_COLUMNS)
    frame = data_frame(rows, [*found, *_LAST_COLUMNS])
    frame.index = [label for label, _ in labelled[: len(rows)]]
    return frame.rename_axis(name)


def _require_keywords(over: str | Change, options: Mapping[str, Any]) -> None:
    if isinstance(over, str) and over not in (*CASE_KEYWORDS, *_SOLVE_KEYWORDS):
        raise InputError(
            f"sweep: over: {unknown('keyword', over, [*CASE_KEYWORDS, *_SOLVE_KEYWORDS])}\n"
            f"For a key of a unit, give a function such as {_EXAMPLE}"
        )
    for key in options:
        if key == over:
            raise InputError(f"sweep: {key} is both given and swept; keep one")
        if key in ("proof", "proof_time"):
            raise ArgumentError(f"sweep: it writes no proofs; leave out {key}, or call solve for each value")


def _parameter_of(change: Change) -> str:
    """The function's own name for the value."""
    try:
        return list(inspect.signature(change).bind(None, None).arguments)[-1]
    except (TypeError, ValueError):
        raise ArgumentError(f"sweep: over must take the case and a value, as in {_EXAMPLE}") from None


def _labelled(values: Sequence[Any] | Mapping[Any, Any]) -> list[tuple[object, Any]]:
    if not values:
        raise InputError("sweep: values is empty; give at least one")
    if isinstance(values, Mapping):
        return list(values.items())
    if all(value is None or isinstance(value, Real | str | PathLike) for value in values):
        return [(value, value) for value in values]
    return list(enumerate(values, start=1))


@contextmanager
def _at(name: str, label: object, value: object) -> Iterator[None]:
    """Add the value to the message of an InputError."""
    try:
        yield
    except InputError as error:
        kind = ArgumentError if isinstance(error, ArgumentError) else InputError
        place = f"{name} {label}" if label is value else f"row {label}"
        raise kind(f"sweep, at {place}: {error}") from None


def _point(
    case: Case, over: str | Change, value: Any, options: Mapping[str, Any]
) -> tuple[Case, dict[str, Any]]:
    """The case and the keywords of one solve."""
    if callable(over):
        changed = over(case, value)
        if not isinstance(changed, Case):
            raise ArgumentError(f"the function returned {described(changed)}; return the new Case")
    elif over in CASE_KEYWORDS:
        changed = load_case(case, **{over: value})
        if over == "demand" and changed.hours == 1 < case.hours:
            raise InputError(
                f"the case has {case.hours} hours; give each value as a list with a demand for each hour, "
                "or sweep the first hour alone with case.during(0, 1)"
            )
    else:
        changed, options = case, {**options, over: value}
    keywords = checked_call(solve, [changed], options).kwargs
    objective: Any = {key: keywords[key] for key in ObjectiveOptions.__annotations__ if key in keywords}
    provisional_problem(changed, objective, keywords.get("formulation"))
    return changed, keywords


def _row(result: Result) -> dict[str, object]:
    case = result.case
    figures = {key: getattr(result, key) for key in ("objective", "lower_bound", "gap", "cost")}
    figures |= {f"emission:{gas}": result.emissions.get(gas) for gas in case.gases}
    figures |= {"price": result.prices, "losses": result.losses}
    for key, names in device_names(case).items():
        table = getattr(result, key)
        for k, name in enumerate(names if key != ON or case.commitment else ()):
            figures[f"{PREFIXES[key] or 'output:'}{name}"] = None if table is None else table[:, k]
    means = {key: float(np.array(each, dtype=float).mean()) for key, each in figures.items()}  # None is NaN.
    return {
        "status": str(result.status),
        **means,
        "method": result.method,
        "seconds": result.seconds,
        "diagnosis": result.diagnosis,
        "notes": " ".join(result.notes),
    }
