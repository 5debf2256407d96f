"""The best objective, bound and gap while a solve runs."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from dispatchgap.formats.figures import bound_figure, figure, gap_figure
from dispatchgap.result import Progress

_LOG_EVERY = 5.0


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    """A live line on a terminal; in a log, a line every few seconds if anything changed."""
    console = _stderr()
    status = console.status("")
    logged = Progress(1 - _LOG_EVERY, None, None, None)

    def show(now: Progress) -> None:
        nonlocal logged
        line = f"{now.seconds:5.1f} s  best {figure(now.objective)}  bound {bound_figure(now.lower_bound)}"
        line += f"  gap {gap_figure(now.gap)}"
        if console.is_terminal:
            status.update(line)
            status.start()
        elif now.seconds > logged.seconds + _LOG_EVERY and now[1:] != logged[1:]:
            console.print(line, soft_wrap=True)
            logged = now

    try:
        yield show
    finally:
        status.stop()


def counter(what: str) -> Callable[[int, int], None]:
    """A function that prints "3 of 10 `what`", at most every few seconds."""
    console = _stderr()
    shown = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal shown
        if time.monotonic() > shown + _LOG_EVERY:
            console.print(f"{done} of {total} {what}")
            shown = time.monotonic()

    return show


def _stderr() -> Console:
    return Console(stderr=True, highlight=False)
