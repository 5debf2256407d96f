"""Whether a column that is not understood may be left out."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from dispatchgap.formats.tables.labels import KNOWN, POLYNOMIAL, UNIT_KEYS, Label
from dispatchgap.formats.tables.measures import HOUR, MONEY, MW
from dispatchgap.formats.tables.numbers import is_blank, is_dash, is_number
from dispatchgap.formats.tables.sheet import words

_DESCRIPTIVE = re.compile(
    r"(bus|node|zone|area|region|owner|operator|company|utility|country|state|county|city|location|site|fuel|type"
    r"|carrier|technology|category|group|comment|note|remark|source|description|lat|latitude|lon|long|longitude"
    r"|id|uid|name|code|no|number|bidding|price(?=zone)|load(?=zone)|plant|unit|gen|generator|generating|kv|voltage|station|of|colou?r|s)+"
    r"|.*year(built)?|commission.*|built|age|lifetime|sl?no|srno|serial.*|index|rank|inertia.*"
)
_ELECTRICAL = re.compile(r"(qg?|v|s)(min|max)(mvar)?|qg|v(g|set.*)")
"""Of reactive power and voltage."""
_MATTERS = re.compile(
    r"cost|price|tariff|tax|fee$|vom|^om$|bid|offer|opex|ramp|min|max|limit|cap|share|percent|factor|^cf$|avail|derat|outage"
    r"|start|shut|stop|noload|reserve|commit|must|status|online|active|service|enabled|initial|uptime|downtime"
    r"|^on$|^off$|^in$|^use|includ|exclud|retire|operat|^stor|^flex"
    r"|valve|prohibit|forbid|poz|zone\d|count|quantity|^num|^n$|^qty$|multipl|loss|energy|storage|^[a-f]\d$|^p\d"
)


_COUNT = re.compile(r"(n|no|nr|num|number)(of)?(units|gens|generators|sets|machines)|unitcount")


def seems_to_matter(label: Label, cells: Sequence[object]) -> bool:
    """Any column of numbers does, unless it plainly describes the unit."""
    filled = [cell for cell in cells if not is_blank(cell) and not is_dash(cell)]
    if not filled or _ELECTRICAL.fullmatch(label.word):
        return False
    if _COUNT.fullmatch(label.word):
        return any(words(cell) != "1" for cell in filled)
    is_quantity = bool({MONEY, MW, HOUR} & set(label.powers) or (label.measure and label.measure.share))
    if _DESCRIPTIVE.fullmatch(label.word) and not is_quantity:
        # Whole numbers under "fuel" name its kind. Others may be its price.
        return label.word == "fuel" and any(is_number(cell) and not words(cell).isdigit() for cell in filled)
    if is_quantity or guess(label) or _MATTERS.search(label.word):
        return True
    is_flag = {words(cell) for cell in filled} <= {"0", "1"}  # It marks a kind of unit.
    return not is_flag and any(is_number(words(cell).rstrip("%")) for cell in filled)


def guess(label: Label) -> str | None:
    """The key that a misspelt or longer label may stand for."""
    if label.gas:
        return None
    own = [key.replace("_", "") for key in UNIT_KEYS if key != "name"]
    near = get_close_matches(label.word, own, n=1, cutoff=0.85)
    near = near or [key for key in (*POLYNOMIAL[1:], "rampup", "rampdown") if label.word.startswith(key)]
    return KNOWN[near[0]] if near else None
