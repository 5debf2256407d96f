"""A table with a row per unit, as the unit keys of the case format."""

import logging
import re
from collections.abc import Collection, Sequence
from typing import Any

from dispatchgap.case.system import MOST_UNITS
from dispatchgap.errors import InputError
from dispatchgap.formats.tables.columns import EXAMPLE, name_columns, read_letters, scale
from dispatchgap.formats.tables.labels import POLYNOMIAL, VALVE, Label, read_label
from dispatchgap.formats.tables.layout import Table
from dispatchgap.formats.tables.letters import DEGREES, Reading, Term
from dispatchgap.formats.tables.numbers import is_blank, is_dash, is_number, readings
from dispatchgap.formats.tables.sheet import Row, Sheet, words

logger = logging.getLogger(__name__)

_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "x"), True) | dict.fromkeys(("0", "false", "no", "n"), False)
_UNLIMITED = ("inf", "infinity", "\u221e", "unlimited", "none")


def is_unit_label(text: str) -> bool:
    label = read_label(text)
    return label.known and label.meaning not in ("hour", "demand", "reserve")


def read_units(
    table: Table, given: list[str] | dict[str, str], priced_elsewhere: Collection[str] | None = None
) -> list[dict[str, Any]]:
    """`priced_elsewhere` names the units whose cost is on another sheet. Only our own workbooks have
    it, and there names keep their spaces and a blank cell is no surprise."""
    sheet, origin, own = table.sheet, table.sheet.origin, priced_elsewhere is not None
    if not table.body:
        raise InputError(f"{origin}: has no units; give a row for each under the header")
    if len(table.body) > MOST_UNITS:
        raise InputError(
            f"{origin}: has {len(table.body):,} units, and the limit is {MOST_UNITS:,}; split it"
        )
    header = table.header or [""] * max(len(row.cells) for row in table.body)
    if not table.header and not isinstance(given, list):
        raise InputError(
            f"{origin}: has no header; add one, or give the meanings of its {len(header)} columns in order, "
            f"as in {EXAMPLE}"
        )
    labels = [read_label(text) for text in header]
    if (
        isinstance(given, dict)
        and not any(label.meaning == "name" for label in labels)
        and _holds_names(labels[0], table.body)
    ):
        labels[0] = labels[0]._replace(meaning="name", gas=None)
    terms, letters = name_columns(origin, labels, given)
    named_in = next((column for column, term in terms.items() if term.key == "name"), None)
    names = [f"G{k + 1}" if named_in is None else words(row.at(named_in)) for k, row in enumerate(table.body)]
    if own and named_in is not None:
        names = [cell if isinstance(cell := row.at(named_in), str) else words(cell) for row in table.body]
    for key in ("p_min", "p_max"):
        if Term(None, key) not in terms.values():
            raise InputError(
                f"{origin}: has no column for {key}; add it, or name it with --columns LABEL={key}"
            )
    cells = _Cells(sheet, labels, table.body, names)
    for label in letters.values():
        scale(origin, label, "linear")  # A factor in the label would mislead the judging of magnitudes.
    if letters:
        curves = {c: cells.column(c, term.key) for c, term in terms.items() if term.key in DEGREES}
        p_max = next(cells.column(c, term.key) for c, term in terms.items() if term.key == "p_max")
        values = curves | {c: cells.column(c, None) for c in letters}
        terms |= read_letters(origin, letters, terms, values, p_max, given if isinstance(given, dict) else {})
    if not own and not any(term.gas is None and term.key in POLYNOMIAL for term in terms.values()):
        raise InputError(
            f"{origin}: has no column for a cost; add one, or name it with --columns LABEL=linear"
        )
    if sum(Term(None, key) in terms.values() for key in VALVE) == 1 and not own:
        raise InputError(
            f"{origin}: has only one of {' and '.join(VALVE)}; add the other, or name it with --columns"
        )
    factors = {column: scale(origin, labels[column], term.key) for column, term in terms.items()}
    units = [cells.unit(k, terms, factors, names[k] in (priced_elsewhere or ())) for k in range(len(names))]
    for column, term in terms.items() if not own else ():
        blank = [
            name
            for name, row in zip(names, table.body, strict=True)
            if is_blank(cell := row.at(column)) or is_dash(cell)
        ]
        if blank and term.key != "prohibited_zones":
            logger.warning(
                "%s: '%s' has no value for %.100s, and so does not apply there.",
                origin,
                header[column] or term,
                ", ".join(blank),
            )
    return units


