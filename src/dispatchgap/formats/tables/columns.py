"""Give each column of a unit table its meaning: by `--columns`, by its label, or by its letter."""

import logging
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from dispatchgap.errors import InputError, unknown
from dispatchgap.formats.tables.labels import (
    ANY_GAS,
    EXPONENTIAL,
    KNOWN,
    MEANINGS,
    POLYNOMIAL,
    VALVE,
    Label,
    megawatts,
    read_label,
)
from dispatchgap.formats.tables.letters import DEGREES, Reading, Term, settle
from dispatchgap.formats.tables.sheet import POWER_OF_TEN

Columns = str | Sequence[str] | Mapping[str, str]
"""A meaning for every column in order, or for some by their labels; as text, "a=constant,b=linear"."""

logger = logging.getLogger(__name__)

_UNIT_KEYS = [key for key in MEANINGS if key not in ("hour", "demand", "reserve", *EXPONENTIAL)]
_POWERS = (
    "p_min",
    "p_max",
    "ramp_up",
    "ramp_down",
    "ramp",
    "initial_output",
    "startup_ramp",
    "shutdown_ramp",
    "prohibited_zones",
)
_SKIP = "skip"
EXAMPLE = "--columns name,p_min,p_max,constant,linear,quadratic"


def parse_columns(given: Columns | None) -> list[str] | dict[str, str]:
    if isinstance(given, Mapping):
        return dict(given)
    parts = (
        re.split(r",(?=[^,]*=)", given)
        if isinstance(given, str) and "=" in given
        else given.split(",")
        if isinstance(given, str)
        else list(given or ())
    )
    if not any("=" in part for part in parts):
        return [part.strip() for part in parts] or {}
    if not all("=" in part for part in parts) or any("," in part.rpartition("=")[2] for part in parts):
        raise InputError("--columns: give every column's meaning in order, or LABEL=MEANING pairs, not a mix")
    return {label.strip(): meaning.strip() for label, _, meaning in (part.rpartition("=") for part in parts)}


def name_columns(
    origin: str, labels: Sequence[Label], given: list[str] | dict[str, str]
) -> tuple[Reading, dict[int, Label]]:
    """The columns whose meaning is stated, and the lettered ones. The rest are named as unused."""
    if isinstance(given, list) and len(given) != len(labels):
        raise InputError(
            f"{origin}: has {len(labels)} columns and --columns names {len(given)}; use {_SKIP} for one to "
            "leave out"
        )
    stated = (
        dict(enumerate(given))
        if isinstance(given, list)
        else {_find(origin, labels, k): v for k, v in given.items()}
    )
    named, letters, unused = Reading(), {}, []
    for column, label in enumerate(labels):
        if column in stated:
            named |= {} if stated[column].lower() in (_SKIP, "-", "") else {column: _term(stated[column])}
        elif label.letter:
            letters[column] = label
        elif label.meaning in (*_UNIT_KEYS, *EXPONENTIAL):
            emits = label.meaning in EXPONENTIAL or (label.is_mass and label.meaning in POLYNOMIAL)
            named[column] = Term(label.gas or (ANY_GAS if emits else None), label.meaning)
            if label.meaning in DEGREES and label.degree not in (None, DEGREES[label.meaning]):
                raise InputError(
                    f"{origin}: the column '{label.text}' has a unit of measure that does not fit "
                    f"{label.meaning}; "
                    f"correct it, or say what it is with {_option({label.text: 'MEANING'})}"
                )
        else:
            _refuse_near_miss(origin, label)
            unused.append(f"'{label.text}'" if label.text else f"number {column + 1}")
    names = [column for column, term in named.items() if term.key == "name"]
    if len(names) > 1:  # A running number beside the name.
        keep = max(
            names,
            key=lambda c: (
                c in stated,
                "name" in labels[c].word,
                not re.search("no|nr|number|id|^i?$", labels[c].word),
            ),
        )
        unused += [f"'{labels[c].text}'" for c in names if c != keep]
        named = {c: term for c, term in named.items() if c == keep or c not in names}
    seen: dict[Term, int] = {}
    for column, term in named.items():
        if term.key != "prohibited_zones" and seen.setdefault(term, column) != column:
            raise InputError(
                f"{origin}: the columns '{labels[seen[term]].text}' and '{labels[column].text}' both mean "
                f"{term}; "
                f"remove one, or give every column's meaning, as in {EXAMPLE}"
            )
    if unused:
        logger.warning(
            "%s: unused column(s): %s. To use one, name its meaning with --columns.",
            origin,
            ", ".join(unused),
        )
    return named, letters


