"""Options that several commands take, and the way that all of them end."""

import io
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from dispatchgap.errors import CrossValidationError, InputError

CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help="A bundled name or a JSON file.")]
Demand = Annotated[
    str | None, typer.Option(metavar="MW[,MW...]", help="Replace the demand, one value per hour.")
]
Reserve = Annotated[str | None, typer.Option(metavar="MW[,MW...]|N%", help="Replace the spinning reserve.")]
NoLosses = Annotated[bool, typer.Option("--no-losses", help="Drop the case's losses.")]
Replicate = Annotated[int, typer.Option(metavar="N", help="Multiply the units, demand and reserve.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed of the search (default 0).")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Stop after this long.")]
Gap = Annotated[
    float | None,
    typer.Option(
        metavar="X", help="Relative gap that counts as optimal (default 1e-6; 1e-4 with commitment)."
    ),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Cores to use (default all).")]
Params = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A parameter of a population method. Repeatable."),
]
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


def parameters(texts: list[str] | None) -> dict[str, str]:
    params = split_pairs("--param", texts or [])
    if "" in params:
        raise InputError(f"--param {params['']}: write NAME=VALUE")
    return params


def require_output(option: str, path: Path | None, suffixes: Sequence[str], source: str) -> None:
    from dispatchgap.formats.files import require_writable

    if path:
        require_writable(path, suffixes)
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{option} {path} would overwrite the case; choose another name")


def write_output(path: Path | None, write: Callable[[Path], None], found: bool) -> None:
    """The result is on stdout already, so a full disk loses nothing. Only JSON can hold a failure."""
    with reporting_errors(as_json=False):
        if path and (found or path.suffix.lower() == ".json"):
            write(path)
        elif path:
            print(f"{path} was not written, since there is no schedule.", file=sys.stderr)
