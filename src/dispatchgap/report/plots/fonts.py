"""Fonts for names in scripts that Matplotlib's own font lacks."""

import logging
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

logger = logging.getLogger(__name__)
_reported: set[str] = set()
"""The characters that a warning has named, so that a study's many figures do not repeat it."""


def font_settings(text: str) -> Any:
    """Matplotlib's settings that add the installed fonts which `text` needs. Empty if it needs none."""
    missing = {c for c in text if not c.isascii() and not c.isspace()}
    for family in rcParams["font.family"]:
        missing -= _drawn_by(family, missing)
    if not missing:
        return {}
    added = []
    for family in _families():
        if found := _drawn_by(family, missing):
            added.append(family)
            missing -= found
        if not missing:
            break
    _warn(missing)
    if not added:
        return {}
    settings: dict[str, Any] = {"font.family": [*rcParams["font.family"], *added]}
    if any(map(_has_postscript_outlines, added)):  # A PDF cannot hold these as TrueType.
        settings["pdf.fonttype"] = 3
    return settings


@cache
def _families() -> list[str]:
    """The installed families with an upright face of about normal weight, those without serifs first."""
    # Matplotlib keeps its list of fonts on disk, and does not notice those that were installed later.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    names = {
        font.name
        for font in fontManager.ttflist
        if font.style == "normal" and font.weight in (400, 500, "normal", "regular")
    }
    # A "last resort" font has a placeholder for every character.
    real = [name for name in names if "lastresort" not in name.lower().replace(" ", "")]
    return sorted(real, key=lambda name: ("Sans" not in name, name))


def _file(family: str) -> str:
    return findfont(FontProperties(family=[family]))


def _drawn_by(family: str, characters: set[str]) -> set[str]:
    if characters:
        with suppress(OSError, RuntimeError):  # The file is gone or damaged.
            font = get_font(_file(family))
            return {c for c in characters if font.get_char_index(ord(c))}
    return set()


def _has_postscript_outlines(family: str) -> bool:
    with Path(_file(family)).open("rb") as file:
        return b"CFF " in file.read(1024)  # The file starts with the names of its tables.


def _warn(missing: set[str]) -> None:
    if new := sorted(missing - _reported):
        _reported.update(new)
        logger.warning(
            "No installed font has %s (U+%04X%s), so figures show boxes instead. "
            "Install a font for that script, such as one of the Noto family, or change the name.",
            " ".join(new[:8]),
            ord(new[0]),
            f" and {len(new) - 1} more" if len(new) > 1 else "",
        )