def _holds_names(label: Label, body: Sequence[Row]) -> bool:
    texts = [words(row.cells[0]) for row in body]
    counts = not label.text and texts in ([str(k + first) for k in range(len(body))] for first in (0, 1))
    return not label.known and len(set(texts)) == len(texts) and (counts or not any(map(is_number, texts)))


class _Cells:
    def __init__(
        self, sheet: Sheet, labels: Sequence[Label], body: Sequence[Row], names: Sequence[str]
    ) -> None:
        self._sheet, self._labels, self._body, self._names = sheet, labels, body, names

    def column(self, column: int, key: str | None) -> list[float]:
        """For judging magnitudes; what is missing counts as 0 here."""
        factor = scale(self._sheet.origin, self._labels[column], key) if key else 1.0
        cells = [row.at(column) for row in self._body]
        return [
            0.0 if is_blank(c) or is_dash(c) else factor * self._number(k, column)
            for k, c in enumerate(cells)
        ]

    def unit(
        self, k: int, terms: Reading, factors: dict[int, float], priced_elsewhere: bool
    ) -> dict[str, Any]:
        row, unit = self._body[k], dict[str, Any](name=self._names[k])
        # A curve, or a cost's valve term, may be blank as a whole. In one that is not, a blank is an error.
        parts = {c: (t.gas, t.key in VALVE) for c, t in terms.items() if t.key in DEGREES}
        present = {part for c, part in parts.items() if not is_blank(row.at(c))} | (
            set() if priced_elsewhere else {(None, False)}
        )
        if not priced_elsewhere:
            unit["cost"] = {}
        for column, (gas, key) in terms.items():
            cell = row.at(column)
            if key in DEGREES and parts[column] in present:
                curve = (
                    unit.setdefault("cost", {})
                    if gas is None
                    else unit.setdefault("emissions", {}).setdefault(gas, {})
                )
                curve |= {} if is_dash(cell) else {key: factors[column] * self._number(k, column)}
            elif key in ("p_min", "p_max"):
                unit[key] = factors[column] * self._number(k, column)
            elif key in DEGREES or key == "name" or is_blank(cell) or is_dash(cell):
                continue
            elif key == "prohibited_zones":
                unit[key] = unit.get(key, []) + self._zones(k, column, factors[column])
            elif key in ("must_run", "renewable"):
                unit[key] = _FLAGS.get(words(cell).lower(), words(cell))
            elif key.endswith("_rule"):
                unit[key] = words(cell)
            elif not ("ramp" in key and words(cell).lower() in _UNLIMITED):
                value = factors[column] * self._number(k, column)
                unit |= {"ramp_up": value, "ramp_down": value} | unit if key == "ramp" else {key: value}
        return unit

    def _zones(self, k: int, column: int, factor: float) -> list[list[float]]:
        """Pairs in any brackets, such as [210, 240] [350, 380] or 210-240; 350-380."""
        text = words(self._body[k].at(column))
        number = r"(?:(?<=[\[(,])-|(?<=, )-)?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
        edges = re.findall(number, text)
        decimal_commas = (
            re.search(r"\d,\d", text) and re.search(r"\d\s*[-;\u2013\u2212 ]\s*\d", text) and "." not in text
        )
        if (
            len(edges) % 2
            or decimal_commas
            or re.search(r"[^\s,;&()\[\]\-\u2013\u2212]", re.sub(f"{number}|to|and|[Nn]one", "", text))
        ):
            raise InputError(
                f"{self._sheet.origin}, {self._place(k, column)}: '{text:.60}' is unclear; write zones as "
                "[210, 240] [350.5, 380]"
            )
        values = [factor * readings(edge).get(".", 0.0) for edge in edges]
        return [values[j : j + 2] for j in range(0, len(values), 2)]

    def _number(self, k: int, column: int) -> float:
        return self._sheet.number(self._body[k].at(column), self._place(k, column))

    def _place(self, k: int, column: int) -> str:
        return (
            f"{self._body[k].place} (unit {self._names[k]}), column {self._labels[column].text or column + 1}"
        )
