"""A stdout and a stderr whose failure does not stop a command, so that its files are still written."""

import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Thread
from typing import TextIO

_READER_GONE = (errno.EPIPE, errno.ECONNRESET, errno.EINVAL)
"""Windows reports a closed pipe as EINVAL."""
_RELAY_WAIT = 5.0
"""Seconds to wait for the last output of a study's processes."""


class _Stream(io.TextIOWrapper):
    """After its first failure it discards what it is given."""

    failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            return super().write(text)
        except OSError as error:
            self._give_up(error)
            return len(text)

    def flush(self) -> None:
        try:
            super().flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.failure = error
        _discard(self.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """A reader that has left, as with `| head`, is no error. Any other failure of stdout ends with exit 2."""
    sys.stdout = stdout = _guarded(sys.stdout, 1)
    sys.stderr = _guarded(sys.stderr, 2)
    try:
        yield
    except SystemExit:
        stdout.flush()
        if stdout.failure is None or stdout.failure.errno in _READER_GONE:
            raise
        reason = stdout.failure.strerror
        print(f"error: stdout cannot be written ({reason}); redirect it to another file", file=sys.stderr)
        raise SystemExit(2) from None


@contextmanager
def relayed_stderr() -> Iterator[None]:
    """A study's processes inherit stderr. If its reader left, a method that prints would fail its run.

    So they get a pipe of our own, which is always read.
    """
    if not _is_pipe(2):
        yield
        return
    original = os.dup(2)
    reading, writing = os.pipe()
    relay = Thread(target=_copy, args=(reading, os.dup(original)), daemon=True)
    relay.start()
    os.dup2(writing, 2)
    os.close(writing)
    try:
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
        relay.join(_RELAY_WAIT)


def _guarded(stream: TextIO | None, descriptor: int) -> _Stream:
    if stream is None:  # Closed from the start, as with `>&-`. The next file opened must not take its place.
        _discard(descriptor)
        return _Stream(io.FileIO(descriptor, "w", closefd=False), "utf-8", "backslashreplace")
    stream.flush()
    return _Stream(
        stream.buffer,
        stream.encoding,
        "backslashreplace",
        line_buffering=bool(stream.line_buffering),
        write_through=getattr(stream, "write_through", False),
    )


def _discard(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_WRONLY)
    if null == descriptor:
        os.set_inheritable(null, True)
    else:
        os.dup2(null, descriptor)
        os.close(null)


def _is_pipe(descriptor: int) -> bool:
    try:
        mode = os.fstat(descriptor).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def _copy(source: int, target: int) -> None:
    while data := os.read(source, 2**16):
        with suppress(OSError):
            while data:
                data = data[os.write(target, data) :]
    os.close(source)
    os.close(target)
