"""Options that several commands take, and the way that all of them end."""

import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from dispatchgap.errors import CrossValidationError, InputError

CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help="A bundled name or a JSON file.")]
Demand = Annotated[
    str | None, typer.Option(metavar="MW[,MW...]", help="Replace the demand, one value per hour.")
]
Reserve = Annotated[str | None, typer.Option(metavar="MW[,MW...]|N%", help="Replace the spinning reserve.")]
NoLosses = Annotated[bool, typer.Option("--no-losses", help="Drop the case's losses.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else on stdout.")]


@contextmanager
def reporting_errors(as_json: bool) -> Iterator[None]:
    """Turn bad input into exit 2 and a failed cross-validation into exit 1, each with a message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the terminal's code page.
    try:
        yield
    except (InputError, CrossValidationError) as error:
        bad_input = isinstance(error, InputError)
        message = (
            str(error) if bad_input else f"cross-validation failed: {error}. This is a bug; please report it"
        )
        print(f"error: {message}", file=sys.stderr)
        if as_json:
            print_json({"error": message})
        raise typer.Exit(2 if bad_input else 1) from None


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def split_pairs(option: str, texts: list[str]) -> dict[str, str]:
    """Each NAME=VALUE by its name; a bare VALUE has the name ''."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if name.strip() in pairs:
            raise InputError(f"{option} {text} sets again what an earlier {option} set; keep one")
        pairs[name.strip()] = value.strip()
    return pairs
