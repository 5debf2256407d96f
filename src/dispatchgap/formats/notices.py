"""What a reader tells the user. Notices go to the log, and stay with the case for its results."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger(__name__)
_MOST_PLACES = 8
_open: ContextVar[dict[tuple[str, str], list[str]] | None] = ContextVar("notices", default=None)


def notice(origin: object, text: str, place: str = "") -> None:
    """`origin` is the file, and `place` a part of it such as "line 3"."""
    with gathered():
        found = _open.get()
        assert found is not None
        found.setdefault((str(origin), text), []).append(place)


@contextmanager
def gathered() -> Iterator[list[str]]:
    """Merge notices that differ only in their place. At the end they are logged, and fill the list."""
    lines: list[str] = []
    if _open.get() is not None:
        yield lines
        return
    found: dict[tuple[str, str], list[str]] = {}
    token = _open.set(found)
    try:
        yield lines
    finally:
        _open.reset(token)
        for (origin, text), places in found.items():
            lines.append(f"{', '.join([origin, *_shortened(places)])}: {text}")
            logger.warning("%s", lines[-1])


def _shortened(places: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(filter(None, places)))
    if len(distinct) <= _MOST_PLACES:
        return distinct
    return [*distinct[:_MOST_PLACES], f"and {len(distinct) - _MOST_PLACES} more"]