def read_letters(
    origin: str,
    letters: Mapping[int, Label],
    named: Reading,
    values: Mapping[int, Sequence[float]],
    p_max: Sequence[float],
    given: Mapping[str, str],
) -> Reading:
    """Say on the log which formula the letters were read as, or refuse with the options that settle them."""
    reading, choices = settle(letters, named, values, p_max)
    if reading is None:
        shown = [{letters[c].text: str(term) for c, term in sorted(each.items())} for each in choices[:4]]
        options = [
            _option({**given, **each})
            for each in shown or [{label.text: "MEANING" for label in letters.values()}]
        ]
        repeated = len({label.text for label in letters.values()}) < len(letters)
        raise InputError(
            f"{origin}: neither the header nor the magnitudes settle what "
            f"{', '.join(label.text for label in letters.values())} "
            "mean. Look up the source's formula, and give "
            + (f"every column's meaning, as in {EXAMPLE}" if repeated else "\n  " + "\nor\n  ".join(options))
        )
    for gas in dict.fromkeys(term.gas for term in reading.values()):
        symbols = {
            t.key: letters[c].letter if c in letters else t.key
            for c, t in (named | reading).items()
            if t.gas == gas
        }
        logger.warning("%s: read as %s = %s", origin, gas or "cost", _formula(symbols))
    return reading


def scale(origin: str, label: Label, key: str) -> float:
    """What turns a column's numbers into MW, hours and whole money. A measure that is unclear is refused."""
    if key not in DEGREES and key not in (
        *_POWERS,
        "demand",
        "reserve",
        "hot_start_cost",
        "cold_start_cost",
        "min_up",
        "min_down",
    ):
        return 1.0
    per_minute = key.startswith("ramp") and re.search(r"/min", label.measure)
    unclear = re.search(
        r"^p\.?u\b|/p\.?u|%|btu|gj|kcal|^(k|m|c)[$€£]|^(k|m)(usd|eur)|cent|thousand|million|1,?000|deg|\dmin|/s\b|days?",
        label.measure,
    )
    if unclear or POWER_OF_TEN.search(label.text) or (not per_minute and re.search(r"\bmin", label.measure)):
        raise InputError(
            f"{origin}: the column '{label.text}' is scaled or in an unknown measure; "
            "convert its numbers to MW, hours and whole money, and remove that from the label"
        )
    power = -DEGREES[key] if key in DEGREES else 1
    return megawatts(label) ** power * (60 if per_minute else 1)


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


def _term(meaning: str) -> Term:
    label = read_label(meaning)
    if label.meaning in EXPONENTIAL:
        return Term(label.gas or ANY_GAS, label.meaning)
    if label.meaning not in _UNIT_KEYS:
        raise InputError(f"--columns: {unknown('meaning', meaning, [*_UNIT_KEYS, 'GAS.linear', _SKIP])}")
    return Term(label.gas, label.meaning)


def _refuse_near_miss(origin: str, label: Label) -> None:
    """A misspelt or half-understood label must not pass as a column that is merely unused."""
    own = [key.replace("_", "") for key in _UNIT_KEYS if key != "name"]
    near = get_close_matches(label.word, own, n=1, cutoff=0.85) or [
        key for key in (*POLYNOMIAL[1:], "rampup", "rampdown") if key in label.word
    ]
    coefficient = label.degree and not re.search("shut|reserve|om$", label.word)
    if (
        near
        or (coefficient and (label.is_money or label.is_mass))
        or re.fullmatch(r"[a-f]\d|valve.*", label.word)
    ):
        guess = KNOWN[near[0]] if near else "MEANING"
        raise InputError(
            f"{origin}: the column '{label.text}' is not understood, but seems to matter; "
            f"give {_option({label.text: guess})}, or {_option({label.text: _SKIP})}"
        )


def _option(pairs: Mapping[str, str]) -> str:
    text = ",".join(f"{label}={meaning}" for label, meaning in pairs.items())
    return f"--columns {text}" if re.fullmatch(r"[\w.,=]+", text) else f"--columns '{text}'"


def _formula(symbols: Mapping[str, str | None]) -> str:
    powers = ("", "*P", "*P^2", "*P^3")
    terms = [
        f"{symbols[key]}{power}" for key, power in zip(POLYNOMIAL, powers, strict=True) if key in symbols
    ]
    for pair, shape in ((VALVE, "|{}*sin({}*(p_min - P))|"), (EXPONENTIAL, "{}*exp({}*P)")):
        terms += [shape.format(*(symbols.get(key) for key in pair))] * (pair[0] in symbols)
    return " + ".join(terms)
