"""The option `--columns`: read it, and write it in advice."""

import re
import shlex
from collections.abc import Mapping, Sequence

from dispatchgap.errors import InputError, unknown
from dispatchgap.formats.tables.labels import Label, read_label

Columns = str | Sequence[str] | Mapping[str, str]
"""A meaning for every column in order, or for some by their labels; as text, "a=constant,b=linear"."""

Given = list[str] | dict[str, str]
SKIP = "skip"
EXAMPLE = "--columns name,p_min,p_max,constant,linear,quadratic"


def parse_columns(given: Columns | None) -> Given:
    if isinstance(given, Mapping):
        return dict(given)
    if not isinstance(given, str):
        parts = list(given or ())
    elif "=" in given:  # A label may hold commas, and a meaning may not.
        parts = re.findall(r"[^=]*=[^,]*|[^=]+$", given)
        parts = [parts[0], *(part.removeprefix(",") for part in parts[1:])]
    else:
        parts = given.split(",")
    if not any("=" in part for part in parts):
        return [part.strip() for part in parts] or {}
    if not all("=" in part for part in parts) or any("," in part.rpartition("=")[2] for part in parts):
        raise InputError("--columns: give every column's meaning in order, or LABEL=MEANING pairs, not a mix")
    return {label.strip(): meaning.strip() for label, _, meaning in (part.rpartition("=") for part in parts)}


def stated_meanings(origin: str, labels: Sequence[Label], given: Given) -> dict[int, str]:
    """By column."""
    if isinstance(given, dict):
        return {_find(origin, labels, label): meaning for label, meaning in given.items()}
    if len(given) != len(labels):
        raise InputError(
            f"{origin}: has {len(labels)} columns and --columns names {len(given)}; use {SKIP} for one to "
            "leave out"
        )
    return dict(enumerate(given))


def option(
    labels: Sequence[Label], given: Given, stated: Mapping[int, str], changes: Mapping[int, str]
) -> str:
    """The whole option to type: what the user has given, with these changes."""
    meanings = {**stated, **changes}
    texts = [label.text for label in labels]
    if isinstance(given, list) or any(not texts[c] or texts.count(texts[c]) > 1 for c in meanings):
        in_order = (meanings.get(c, _own_meaning(label)) for c, label in enumerate(labels))
        return f"--columns {shlex.quote(','.join(in_order))}"
    return f"--columns {shlex.quote(','.join(f'{texts[c]}={meaning}' for c, meaning in meanings.items()))}"


def _own_meaning(label: Label) -> str:
    if label.meaning is None:
        return "MEANING"
    return f"{label.gas}.{label.meaning}" if label.gas else label.meaning


def _find(origin: str, labels: Sequence[Label], wanted: str) -> int:
    asked = read_label(wanted)
    for matches in (
        [c for c, label in enumerate(labels) if label.text == wanted],
        [
            c
            for c, label in enumerate(labels)
            if (label.letter or label.word, label.gas) == (asked.letter or asked.word, asked.gas)
        ],
    ):
        if len(matches) == 1:
            return matches[0]
    fault = (
        f"'{wanted}' labels several columns; give every column's meaning, as in {EXAMPLE}"
        if matches
        else unknown("column", wanted, [label.text for label in labels])
    )
    raise InputError(f"{origin}: --columns: {fault}")
