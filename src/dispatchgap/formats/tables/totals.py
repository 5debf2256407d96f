"""The labels and cells of the totals that a paper prints: a cost, or an emission."""

import re

from dispatchgap.case import Case
from dispatchgap.formats.tables.labels import ANY_GAS, read_label, split_measure
from dispatchgap.formats.tables.measures import HOUR, MONEY
from dispatchgap.formats.tables.numbers import is_blank, is_dash
from dispatchgap.formats.tables.sheet import words

_NOT_REPORTED = re.compile(r"n[./]?[ar]\.?", re.I)


def is_absent(cell: object) -> bool:
    """Whether the cell is empty, a dash, NA or NR."""
    return is_blank(cell) or is_dash(cell) or bool(_NOT_REPORTED.fullmatch(words(cell)))


def is_plain_money(text: str) -> bool:
    """Whether a label's measure is none, $ or $/h, in any currency and without a factor."""
    measure = read_label(text).measure
    if measure is None or measure.factor != 1 or measure.share:
        return False
    return measure.powers in ({}, {MONEY: 1}, {MONEY: 1, HOUR: -1})


def is_rate_of_other_period(case: Case, text: str) -> bool:
    """Whether the label is per hour, while the case's one period is not an hour."""
    return read_label(text).powers.get(HOUR) == -1 and case.hours == 1 and case.period_hours != 1


def gas_of(case: Case, text: str) -> str | None:
    """The case's name for the gas in a label. None stands for the sum of all gases."""
    gas = read_label(text).gas
    if gas is None or gas == ANY_GAS:
        return None
    return next((own for own in case.gases if own.lower() == gas.lower()), gas)


def emission_mismatch(case: Case, text: str, gas: str | None) -> str | None:
    """Why a figure with this label cannot be compared with the case's emission. None if it can."""
    if not case.gases:
        return "the case has no emission curves"
    if gas is not None and gas not in case.gases:
        return f"the case has no {gas}, only {', '.join(case.gases)}"
    if is_rate_of_other_period(case, text):
        return "it is per hour, and the case's period is not an hour"
    measure = read_label(text).measure
    if measure is not None and measure.is_bare and measure.factor == 1:
        return None
    for unit in (case.emission_units.get(each, "") for each in case.gases if gas in (None, each)):
        if _mass(split_measure(text)[1]) != _mass(unit):
            return f"the case counts it in {unit or 'a unit that it does not name'}"
    return None


def _mass(measure: str) -> str:
    """The same text for (ton/h), tons and t."""
    plain = re.sub(r"^[ _,]*(in )?|[()\[\] ]|/ ?(hours?|hrs?|h)\b", "", measure.lower())
    return re.sub("^ton(ne)?$", "t", plain.removesuffix("s"))
